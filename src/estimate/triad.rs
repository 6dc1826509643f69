//! Attitude from two directions (TRIAD, Black 1964).

use nalgebra::{Matrix3, Rotation3, UnitQuaternion, Vector3};

use super::Observation;

/// Closer to a line than this (the sine of about 3°), two directions leave the turn about it unknown.
const MIN_SEPARATION: f64 = 0.05;

/// Matches `primary` exactly, and takes the turn about it from `secondary`.
pub fn triad(primary: &Observation, secondary: &Observation) -> Option<UnitQuaternion<f64>> {
    let frame = |first: &Vector3<f64>, second: &Vector3<f64>| {
        let normal = first.cross(second).try_normalize(MIN_SEPARATION)?;
        Some(Matrix3::from_columns(&[*first, normal, first.cross(&normal)]))
    };
    let body_to_reference =
        frame(&primary.reference, &secondary.reference)? * frame(&primary.body, &secondary.body)?.transpose();
    Some(UnitQuaternion::from_rotation_matrix(&Rotation3::from_matrix_unchecked(body_to_reference)))
}
