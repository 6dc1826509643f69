//! The torques on the true body and its rotors.

use nalgebra::{Matrix3, UnitQuaternion, Vector3};

use crate::config::{Bearing, Simulation, Wheel, WheelInput};
use crate::physics::ephemeris::Surroundings;
use crate::physics::friction::Friction;
use crate::physics::gyrostat::Loads;
use crate::physics::matrix::transposed_times;
use crate::physics::torques;

/// A tilt stop is a spring of this natural frequency in rad/s, damped to 0.7 of critical.
const STOP_FREQUENCY: f64 = 15.0;

#[derive(Clone, Copy)]
pub struct Motor {
    pub drive: Drive,
    /// −1 if it is wired backwards.
    pub sign: f64,
    friction: Friction,
    stiffness: f64,
    limit: f64,
    /// Of what the wheel takes, or reports beside its speed.
    pub effort_limit: f64,
    pub torque_per_effort: f64,
}

#[derive(Clone, Copy)]
pub enum Drive {
    Torque(f64),
    Speed(f64),
    /// Keeps to a real wheel's speed, with this stiffness and no limit.
    Follow(f64, f64),
}

impl Motor {
    fn new(wheel: &Wheel) -> Self {
        let (friction, stiffness) = (wheel.friction.model(), wheel.inertia / wheel.response_time);
        Self {
            drive: Drive::Torque(0.0),
            sign: 1.0,
            friction,
            stiffness,
            limit: wheel.torque_limit(),
            effort_limit: wheel.effort_limit(),
            torque_per_effort: wheel.torque_per_effort(),
        }
    }

    /// As the driver means it.
    #[inline]
    pub fn torque(&self, speed: f64) -> f64 {
        match self.drive {
            Drive::Torque(torque) => torque,
            Drive::Follow(real, stiffness) => {
                stiffness * (real - speed) + self.friction.compensation(real - speed, speed)
            }
            Drive::Speed(wanted) => {
                let torque = self.stiffness * (self.sign * wanted - speed);
                self.sign
                    * (torque + self.friction.compensation(torque, speed)).clamp(-self.limit, self.limit)
            }
        }
    }
}

pub struct Torques {
    pub motors: Vec<Motor>,
    /// Of the coils.
    pub dipole: Vector3<f64>,
    /// In the reference frame.
    pub field: Vector3<f64>,
    pub push: Vector3<f64>,
    /// The steady disturbance, with what changes too slowly to matter within a step.
    steady: Vector3<f64>,
    disturbance: Vector3<f64>,
    residual_dipole: Vector3<f64>,
    is_on_bearing: bool,
    imbalance: Vector3<f64>,
    drag: f64,
    tilt_stop: Option<f64>,
    inertia: Matrix3<f64>,
    has_gravity_gradient: bool,
    hull: Option<torques::Hull>,
}

impl Torques {
    pub fn new(sim: &Simulation) -> Self {
        let (table, disturbance) = (&sim.truth.table, sim.keys.disturbance.torque.0);
        Self {
            motors: sim.truth.wheels.iter().map(Motor::new).collect(),
            dipole: Vector3::zeros(),
            field: Vector3::zeros(),
            push: Vector3::zeros(),
            steady: disturbance,
            disturbance,
            residual_dipole: table.residual_dipole,
            imbalance: table.imbalance(),
            is_on_bearing: sim.truth.is_in_lab(),
            drag: table.drag,
            tilt_stop: table.tilt_stop.filter(|_| table.kind == Bearing::Spherical),
            inertia: table.inertia,
            has_gravity_gradient: sim.keys.gravity_gradient,
            hull: table.hull.as_ref().map(|hull| hull.model()),
        }
    }

    /// The longest step that the stiff parts allow.
    pub fn longest_step(sim: &Simulation) -> f64 {
        let loops = sim.truth.wheels.iter().filter(|wheel| wheel.input == WheelInput::Speed);
        let stop = sim.truth.table.tilt_stop.filter(|_| sim.truth.is_in_lab()).map(|_| 0.5 / STOP_FREQUENCY);
        loops.map(|wheel| wheel.response_time).chain(stop).fold(sim.keys.step, f64::min)
    }

    /// Takes on the surroundings and the attitude of the middle of the next step.
    pub fn fly_through(&mut self, around: &Surroundings, attitude: impl FnOnce() -> UnitQuaternion<f64>) {
        (self.field, self.steady) = (around.field, self.disturbance);
        if !self.has_gravity_gradient && self.hull.is_none() {
            return;
        }
        let attitude = attitude();
        if self.has_gravity_gradient {
            self.steady += torques::gravity_gradient(
                &self.inertia,
                &attitude.inverse_transform_vector(&around.position),
            );
        }
        if let Some(hull) = &self.hull {
            self.steady += hull.drag(around, &attitude) + hull.solar_pressure(around, &attitude);
        }
    }

    /// `up` is in body axes.
    fn stop_torque(&self, stop: f64, up: &Vector3<f64>, rate: &Vector3<f64>) -> Option<Vector3<f64>> {
        let depth = Some(up.xy().norm().atan2(up.z) - stop).filter(|depth| *depth > 0.0)?;
        let tilting = up.cross(&Vector3::z()).try_normalize(0.0)?;
        let back = STOP_FREQUENCY * (STOP_FREQUENCY * depth + 1.4 * rate.dot(&tilting));
        Some(-tilting * tilting.dot(&(self.inertia * tilting)) * back.max(0.0))
    }
}

impl Loads for Torques {
    #[inline]
    fn body_torque(&self, attitude: &Matrix3<f64>, rate: &Vector3<f64>) -> Vector3<f64> {
        let magnetic = (self.dipole + self.residual_dipole).cross(&transposed_times(attitude, &self.field));
        let torque = self.steady + self.push + magnetic;
        if !self.is_on_bearing {
            return torque;
        }
        let up = attitude.row(2).transpose();
        let from_stop = self.tilt_stop.and_then(|stop| self.stop_torque(stop, &up, rate));
        torque - rate * self.drag + torques::weight(&self.imbalance, &up) + from_stop.unwrap_or_default()
    }

    #[inline]
    fn motor_torque(&self, rotor: usize, speed: f64) -> f64 {
        self.motors[rotor].sign * self.motors[rotor].torque(speed)
    }
}
