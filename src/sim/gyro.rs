//! What the gyro makes of the truth.

use nalgebra::{Matrix3, Vector3};

use super::Faults;
use super::noise::{Noise, Wander};
use super::plant::Plant;
use super::sensors::quantised;
use crate::config::{FaultKind, Gyro};
use crate::physics::matrix::times;

pub struct GyroModel {
    gyro: Gyro,
    body_to_channels: Matrix3<f64>,
    white: Noise,
    drift: Wander,
    last_time: f64,
    last_turn: Vector3<f64>,
    /// All that each channel has gained beyond the true turn.
    error: Vector3<f64>,
}

impl GyroModel {
    pub fn new(gyro: &Gyro, seed: u64, time: f64) -> Self {
        Self {
            gyro: gyro.clone(),
            body_to_channels: gyro.body_to_channels(),
            white: Noise::new(seed, "gyro.noise"),
            drift: Wander::new(
                Noise::new(seed, "gyro.bias_instability"),
                gyro.bias_instability,
                gyro.correlation_time,
            ),
            last_time: time,
            last_turn: Vector3::zeros(),
            error: Vector3::zeros(),
        }
    }

    /// In body axes.
    pub fn bias(&self) -> Vector3<f64> {
        self.gyro.bias.0 + self.drift.value
    }

    /// The accumulated angle on each channel.
    pub fn sample(&mut self, plant: &Plant, faults: &Faults, device: usize) -> Vector3<f64> {
        let elapsed = plant.time - std::mem::replace(&mut self.last_time, plant.time);
        let turn = times(&self.body_to_channels, &plant.inertial_turn());
        let increment = turn - std::mem::replace(&mut self.last_turn, turn);
        let jump = faults
            .find(FaultKind::GyroBias, Some(device))
            .map_or_else(Vector3::zeros, |jump| jump.size.into());
        self.error += times(&self.body_to_channels, &(self.bias() + jump)) * elapsed
            + self.white.vector(self.gyro.noise * elapsed.sqrt());
        self.drift.advance(elapsed);

        let most = self.gyro.range * elapsed;
        let sign = if faults.strikes(FaultKind::Reversed, device) { -1.0 } else { 1.0 };
        self.error += increment.map(|angle| sign * angle.clamp(-most, most) - angle);
        if faults.strikes(FaultKind::OutOfRange, device) {
            self.error.add_scalar_mut(3.0 * most);
        }
        (turn + self.error).map(|angle| quantised(angle, self.gyro.resolution))
    }
}
