//! `eekf` and `eukf`: roll, pitch and yaw, in the order 3-2-1 (Bar-Itzhack and Idan 1987).

use nalgebra::{Matrix3, Matrix3x6, Matrix6x3, Vector3, Vector6};

use super::{Attitude, Form};
use crate::physics::rotation;

/// The angles are singular at a pitch of 90°. Past this one they start again from zero, in a new frame.
const MAX_PITCH: f64 = std::f64::consts::FRAC_PI_3;

#[derive(Clone, Copy, Default)]
pub(super) struct Euler {
    /// What the angles are measured from: at first, the reference frame.
    frame: Attitude,
    /// Angles are given within half a turn of these, so that sigma points do not straddle ±180°.
    centre: Vector3<f64>,
}

impl Euler {
    fn angles(&self, attitude: &Attitude) -> Vector3<f64> {
        let matrix = (self.frame.inverse() * attitude).to_rotation_matrix().into_inner();
        let pitch = (-matrix.m31).atan2(matrix.m32.hypot(matrix.m33));
        Vector3::new(matrix.m32.atan2(matrix.m33), pitch, matrix.m21.atan2(matrix.m11))
    }
}

impl Form<6> for Euler {
    // A straight line in the angles is not a turn about one axis, so wide sigma points would bias the mean.
    const REACH: f64 = 0.05;

    fn around(&self, attitude: &Attitude) -> Self {
        match self.angles(attitude) {
            centre if centre.y.abs() <= MAX_PITCH => Self { centre, ..*self },
            _ => Self { frame: Attitude::new_normalize(**attitude), centre: Vector3::zeros() },
        }
    }

    fn state(&self, attitude: &Attitude) -> Vector6<f64> {
        (self.centre + (self.angles(attitude) - self.centre).map(rotation::wrapped)).fixed_resize(0.0)
    }

    fn attitude(&self, state: &Vector6<f64>) -> Attitude {
        self.frame * Attitude::from_euler_angles(state.x, state.y, state.z)
    }

    fn tangent(&self, state: &Vector6<f64>) -> Matrix6x3<f64> {
        let ((sin, cos), tan, sec) = (state.x.sin_cos(), state.y.tan(), state.y.cos().recip());
        Matrix3::new(1.0, sin * tan, cos * tan, 0.0, cos, -sin, 0.0, sin * sec, cos * sec).fixed_resize(0.0)
    }

    fn cotangent(&self, state: &Vector6<f64>) -> Matrix3x6<f64> {
        let ((sin, cos), (rise, level)) = (state.x.sin_cos(), state.y.sin_cos());
        Matrix3::new(1.0, 0.0, -rise, 0.0, cos, sin * level, 0.0, -sin, cos * level).fixed_resize(0.0)
    }
}
