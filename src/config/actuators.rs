//! Wheels, coils and the cage.

use nalgebra::{Matrix3, UnitVector3, Vector3};

use super::hardware::Frame;
use super::schema::{choice, plain, section, unit};
use super::values::PerAxis;
use crate::physics::friction;

choice! {
    pub enum WheelInput {
        /// Motor current.
        Current = "current",
        /// Motor torque.
        Torque = "torque",
        /// Speed, which the wheel's own loop holds against friction.
        Speed = "speed",
    }
}

section! {
    pub struct Wheel {
        /// Spin axis in the body. Positive speed is right-handed about it.
        axis: UnitVector3<f64> = plain(),
        /// The rotor's inertia about that axis.
        inertia: f64 = unit("kg m^2").positive(),
        /// What its driver takes.
        input: WheelInput = plain().default("current"),
        /// Motor torque per current. A wheel that takes current needs it.
        torque_constant: Option<f64> = unit("N m/A").positive(),
        /// Largest current that may be commanded.
        max_current: Option<f64> = unit("A").positive(),
        /// Largest motor torque that may be commanded. Give this, `max_current` or both.
        max_torque: Option<f64> = unit("N m").positive(),
        /// Rated speed. The wheel is driven to 95 % of it at most.
        max_speed: f64 = unit("rpm").positive(),
        /// The lowest speed to drive it to, for a momentum wheel that must not reverse.
        min_speed: Option<f64> = unit("rpm"),
        /// For a wheel that takes speed, the time constant of its own loop.
        response_time: f64 = unit("ms").within(1.0, 10_000.0).default("50 ms"),
        /// The speed towards which the coils unload the wheel. Away from zero it keeps clear of sticking.
        bias_speed: f64 = unit("rpm").default("0 rpm"),
        /// Step of the tachometer.
        speed_resolution: f64 = unit("rpm").non_negative().default("0 rpm"),
        /// Bearing friction.
        friction: Friction = plain(),
    }
}

impl Wheel {
    /// The speed past which the wheel is braked.
    pub fn usable_speed(&self) -> f64 {
        0.95 * self.max_speed
    }

    pub fn torque_limit(&self) -> f64 {
        let from_current =
            self.torque_constant.zip(self.max_current).map(|(constant, current)| constant * current);
        from_current.into_iter().chain(self.max_torque).reduce(f64::min).unwrap_or(0.0)
    }

    /// The torque per unit of what the wheel reports beside its speed: current if it takes current, else torque.
    pub fn torque_per_effort(&self) -> f64 {
        self.torque_constant.filter(|_| self.input == WheelInput::Current).unwrap_or(1.0)
    }

    pub fn effort_limit(&self) -> f64 {
        match (self.input, self.max_current, self.max_torque) {
            // Exactly as written, without a trip through torque.
            (WheelInput::Current, Some(current), None) => current,
            _ => self.torque_limit() / self.torque_per_effort(),
        }
    }

    pub fn command_limit(&self) -> f64 {
        if self.input == WheelInput::Speed { self.max_speed } else { self.effort_limit() }
    }

    pub fn current_for(&self, torque: f64) -> Option<f64> {
        Some(torque / self.torque_constant?)
    }
}

section! {
    pub struct Friction {
        /// Torque per speed.
        viscous: f64 = unit("N m s").or_unit("N m s/rad").non_negative().default("0 N m s"),
        /// Constant torque against the motion.
        coulomb: f64 = unit("N m").non_negative().default("0 N m"),
        /// Torque that starts a wheel at rest. Never taken as less than `coulomb`.
        breakaway: f64 = unit("N m").non_negative().default("0 N m"),
        /// Stribeck's effect: friction falls from `breakaway` to `coulomb` over about this speed. At 0, at once.
        stribeck_speed: f64 = unit("rpm").non_negative().default("0 rpm"),
        /// Torque per squared speed, from the air.
        drag: f64 = unit("N m s^2").or_unit("N m s^2/rad^2").non_negative().default("0 N m s^2"),
    }
}

impl Friction {
    pub fn model(&self) -> friction::Friction {
        friction::Friction {
            viscous: self.viscous,
            coulomb: self.coulomb,
            breakaway: self.breakaway.max(self.coulomb),
            stribeck_speed: self.stribeck_speed,
            drag: self.drag,
        }
    }
}

section! {
    pub struct Coil {
        /// Direction of a positive dipole, in the body.
        axis: UnitVector3<f64> = plain(),
        /// Largest dipole that may be commanded.
        max_dipole: f64 = unit("A m^2").positive(),
        /// Dipole per current, for a coil on a current supply.
        dipole_per_current: Option<f64> = unit("A m^2/A").positive(),
        /// Largest mean of (dipole / `max_dipole`)², which is its share of full heating.
        max_duty: f64 = plain().within(0.01, 1.0).default("1.0"),
        /// The time constant of that mean.
        thermal_time: f64 = unit("s").positive().default("60 s"),
        /// The coil's own field at the magnetometer, per dipole. It is subtracted from each reading.
        field_at_magnetometer: Vector3<f64> = unit("uT/(A m^2)").default("[0, 0, 0] uT/(A m^2)"),
    }
}

section! {
    pub struct Cage {
        /// The field at the table per current in its three pairs: rows east, north and up; columns x, y and z.
        field_per_current: Matrix3<f64> = unit("uT/A"),
        /// Largest current in each pair.
        max_current: PerAxis = unit("A").positive(),
        /// A steady field to hold: east, north, up. Left out, the field along `[orbit]`, or else none.
        field: Option<Vector3<f64>> = unit("uT").within(-1e4, 1e4),
        /// The frame that the lab's east, north and up stand for, as its x, y and z.
        frame: Frame = plain().default("orbit"),
    }
}
