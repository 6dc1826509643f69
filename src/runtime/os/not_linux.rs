//! The fallbacks for `linux.rs`.

use std::io::{self, ErrorKind};

pub fn sharpen_timers() {}

pub fn set_priority(_: u8) -> io::Result<()> {
    Err(ErrorKind::Unsupported.into())
}

pub fn pin_to_core(_: usize) -> io::Result<()> {
    Err(ErrorKind::Unsupported.into())
}

pub fn lock_memory() -> io::Result<()> {
    Err(ErrorKind::Unsupported.into())
}
