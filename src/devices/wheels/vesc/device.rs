//! An emulated VESC, set up as the bench file's keys say.

use super::codec::{self, ALIVE, Decoder, FW_VERSION, GET_VALUES, SET_CURRENT, SET_RPM, Values};
use super::effort_per_current;
use crate::config::{Vesc, WheelInput};
use crate::cycle::Reading;
use crate::devices::driver::{Emulated, Setup};
use crate::devices::wheels::Rotor;

/// Of the speed setpoint, in electrical rpm per second.
const RAMP: f64 = 25_000.0;
/// For which commands are ignored after a fault.
const FAULT_TIME: f64 = 0.5;

#[derive(Clone, Copy, PartialEq)]
enum Drive {
    Released,
    Current(f64),
    Speed { target: f64, ramped: f64 },
}

pub struct Device {
    keys: Vesc,
    rotor: Rotor,
    decoder: Decoder,
    drive: Drive,
    now: f64,
    fed: Option<f64>,
    pub(super) firmware: [u8; 2],
    /// A code, and when it arose.
    pub(super) fault: Option<(u8, f64)>,
}

impl Device {
    pub fn new(keys: &Vesc, setup: &Setup) -> Self {
        Self {
            keys: keys.clone(),
            rotor: Rotor::only(setup),
            decoder: Decoder::default(),
            drive: Drive::Released,
            now: 0.0,
            fed: None,
            firmware: [7, 1],
            fault: None,
        }
    }

    fn has_timed_out(&self) -> bool {
        self.fed.is_none_or(|fed| self.now - fed > self.keys.timeout)
    }

    fn fault_code(&self) -> u8 {
        self.fault.filter(|(_, since)| (0.0..FAULT_TIME).contains(&(self.now - since))).map_or(0, |it| it.0)
    }

    fn set(&mut self, command: u8, value: f64, erpm: f64) {
        self.fed = Some(self.now);
        let is_too_weak = self.drive == Drive::Released && value.abs() < self.keys.min_current * 1e3;
        self.drive = match (command, self.drive) {
            _ if self.fault_code() != 0 => Drive::Released,
            (SET_RPM, Drive::Speed { ramped, .. }) => Drive::Speed { target: value, ramped },
            (SET_RPM, _) => Drive::Speed { target: value, ramped: erpm },
            _ if value == 0.0 || is_too_weak => Drive::Released,
            _ => Drive::Current(value / 1e3),
        };
    }

    fn version(&self) -> Vec<u8> {
        // A UUID and eight flags follow the board's name, then an empty firmware name and a checksum.
        [&[FW_VERSION], &self.firmware[..], b"emulated\0", &[0; 12 + 8 + 1 + 4]].concat()
    }
}

impl Emulated for Device {
    fn serve(&mut self, now: f64, bytes: &[u8], readings: &[Option<Reading>], out: &mut Vec<u8>) {
        let step = RAMP * (now - std::mem::replace(&mut self.now, now)).max(0.0);
        if self.has_timed_out() || self.fault_code() != 0 {
            self.drive = Drive::Released;
        }
        if let Drive::Speed { target, ramped } = &mut self.drive {
            *ramped += (*target - *ramped).clamp(-step, step);
        }
        let [speed, effort] = [0, 1].map(|i| readings[0].map_or(0.0, |reading| reading.values[i]));
        let erpm = speed * self.keys.erpm_per_speed();
        for payload in self.decoder.feed(bytes).into_iter().flatten() {
            match payload[..] {
                [FW_VERSION] => out.extend(codec::frame(&self.version())),
                [GET_VALUES] => {
                    let current = effort / effort_per_current(&self.rotor);
                    let status = (self.firmware[0] >= 6).then(|| u8::from(self.has_timed_out()));
                    let values = Values { current, erpm, fault: self.fault_code(), status };
                    out.extend(codec::frame(&values.encode()));
                }
                [ALIVE] => self.fed = Some(now),
                [command @ (SET_CURRENT | SET_RPM), a, b, c, d] => {
                    self.set(command, f64::from(i32::from_be_bytes([a, b, c, d])), erpm);
                }
                _ => {}
            }
        }
    }

    fn command(&self, _: usize) -> Option<f64> {
        match (self.drive, self.rotor.input()) {
            (Drive::Speed { ramped, .. }, WheelInput::Speed) => {
                (ramped.abs() >= self.keys.min_erpm as f64).then(|| ramped / self.keys.erpm_per_speed())
            }
            (Drive::Current(current), WheelInput::Current | WheelInput::Torque) => {
                Some(current * effort_per_current(&self.rotor))
            }
            _ => None,
        }
    }
}
