//! A control law of your own, with the whole of airbench around it.
//!
//!     cargo run --release --example own_law -- run slew-90

use std::process::ExitCode;

use airbench::{Command, ControlLaw, Extensions, Setup, Situation};

/// The error sets a rate, and a PI loop holds that rate.
struct Cascade {
    bandwidth: f64,
    inertia: [f64; 3],
    max_torque: f64,
    integral: [f64; 3],
}

impl Cascade {
    fn new(setup: &Setup) -> Self {
        Self {
            bandwidth: setup.parameters.get("bandwidth").copied().unwrap_or(2.0),
            inertia: [0, 1, 2].map(|axis| setup.inertia[axis][axis]),
            max_torque: setup.wheels.first().map_or(0.0, |wheel| wheel.max_torque),
            integral: [0.0; 3],
        }
    }
}

impl ControlLaw for Cascade {
    fn control(&mut self, now: &Situation) -> Command {
        Command::Torque([0, 1, 2].map(|axis| {
            let wanted = (now.error[axis] * self.bandwidth / 5.0).clamp(-0.2, 0.2);
            let proportional = self.inertia[axis] * self.bandwidth * (wanted + now.rate_error[axis]);
            if proportional.abs() < self.max_torque {
                self.integral[axis] += proportional * now.elapsed * self.bandwidth / 4.0;
            }
            proportional + self.integral[axis]
        }))
    }
}

fn main() -> ExitCode {
    Extensions::default().law(Cascade::new).main()
}
