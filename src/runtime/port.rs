//! A serial port served by tokio on its own thread, behind bounded queues. A lost port is reopened.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};
use std::{fs, io};

use serialport::{ClearBuffer, SerialPort};
use tokio::io::AsyncReadExt;
use tokio::sync::mpsc as async_mpsc;
use tokio_serial::SerialStream;

use super::os::{self, LinkedTerminal};
use super::usb::UsbIdentity;

const INCOMING_CHUNKS: usize = 4096;
const OUTGOING_FRAMES: usize = 64;
const HOUSEKEEPING_INTERVAL: Duration = Duration::from_millis(100);
const REOPEN_INTERVAL: Duration = Duration::from_millis(250);

pub enum PortEvent {
    Bytes(Instant, Vec<u8>),
    Notice(String),
}

/// Where a port is found, or made.
pub enum Place {
    Serial {
        path: PathBuf,
        baud: u32,
    },
    /// A new pseudo-terminal, linked at this path.
    Terminal(PathBuf),
}

impl Place {
    /// The serial port at `path`, or a new pseudo-terminal if nothing is there.
    pub fn for_emulator(path: &Path, baud: u32) -> Self {
        if os::is_stale_link(path) {
            let _ = fs::remove_file(path);
        }
        if path.symlink_metadata().is_ok() {
            Self::Serial { path: path.to_owned(), baud }
        } else {
            Self::Terminal(path.to_owned())
        }
    }

    fn path(&mut self) -> &mut PathBuf {
        let (Self::Serial { path, .. } | Self::Terminal(path)) = self;
        path
    }

    fn open<'a>(&self, farewell: &'a [u8]) -> Result<Connection<'a>, String> {
        match self {
            Self::Serial { path, baud } => match open_serial(path, *baud) {
                Ok(stream) => Ok(Connection { stream, terminal: None, farewell }),
                Err(cause) => Err(format!("cannot open {}: {cause}", path.display())),
            },
            Self::Terminal(path) => match LinkedTerminal::create(path) {
                Ok((stream, terminal)) => Ok(Connection { stream, terminal: Some(terminal), farewell }),
                Err(error) => Err(format!("cannot make a pseudo-terminal at {}: {error}", path.display())),
            },
        }
    }
}

fn open_serial(path: &Path, baud: u32) -> Result<SerialStream, String> {
    if os::is_stale_link(path) {
        return Err("the emulator that made it has ended; start it again".into());
    }
    if !os::is_device(path) {
        let missing = "there is no such port; check the cable, or start `airbench emulate` there";
        return Err(if path.exists() { "it is not a serial port" } else { missing }.into());
    }
    let stream = SerialStream::open(&serialport::new(path.to_string_lossy(), baud)).map_err(|error| {
        match error.kind() {
            // A port that is already open is reported as a missing device.
            serialport::ErrorKind::NoDevice => "it is in use by another program".to_owned(),
            serialport::ErrorKind::Io(io::ErrorKind::PermissionDenied) => {
                "permission denied; on Linux, join the group `dialout`".to_owned()
            }
            _ => error.to_string(),
        }
    })?;
    let _ = stream.clear(ClearBuffer::Input);
    Ok(stream)
}

/// An open port, which says farewell however it comes to be closed.
struct Connection<'a> {
    stream: SerialStream,
    terminal: Option<LinkedTerminal>,
    farewell: &'a [u8],
}

impl Drop for Connection<'_> {
    fn drop(&mut self) {
        let _ = self.stream.try_write(self.farewell);
    }
}

pub struct Port {
    pub incoming: Receiver<PortEvent>,
    outgoing: Option<async_mpsc::Sender<Vec<u8>>>,
    thread: Option<JoinHandle<()>>,
    is_unplugged: Arc<AtomicBool>,
}

impl Port {
    /// `farewell` is written last, even if the port's own thread panics.
    pub fn open(mut place: Place, farewell: Vec<u8>) -> Result<Self, String> {
        let (events, incoming) = mpsc::sync_channel(INCOMING_CHUNKS);
        let (outgoing, frames) = async_mpsc::channel(OUTGOING_FRAMES);
        let (report, opened) = mpsc::sync_channel(1);
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build()
            .map_err(|error| error.to_string())?;
        let is_unplugged = Arc::new(AtomicBool::new(false));
        let mut server = Server { frames, events, is_unplugged: is_unplugged.clone() };
        let thread = thread::spawn(move || {
            runtime.block_on(async {
                let identity = UsbIdentity::of(place.path());
                let connection = place.open(&farewell);
                let _ = report.send(connection.as_ref().map(drop).map_err(String::clone));
                if let Ok(connection) = connection {
                    server.keep_serving(connection, place, identity).await;
                }
            });
        });
        opened.recv().map_err(|error| error.to_string())??;
        Ok(Self { incoming, outgoing: Some(outgoing), thread: Some(thread), is_unplugged })
    }

    /// Closes the port, as an injected fault, until told otherwise.
    pub fn set_unplugged(&self, is_unplugged: bool) {
        self.is_unplugged.store(is_unplugged, Ordering::SeqCst);
    }

    /// Never blocks: a frame that finds the queue full is dropped, as a radio would drop it.
    pub fn send(&self, frame: Vec<u8>) {
        let _ = self.outgoing.as_ref().map(|outgoing| outgoing.try_send(frame));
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
        let farewell = connection.farewell;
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
                    && let Ok(connection) = place.open(farewell)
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
                frame = self.frames.recv() => match connection.stream.try_write(&frame?) {
                    Err(error) if error.kind() != io::ErrorKind::WouldBlock => return Some(error.to_string()),
                    _ => {}
                },
                read = connection.stream.read(&mut buffer) => match read {
                    // After a hang-up every read gives nothing, at once and for ever.
                    Ok(0) => return Some("it hung up".into()),
                    Ok(length) => {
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
