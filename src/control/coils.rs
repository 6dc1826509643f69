//! The coils' dipoles: unloading the wheels, helping them, or detumbling (Bringhenti 2016).

use nalgebra::Vector3;

use super::allocator;
use crate::config::{Bench, CoilPause, Desaturation, DesaturationLaw, MAX_COILS};
use crate::cycle::TIME_TOLERANCE;

pub type Dipoles = [f64; MAX_COILS];

struct Coil {
    axis: Vector3<f64>,
    share: Vector3<f64>,
    max_dipole: f64,
}

/// What the coils could be used for, in body axes.
pub struct Needs {
    /// The wheels' momentum beyond their bias.
    pub excess: Vector3<f64>,
    pub torque: Vector3<f64>,
    pub pointing_error: f64,
}

pub struct Coils {
    coils: Vec<Coil>,
    settings: Desaturation,
    b_dot_gain: f64,
    pause: Option<CoilPause>,
}

impl Coils {
    pub fn new(bench: &Bench) -> Self {
        let coils = &bench.hardware.coils;
        let shares = allocator::shares(coils.iter().map(|coil| *coil.axis), Vector3::repeat(1.0));
        // Four times a low orbit's rate, as Avanzini and Giulietti (2012) advise.
        let usual_gain = bench.hardware.table.inertia.symmetric_eigenvalues().min() / 250.0;
        Self {
            coils: coils
                .iter()
                .zip(shares)
                .map(|(coil, share)| Coil { axis: *coil.axis, share, max_dipole: coil.max_dipole })
                .collect(),
            settings: bench.settings.desaturation.clone(),
            b_dot_gain: bench.settings.control.b_dot_gain.unwrap_or(usual_gain),
            pause: bench.hardware.magnetometer.as_ref().and_then(|sensor| sensor.coil_pause.clone()),
        }
    }

    pub fn is_paused(&self, now: f64) -> bool {
        self.pause.as_ref().is_some_and(|pause| (now + TIME_TOLERANCE) % pause.every < pause.length)
    }

    pub fn dipoles(&self, law: DesaturationLaw, needs: &Needs, field: &Vector3<f64>) -> Dipoles {
        use DesaturationLaw::*;
        let (settings, zero) = (&self.settings, Vector3::zeros());
        let across = needs.excess.cross(field);
        // Momentum along the field cannot be shed, and trying only moves it to other axes.
        let is_futile = across.norm_squared()
            < settings.dead_zone.powi(2) * needs.excess.norm_squared() * field.norm_squared();
        let unloading = if is_futile { zero } else { across * settings.gain };
        let steering = || field.cross(&needs.torque) / field.norm_squared().max(1e-18);
        let (steering, unloading) = match law {
            None => (zero, zero),
            CrossProduct => (zero, unloading),
            BangBang => {
                let strength = self.coils.iter().map(|coil| coil.max_dipole).fold(f64::INFINITY, f64::min);
                (
                    zero,
                    if is_futile { zero } else { across.try_normalize(0.0).unwrap_or_default() * strength },
                )
            }
            MixedSwitched if needs.pointing_error < settings.switch_angle => (zero, unloading),
            SingleLoop | MixedSwitched => (steering(), zero),
            Mixed | MixedLimited => (steering(), unloading),
        };
        self.share(|coil| {
            let part = |dipole: &Vector3<f64>, cap: Option<f64>, usual_share: f64| {
                let cap = if law == MixedLimited {
                    cap.unwrap_or(usual_share * coil.max_dipole)
                } else {
                    coil.max_dipole
                };
                coil.share.dot(dipole).clamp(-cap, cap)
            };
            part(&steering, settings.attitude_dipole, 3.0 / 7.0)
                + part(&unloading, settings.unloading_dipole, 4.0 / 7.0)
        })
    }

    /// B-dot: a dipole against the field's change takes energy out of any tumble.
    pub fn detumble(&self, field: &Vector3<f64>, field_rate: &Vector3<f64>) -> Dipoles {
        let dipole = field_rate * (-self.b_dot_gain / field.norm_squared().max(1e-18));
        self.share(|coil| coil.share.dot(&dipole))
    }

    fn share(&self, dipole: impl Fn(&Coil) -> f64) -> Dipoles {
        let mut dipoles = [0.0; MAX_COILS];
        for (slot, coil) in dipoles.iter_mut().zip(&self.coils) {
            *slot = dipole(coil).clamp(-coil.max_dipole, coil.max_dipole);
        }
        dipoles
    }

    pub fn torque(&self, dipoles: &Dipoles, field: &Vector3<f64>) -> Vector3<f64> {
        self.coils
            .iter()
            .zip(dipoles)
            .map(|(coil, dipole)| coil.axis * *dipole)
            .sum::<Vector3<f64>>()
            .cross(field)
    }
}
