//! The Earth's shape and spin.

use nalgebra::Vector3;

/// WGS 84.
pub const SPIN_RATE: f64 = 7.292_115e-5;

/// The Earth's spin in a lab's east-north-up frame.
pub fn spin_in_lab(latitude: f64) -> Vector3<f64> {
    Vector3::new(0.0, latitude.cos(), latitude.sin()) * SPIN_RATE
}
