//! The true body with its motors, coils and surroundings.

use nalgebra::{UnitQuaternion, Vector3};

use super::Faults;
use crate::config::{FaultKind, Hardware, MAX_COILS, Simulation};
use crate::cycle::Commands;
use crate::physics::earth;
use crate::physics::gyrostat::{Gyrostat, Loads, PerRotor, Rotor};

/// What the actuators are really doing.
#[derive(Clone, Copy, Default)]
pub struct Drive {
    pub currents: PerRotor,
    pub dipoles: [f64; MAX_COILS],
}

struct Torques {
    motors: PerRotor,
    dipole: Vector3<f64>,
    /// In the reference frame.
    field: Vector3<f64>,
    disturbance: Vector3<f64>,
    push: Vector3<f64>,
}

impl Loads for Torques {
    fn body_torque(&self, _: f64, attitude: &UnitQuaternion<f64>, _: &Vector3<f64>) -> Vector3<f64> {
        self.disturbance + self.push + self.dipole.cross(&attitude.inverse_transform_vector(&self.field))
    }

    fn motor_torque(&self, rotor: usize, _: f64) -> f64 {
        self.motors[rotor]
    }
}

pub struct Plant {
    pub hardware: Hardware,
    pub body: Gyrostat,
    pub drive: Drive,
    pub time: f64,
    /// While held, time passes but nothing moves.
    pub is_held: bool,
    torques: Torques,
    longest_step: f64,
    earth_spin: Vector3<f64>,
    /// The Earth's spin in body axes, integrated.
    earth_turn: Vector3<f64>,
}

impl Plant {
    pub fn new(sim: &Simulation, time: f64) -> Self {
        let Simulation { truth, keys, .. } = sim;
        let rotors = truth.wheels.iter().map(|wheel| Rotor {
            axis: *wheel.axis,
            inertia: wheel.inertia,
            friction: wheel.friction.model(),
        });
        let mut body = Gyrostat::new(truth.table.inertia, truth.table.free_axes(), rotors.collect());
        let initial_speed = |i| {
            truth
                .wheels
                .names
                .get(i)
                .and_then(|name: &String| keys.wheels.by_name(name))
                .map_or(0.0, |wheel| wheel.initial_speed)
        };
        body.set_motion(
            truth.table.initial_attitude,
            keys.table.initial_rate.0,
            std::array::from_fn(initial_speed),
        );
        let field = truth.site.as_ref().map_or_else(Vector3::zeros, |site| site.field);
        Self {
            hardware: truth.clone(),
            body,
            drive: Drive::default(),
            time,
            is_held: false,
            torques: Torques {
                motors: PerRotor::default(),
                dipole: Vector3::zeros(),
                field,
                disturbance: keys.disturbance.torque.0,
                push: Vector3::zeros(),
            },
            longest_step: keys.step,
            earth_spin: truth
                .site
                .as_ref()
                .map_or_else(Vector3::zeros, |site| earth::spin_in_lab(site.latitude)),
            earth_turn: Vector3::zeros(),
        }
    }

    pub fn apply(&mut self, commands: &Commands, faults: &Faults) {
        let Hardware { wheels, coils, .. } = &self.hardware;
        // A driver that has run away still obeys its enable line.
        let limited = |index: usize, limit: f64| match (
            commands[index],
            faults.find(FaultKind::Runaway, Some(index)),
        ) {
            (Some(_), Some(runaway)) => runaway.size[0] * limit,
            (command, _) => command.unwrap_or(0.0).clamp(-limit, limit),
        };
        for (i, wheel) in wheels.iter().enumerate() {
            self.drive.currents[i] =
                if faults.strikes(FaultKind::Dead, i) { 0.0 } else { limited(i, wheel.max_current) };
            let sign = if faults.strikes(FaultKind::Reversed, i) { -1.0 } else { 1.0 };
            self.torques.motors[i] = sign * self.drive.currents[i] * wheel.torque_constant;
        }
        self.torques.push =
            faults.find(FaultKind::Push, None).map_or_else(Vector3::zeros, |push| push.size.into());
        self.torques.dipole = Vector3::zeros();
        for (i, coil) in coils.iter().enumerate() {
            self.drive.dipoles[i] = limited(wheels.len() + i, coil.max_dipole);
            self.torques.dipole += *coil.axis * self.drive.dipoles[i];
        }
    }

    pub fn advance_to(&mut self, time: f64) {
        let span = time - self.time;
        if span <= 0.0 {
            return;
        }
        let count = (span / self.longest_step - 1e-6).ceil().max(1.0);
        let step = span / count;
        for _ in 0..count as u64 {
            self.earth_turn += self.body.attitude().inverse_transform_vector(&self.earth_spin) * step;
            if !self.is_held {
                self.body.step(step, &self.torques);
            }
        }
        self.time = time;
    }

    /// Body rate relative to the stars, integrated: what a perfect gyro accumulates.
    pub fn inertial_turn(&self) -> Vector3<f64> {
        self.body.accumulated_turn() + self.earth_turn
    }

    pub fn field_in_body(&self) -> Vector3<f64> {
        self.body.attitude().inverse_transform_vector(&self.torques.field)
    }
}
