//! The true body with its motors, coils and surroundings.

use nalgebra::Vector3;

use super::Faults;
use super::loads::{Drive, Torques};
use crate::config::{FaultKind, Hardware, MAX_COILS, MAX_WHEELS, Simulation, WheelInput};
use crate::cycle::Commands;
use crate::physics::ephemeris::{Ephemeris, Surroundings};
use crate::physics::gyrostat::{Gyrostat, Rotor};
use crate::physics::rotation;

pub struct Plant {
    pub hardware: Hardware,
    pub body: Gyrostat,
    /// What the coils and the cage are really doing.
    pub dipoles: [f64; MAX_COILS],
    pub cage_currents: Vector3<f64>,
    /// In orbit, at `time`.
    pub around: Option<Surroundings>,
    pub time: f64,
    /// While held, time passes but nothing moves, in orbit not even along it.
    pub is_held: bool,
    held_time: f64,
    /// The speeds of those wheels that are real.
    real_speeds: [Option<f64>; MAX_WHEELS],
    torques: Torques,
    ephemeris: Option<Ephemeris>,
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
            let wheel = truth.wheels.names.get(i).and_then(|name: &String| keys.wheels.by_name(name));
            wheel.map_or(0.0, |wheel| wheel.initial_speed)
        };
        body.set_motion(
            truth.initial_attitude(),
            keys.table.initial_rate.0,
            std::array::from_fn(initial_speed),
        );
        let mut ephemeris = truth.course().filter(|_| !truth.is_in_lab()).as_ref().map(Ephemeris::new);
        let mut torques = Torques::new(sim);
        torques.field = truth.lab().map_or_else(Vector3::zeros, |site| site.field);
        Self {
            hardware: truth.clone(),
            body,
            dipoles: [0.0; MAX_COILS],
            cage_currents: Vector3::zeros(),
            around: ephemeris.as_mut().map(|ephemeris| *ephemeris.at(time)),
            time,
            is_held: false,
            held_time: 0.0,
            real_speeds: [None; MAX_WHEELS],
            torques,
            ephemeris,
            longest_step: Torques::longest_step(sim),
            earth_spin: truth.frame_spin(),
            earth_turn: Vector3::zeros(),
        }
    }

    pub fn apply(&mut self, commands: &Commands, faults: &Faults) {
        let Hardware { wheels, coils, cage, .. } = &self.hardware;
        // A driver that has run away still obeys its enable line.
        let runaway = |index: usize| Some(faults.find(FaultKind::Runaway, Some(index))?.size[0]);
        let limited = |index: usize, limit: f64| {
            let Some(command) = commands[index] else { return 0.0 };
            runaway(index).map_or(command.clamp(-limit, limit), |level| level * limit)
        };
        for (i, (wheel, motor)) in wheels.iter().zip(&mut self.torques.motors).enumerate() {
            motor.sign = if faults.strikes(FaultKind::Reversed, i) { -1.0 } else { 1.0 };
            motor.drive = match commands[i] {
                _ if let Some(real) = self.real_speeds[i] => {
                    Drive::Follow(real, wheel.inertia / self.longest_step.max(0.02))
                }
                _ if faults.strikes(FaultKind::Dead, i) => Drive::Torque(0.0),
                Some(_) if wheel.input == WheelInput::Speed && runaway(i).is_none() => {
                    Drive::Speed(limited(i, wheel.max_speed))
                }
                _ => Drive::Torque(limited(i, motor.effort_limit) * motor.torque_per_effort),
            };
        }
        self.torques.push =
            faults.find(FaultKind::Push, None).map_or_else(Vector3::zeros, |push| push.size.into());
        self.torques.dipole = Vector3::zeros();
        for (i, coil) in coils.iter().enumerate() {
            self.dipoles[i] = limited(wheels.len() + i, coil.max_dipole);
            self.torques.dipole += *coil.axis * self.dipoles[i];
        }
        if let Some((cage, site)) = cage.as_ref().zip(self.hardware.lab()) {
            let first = wheels.len() + coils.len();
            self.cage_currents = Vector3::from_fn(|pair, _| limited(first + pair, cage.max_current.0[pair]));
            self.torques.field = site.field + cage.field_per_current * self.cage_currents;
        }
    }

    /// Makes a rotor copy a real wheel, so that the body feels it. The first speed costs the body nothing.
    pub fn follow(&mut self, wheel: usize, speed: f64) {
        if self.real_speeds[wheel].replace(speed).is_none() {
            let mut speeds = *self.body.speeds();
            speeds[wheel] = speed;
            self.body.set_motion(self.body.attitude(), self.body.rate(), speeds);
        }
    }

    pub fn advance_to(&mut self, time: f64) {
        let span = time - self.time;
        if span <= 0.0 {
            return;
        }
        let steps = span / self.longest_step - 1e-6;
        let count = if steps > 1.0 { steps.ceil() } else { 1.0 };
        let step = span / count;
        self.held_time += span * f64::from(self.is_held);
        for index in 0..count as u64 {
            if self.earth_spin != Vector3::zeros() {
                self.earth_turn += self.body.attitude().inverse_transform_vector(&self.earth_spin) * step;
            }
            if self.is_held {
                continue;
            }
            if let Some(ephemeris) = &mut self.ephemeris {
                let middle = ephemeris.at(self.time - self.held_time + (index as f64 + 0.5) * step);
                let attitude = || rotation::turned(&self.body.attitude(), &(self.body.rate() * step / 2.0));
                self.torques.fly_through(middle, attitude);
            }
            self.body.step(step, &self.torques);
        }
        self.time = time;
        self.around = self.ephemeris.as_mut().map(|ephemeris| *ephemeris.at(time - self.held_time));
    }

    /// What a wheel reports beside its speed.
    #[inline]
    pub fn effort(&self, wheel: usize) -> f64 {
        let motor = &self.torques.motors[wheel];
        motor.torque(self.body.speeds()[wheel]) / motor.torque_per_effort
    }

    /// Body rate relative to the stars, integrated: what a perfect gyro accumulates.
    pub fn inertial_turn(&self) -> Vector3<f64> {
        self.body.accumulated_turn() + self.earth_turn
    }

    #[inline]
    pub fn field_in_body(&self) -> Vector3<f64> {
        self.body
            .attitude()
            .inverse_transform_vector(self.around.as_ref().map_or(&self.torques.field, |it| &it.field))
    }

    /// The direction of the Sun or the lamp in body axes, and the share of its light that arrives.
    #[inline]
    pub fn sun_in_body(&self) -> Option<(Vector3<f64>, f64)> {
        let lamp = || Some((*self.hardware.lab()?.lamp?, 1.0));
        let (sun, light) = self.around.as_ref().map(|around| (around.sun, around.light)).or_else(lamp)?;
        Some((self.body.attitude().inverse_transform_vector(&sun), light))
    }
}
