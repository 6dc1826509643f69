//! What the sensors make of the truth.

use nalgebra::{Matrix3, Vector3};

use super::Faults;
use super::noise::Noise;
use super::plant::Plant;
use crate::config::{FaultKind, Gyro, Magnetometer};

pub fn quantised(value: f64, step: f64) -> f64 {
    // Adding zero turns a rounded −0 into 0.
    if step == 0.0 { value } else { (value / step).round() * step + 0.0 }
}

pub struct GyroModel {
    gyro: Gyro,
    body_to_channels: Matrix3<f64>,
    white: Noise,
    last_time: f64,
    /// Bias and noise, integrated, on each channel.
    error: Vector3<f64>,
    last_turn: Vector3<f64>,
}

impl GyroModel {
    pub fn new(gyro: &Gyro, seed: u64, time: f64) -> Self {
        let white = Noise::new(seed, "gyro.noise");
        Self {
            gyro: gyro.clone(),
            body_to_channels: gyro.body_to_channels(),
            white,
            last_time: time,
            error: Vector3::zeros(),
            last_turn: Vector3::zeros(),
        }
    }

    /// The accumulated angle on each channel.
    pub fn sample(&mut self, plant: &Plant, faults: &Faults, device: usize) -> Vector3<f64> {
        let elapsed = plant.time - std::mem::replace(&mut self.last_time, plant.time);
        self.error += self.body_to_channels * self.gyro.bias.0 * elapsed
            + self.white.vector(self.gyro.noise * elapsed.sqrt());
        let turn = self.body_to_channels * plant.inertial_turn();
        let increment = turn - std::mem::replace(&mut self.last_turn, turn);
        if faults.strikes(FaultKind::Reversed, device) {
            self.error -= 2.0 * increment;
        }
        if faults.strikes(FaultKind::OutOfRange, device) {
            self.error.add_scalar_mut(3.0 * self.gyro.range * elapsed);
        }
        if let Some(jump) = faults.find(FaultKind::GyroBias, Some(device)) {
            self.error += self.body_to_channels * Vector3::from(jump.size) * elapsed;
        }
        (turn + self.error).map(|angle| quantised(angle, self.gyro.resolution))
    }
}

pub struct MagnetometerModel {
    sensor: Magnetometer,
    white: Noise,
}

impl MagnetometerModel {
    pub fn new(sensor: &Magnetometer, seed: u64) -> Self {
        Self { sensor: sensor.clone(), white: Noise::new(seed, "magnetometer.noise") }
    }

    pub fn sample(&mut self, plant: &Plant) -> Vector3<f64> {
        let coils = plant.hardware.coils.iter().zip(plant.drive.dipoles);
        let from_coils: Vector3<f64> = coils.map(|(coil, dipole)| coil.field_at_magnetometer * dipole).sum();
        plant.field_in_body() + from_coils + self.sensor.bias + self.white.vector(self.sensor.noise)
    }
}
