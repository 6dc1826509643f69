//! `mukf`: modified Rodrigues parameters of the error from a reference (Crassidis and Markley 1996).

use nalgebra::{Matrix3, Matrix3x6, Matrix6x3, Quaternion, Vector3, Vector6};

use super::{Attitude, Form};

/// The state is four times the parameters, which for a small error is its rotation vector.
#[derive(Clone, Copy, Default)]
pub(super) struct Rodrigues {
    reference: Attitude,
}

impl Form<6> for Rodrigues {
    const REACH: f64 = 0.4;

    fn around(&self, attitude: &Attitude) -> Self {
        Self { reference: Attitude::new_normalize(**attitude) }
    }

    fn state(&self, attitude: &Attitude) -> Vector6<f64> {
        let error = self.reference.inverse() * attitude;
        (error.imag() * (4.0 / (1.0 + error.w.abs())).copysign(error.w)).fixed_resize(0.0)
    }

    fn attitude(&self, state: &Vector6<f64>) -> Attitude {
        let parameters: Vector3<f64> = state.xyz() / 4.0;
        let error = Quaternion::from_parts(1.0 - parameters.norm_squared(), parameters * 2.0);
        Attitude::new_normalize(*self.reference * error)
    }

    fn tangent(&self, state: &Vector6<f64>) -> Matrix6x3<f64> {
        let parameters: Vector3<f64> = state.xyz() / 4.0;
        let bend = parameters.cross_matrix() + parameters * parameters.transpose();
        (Matrix3::identity() * (1.0 - parameters.norm_squared()) + bend * 2.0).fixed_resize(0.0)
    }

    fn cotangent(&self, state: &Vector6<f64>) -> Matrix3x6<f64> {
        self.tangent(state).transpose() / (1.0 + state.xyz().norm_squared() / 16.0).powi(2)
    }
}
