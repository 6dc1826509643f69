//! Quaternions are Hamilton's, and turn body vectors into the reference frame.

use std::f64::consts::{PI, TAU};

use nalgebra::{Matrix3, Quaternion, UnitQuaternion, Vector3};

/// Below this square of an angle or its tangent, the series here are exact to rounding, and much quicker.
const SMALL: f64 = 1e-3;

fn series<const N: usize>(x: f64, coefficients: [f64; N]) -> f64 {
    coefficients.into_iter().rev().reduce(|sum, coefficient| sum * x + coefficient).unwrap_or(0.0)
}

/// A small angle per its sine, from the squared sine and the cosine. They may share a scale.
#[inline]
fn angle_per_sine(squared_sine: f64, cosine: f64) -> Option<f64> {
    (squared_sine < SMALL * cosine * cosine).then(|| {
        let secant = cosine.recip();
        secant * series(squared_sine * secant * secant, [1.0, -1.0 / 3.0, 0.2, -1.0 / 7.0, 1.0 / 9.0])
    })
}

/// The rotation by a vector's length about its direction, exact down to zero.
#[inline]
pub fn from_vector(turn: &Vector3<f64>) -> UnitQuaternion<f64> {
    let squared = turn.norm_squared();
    let (cos, sinc) = if squared < SMALL {
        let cos = series(squared, [1.0, -1.0 / 8.0, 1.0 / 384.0, -1.0 / 46_080.0, 1.0 / 10_321_920.0]);
        (cos, series(squared, [0.5, -1.0 / 48.0, 1.0 / 3840.0, -1.0 / 645_120.0]))
    } else {
        let angle = squared.sqrt();
        ((angle / 2.0).cos(), (angle / 2.0).sin() / angle)
    };
    UnitQuaternion::new_unchecked(Quaternion::from_parts(cos, turn * sinc))
}

/// The rotation's axis times its angle, the short way, whichever sign the quaternion has.
#[inline]
pub fn to_vector(rotation: &UnitQuaternion<f64>) -> Vector3<f64> {
    if let Some(ratio) = angle_per_sine(rotation.imag().norm_squared(), rotation.w) {
        // Adding zero turns −0 into 0.
        return (rotation.imag() * (2.0 * ratio)).add_scalar(0.0);
    }
    let sine = rotation.imag().norm();
    rotation.imag() * (2.0 * sine.atan2(rotation.w.abs()) / sine).copysign(rotation.w)
}

/// The turn, in body axes, that takes `from` to `to`.
#[inline]
pub fn between(from: &UnitQuaternion<f64>, to: &UnitQuaternion<f64>) -> Vector3<f64> {
    to_vector(&(from.inverse() * to))
}

/// `attitude` after a further turn in body axes.
#[inline]
pub fn turned(attitude: &UnitQuaternion<f64>, turn: &Vector3<f64>) -> UnitQuaternion<f64> {
    if *turn == Vector3::zeros() { *attitude } else { product(attitude, &from_vector(turn)) }
}

/// Kept at unit length, so that rounding does not build up.
#[inline]
pub fn product(first: &UnitQuaternion<f64>, second: &UnitQuaternion<f64>) -> UnitQuaternion<f64> {
    let mut result = first * second;
    result.renormalize_fast();
    result
}

/// The matrix of a quaternion of any length.
#[inline]
pub fn to_matrix(quaternion: &Quaternion<f64>) -> Matrix3<f64> {
    let [x, y, z, w] = quaternion.coords.into();
    let scale = 2.0 / quaternion.norm_squared();
    let part = |a: f64, b: f64| (a + b) * scale;
    Matrix3::from([
        [1.0 - part(y * y, z * z), part(x * y, w * z), part(x * z, -w * y)],
        [part(x * y, -w * z), 1.0 - part(x * x, z * z), part(y * z, w * x)],
        [part(x * z, w * y), part(y * z, -w * x), 1.0 - part(x * x, y * y)],
    ])
}

/// Turns by `angles` about the body's own x, y and z, made in the given order of axes.
pub fn from_euler(angles: &Vector3<f64>, order: [usize; 3]) -> UnitQuaternion<f64> {
    order.iter().fold(UnitQuaternion::identity(), |attitude, &axis| {
        attitude * from_vector(&Vector3::ith(axis, angles[axis]))
    })
}

/// Angle between the body's z axis and the reference frame's.
pub fn tilt(attitude: &UnitQuaternion<f64>) -> f64 {
    2.0 * attitude.i.hypot(attitude.j).atan2(attitude.w.hypot(attitude.k))
}

/// The part of the attitude that is a turn about the reference frame's z axis, within ±π.
pub fn heading(attitude: &UnitQuaternion<f64>) -> f64 {
    wrapped(2.0 * attitude.k.atan2(attitude.w))
}

/// The least turn that takes the unit vector `from` to `to`. Opposite vectors are no exception.
#[inline]
pub fn shortest(from: &Vector3<f64>, to: &Vector3<f64>) -> Vector3<f64> {
    let normal = from.cross(to);
    if let Some(ratio @ 0.0..) = angle_per_sine(normal.norm_squared(), from.dot(to)) {
        return normal * ratio;
    }
    normal.try_normalize(1e-300).unwrap_or_else(|| perpendiculars(from)[1])
        * normal.norm().atan2(from.dot(to))
}

/// Two unit vectors that make a right-handed set with this one. For a level vector the second is up or down.
#[inline]
pub fn perpendiculars(unit: &Vector3<f64>) -> [Vector3<f64>; 2] {
    let first = if unit.z.abs() < 0.9 { Vector3::z() } else { Vector3::x() }.cross(unit).normalize();
    [first, unit.cross(&first)]
}

/// The acceleration of a point at `position` on a turning body.
pub fn swing(rate: &Vector3<f64>, acceleration: &Vector3<f64>, position: &Vector3<f64>) -> Vector3<f64> {
    rate.cross(&rate.cross(position)) + acceleration.cross(position)
}

/// The same direction as an angle within ±π.
pub fn wrapped(angle: f64) -> f64 {
    if angle.abs() <= PI { angle } else { angle - TAU * (angle / TAU).round() }
}

/// Scalar first.
pub fn to_array(attitude: &UnitQuaternion<f64>) -> [f64; 4] {
    [attitude.w, attitude.i, attitude.j, attitude.k]
}

/// The inverse of [`to_array`], bit for bit.
pub fn from_array([w, x, y, z]: [f64; 4]) -> UnitQuaternion<f64> {
    UnitQuaternion::new_unchecked(Quaternion::new(w, x, y, z))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rotation_vectors_agree_with_nalgebra_at_every_size() {
        for length in [1e-7, 9e-4, 0.0316, 0.0317, 0.063, 0.064, 1.0, 3.1] {
            let turn = Vector3::new(0.6, -0.48, 0.64) * length;
            assert!(
                (from_vector(&turn).coords - UnitQuaternion::from_scaled_axis(turn).coords).norm() < 1e-15
            );
            let matrix = UnitQuaternion::from_scaled_axis(turn).to_rotation_matrix().into_inner();
            assert!((to_matrix(&(*from_vector(&turn) * 3.0)) - matrix).norm() < 1e-14);
            let negated = UnitQuaternion::new_unchecked(-*from_vector(&turn));
            assert!((to_vector(&negated) - turn).norm() < 1e-14 * length);
            let turned = Vector3::new(length.cos(), length.sin(), 0.0);
            assert!((shortest(&Vector3::x(), &turned) - Vector3::z() * length).norm() < 1e-15 * length);
        }
    }

    #[test]
    fn default_euler_order_is_roll_pitch_yaw() {
        let ours = from_euler(&Vector3::new(0.1, 0.2, 0.3), [2, 1, 0]);
        assert!(between(&ours, &UnitQuaternion::from_euler_angles(0.1, 0.2, 0.3)).norm() < 1e-15);
    }

    #[test]
    fn the_turn_across_half_a_circle_is_the_short_one() {
        let [from, to] = [179.0_f64, -179.0].map(|angle| from_vector(&(Vector3::z() * angle.to_radians())));
        assert!((between(&from, &to).z.to_degrees() - 2.0).abs() < 1e-12);
    }
}
