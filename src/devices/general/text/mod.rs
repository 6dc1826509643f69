//! Home-made boards that print numbers a line at a time, and take commands the same way.

mod emulated;
mod host;
mod plan;
mod samples;
#[cfg(test)]
mod tests;

use self::plan::Plan;
use crate::config::Text;
use crate::devices::driver::{Driver, Emulated, Line, Protocol, Setup};

impl Protocol for Text {
    fn line(&self) -> Line {
        Line { baud: 115_200, stop_bits: 1 }
    }

    fn check(&self, setup: &Setup) -> Result<(), String> {
        Plan::new(self, setup).map(drop)
    }

    fn driver(&self, setup: &Setup) -> Box<dyn Driver> {
        Box::new(host::Host::new(Plan::new(self, setup).expect("the setup is checked")))
    }

    fn emulated(&self, setup: &Setup) -> Box<dyn Emulated> {
        Box::new(emulated::Board::new(Plan::new(self, setup).expect("the setup is checked")))
    }
}
