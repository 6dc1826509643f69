//! The extended Kalman filter.

use super::{Fusion, Gaussian, Measurement, Method, Process, Square, symmetric, weigh};

pub struct Extended;

impl Method for Extended {
    fn predict<const N: usize>(belief: &mut Gaussian<N>, process: &impl Process<N>) {
        let (jacobian, noise) = (process.jacobian(&belief.mean), process.noise(&belief.mean));
        belief.covariance = symmetric(jacobian * belief.covariance * jacobian.transpose() + noise);
        belief.mean = process.next(&belief.mean);
    }

    fn update<const N: usize, const M: usize>(
        belief: &mut Gaussian<N>,
        measurement: &impl Measurement<N, M>,
        gate: f64,
    ) -> Option<Fusion> {
        let (residual, jacobian, noise) =
            (measurement.residual(&belief.mean), measurement.jacobian(&belief.mean), measurement.noise());
        let link = belief.covariance * jacobian.transpose();
        let (fusion, gain) = weigh(&residual, jacobian * link + noise, &link, gate)?;
        if !fusion.is_rejected {
            // Joseph's form, (I − KH) P (I − KH)ᵀ + K R Kᵀ, without products of two whole squares.
            let kept: Square<N> = belief.covariance - gain * link.transpose();
            belief.covariance =
                symmetric(kept + (gain * noise - kept * jacobian.transpose()) * gain.transpose());
            belief.mean += gain * residual;
        }
        Some(fusion)
    }
}
