//! The gyro's step and the sighting of a direction, for any form of the attitude.

use nalgebra::{Matrix2, Matrix2x3, Matrix3, Matrix3x2, SMatrix, SVector, Vector2, Vector3};

use super::{Attitude, Form, bias_of, with_bias};
use crate::estimate::Observation;
use crate::estimate::core::{Measurement, Process, Square};
use crate::estimate::kalman::MIN_SIGMA;
use crate::physics::rotation;

pub(super) struct Step<F> {
    pub from: F,
    pub to: F,
    /// The gyro's increment, with the bias in it.
    pub turn: Vector3<f64>,
    pub elapsed: f64,
}

impl<F> Step<F> {
    fn true_turn<const N: usize>(&self, state: &SVector<f64, N>) -> Vector3<f64> {
        self.turn - bias_of(state) * self.elapsed
    }
}

impl<F: Form<N>, const N: usize> Process<N> for Step<F> {
    fn next(&self, state: &SVector<f64, N>) -> SVector<f64, N> {
        let turn = rotation::from_vector(&self.true_turn(state));
        with_bias(self.from.turned(&self.to, state, &turn), &bias_of(state))
    }

    fn jacobian(&self, state: &SVector<f64, N>) -> Square<N> {
        let turn = self.true_turn(state);
        let mut jacobian = carrying(&self.from, &self.to, state, &rotation::from_vector(&turn));
        let mut by_bias = jacobian.fixed_columns_mut::<3>(N - 3);
        by_bias -= self.to.tangent(&self.next(state)) * (right_jacobian(&turn) * self.elapsed);
        jacobian
    }

    /// The gyro's noise lies along the tangent of the state reached, so it is added after the step.
    fn noise(&self, _: &SVector<f64, N>) -> Square<N> {
        Square::zeros()
    }
}

/// The Jacobian of a known turn, which leaves the bias as it is.
pub(super) fn carrying<F: Form<N>, const N: usize>(
    from: &F,
    to: &F,
    state: &SVector<f64, N>,
    turn: &Attitude,
) -> Square<N> {
    let mut jacobian = from.transition(to, state, turn);
    jacobian.fixed_view_mut::<3, 3>(N - 3, N - 3).fill_diagonal(1.0);
    jacobian
}

/// The further turn in body axes that a small change of a rotation vector makes.
fn right_jacobian(turn: &Vector3<f64>) -> Matrix3<f64> {
    let (angle, cross) = (turn.norm(), turn.cross_matrix());
    let (first, second) = if angle < 1e-3 {
        (0.5, 1.0 / 6.0)
    } else {
        ((1.0 - angle.cos()) / angle.powi(2), (angle - angle.sin()) / angle.powi(3))
    };
    Matrix3::identity() - cross * first + cross * cross * second
}

/// A direction's two components across its prediction. The third says nothing of a unit vector.
pub(super) struct Sighting<F> {
    form: F,
    reference: Vector3<f64>,
    across: Matrix2x3<f64>,
    /// As an arc from the prediction, so that the opposite direction is far away.
    pub measured: Vector2<f64>,
    sigma: f64,
}

impl<F> Sighting<F> {
    pub fn new(form: F, attitude: &Attitude, observation: &Observation) -> Self {
        let Observation { body, reference, sigma, .. } = *observation;
        let predicted = attitude.inverse_transform_vector(&reference);
        let across = Matrix3x2::from_columns(&rotation::perpendiculars(&predicted)).transpose();
        let measured = across * rotation::shortest(&predicted, &body).cross(&predicted);
        Self { form, reference, across, measured, sigma: sigma.max(MIN_SIGMA) }
    }
}

impl<F: Form<N>, const N: usize> Measurement<N, 2> for Sighting<F> {
    fn residual(&self, state: &SVector<f64, N>) -> Vector2<f64> {
        self.measured - self.across * self.form.sight(state, &self.reference)
    }

    fn jacobian(&self, state: &SVector<f64, N>) -> SMatrix<f64, 2, N> {
        self.across * self.form.sight_jacobian(state, &self.reference)
    }

    fn noise(&self) -> Matrix2<f64> {
        Matrix2::identity() * self.sigma.powi(2)
    }
}
