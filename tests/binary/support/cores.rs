//! Keeps tests that run in real time apart from those that fill every core.
//!
//! Linux moves a pseudo-terminal's bytes on a kernel thread, which a full machine can starve for seconds.

use std::sync::{Condvar, Mutex, PoisonError};

/// How many hold each kind of claim.
static CLAIMS: Mutex<[usize; 2]> = Mutex::new([0; 2]);
static RELEASED: Condvar = Condvar::new();

pub struct Claim(usize);

impl Claim {
    pub fn real_time() -> Self {
        Self::new(0)
    }

    pub fn every_core() -> Self {
        Self::new(1)
    }

    fn new(kind: usize) -> Self {
        let claims = CLAIMS.lock().unwrap_or_else(PoisonError::into_inner);
        RELEASED.wait_while(claims, |claims| claims[1 - kind] > 0).unwrap_or_else(PoisonError::into_inner)
            [kind] += 1;
        Self(kind)
    }

    /// For a command that fills every core.
    pub fn for_work(command: &std::process::Command) -> Option<Self> {
        command.get_args().any(|argument| argument == "campaign").then(Self::every_core)
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        CLAIMS.lock().unwrap_or_else(PoisonError::into_inner)[self.0] -= 1;
        RELEASED.notify_all();
    }
}
