//! Sinclair Interplanetary and Rocket Lab wheels, by the Nanosatellite Protocol.

mod codec;
mod device;
mod host;
#[cfg(test)]
mod tests;

use super::Rotor;
use super::exchange::check_line;
use crate::config::{Nsp, NspGeneration, WheelInput};
use crate::devices::driver::{Driver, Emulated, Line, Protocol, Setup};

/// A command and a reading, with their answers: the bus carries one way at a time.
const ROUND_BYTES: usize = 50;
const MODE_FILE: u8 = 0;
/// The one mode that both generations number alike.
const IDLE: u8 = 0;

/// What differs between generations.
struct Numbers {
    baud: u32,
    address: u8,
    program_start: u32,
    speed_file: u8,
    inertia_file: u8,
    current_mode: Option<u8>,
    torque_mode: u8,
    speed_mode: u8,
}

const NEW: Numbers = Numbers {
    baud: 115_200,
    address: 0x20,
    program_start: 0x2005_0000,
    speed_file: 0x15,
    inertia_file: 0x28,
    current_mode: None,
    torque_mode: 0x12,
    speed_mode: 0x03,
};

const OLD: Numbers = Numbers {
    baud: 57_600,
    address: 0x3E,
    program_start: 0x1000,
    speed_file: 0x05,
    inertia_file: 0x1A,
    current_mode: Some(0x02),
    torque_mode: 0x16,
    speed_mode: 0x05,
};

impl Numbers {
    fn mode(&self, input: WheelInput) -> Option<u8> {
        match input {
            WheelInput::Current => self.current_mode,
            WheelInput::Torque => Some(self.torque_mode),
            WheelInput::Speed => Some(self.speed_mode),
        }
    }
}

impl Nsp {
    fn numbers(&self) -> &'static Numbers {
        match self.generation {
            NspGeneration::New => &NEW,
            NspGeneration::Old => &OLD,
        }
    }

    fn wheel_address(&self) -> u8 {
        self.address.map_or(self.numbers().address, |address| address as u8)
    }
}

impl Protocol for Nsp {
    fn line(&self) -> Line {
        Line { baud: self.numbers().baud, stop_bits: 1 }
    }

    fn check(&self, setup: &Setup) -> Result<(), String> {
        if Rotor::all(setup, 1)?.iter().any(|rotor| self.numbers().mode(rotor.input()).is_none()) {
            return Err("this generation has no known current mode; \
                        set the wheel's `input` to \"torque\" or \"speed\""
                .into());
        }
        if u64::from(self.wheel_address()) == self.host_address {
            return Err("the wheel has the host's address; change `address` or `host_address`".into());
        }
        check_line(setup, ROUND_BYTES)
    }

    fn driver(&self, setup: &Setup) -> Box<dyn Driver> {
        Box::new(host::Host::new(self, setup))
    }

    fn emulated(&self, setup: &Setup) -> Box<dyn Emulated> {
        Box::new(device::Device::new(self, setup))
    }
}
