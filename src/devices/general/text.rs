use crate::config::Text;
use crate::devices::driver::{Driver, Emulated, Line, Protocol, Setup};

impl Protocol for Text {
    fn line(&self) -> Line {
        Line { baud: 115_200, stop_bits: 1 }
    }
    fn check(&self, _: &Setup) -> Result<(), String> {
        Err("it is not written yet".into())
    }
    fn driver(&self, _: &Setup) -> Box<dyn Driver> {
        unreachable!()
    }
    fn emulated(&self, _: &Setup) -> Box<dyn Emulated> {
        unreachable!()
    }
}
