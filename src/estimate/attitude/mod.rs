//! The attitude filters of Santos (2008, chapter 3). Each is a [`Form`] of the attitude on one of the two
//! cores, with the gyro's bias as its last three states.

mod aligned;
mod belief;
mod cosines;
mod euler;
mod models;
mod quaternion;
mod rodrigues;
#[cfg(test)]
mod tests;

use nalgebra::{SMatrix, SVector, UnitQuaternion, Vector3};

pub use self::aligned::{Aligned, Fuser};
use self::belief::Belief;
use self::cosines::Cosines;
use self::euler::Euler;
use self::quaternion::Components;
use self::rodrigues::Rodrigues;
use super::Filter;
use super::core::{Extended, Gaussian, Square, Unscented};
use super::mekf::Mekf;
use crate::config::{Bench, EstimatorKind};

type Attitude = UnitQuaternion<f64>;

/// `mekf`, for a kind that is not of this module.
pub fn filter(kind: EstimatorKind, bench: &Bench) -> Box<dyn Filter> {
    match kind {
        EstimatorKind::Mukf => Aligned::<Belief<Rodrigues, Unscented, 6>>::boxed(bench),
        EstimatorKind::Qekf => Aligned::<Belief<Components, Extended, 7>>::boxed(bench),
        EstimatorKind::Qukf => Aligned::<Belief<Components, Unscented, 7>>::boxed(bench),
        EstimatorKind::Eekf => Aligned::<Belief<Euler, Extended, 6>>::boxed(bench),
        EstimatorKind::Eukf => Aligned::<Belief<Euler, Unscented, 6>>::boxed(bench),
        EstimatorKind::Dkf => Aligned::<Belief<Cosines<false>, Extended, 12>>::boxed(bench),
        EstimatorKind::Dkfuo => Aligned::<Belief<Cosines<true>, Extended, 12>>::boxed(bench),
        _ => Box::new(Mekf::new(bench)),
    }
}

/// A way to write an attitude as the first `N − 3` of `N` numbers. Its results are zero in the other three.
trait Form<const N: usize>: Copy + Default + Send + 'static {
    /// The widest attitude σ, in radians, at which sigma points serve it. Beyond that it is linearised.
    const REACH: f64;

    /// The same form, moved if need be so that it is regular near `attitude`.
    fn around(&self, _attitude: &Attitude) -> Self {
        *self
    }

    fn state(&self, attitude: &Attitude) -> SVector<f64, N>;

    fn attitude(&self, state: &SVector<f64, N>) -> Attitude;

    /// How the state changes with a small turn in body axes.
    fn tangent(&self, state: &SVector<f64, N>) -> SMatrix<f64, N, 3>;

    /// The turn that a small change of the state makes.
    fn cotangent(&self, state: &SVector<f64, N>) -> SMatrix<f64, 3, N>;

    /// The state after a turn in body axes, written in the form `to`.
    fn turned(&self, to: &Self, state: &SVector<f64, N>, turn: &Attitude) -> SVector<f64, N> {
        to.state(&(self.attitude(state) * turn))
    }

    /// The Jacobian of [`Self::turned`].
    fn transition(&self, to: &Self, state: &SVector<f64, N>, turn: &Attitude) -> Square<N> {
        let back = turn.inverse().to_rotation_matrix().into_inner();
        to.tangent(&self.turned(to, state, turn)) * back * self.cotangent(state)
    }

    /// A direction of the reference frame, in body axes.
    fn sight(&self, state: &SVector<f64, N>, reference: &Vector3<f64>) -> Vector3<f64> {
        self.attitude(state).inverse_transform_vector(reference)
    }

    fn sight_jacobian(&self, state: &SVector<f64, N>, reference: &Vector3<f64>) -> SMatrix<f64, 3, N> {
        self.sight(state, reference).cross_matrix() * self.cotangent(state)
    }

    /// Makes a corrected state that of `attitude`, the nearest true rotation, and leaves the bias alone.
    fn settle(&self, belief: &mut Gaussian<N>, attitude: &Attitude) {
        belief.mean = with_bias(self.state(attitude), &bias_of(&belief.mean));
    }
}

fn bias_of<const N: usize>(state: &SVector<f64, N>) -> Vector3<f64> {
    state.fixed_rows::<3>(N - 3).into()
}

fn with_bias<const N: usize>(mut state: SVector<f64, N>, bias: &Vector3<f64>) -> SVector<f64, N> {
    state.fixed_rows_mut::<3>(N - 3).copy_from(bias);
    state
}

/// The covariance of the attitude's error as a turn in body axes.
fn turn_covariance<const N: usize>(form: &impl Form<N>, belief: &Gaussian<N>) -> Square<3> {
    let cotangent = form.cotangent(&belief.mean);
    cotangent * belief.covariance * cotangent.transpose()
}

fn is_within_reach<F: Form<N>, const N: usize>(form: &F, belief: &Gaussian<N>) -> bool {
    turn_covariance(form, belief).trace() < F::REACH.powi(2)
}
