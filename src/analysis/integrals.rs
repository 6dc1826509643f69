//! The three integrals by which coil strategies are compared (Bringhenti 2016).

use nalgebra::Vector3;
use serde::Serialize;

use super::metrics::wheel_speed;
use crate::config::Hardware;
use crate::record::Record;

/// Over the experiment's time, on the truth where there is one.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct Integrals {
    /// Of the wheels' summed momentum beyond their bias.
    pub squared_wheel_momentum_n2_m2_s3: f64,
    /// Summed over the coils.
    pub squared_dipole_a2_m4_s: f64,
    pub pointing_error_rad_s: f64,
}

impl Integrals {
    pub fn add(&mut self, record: &Record, error: Option<Vector3<f64>>, elapsed: f64, hardware: &Hardware) {
        let excess = hardware.wheels.iter().enumerate().filter_map(|(index, wheel)| {
            Some(*wheel.axis * (wheel.inertia * (wheel_speed(record, index)? - wheel.bias_speed)))
        });
        let dipoles =
            record.outputs.commands[hardware.wheels.len()..][..hardware.coils.len()].iter().flatten();
        self.squared_wheel_momentum_n2_m2_s3 += excess.sum::<Vector3<f64>>().norm_squared() * elapsed;
        self.squared_dipole_a2_m4_s += dipoles.map(|dipole| dipole * dipole).sum::<f64>() * elapsed;
        self.pointing_error_rad_s += error.map_or(0.0, |error| error.norm()) * elapsed;
    }
}
