//! Lets a second thread wait on a port that tokio serves, to be woken by its bytes and not by tokio's thread.

use std::io;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use mio::{Events, Poll, Registry, Token, Waker};
use tokio_serial::SerialStream;

use super::os;

pub struct Doorbell {
    poll: Mutex<(Poll, Events)>,
    registry: Registry,
    waker: Waker,
    is_heeded: AtomicBool,
}

impl Doorbell {
    pub fn new() -> io::Result<Self> {
        let poll = Poll::new()?;
        let (registry, waker) = (poll.registry().try_clone()?, Waker::new(poll.registry(), Token(0))?);
        Ok(Self { poll: (poll, Events::with_capacity(2)).into(), registry, waker, is_heeded: false.into() })
    }

    /// From now until it is closed, the port's bytes ring the bell. Where they cannot, [`Self::ring`] still does.
    pub fn connect(&self, port: &SerialStream) {
        let _ = os::register(&self.registry, port, Token(1));
    }

    pub fn ring(&self) {
        if self.is_heeded.load(Ordering::SeqCst) {
            let _ = self.waker.wake();
        }
    }

    /// Gives what `look` finds at once, or else after the bell or `patience`.
    pub fn wait<T>(&self, patience: Duration, look: impl Fn() -> Option<T>) -> Option<T> {
        self.is_heeded.store(true, Ordering::SeqCst);
        let found = look().or_else(|| {
            let (poll, events) = &mut *self.poll.lock().unwrap_or_else(PoisonError::into_inner);
            let _ = poll.poll(events, Some(patience));
            self.is_heeded.store(false, Ordering::SeqCst);
            look()
        });
        self.is_heeded.store(false, Ordering::SeqCst);
        found
    }
}
