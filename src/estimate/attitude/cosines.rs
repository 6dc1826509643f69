//! `dkf` and `dkfuo`: the nine direction cosines, in which the step and the sighting are both linear
//! (Bar-Itzhack and Reiner 1984). The two differ in how they orthogonalise.

use nalgebra::{Matrix3, Rotation3, SMatrix, SVector, Vector3};

use super::{Attitude, Form, bias_of, is_within_reach, turn_covariance, with_bias};
use crate::estimate::core::{Gaussian, Method, Process, Square, Unscented};

type State = SVector<f64, 12>;

/// The state holds the body's axes in the reference frame, one after another.
#[derive(Clone, Copy, Default)]
pub(super) struct Cosines<const IS_UNSCENTED: bool>;

fn matrix(state: &State) -> Matrix3<f64> {
    Matrix3::from_column_slice(&state.as_slice()[..9])
}

fn flat(matrix: &Matrix3<f64>) -> State {
    State::from_fn(|i, _| if i < 9 { matrix[i] } else { 0.0 })
}

fn tangent(matrix: &Matrix3<f64>) -> SMatrix<f64, 12, 3> {
    SMatrix::from_columns(&[0, 1, 2].map(|axis| flat(&(matrix * Vector3::ith(axis, 1.0).cross_matrix()))))
}

/// The nearest orthogonal matrix (Bar-Itzhack and Meyer 1976).
fn orthogonal(mut matrix: Matrix3<f64>) -> Matrix3<f64> {
    // The iteration needs every singular value under √3.
    if matrix.norm_squared() > 3.5 {
        matrix /= matrix.norm();
    }
    for _ in 0..40 {
        let excess = matrix.tr_mul(&matrix) - Matrix3::identity();
        matrix -= matrix * excess * 0.5;
        if excess.norm_squared() < 1e-16 {
            break;
        }
    }
    matrix
}

/// As a step, for the unscented transform.
pub(super) struct Orthogonalising;

impl Process<12> for Orthogonalising {
    fn next(&self, state: &State) -> State {
        with_bias(flat(&orthogonal(matrix(state))), &bias_of(state))
    }

    /// Exact at a true rotation.
    fn jacobian(&self, state: &State) -> Square<12> {
        let tangent = tangent(&matrix(state));
        let mut jacobian = tangent * tangent.transpose() * 0.5;
        jacobian.fixed_view_mut::<3, 3>(9, 9).fill_diagonal(1.0);
        jacobian
    }

    fn noise(&self, _: &State) -> Square<12> {
        Square::zeros()
    }
}

impl<const IS_UNSCENTED: bool> Form<12> for Cosines<IS_UNSCENTED> {
    const REACH: f64 = 0.05;

    fn state(&self, attitude: &Attitude) -> State {
        flat(attitude.to_rotation_matrix().matrix())
    }

    fn attitude(&self, state: &State) -> Attitude {
        let rotation = Rotation3::from_matrix_unchecked(orthogonal(matrix(state)));
        Attitude::new_normalize(*Attitude::from_rotation_matrix(&rotation))
    }

    fn tangent(&self, state: &State) -> SMatrix<f64, 12, 3> {
        tangent(&matrix(state))
    }

    fn cotangent(&self, state: &State) -> SMatrix<f64, 3, 12> {
        self.tangent(state).transpose() * 0.5
    }

    fn turned(&self, _: &Self, state: &State, turn: &Attitude) -> State {
        flat(&(matrix(state) * turn.to_rotation_matrix()))
    }

    fn transition(&self, _: &Self, _: &State, turn: &Attitude) -> Square<12> {
        let back = turn.inverse().to_rotation_matrix().into_inner();
        back.kronecker(&Matrix3::identity()).fixed_resize(0.0)
    }

    fn sight(&self, state: &State, reference: &Vector3<f64>) -> Vector3<f64> {
        matrix(state).tr_mul(reference)
    }

    fn sight_jacobian(&self, _: &State, reference: &Vector3<f64>) -> SMatrix<f64, 3, 12> {
        Matrix3::identity().kronecker(&reference.transpose()).fixed_resize(0.0)
    }

    fn settle(&self, belief: &mut Gaussian<12>, attitude: &Attitude) {
        if IS_UNSCENTED && is_within_reach(self, belief) {
            let before = turn_covariance(self, belief).trace();
            Unscented::predict(belief, &Orthogonalising);
            // Bending the sigma points onto rotations draws them in, though nothing has been measured.
            let after = turn_covariance(self, belief);
            if (f64::MIN_POSITIVE..before).contains(&after.trace()) {
                let tangent = self.tangent(&belief.mean);
                belief.covariance += tangent * (after * (before / after.trace() - 1.0)) * tangent.transpose();
            }
        } else {
            let settled = with_bias(self.state(attitude), &bias_of(&belief.mean));
            let shift = settled - belief.mean;
            *belief = Gaussian { mean: settled, covariance: belief.covariance + shift * shift.transpose() };
        }
    }
}
