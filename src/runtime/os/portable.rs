//! For every other system.

use std::io;
use std::path::Path;

use signal_hook::consts::{SIGINT, SIGTERM};
use tokio_serial::SerialStream;

use crate::cycle::Ending;

pub const SIGNALS: &[(i32, Ending)] = &[(SIGINT, Ending::Interrupted), (SIGTERM, Ending::Interrupted)];

pub const HARMLESS_SIGNALS: &[i32] = &[];

pub fn latency_timer(_: &Path) -> Option<(u32, std::path::PathBuf)> {
    None
}

pub fn is_stale_link(_: &Path) -> bool {
    false
}

pub fn is_emulated(_: &Path) -> bool {
    false
}

pub fn register(_: &mio::Registry, _: &SerialStream, _: mio::Token) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}

pub fn is_device(path: &Path) -> bool {
    !path.is_file()
}

pub struct LinkedTerminal;

impl LinkedTerminal {
    pub fn create(_: &Path) -> io::Result<(SerialStream, Self)> {
        Err(io::Error::other("this system has no pseudo-terminals: name a serial port"))
    }

    pub fn admit_next_host(&self) {}
}

pub fn shield_from_terminal(_: &mut std::process::Command) {}

pub fn kill_family(_: u32) {}

/// None is ever made.
pub type LocalStream = std::net::TcpStream;

pub fn connect_locally(_: &Path) -> io::Result<LocalStream> {
    Err(io::Error::other("local sockets need a Unix system"))
}

pub struct LocalListener;

impl LocalListener {
    pub fn bind(path: &Path) -> io::Result<Self> {
        connect_locally(path).map(|_| Self)
    }

    pub fn accept(&self) -> Option<LocalStream> {
        None
    }
}
