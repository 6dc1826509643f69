//! A serial port served by tokio on its own thread, behind bounded queues. A lost port is reopened.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use tokio::io::AsyncReadExt;
use tokio::sync::mpsc as async_mpsc;

use super::os::LinkedTerminal;
use super::place::{Connection, Manners, Place};
use super::usb::UsbIdentity;

const INCOMING_CHUNKS: usize = 4096;
const OUTGOING_FRAMES: usize = 64;
const HOUSEKEEPING_INTERVAL: Duration = Duration::from_millis(100);
const REOPEN_INTERVAL: Duration = Duration::from_millis(250);

pub enum PortEvent {
    Bytes(Instant, Vec<u8>),
    Notice(String),
}

pub struct Port {
    pub incoming: Receiver<PortEvent>,
    outgoing: Option<async_mpsc::Sender<Vec<u8>>>,
    thread: Option<JoinHandle<()>>,
    is_unplugged: Arc<AtomicBool>,
    waker: SyncSender<PortEvent>,
}

impl Port {
    pub fn open(mut place: Place, manners: Manners) -> Result<Self, String> {
        let (events, incoming) = mpsc::sync_channel(INCOMING_CHUNKS);
        let (outgoing, frames) = async_mpsc::channel(OUTGOING_FRAMES);
        let (report, opened) = mpsc::sync_channel(1);
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build()
            .map_err(|error| error.to_string())?;
        let is_unplugged = Arc::new(AtomicBool::new(false));
        let waker = events.clone();
        let mut server = Server { frames, events, is_unplugged: is_unplugged.clone() };
        let thread = thread::spawn(move || {
            runtime.block_on(async {
                let identity = UsbIdentity::of(place.path());
                let connection = place.open(&manners);
                let _ = report.send(connection.as_ref().map(drop).map_err(String::clone));
                if let Ok(connection) = connection {
                    server.keep_serving(connection, place, identity).await;
                }
            });
        });
        opened.recv().map_err(|error| error.to_string())??;
        Ok(Self { incoming, outgoing: Some(outgoing), thread: Some(thread), is_unplugged, waker })
    }

    /// Closes the port, as an injected fault, until told otherwise.
    pub fn set_unplugged(&self, is_unplugged: bool) {
        self.is_unplugged.store(is_unplugged, Ordering::SeqCst);
    }

    /// Never blocks: a frame that finds the queue full is dropped, as a radio would drop it.
    pub fn send(&self, frame: Vec<u8>) {
        let _ = self.outgoing.as_ref().filter(|_| !frame.is_empty()).map(|outgoing| outgoing.try_send(frame));
    }

    /// A way to end a wait on `incoming` from another thread, with no bytes.
    pub fn waker(&self) -> impl Fn() + Send + use<> {
        let waker = self.waker.clone();
        move || drop(waker.try_send(PortEvent::Bytes(Instant::now(), Vec::new())))
    }

    /// A way to send from any thread, which does not keep the port open.
    pub fn sender(&self) -> impl Fn(Vec<u8>) + Send + Sync + use<> {
        let outgoing = self.outgoing.as_ref().map(async_mpsc::Sender::downgrade);
        move |frame| {
            drop(
                outgoing
                    .as_ref()
                    .and_then(async_mpsc::WeakSender::upgrade)
                    .map(|outgoing| outgoing.try_send(frame)),
            )
        }
    }
}

impl Drop for Port {
    fn drop(&mut self) {
        self.outgoing = None;
        let _ = self.thread.take().map(JoinHandle::join);
    }
}

/// The port's thread. Its methods give `None` once the port's owner has closed it.
struct Server {
    frames: async_mpsc::Receiver<Vec<u8>>,
    events: SyncSender<PortEvent>,
    is_unplugged: Arc<AtomicBool>,
}

impl Server {
    async fn keep_serving(
        &mut self,
        mut connection: Connection<'_>,
        mut place: Place,
        identity: Option<UsbIdentity>,
    ) -> Option<()> {
        let manners = connection.manners;
        loop {
            let cause = self.serve(connection).await?;
            let _ = self.events.try_send(PortEvent::Notice(format!("the port was lost: {cause}")));
            connection = loop {
                self.discard_frames(REOPEN_INTERVAL).await?;
                match identity.as_ref().map(UsbIdentity::locate) {
                    Some(None) => continue,
                    Some(Some(path)) => *place.path() = path,
                    None => {}
                }
                if !self.is_unplugged.load(Ordering::SeqCst)
                    && let Ok(connection) = place.open(manners)
                {
                    break connection;
                }
            };
            let news = format!("the port is back, at {}", place.path().display());
            let _ = self.events.try_send(PortEvent::Notice(news));
        }
    }

    async fn discard_frames(&mut self, time: Duration) -> Option<()> {
        let until_closed = async { while self.frames.recv().await.is_some() {} };
        tokio::time::timeout(time, until_closed).await.err().map(drop)
    }

    /// Carries bytes until the port is lost, and gives the cause.
    async fn serve(&mut self, mut connection: Connection<'_>) -> Option<String> {
        let mut buffer = [0; 1024];
        let mut housekeeping = tokio::time::interval(HOUSEKEEPING_INTERVAL);
        while !self.is_unplugged.load(Ordering::SeqCst) {
            tokio::select! {
                biased;
                // A write that would block is dropped: by the time it went it would be stale.
                frame = self.frames.recv() => match connection.write(&frame?) {
                    Err(error) if error.kind() != io::ErrorKind::WouldBlock => return Some(error.to_string()),
                    _ => {}
                },
                read = connection.stream.read(&mut buffer) => match read {
                    // After a hang-up every read gives nothing, at once and for ever.
                    Ok(0) => return Some("it hung up".into()),
                    Ok(length) => {
                        connection.manners.tap.iter().for_each(|tap| tap.received(&buffer[..length]));
                        let _ = self.events.try_send(PortEvent::Bytes(Instant::now(), buffer[..length].to_vec()));
                    }
                    Err(error) => return Some(error.to_string()),
                },
                _ = housekeeping.tick() => connection.terminal.iter().for_each(LinkedTerminal::admit_next_host),
            }
        }
        Some("it was unplugged".into())
    }
}
