//! The flags that say where the hardware is, and connecting to it.

use std::path::{Path, PathBuf};

use clap::Args;

use super::Failure;
use crate::config::{BenchFile, Trigger};
use crate::devices::native;
use crate::devices::wiring::{self, Wire};
use crate::record::Tap;
use crate::runtime::{ConnectError, HardwareRig};

#[derive(Args)]
pub struct PortOptions {
    /// The serial port of the native link between host and table
    #[arg(long, value_name = "PATH")]
    pub port: Option<PathBuf>,
    /// A folder that has each driver's port under the driver's name, as `emulate` makes them
    #[arg(long, value_name = "DIR")]
    pub ports: Option<PathBuf>,
}

impl PortOptions {
    pub fn link(&self, file: &BenchFile) -> Option<PathBuf> {
        self.port.clone().or(file.bench.settings.link.port.as_ref().map(PathBuf::from))
    }

    pub fn wires(&self, file: &BenchFile) -> Result<Vec<Wire>, Failure> {
        Ok(wiring::wires(file, self.ports.as_deref())?)
    }

    /// As the host: behind a link, only the drivers that are at the host are ours.
    pub fn open(&self, file: &BenchFile, tap: Option<&Tap>) -> Result<HardwareRig, Failure> {
        // A folder of drivers' ports alone means the drivers, whatever link the file names.
        let link = self.link(file).filter(|_| self.port.is_some() || self.ports.is_none());
        let (mut wires, mut relayed) = (self.wires(file)?, Vec::new());
        match link {
            Some(_) => {
                native::require_capacity(file, &file.bench.linked_devices())?;
                (wires, relayed) = wires.into_iter().partition(|wire| wire.keys.at_host);
            }
            None if wires.is_empty() => {
                return Err(Failure::bad_input(
                    "hardware needs a port: give --port PATH, or `link.port` or `[drivers]` in the bench file",
                ));
            }
            None => {
                let is_clocked = file.bench.settings.control.trigger == Trigger::Clock;
                file.require(is_clocked, &["control.trigger"], "needs the native link", "choose \"clock\"")?;
                require_drivers(file, &wires, &native::every_place(&file.bench))?
            }
        }
        Ok(open(file, link.as_deref(), &wires, tap)?.with_relayed(&relayed))
    }
}

pub fn open(
    file: &BenchFile,
    link: Option<&Path>,
    wires: &[Wire],
    tap: Option<&Tap>,
) -> Result<HardwareRig, Failure> {
    HardwareRig::open(file, link, wires, tap).map_err(Failure::bad_input)
}

/// A device is never simulated beside real ones unless the file says so.
pub fn require_drivers(file: &BenchFile, wires: &[Wire], places: &[usize]) -> Result<(), Failure> {
    let devices = file.bench.hardware.devices();
    let lacks_driver =
        |place: &&usize| wires.iter().flat_map(|wire| &wire.slots).all(|slot| slot.device != **place);
    let lacking: Vec<String> =
        places.iter().filter(lacks_driver).map(|&place| devices[place].to_string()).collect();
    if lacking.is_empty() || file.bench.settings.simulate_the_rest {
        return Ok(());
    }
    let fix = "give them drivers, or set `simulate_the_rest = true`";
    Err(file.refusal("drivers", &format!("leave out {}", lacking.join(", ")), fix).into())
}

impl From<ConnectError> for Failure {
    fn from(error: ConnectError) -> Self {
        match error {
            ConnectError::Mistaken(message) => Failure::bad_input(message),
            ConnectError::Silent(message) => Failure::fault(message),
            ConnectError::Interrupted => {
                Failure { status: 130, message: "interrupted while connecting".into() }
            }
        }
    }
}
