//! The Kalman equations, once in extended and once in unscented form. A filter is a model for them.

mod extended;
#[cfg(test)]
pub mod testing;
mod unscented;

use nalgebra::{SMatrix, SVector};

pub use self::extended::Extended;
pub use self::unscented::Unscented;
use crate::physics::matrix::times;

pub type Square<const N: usize> = SMatrix<f64, N, N>;

#[derive(Clone, Copy, Debug)]
pub struct Gaussian<const N: usize> {
    pub mean: SVector<f64, N>,
    pub covariance: Square<N>,
}

/// How the state moves over one step.
pub trait Process<const N: usize> {
    fn next(&self, state: &SVector<f64, N>) -> SVector<f64, N>;

    /// Of [`Self::next`].
    fn jacobian(&self, state: &SVector<f64, N>) -> Square<N>;

    /// The covariance that the step adds.
    fn noise(&self, state: &SVector<f64, N>) -> Square<N>;

    /// Carries a covariance through the Jacobian, and adds the noise. A sparse model may know a shorter way.
    fn spread(&self, state: &SVector<f64, N>, covariance: &mut Square<N>) {
        let jacobian = self.jacobian(state);
        *covariance = symmetric(jacobian * *covariance * jacobian.transpose() + self.noise(state));
    }
}

pub trait Measurement<const N: usize, const M: usize> {
    /// It depends on no states but the first so many.
    const SEEN: usize = N;

    /// What was measured, less what this state would give.
    fn residual(&self, state: &SVector<f64, N>) -> SVector<f64, M>;

    /// Of what the state would give: the negative of the residual's.
    fn jacobian(&self, state: &SVector<f64, N>) -> SMatrix<f64, M, N>;

    fn noise(&self) -> Square<M>;
}

#[derive(Clone, Copy, Debug)]
pub struct Fusion {
    /// The residual's length in standard deviations.
    pub normalised: f64,
    /// It was beyond the gate, and changed nothing.
    pub is_rejected: bool,
}

/// Both forms keep the covariance symmetric and positive semi-definite by construction.
pub trait Method: Send + 'static {
    fn predict<const N: usize>(belief: &mut Gaussian<N>, process: &impl Process<N>);

    /// `None`, and no change, if the residual's covariance is singular or not finite.
    fn update<const N: usize, const M: usize, Z: Measurement<N, M>>(
        belief: &mut Gaussian<N>,
        measurement: &Z,
        gate: f64,
    ) -> Option<Fusion>;
}

/// The gain, unless the residual is beyond the gate. `link` is the covariance of the state with the measurement.
#[inline(always)]
fn weigh<const N: usize, const M: usize>(
    residual: &SVector<f64, M>,
    spread: Square<M>,
    link: &SMatrix<f64, N, M>,
    gate: f64,
) -> Option<(Fusion, SMatrix<f64, N, M>)> {
    let weight = spread.try_inverse()?;
    let normalised =
        Some(residual.dot(&times(&weight, residual)).abs().sqrt()).filter(|length| length.is_finite())?;
    Some((Fusion { normalised, is_rejected: normalised > gate }, times(link, &weight)))
}

#[inline(always)]
pub fn symmetric<const N: usize>(mut matrix: Square<N>) -> Square<N> {
    for column in 0..N {
        for row in 0..column {
            let mean = (matrix[(row, column)] + matrix[(column, row)]) * 0.5;
            (matrix[(row, column)], matrix[(column, row)]) = (mean, mean);
        }
    }
    matrix
}

/// `next = transition × state`.
pub struct LinearProcess<const N: usize> {
    pub transition: Square<N>,
    pub noise: Square<N>,
}

impl<const N: usize> Process<N> for LinearProcess<N> {
    fn next(&self, state: &SVector<f64, N>) -> SVector<f64, N> {
        self.transition * state
    }

    fn jacobian(&self, _: &SVector<f64, N>) -> Square<N> {
        self.transition
    }

    fn noise(&self, _: &SVector<f64, N>) -> Square<N> {
        self.noise
    }
}

/// `value = sensitivity × state`, with noise.
pub struct LinearMeasurement<const N: usize, const M: usize> {
    pub value: SVector<f64, M>,
    pub sensitivity: SMatrix<f64, M, N>,
    pub noise: Square<M>,
}

impl<const N: usize, const M: usize> Measurement<N, M> for LinearMeasurement<N, M> {
    fn residual(&self, state: &SVector<f64, N>) -> SVector<f64, M> {
        self.value - self.sensitivity * state
    }

    fn jacobian(&self, _: &SVector<f64, N>) -> SMatrix<f64, M, N> {
        self.sensitivity
    }

    fn noise(&self) -> Square<M> {
        self.noise
    }
}
