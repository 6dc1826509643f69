//! The unscented Kalman filter (Julier and Uhlmann 1997).

use nalgebra::{SMatrix, SVector};

use super::{Fusion, Gaussian, Measurement, Method, Process, Square, symmetric, weigh};

/// The usual κ = 3 − n makes the centre's weight negative, and a covariance can then lose definiteness.
const KAPPA: f64 = 1.0;

pub struct Unscented;

/// A function's values at the sigma points, less their mean.
struct Spread<const N: usize, const M: usize> {
    mean: SVector<f64, M>,
    centre: SVector<f64, M>,
    sides: [SMatrix<f64, M, N>; 2],
}

impl<const N: usize, const M: usize> Spread<N, M> {
    const SIDE_WEIGHT: f64 = 0.5 / (N as f64 + KAPPA);
    const CENTRE_WEIGHT: f64 = KAPPA / (N as f64 + KAPPA);

    fn of(
        mean: &SVector<f64, N>,
        offsets: &Square<N>,
        function: impl Fn(&SVector<f64, N>) -> SVector<f64, M>,
    ) -> Self {
        let centre = function(mean);
        let mut sides = [SMatrix::<f64, M, N>::zeros(); 2];
        for (side, sign) in sides.iter_mut().zip([1.0, -1.0]) {
            for index in 0..N {
                side.set_column(index, &(function(&(mean + offsets.column(index) * sign)) - centre));
            }
        }
        let shift = (sides[0] + sides[1]).column_sum() * Self::SIDE_WEIGHT;
        sides.iter_mut().flat_map(|side| side.column_iter_mut()).for_each(|mut column| column -= shift);
        Self { mean: centre + shift, centre: -shift, sides }
    }

    fn covariance(&self) -> Square<M> {
        let sides = self.sides[0] * self.sides[0].transpose() + self.sides[1] * self.sides[1].transpose();
        sides * Self::SIDE_WEIGHT + self.centre * self.centre.transpose() * Self::CENTRE_WEIGHT
    }
}

/// The sigma points' offsets, by Cholesky's method. A direction with no variance gets none.
fn offsets<const N: usize>(covariance: &Square<N>) -> Square<N> {
    let mut root = Square::<N>::zeros();
    for column in 0..N {
        let rest = |row: usize, root: &Square<N>| {
            covariance[(row, column)] - (0..column).map(|k| root[(row, k)] * root[(column, k)]).sum::<f64>()
        };
        let pivot = rest(column, &root);
        if pivot > 1e-13 * covariance[(column, column)] {
            for row in column..N {
                root[(row, column)] = rest(row, &root) / pivot.sqrt();
            }
        }
    }
    root * (N as f64 + KAPPA).sqrt()
}

impl Method for Unscented {
    fn predict<const N: usize>(belief: &mut Gaussian<N>, process: &impl Process<N>) {
        let spread = Spread::of(&belief.mean, &offsets(&belief.covariance), |state| process.next(state));
        *belief = Gaussian {
            mean: spread.mean,
            covariance: symmetric(spread.covariance() + process.noise(&belief.mean)),
        };
    }

    fn update<const N: usize, const M: usize, Z: Measurement<N, M>>(
        belief: &mut Gaussian<N>,
        measurement: &Z,
        gate: f64,
    ) -> Option<Fusion> {
        let (offsets, noise) = (offsets(&belief.covariance), measurement.noise());
        let residuals = Spread::of(&belief.mean, &offsets, |state| measurement.residual(state));
        let link =
            offsets * (residuals.sides[1] - residuals.sides[0]).transpose() * Spread::<N, M>::SIDE_WEIGHT;
        let (fusion, gain) = weigh(&residuals.mean, residuals.covariance() + noise, &link, gate)?;
        if !fusion.is_rejected {
            // The spread of the corrected points, which unlike a difference cannot turn negative.
            let corrected = Spread::<N, N> {
                mean: belief.mean + gain * residuals.mean,
                centre: gain * residuals.centre,
                sides: [offsets + gain * residuals.sides[0], gain * residuals.sides[1] - offsets],
            };
            *belief = Gaussian {
                mean: corrected.mean,
                covariance: symmetric(corrected.covariance() + gain * noise * gain.transpose()),
            };
        }
        Some(fusion)
    }
}
