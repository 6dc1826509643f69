//! A serial port, read by tokio on its own thread behind a bounded queue. A lost port is reopened.
//!
//! Writes never wait, so they go out from the writer's thread, which saves waking another.

use std::future::poll_fn;
use std::io;
use std::pin::Pin;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, TryLockError};
use std::task::Poll;
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use tokio::io::{AsyncRead, ReadBuf};
use tokio::sync::oneshot;

use super::doorbell::Doorbell;
use super::os::LinkedTerminal;
use super::place::{Connection, Manners, Place};
use super::usb::UsbIdentity;

const INCOMING_CHUNKS: usize = 4096;
const CHUNK_BYTES: usize = 1024;
const HOUSEKEEPING_INTERVAL: Duration = Duration::from_millis(100);
const REOPEN_INTERVAL: Duration = Duration::from_millis(250);
/// How long a panic waits for the port, which the panicking thread may itself be holding.
const PANIC_PATIENCE: Duration = Duration::from_millis(20);

pub enum PortEvent {
    Bytes(Instant, Vec<u8>),
    Notice(String),
}

/// It is locked only for calls that do not wait.
#[derive(Default)]
struct Wire {
    connection: Option<Connection>,
    /// Of a write, for the port's thread to find.
    error: Option<io::Error>,
}

impl Wire {
    /// A write that would wait is dropped, as a radio would drop it: by the time it went it would be stale.
    fn write(&mut self, frame: &[u8]) {
        let error = self.connection.as_mut().and_then(|connection| connection.write(frame).err());
        self.error = error.filter(|error| error.kind() != io::ErrorKind::WouldBlock).or(self.error.take());
    }
}

struct Shared {
    wire: Mutex<Wire>,
    events: SyncSender<PortEvent>,
    doorbell: Doorbell,
    is_unplugged: AtomicBool,
}

impl Shared {
    fn post(&self, event: PortEvent) {
        let _ = self.events.try_send(event);
        self.doorbell.ring();
    }

    /// Either thread may read, so this is done under the lock, to keep the bytes in order.
    fn pass_on(&self, connection: &Connection, bytes: &[u8]) {
        if !bytes.is_empty() {
            self.post(PortEvent::Bytes(Instant::now(), bytes.to_vec()));
            connection.manners.tap.iter().for_each(|tap| tap.received(bytes));
        }
    }

    fn wire(&self) -> MutexGuard<'_, Wire> {
        self.wire.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

pub struct Port {
    pub incoming: Receiver<PortEvent>,
    shared: Arc<Shared>,
    /// The thread ends when the sender is dropped.
    thread: Option<(oneshot::Sender<()>, JoinHandle<()>)>,
}

impl Port {
    pub fn open(mut place: Place, manners: Manners) -> Result<Self, String> {
        let (events, incoming) = mpsc::sync_channel(INCOMING_CHUNKS);
        let (report, opened) = mpsc::sync_channel(1);
        let (closer, closed) = oneshot::channel();
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build()
            .map_err(|error| error.to_string())?;
        let doorbell = Doorbell::new().map_err(|error| error.to_string())?;
        let shared =
            Arc::new(Shared { wire: Mutex::default(), events, doorbell, is_unplugged: false.into() });
        let server = Server { shared: shared.clone(), manners };
        let thread = thread::spawn(move || {
            runtime.block_on(async move {
                let identity = UsbIdentity::of(place.path());
                let outcome = server.open(&place);
                let _ = report.send(outcome.clone());
                if outcome.is_ok() {
                    tokio::select! { biased; _ = closed => {}, () = server.keep_serving(place, identity) => {} }
                }
            });
        });
        opened.recv().map_err(|error| error.to_string())??;
        Ok(Self { incoming, shared, thread: Some((closer, thread)) })
    }

    /// Closes the port, as an injected fault, until told otherwise.
    pub fn set_unplugged(&self, is_unplugged: bool) {
        self.shared.is_unplugged.store(is_unplugged, Ordering::SeqCst);
    }

    pub fn send(&self, frame: Vec<u8>) {
        if !frame.is_empty() {
            self.shared.wire().write(&frame);
        }
    }

    /// The next of `incoming`, sooner than a wait on that gives it. `None` may come before `patience` is up.
    pub fn next_event(&self, patience: Duration) -> Option<PortEvent> {
        self.shared.doorbell.wait(patience, || {
            if let Some(connection) = &mut self.shared.wire().connection {
                // A failure is for the port's thread to find.
                let mut bytes = [0; CHUNK_BYTES];
                let length = connection.stream.try_read(&mut bytes).unwrap_or(0);
                self.shared.pass_on(connection, &bytes[..length]);
            }
            self.incoming.try_recv().ok()
        })
    }

    /// A way to end a wait on `incoming` from another thread, with no bytes.
    pub fn waker(&self) -> impl Fn() + Send + use<> {
        let shared = self.shared.clone();
        move || shared.post(PortEvent::Bytes(Instant::now(), Vec::new()))
    }

    /// A way to send during a panic on any thread, which does not keep the port open.
    pub fn sender(&self) -> impl Fn(Vec<u8>) + Send + Sync + use<> {
        let shared = self.shared.clone();
        move |frame| {
            let start = Instant::now();
            while start.elapsed() < PANIC_PATIENCE {
                match shared.wire.try_lock() {
                    Ok(mut wire) => return wire.write(&frame),
                    Err(TryLockError::Poisoned(wire)) => return wire.into_inner().write(&frame),
                    Err(TryLockError::WouldBlock) => thread::sleep(Duration::from_micros(100)),
                }
            }
        }
    }
}

impl Drop for Port {
    fn drop(&mut self) {
        if let Some((closer, thread)) = self.thread.take() {
            drop(closer);
            let _ = thread.join();
        }
    }
}

/// The port's thread. However it ends, the port is closed.
struct Server {
    shared: Arc<Shared>,
    manners: Manners,
}

impl Drop for Server {
    fn drop(&mut self) {
        self.close();
    }
}

impl Server {
    fn open(&self, place: &Place) -> Result<(), String> {
        let connection = place.open(&self.manners)?;
        self.shared.doorbell.connect(&connection.stream);
        *self.shared.wire() = Wire { connection: Some(connection), error: None };
        Ok(())
    }

    fn close(&self) {
        // Closing can wait for the line to drain, so not under the lock.
        let connection = self.shared.wire().connection.take();
        drop(connection);
    }

    fn is_unplugged(&self) -> bool {
        self.shared.is_unplugged.load(Ordering::SeqCst)
    }

    async fn keep_serving(&self, mut place: Place, identity: Option<UsbIdentity>) {
        loop {
            let cause = self.serve().await;
            self.close();
            self.shared.post(PortEvent::Notice(format!("the port was lost: {cause}")));
            loop {
                tokio::time::sleep(REOPEN_INTERVAL).await;
                match identity.as_ref().map(UsbIdentity::locate) {
                    Some(None) => continue,
                    Some(Some(path)) => *place.path() = path,
                    None => {}
                }
                if !self.is_unplugged() && self.open(&place).is_ok() {
                    break;
                }
            }
            let news = format!("the port is back, at {}", place.path().display());
            self.shared.post(PortEvent::Notice(news));
        }
    }

    /// Reads until the port is lost, and gives the cause.
    async fn serve(&self) -> String {
        let mut bytes = [0; CHUNK_BYTES];
        let mut housekeeping = tokio::time::interval(HOUSEKEEPING_INTERVAL);
        while !self.is_unplugged() {
            let mut buffer = ReadBuf::new(&mut bytes);
            let read = poll_fn(|context| match &mut self.shared.wire().connection {
                Some(connection) => {
                    let read = Pin::new(&mut connection.stream).poll_read(context, &mut buffer);
                    self.shared.pass_on(connection, buffer.filled());
                    read
                }
                None => Poll::Ready(Ok(())),
            });
            tokio::select! {
                biased;
                _ = housekeeping.tick() => {
                    let Wire { connection, error } = &mut *self.shared.wire();
                    if let Some(error) = error.take() {
                        return error.to_string();
                    }
                    connection.iter().flat_map(|it| &it.terminal).for_each(LinkedTerminal::admit_next_host);
                }
                read = read => match (read, buffer.filled()) {
                    // After a hang-up every read gives nothing, at once and for ever.
                    (Ok(()), []) => return "it hung up".into(),
                    (Ok(()), _) => {}
                    (Err(error), _) => return error.to_string(),
                },
            }
        }
        "it was unplugged".into()
    }
}
