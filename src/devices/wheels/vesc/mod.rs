//! VESC motor controllers, by their UART packets.

mod codec;
mod device;
mod host;
#[cfg(test)]
mod tests;

use std::f64::consts::TAU;

use super::Rotor;
use super::exchange::check_line;
use crate::config::{Vesc, WheelInput};
use crate::devices::driver::{Driver, Emulated, Line, Protocol, Setup};
use crate::text::figure;

/// A request for values and its answer. Commands travel while the answer does.
const ROUND_BYTES: usize = 85;

impl Vesc {
    /// Electrical rpm per rad/s.
    fn erpm_per_speed(&self) -> f64 {
        self.pole_pairs as f64 * 60.0 / TAU
    }
}

impl Protocol for Vesc {
    fn line(&self) -> Line {
        Line { baud: 115_200, stop_bits: 1 }
    }

    fn check(&self, setup: &Setup) -> Result<(), String> {
        for rotor in Rotor::all(setup, 1)? {
            if rotor.wheel.torque_constant.is_none() {
                return Err("a VESC knows only current; give the wheel's `torque_constant`".into());
            }
            if rotor.input() == WheelInput::Speed {
                let needed = self.min_erpm as f64 / self.erpm_per_speed();
                let scale = rotor.max_speed / rotor.wheel.max_speed;
                if self.min_erpm > 0 && rotor.wheel.min_speed.is_none_or(|least| least * scale < needed) {
                    return Err(format!(
                        "its speed loop gives no drive below {} rpm; set the wheel's `input` to \"current\", \
                         keep its `min_speed` above that, or set `min_erpm` to 0 here and in the VESC",
                        figure(self.min_erpm as f64 / self.pole_pairs as f64)
                    ));
                }
            } else if rotor.limit / effort_per_current(&rotor) <= self.min_current {
                return Err("the wheel's largest current would not start the motor; \
                            lower `min_current` here and in the VESC"
                    .into());
            }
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

fn effort_per_current(rotor: &Rotor) -> f64 {
    rotor.wheel.torque_constant.filter(|_| rotor.input() != WheelInput::Current).unwrap_or(1.0)
}
