//! `qekf` and `qukf`: the quaternion's components, normalised after each correction (Bar-Itzhack and
//! Oshman 1985).

use nalgebra::{Matrix4, Matrix4x3, Quaternion, SMatrix, SVector, Vector3, Vector4};

use super::{Attitude, Form};
use crate::estimate::core::Square;

type State = SVector<f64, 7>;

#[derive(Clone, Copy, Default)]
pub(super) struct Components;

fn quaternion(state: &State) -> Quaternion<f64> {
    Quaternion::from_vector(state.fixed_resize(0.0))
}

impl Form<7> for Components {
    const REACH: f64 = 0.4;

    fn state(&self, attitude: &Attitude) -> State {
        attitude.coords.fixed_resize(0.0)
    }

    fn attitude(&self, state: &State) -> Attitude {
        Attitude::new_normalize(quaternion(state))
    }

    fn tangent(&self, state: &State) -> SMatrix<f64, 7, 3> {
        let column = |axis| (quaternion(state) * Quaternion::from_imag(Vector3::ith(axis, 0.5))).coords;
        Matrix4x3::from_columns(&[0, 1, 2].map(column)).fixed_resize(0.0)
    }

    fn cotangent(&self, state: &State) -> SMatrix<f64, 3, 7> {
        self.tangent(state).transpose() * (4.0 / quaternion(state).norm_squared())
    }

    fn turned(&self, _: &Self, state: &State, turn: &Attitude) -> State {
        (quaternion(state) * **turn).coords.fixed_resize(0.0)
    }

    fn transition(&self, _: &Self, _: &State, turn: &Attitude) -> Square<7> {
        let column = |index| (Quaternion::from_vector(Vector4::ith(index, 1.0)) * **turn).coords;
        Matrix4::from_columns(&[0, 1, 2, 3].map(column)).fixed_resize(0.0)
    }
}
