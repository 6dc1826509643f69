//! Everything around the pure cycle: clocks, threads, ports and signals.

mod doorbell;
mod emulator;
mod hardware;
mod notices;
mod os;
mod pace;
mod panel;
mod place;
mod port;
mod priority;
mod referee;
mod relay;
mod runner;
mod serving;
pub mod shutdown;
mod usb;

use std::time::{Duration, Instant};

pub use self::emulator::Emulator;
pub use self::hardware::{ConnectError, HardwareRig, Survey};
pub use self::os::{
    LocalListener, LocalStream, connect_locally, kill_family, latency_timer, shield_from_terminal,
};
pub use self::pace::Pace;
pub use self::panel::{Feed, Panel, Presence};
pub use self::priority::Priority;
pub use self::referee::Referee;
pub use self::relay::Relay;
pub use self::runner::Runner;
pub use self::serving::{Table, serve};
use crate::cycle::{Commands, Inputs, Line};
use crate::sim::{Faults, Truth};

/// A bench that the loop can run on.
pub trait Rig {
    /// Fills in the readings and the link's status at `inputs.time`. A simulation also tells the truth.
    fn sense(&mut self, inputs: &mut Inputs) -> Option<Truth>;

    fn actuate(&mut self, now: f64, commands: &Commands);

    /// Waits for a frame of telemetry, at most for `patience`, and says when it came.
    fn await_telemetry(&mut self, patience: Duration) -> Option<Instant> {
        std::thread::sleep(patience);
        None
    }

    /// Takes on injected faults, if it is a simulation.
    fn suffer(&mut self, _now: f64, _faults: &Faults) {}

    /// News for the event log.
    fn notice(&mut self) -> Option<Line> {
        None
    }

    /// Cuts every drive for good, and gives a warning for each that did not confirm it.
    fn make_safe(&mut self) -> Vec<String> {
        Vec::new()
    }
}
