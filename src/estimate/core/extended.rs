//! The extended Kalman filter.

use super::{Fusion, Gaussian, Measurement, Method, Process, symmetric, weigh};
use crate::physics::matrix::{times, times_transposed};

pub struct Extended;

impl Method for Extended {
    #[inline]
    fn predict<const N: usize>(belief: &mut Gaussian<N>, process: &impl Process<N>) {
        process.spread(&belief.mean, &mut belief.covariance);
        belief.mean = process.next(&belief.mean);
    }

    #[inline]
    fn update<const N: usize, const M: usize, Z: Measurement<N, M>>(
        belief: &mut Gaussian<N>,
        measurement: &Z,
        gate: f64,
    ) -> Option<Fusion> {
        let (residual, jacobian, noise) =
            (measurement.residual(&belief.mean), measurement.jacobian(&belief.mean), measurement.noise());
        let link = times_transposed(&belief.covariance, &jacobian, Z::SEEN);
        let spread = times_transposed(&link.transpose(), &jacobian, Z::SEEN) + noise;
        let (fusion, gain) = weigh(&residual, spread, &link, gate)?;
        if !fusion.is_rejected {
            // Joseph's form, (I − KH) P (I − KH)ᵀ + K R Kᵀ, without products of two whole squares.
            let kept = belief.covariance - times_transposed(&gain, &link, M);
            let rest = times(&gain, &noise) - times_transposed(&kept, &jacobian, Z::SEEN);
            belief.covariance = symmetric(kept + times_transposed(&rest, &gain, M));
            belief.mean += times(&gain, &residual);
        }
        Some(fusion)
    }
}
