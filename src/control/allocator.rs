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
    let inverse = free * gram(axes.clone(), free_axes).pseudo_inverse(1e-6).unwrap_or_default() * free;
    axes.map(move |axis| inverse * axis)
}

/// How many independent free axes these actuators act about.
pub fn axes_reached(axes: impl Iterator<Item = Vector3<f64>>, free_axes: Vector3<f64>) -> usize {
    gram(axes, free_axes).rank(1e-2)
}

fn gram(axes: impl Iterator<Item = Vector3<f64>>, free_axes: Vector3<f64>) -> Matrix3<f64> {
    axes.map(|axis| axis.component_mul(&free_axes)).map(|axis| axis * axis.transpose()).sum()
}

/// The largest factor, up to 1, by which `wanted` can be scaled and stay within `low..=high`.
///
/// Scaling every wheel by the smallest such factor keeps the torque's direction.
#[inline]
pub fn headroom(wanted: f64, low: f64, high: f64) -> f64 {
    let bound = if wanted > 0.0 { high } else { low };
    if wanted == 0.0 { 1.0 } else { (bound / wanted).clamp(0.0, 1.0) }
}
