//! Unloading the wheels against the magnetic field.

use nalgebra::Vector3;

use super::allocator;
use crate::config::{Bench, CoilPause, Desaturation, DesaturationLaw, MAX_COILS};
use crate::cycle::TIME_TOLERANCE;

struct Coil {
    axis: Vector3<f64>,
    share: Vector3<f64>,
    max_dipole: f64,
}

pub struct Coils {
    coils: Vec<Coil>,
    settings: Desaturation,
    pause: Option<CoilPause>,
}

impl Coils {
    pub fn new(bench: &Bench) -> Self {
        let coils = &bench.hardware.coils;
        let shares = allocator::shares(coils.iter().map(|coil| *coil.axis), Vector3::repeat(1.0));
        Self {
            coils: coils
                .iter()
                .zip(shares)
                .map(|(coil, share)| Coil { axis: *coil.axis, share, max_dipole: coil.max_dipole })
                .collect(),
            settings: bench.settings.desaturation.clone(),
            pause: bench.hardware.magnetometer.as_ref().and_then(|sensor| sensor.coil_pause.clone()),
        }
    }

    /// Each coil's dipole, to shed `excess` momentum. Both vectors are in body axes.
    pub fn dipoles(
        &self,
        law: DesaturationLaw,
        now: f64,
        excess: &Vector3<f64>,
        field: &Vector3<f64>,
    ) -> [f64; MAX_COILS] {
        let mut dipoles = [0.0; MAX_COILS];
        let across = excess.cross(field);
        // Momentum along the field cannot be shed, and trying only moves it to other axes.
        let is_futile = across.norm() < self.settings.dead_zone * excess.norm() * field.norm();
        let is_paused =
            self.pause.as_ref().is_some_and(|pause| (now + TIME_TOLERANCE) % pause.every < pause.length);
        if law == DesaturationLaw::CrossProduct && !is_futile && !is_paused {
            for (dipole, coil) in dipoles.iter_mut().zip(&self.coils) {
                *dipole =
                    (self.settings.gain * coil.share.dot(&across)).clamp(-coil.max_dipole, coil.max_dipole);
            }
        }
        dipoles
    }

    pub fn torque(&self, dipoles: &[f64; MAX_COILS], field: &Vector3<f64>) -> Vector3<f64> {
        self.coils
            .iter()
            .zip(dipoles)
            .map(|(coil, dipole)| coil.axis * *dipole)
            .sum::<Vector3<f64>>()
            .cross(field)
    }
}
