//! The ambient field, from a magnetometer that the coils disturb.

use nalgebra::Vector3;

use crate::config::{Coil, Hardware, MAX_COILS, Magnetometer};
use crate::cycle::{Reading, Readings};

/// Below this share of its limit a coil counts as off.
const OFF_LEVEL: f64 = 0.01;

pub struct FieldSensor {
    sensor: Magnetometer,
    device: usize,
    coils: Vec<Coil>,
    first_coil: usize,
    /// As the table reports them, which is not always as last commanded.
    dipoles: [f64; MAX_COILS],
    /// Since when every coil has been reported off.
    off_since: Option<f64>,
}

impl FieldSensor {
    pub fn new(hardware: &Hardware, device: usize) -> Option<Self> {
        Some(Self {
            sensor: hardware.magnetometer.clone()?,
            device,
            coils: hardware.coils.to_vec(),
            first_coil: hardware.wheels.len(),
            dipoles: [0.0; MAX_COILS],
            off_since: Some(f64::NEG_INFINITY),
        })
    }

    pub fn noise(&self) -> f64 {
        self.sensor.noise
    }

    /// The time and value of a new sample of the ambient field, in body axes.
    pub fn update(&mut self, readings: &Readings) -> Option<(f64, Vector3<f64>)> {
        self.follow_coils(&readings[self.first_coil..][..self.coils.len()]);
        let reading = readings[self.device]?;
        if let Some(pause) = &self.sensor.coil_pause
            && reading.time < self.off_since? + pause.settling
        {
            return None;
        }
        let from_coils: Vector3<f64> = self
            .coils
            .iter()
            .zip(self.dipoles)
            .map(|(coil, dipole)| coil.field_at_magnetometer * dipole)
            .sum();
        Some((reading.time, reading.vector() - self.sensor.bias - from_coils))
    }

    fn follow_coils(&mut self, readings: &[Option<Reading>]) {
        let Some(newest) = readings.iter().flatten().map(|reading| reading.time).reduce(f64::max) else {
            return;
        };
        for (dipole, reading) in self.dipoles.iter_mut().zip(readings) {
            *dipole = reading.map_or(*dipole, |reading| reading.values[0]);
        }
        let are_off = self
            .coils
            .iter()
            .zip(self.dipoles)
            .all(|(coil, dipole)| dipole.abs() < OFF_LEVEL * coil.max_dipole);
        self.off_since = are_off.then(|| self.off_since.unwrap_or(newest));
    }
}
