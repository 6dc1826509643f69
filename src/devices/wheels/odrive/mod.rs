//! ODrive v3 motor controllers, by their ASCII protocol.

mod axis;
mod codec;
mod device;
mod host;
#[cfg(test)]
mod tests;

use super::Rotor;
use super::exchange::check_line;
use crate::config::Odrive;
use crate::devices::driver::{Driver, Emulated, Line, Protocol, Setup};
use crate::text::figure;

/// For each axis: two commands and four questions. The answers are shorter, and travel meanwhile.
const ROUND_BYTES: usize = 150;

impl Odrive {
    fn axis(&self, slot: usize) -> usize {
        self.axes.get(slot).map_or(slot, |&axis| axis as usize)
    }
}

impl Protocol for Odrive {
    fn line(&self) -> Line {
        Line { baud: 115_200, stop_bits: 1 }
    }

    fn check(&self, setup: &Setup) -> Result<(), String> {
        let count = Rotor::all(setup, 2)?.len();
        if !(self.axes.is_empty() || self.axes.len() == count) || (count == 2 && self.axis(0) == self.axis(1))
        {
            return Err("`axes` does not fit `devices`; give each wheel an axis of its own".into());
        }
        check_line(setup, count * ROUND_BYTES)?;
        // One missed answer must not starve the watchdog.
        let least = 0.05 + 4.0 * (count * ROUND_BYTES * 11) as f64 / f64::from(setup.line.baud);
        if setup.timeout < least {
            return Err(format!(
                "its watchdog cannot be fed in time; raise `link.timeout` to {} s",
                figure(least)
            ));
        }
        Ok(())
    }

    fn driver(&self, setup: &Setup) -> Box<dyn Driver> {
        Box::new(host::Host::new(self, setup))
    }

    fn emulated(&self, setup: &Setup) -> Box<dyn Emulated> {
        Box::new(device::Device::new(self, setup))
    }
}
