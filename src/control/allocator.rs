//! Shares a body vector among actuators on any axes, with the least sum of squares.

use nalgebra::{Matrix3, Vector3};

/// For each actuator, the vector whose dot product with a demand is that actuator's share.
///
/// Axes that `free_axes` leaves out, or that no actuator reaches, are ignored.
pub fn shares(
    axes: impl Iterator<Item = Vector3<f64>> + Clone,
    free_axes: Vector3<f64>,
) -> impl Iterator<Item = Vector3<f64>> {
    let free = Matrix3::from_diagonal(&free_axes);
    let gram: Matrix3<f64> = axes.clone().map(|axis| free * axis * axis.transpose() * free).sum();
    let inverse = free * gram.pseudo_inverse(1e-6).unwrap_or_default() * free;
    axes.map(move |axis| inverse * axis)
}

/// The largest factor, up to 1, by which `wanted` can be scaled and stay within `low..=high`.
///
/// Scaling every wheel by the smallest such factor keeps the torque's direction.
pub fn headroom(wanted: f64, low: f64, high: f64) -> f64 {
    let bound = if wanted > 0.0 { high } else { low };
    if wanted == 0.0 { 1.0 } else { (bound / wanted).clamp(0.0, 1.0) }
}
