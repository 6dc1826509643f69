//! Attitude from two directions (TRIAD, Black 1964), and the estimator that uses nothing else.

use nalgebra::{Matrix3, Rotation3, UnitQuaternion, Vector3};

use super::gyro_only::GyroOnly;
use super::{Filter, Innovation, Observation, Sigma};
use crate::config::Hardware;
use crate::physics::rotation;

/// Closer to a line than this (the sine of about 6°), two directions leave the turn about it unknown.
pub const LEAST_SEPARATION: f64 = 0.1;
/// From here (30°) in, [`Triad`] hands that turn over to the gyro.
const FULL_SEPARATION: f64 = 0.5;

pub struct Pair<'a> {
    /// Matched exactly.
    pub primary: &'a Observation,
    pub secondary: &'a Observation,
    /// The sine of the angle between them.
    pub separation: f64,
    pub attitude: UnitQuaternion<f64>,
}

/// The most accurate direction, with the one that best fixes the turn about it. One of the two is new.
pub fn best_pair(observations: &[Observation]) -> Option<Pair<'_>> {
    let primary = observations.iter().min_by(|a, b| a.sigma.total_cmp(&b.sigma))?;
    let separation = |other: &Observation| {
        primary.reference.cross(&other.reference).norm().min(primary.body.cross(&other.body).norm())
    };
    let merit = |other: &&Observation| separation(other) / (other.sigma + 1e-9);
    let secondary = observations.iter().max_by(|a, b| merit(a).total_cmp(&merit(b)))?;
    let frame = |first: &Vector3<f64>, second: &Vector3<f64>| {
        let normal = first.cross(second).try_normalize(1e-9)?;
        Some(Matrix3::from_columns(&[*first, normal, first.cross(&normal)]))
    };
    let body_to_reference =
        frame(&primary.reference, &secondary.reference)? * frame(&primary.body, &secondary.body)?.transpose();
    let attitude = UnitQuaternion::from_rotation_matrix(&Rotation3::from_matrix_unchecked(body_to_reference));
    (primary.is_new || secondary.is_new).then(|| Pair {
        primary,
        secondary,
        separation: separation(secondary),
        attitude,
    })
}

pub struct Triad {
    reckoning: GyroOnly,
    is_aligned: bool,
}

impl Triad {
    pub fn new(hardware: &Hardware) -> Self {
        Self { reckoning: GyroOnly::new(hardware), is_aligned: false }
    }
}

impl Filter for Triad {
    fn propagate(&mut self, turn: &Vector3<f64>, elapsed: f64) {
        self.reckoning.propagate(turn, elapsed);
    }

    fn correct(&mut self, observations: &[Observation]) -> Option<Innovation> {
        let (attitude, pair) = (&mut self.reckoning.attitude, best_pair(observations));
        let primary = pair.as_ref().map(|pair| pair.primary).or(observations.iter().find(|it| it.is_new))?;
        *attitude = rotation::turned(attitude, &primary.turn_from(attitude));
        let pair = pair?;
        let trust = if self.is_aligned { (pair.separation / FULL_SEPARATION).min(1.0).powi(2) } else { 1.0 };
        *attitude = rotation::turned(attitude, &(rotation::between(attitude, &pair.attitude) * trust));
        self.is_aligned |= pair.separation > LEAST_SEPARATION;
        None
    }

    fn is_aligned(&self) -> bool {
        self.is_aligned
    }

    fn attitude(&self) -> UnitQuaternion<f64> {
        self.reckoning.attitude
    }

    fn gyro_bias(&self) -> Vector3<f64> {
        self.reckoning.gyro_bias()
    }

    fn sigma(&self) -> Option<Sigma> {
        None
    }
}
