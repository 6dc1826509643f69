//! What a device's protocol must provide. Times are seconds on any clock that does not jump.
//!
//! Readings and commands are in SI, as [`DeviceKind`](crate::config::DeviceKind) lists them, along the
//! device's own axes. `mounting` and `scale` are applied outside.

use crate::config::{Device, Hardware};
use crate::cycle::Reading;

/// Eight data bits and no parity are taken for granted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Line {
    pub baud: u32,
    pub stop_bits: u8,
}

/// What a driver is to do. A device's place in `devices` is its slot.
#[derive(Clone, Debug)]
pub struct Setup {
    pub devices: Vec<Device>,
    /// For the devices' constants, found by their names.
    pub hardware: Hardware,
    /// Of the loop. A driver brings a reading of each device at least this often.
    pub period: f64,
    /// What to set the device's own watchdog to.
    pub timeout: f64,
    pub line: Line,
}

/// Implemented by a protocol's keys.
pub trait Protocol {
    /// As the device leaves its factory.
    fn line(&self) -> Line;

    /// Why it cannot do this, if it cannot, as `"problem; what to change"`.
    fn check(&self, setup: &Setup) -> Result<(), String>;

    /// The host's side. `setup` has passed [`Self::check`].
    fn driver(&self, setup: &Setup) -> Box<dyn Driver>;

    /// The device's side, as it is at power-up, quirks included.
    fn emulated(&self, setup: &Setup) -> Box<dyn Emulated>;
}

#[derive(Clone, Debug, PartialEq)]
pub enum Status {
    /// Not yet identified and set up, or doing so again after a silence or a reset.
    Starting,
    /// With what it says it is.
    Ready(String),
    /// It is not what the bench file says, for this reason. It is never driven.
    Unfit(String),
}

/// What a driver has to tell.
#[derive(Debug, Default)]
pub struct Report {
    /// Each with its slot. A gyro's angle accumulates from any start, and never jumps.
    pub readings: Vec<(usize, Reading)>,
    /// For the event log: a fault that the device reports, told once.
    pub notices: Vec<String>,
    /// Frames or lines that were damaged.
    pub corrupted: u64,
    /// Answers that never came, and samples that are known to be missing.
    pub lost: u64,
    /// The latest time from a question to its answer.
    pub round_trip: Option<f64>,
}

pub trait Driver: Send {
    /// Takes bytes from the port, which on a bus may be for others.
    fn receive(&mut self, now: f64, bytes: &[u8], report: &mut Report);

    /// Its turn to write. It comes after each arrival, after new commands and at least every 5 ms, unless
    /// another driver on the bus awaits an answer.
    ///
    /// `commands` has one for each slot; `None` is drive off. Until one is `Some`, nothing may move.
    fn poll(&mut self, now: f64, commands: &[Option<f64>], out: &mut Vec<u8>, report: &mut Report);

    /// Whether it holds the bus for an answer. [`Self::poll`] must give up on that in good time.
    fn awaits_answer(&self) -> bool {
        false
    }

    fn status(&self) -> Status;

    /// Bytes that cut the drive whatever state the device is in. They are sent on every exit.
    fn farewell(&self) -> Vec<u8> {
        Vec::new()
    }

    /// Whether the device cuts its own drive when the host falls silent.
    fn has_watchdog(&self) -> bool {
        false
    }
}

pub trait Emulated: Send {
    /// Takes the host's bytes, if any, and writes what is due. It is called at least every 2 ms.
    ///
    /// `readings` has the latest for each slot.
    fn serve(&mut self, now: f64, bytes: &[u8], readings: &[Option<Reading>], out: &mut Vec<u8>);

    /// What it is applying to a slot; `None` is drive off.
    fn command(&self, _slot: usize) -> Option<f64> {
        None
    }
}
