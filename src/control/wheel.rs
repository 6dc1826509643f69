//! What the controller believes of one wheel.

use nalgebra::Vector3;

use crate::config::{Bench, WheelInput};
use crate::physics::friction::Friction;

/// Motor torque, split by what it is for.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct WheelTorque {
    pub law: f64,
    pub friction: f64,
}

impl WheelTorque {
    pub fn total(&self) -> f64 {
        self.law + self.friction
    }
}

#[derive(Clone, Debug)]
pub struct WheelModel {
    pub axis: Vector3<f64>,
    pub inertia: f64,
    /// What the controller must pay for: none, if the wheel's own loop does.
    pub friction: Friction,
    pub torque_constant: Option<f64>,
    pub bias_speed: f64,
    pub max_speed: f64,
    pub max_torque: f64,
    pub speed_resolution: f64,
    input: WheelInput,
    pub torque_per_effort: f64,
    effort_limit: f64,
    pub usable_speeds: (f64, f64),
    /// The torque allowed per speed that is left before a limit.
    approach: f64,
    /// How long the measured speed may take to follow a commanded one.
    lag: f64,
}

impl WheelModel {
    pub fn all(bench: &Bench) -> Vec<Self> {
        let settings = &bench.settings;
        // How long a command may stay in force: until it expires, or the speed is given up for lost.
        let horizon = settings.link.timeout.max(settings.safety.ride_through) + 2.0 * settings.period();
        let model = |wheel: &crate::config::Wheel| Self {
            axis: *wheel.axis,
            inertia: wheel.inertia,
            friction: if wheel.input == WheelInput::Speed {
                Friction::default()
            } else {
                wheel.friction.model()
            },
            torque_constant: wheel.torque_constant,
            bias_speed: wheel.bias_speed,
            max_speed: wheel.max_speed,
            max_torque: wheel.torque_limit(),
            speed_resolution: wheel.speed_resolution,
            input: wheel.input,
            torque_per_effort: wheel.torque_per_effort(),
            effort_limit: wheel.effort_limit(),
            usable_speeds: (wheel.min_speed.unwrap_or(-wheel.usable_speed()), wheel.usable_speed()),
            approach: wheel.inertia / horizon,
            lag: wheel.response_time + 2.0 * settings.period() + 0.1,
        };
        bench.hardware.wheels.iter().map(model).collect()
    }

    pub fn takes_speed(&self) -> bool {
        self.input == WheelInput::Speed
    }

    /// The least and the most motor torque that keep within the current and speed limits.
    ///
    /// They close in as the wheel nears its usable speed, so it is slowed before the limit.
    #[inline]
    pub fn torque_bounds(&self, speed: f64) -> (f64, f64) {
        let towards = |end: f64| (self.approach * (end - speed)).clamp(-self.max_torque, self.max_torque);
        // Friction helps towards the lower limit of a wheel that never reverses.
        let (least, most) = self.usable_speeds;
        let friction = if least > 0.0 { self.friction.sliding(least, 1.0) } else { 0.0 };
        ((towards(least) + friction).min(towards(most)), towards(most))
    }

    /// As much of `torque` as the limits allow, and the command that gives it over the next `period`.
    #[inline]
    pub fn command(&self, torque: f64, speed: f64, last_command: Option<f64>, period: f64) -> (f64, f64) {
        let (low, high) = self.torque_bounds(speed);
        let torque = torque.clamp(low, high);
        if !self.takes_speed() {
            return (torque, (torque / self.torque_per_effort).clamp(-self.effort_limit, self.effort_limit));
        }
        // Summing onto the last command, not the measured speed, keeps lag and rounding from eating torque.
        let lead = self.max_torque * self.lag / self.inertia + self.speed_resolution;
        let wanted = last_command.unwrap_or(speed) + torque * period / self.inertia;
        let reachable = wanted.max(speed - lead).min(speed + lead);
        (torque, reachable.clamp(-self.usable_speeds.1, self.usable_speeds.1))
    }
}
