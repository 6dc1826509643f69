//! What the controller believes of one wheel.

use nalgebra::Vector3;

use crate::config::Bench;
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
    pub friction: Friction,
    pub torque_constant: f64,
    pub bias_speed: f64,
    pub max_speed: f64,
    pub max_torque: f64,
    pub speed_resolution: f64,
    max_current: f64,
    usable_speed: f64,
    /// How long a command may stay in force: until it expires, or the speed is given up for lost.
    horizon: f64,
}

impl WheelModel {
    pub fn all(bench: &Bench) -> Vec<Self> {
        let settings = &bench.settings;
        let horizon = settings.link.timeout.max(settings.safety.ride_through) + 2.0 * settings.period();
        let model = |wheel: &crate::config::Wheel| Self {
            axis: *wheel.axis,
            inertia: wheel.inertia,
            friction: wheel.friction.model(),
            torque_constant: wheel.torque_constant,
            bias_speed: wheel.bias_speed,
            max_speed: wheel.max_speed,
            max_torque: wheel.torque_limit(),
            speed_resolution: wheel.speed_resolution,
            max_current: wheel.max_current,
            usable_speed: wheel.usable_speed(),
            horizon,
        };
        bench.hardware.wheels.iter().map(model).collect()
    }

    /// The least and the most motor torque that keep within the current and speed limits.
    ///
    /// They close in as the wheel nears its usable speed, so it is slowed before the limit.
    pub fn torque_bounds(&self, speed: f64) -> (f64, f64) {
        let limit = self.max_torque;
        let towards = |end: f64| (self.inertia * (end - speed) / self.horizon).clamp(-limit, limit);
        (towards(-self.usable_speed), towards(self.usable_speed))
    }

    /// The motor torque that a command should give.
    pub fn torque_of(&self, command: f64, _speed: f64) -> f64 {
        command * self.torque_constant
    }

    /// The command that gives as much of `torque` as the limits allow.
    pub fn command(&self, torque: f64, speed: f64) -> f64 {
        let (low, high) = self.torque_bounds(speed);
        (torque.clamp(low, high) / self.torque_constant).clamp(-self.max_current, self.max_current)
    }
}
