//! Where a port is found or made, and the open connection to it.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};
use std::{fs, io};

use serialport::{ClearBuffer, SerialPort, StopBits};
use tokio_serial::SerialStream;

use super::os::{self, LinkedTerminal};
use crate::devices::driver::Line;
use crate::record::Tap;

/// Where a port is found, or made.
pub enum Place {
    Serial {
        path: PathBuf,
        line: Line,
    },
    /// A new pseudo-terminal, linked at this path.
    Terminal(PathBuf),
}

impl Place {
    /// A new pseudo-terminal. Whatever else is at `path` may be a real device, and is left alone.
    pub fn terminal(path: &Path) -> Result<Self, String> {
        let _ = path.parent().map(fs::create_dir_all);
        match Self::for_emulator(path, Line { baud: 0, stop_bits: 1 })? {
            Self::Serial { .. } => {
                Err(format!("{} is already there; name another folder with --ports", path.display()))
            }
            terminal => Ok(terminal),
        }
    }

    /// The serial port at `path`, or a new pseudo-terminal if nothing is there.
    pub fn for_emulator(path: &Path, line: Line) -> Result<Self, String> {
        if os::is_stale_link(path) {
            let _ = fs::remove_file(path);
        }
        match path.symlink_metadata() {
            Ok(_) if os::is_emulated(path) => Err(format!("another emulator is serving {}", path.display())),
            Ok(_) => Ok(Self::Serial { path: path.to_owned(), line }),
            Err(_) => Ok(Self::Terminal(path.to_owned())),
        }
    }

    pub fn path(&mut self) -> &mut PathBuf {
        let (Self::Serial { path, .. } | Self::Terminal(path)) = self;
        path
    }

    pub fn open(&self, manners: &Manners) -> Result<Connection, String> {
        let manners = manners.clone();
        match self {
            Self::Serial { path, line } => match open_serial(path, *line) {
                Ok(stream) => Ok(Connection { stream, terminal: None, manners }),
                Err(cause) => Err(format!("cannot open {}: {cause}", path.display())),
            },
            Self::Terminal(path) => match LinkedTerminal::create(path) {
                Ok((stream, terminal)) => Ok(Connection { stream, terminal: Some(terminal), manners }),
                Err(error) => Err(format!("cannot make a pseudo-terminal at {}: {error}", path.display())),
            },
        }
    }
}

fn open_serial(path: &Path, line: Line) -> Result<SerialStream, String> {
    if os::is_stale_link(path) {
        return Err("the emulator that made it has ended; start it again".into());
    }
    if !os::is_device(path) {
        let missing = "there is no such port; check the cable, or start `airbench emulate` there";
        return Err(if path.exists() { "it is not a serial port" } else { missing }.into());
    }
    let stop_bits = if line.stop_bits == 2 { StopBits::Two } else { StopBits::One };
    let stream = SerialStream::open(&serialport::new(path.to_string_lossy(), line.baud).stop_bits(stop_bits))
        .map_err(|error| {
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
pub struct Connection {
    pub stream: SerialStream,
    pub terminal: Option<LinkedTerminal>,
    pub manners: Manners,
}

#[derive(Clone, Default)]
pub struct Manners {
    /// Written last, even if the port's own thread panics.
    pub farewell: Arc<Mutex<Vec<u8>>>,
    pub tap: Option<Tap>,
}

impl Connection {
    pub fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        let length = self.stream.try_write(bytes)?;
        self.manners.tap.iter().for_each(|tap| tap.sent(&bytes[..length]));
        Ok(())
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        let farewell = self.manners.farewell.clone();
        let _ = self.write(&farewell.lock().unwrap_or_else(PoisonError::into_inner));
    }
}
