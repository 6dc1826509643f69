//! A serial port served by tokio on its own thread, behind bounded queues.

use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};
use std::{fs, io};

use serialport::{ClearBuffer, SerialPort};
use tokio::io::AsyncReadExt;
use tokio::sync::mpsc as async_mpsc;
use tokio_serial::SerialStream;

use super::os::{self, LinkedTerminal};

const INCOMING_CHUNKS: usize = 4096;
const OUTGOING_FRAMES: usize = 64;
const HOUSEKEEPING_INTERVAL: Duration = Duration::from_millis(100);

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

    fn open(&self) -> Result<(SerialStream, Option<LinkedTerminal>), String> {
        match self {
            Self::Serial { path, baud } => match open_serial(path, *baud) {
                Ok(stream) => Ok((stream, None)),
                Err(cause) => Err(format!("cannot open {}: {cause}", path.display())),
            },
            Self::Terminal(path) => match LinkedTerminal::create(path) {
                Ok((stream, terminal)) => Ok((stream, Some(terminal))),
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
}

impl Port {
    /// `farewell` is written last, even if the port's own thread panics.
    pub fn open(place: Place, farewell: Vec<u8>) -> Result<Self, String> {
        let (events, incoming) = mpsc::sync_channel(INCOMING_CHUNKS);
        let (outgoing, mut frames) = async_mpsc::channel(OUTGOING_FRAMES);
        let (report, opened) = mpsc::sync_channel(1);
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build()
            .map_err(|error| error.to_string())?;
        let thread = thread::spawn(move || {
            runtime.block_on(async {
                let connection = place.open().map(|(stream, terminal)| Connection {
                    stream,
                    terminal,
                    farewell: &farewell,
                });
                let _ = report.send(connection.as_ref().map(drop).map_err(String::clone));
                if let Ok(connection) = connection
                    && let Some(cause) = serve(connection, &mut frames, &events).await
                {
                    let _ = events.try_send(PortEvent::Notice(format!("the port was lost: {cause}")));
                    while frames.recv().await.is_some() {}
                }
            });
        });
        opened.recv().map_err(|error| error.to_string())??;
        Ok(Self { incoming, outgoing: Some(outgoing), thread: Some(thread) })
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

/// Carries bytes until the port is lost, which gives the cause, or its owner closes it.
async fn serve(
    mut connection: Connection<'_>,
    frames: &mut async_mpsc::Receiver<Vec<u8>>,
    events: &SyncSender<PortEvent>,
) -> Option<String> {
    let mut buffer = [0; 1024];
    let mut housekeeping = tokio::time::interval(HOUSEKEEPING_INTERVAL);
    loop {
        tokio::select! {
            biased;
            // A write that would block is dropped: by the time it went it would be stale.
            frame = frames.recv() => match connection.stream.try_write(&frame?) {
                Err(error) if error.kind() != io::ErrorKind::WouldBlock => return Some(error.to_string()),
                _ => {}
            },
            read = connection.stream.read(&mut buffer) => match read {
                // After a hang-up every read gives nothing, at once and for ever.
                Ok(0) => return Some("it hung up".into()),
                Ok(length) => drop(events.try_send(PortEvent::Bytes(Instant::now(), buffer[..length].to_vec()))),
                Err(error) => return Some(error.to_string()),
            },
            _ = housekeeping.tick() => connection.terminal.iter().for_each(LinkedTerminal::admit_next_host),
        }
    }
}
