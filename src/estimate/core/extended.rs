//! The extended Kalman filter.

use nalgebra::SMatrix;

use super::{Fusion, Gaussian, Measurement, Method, Process, Square, symmetric, weigh};

pub struct Extended;

/// `a bᵀ`, in loops that the compiler unrolls.
#[inline(always)]
fn by_transpose<const R: usize, const K: usize, const C: usize>(
    a: &SMatrix<f64, R, K>,
    b: &SMatrix<f64, C, K>,
) -> SMatrix<f64, R, C> {
    let mut product = SMatrix::<f64, R, C>::zeros();
    for (index, column) in product.data.0.iter_mut().enumerate() {
        for (left, right) in a.data.0.iter().zip(&b.data.0) {
            column.iter_mut().zip(left).for_each(|(sum, left)| *sum += left * right[index]);
        }
    }
    product
}

impl Method for Extended {
    fn predict<const N: usize>(belief: &mut Gaussian<N>, process: &impl Process<N>) {
        let (jacobian, noise) = (process.jacobian(&belief.mean), process.noise(&belief.mean));
        belief.covariance =
            symmetric(by_transpose(&by_transpose(&jacobian, &belief.covariance), &jacobian) + noise);
        belief.mean = process.next(&belief.mean);
    }

    fn update<const N: usize, const M: usize>(
        belief: &mut Gaussian<N>,
        measurement: &impl Measurement<N, M>,
        gate: f64,
    ) -> Option<Fusion> {
        let (residual, jacobian, noise) =
            (measurement.residual(&belief.mean), measurement.jacobian(&belief.mean), measurement.noise());
        let link = by_transpose(&belief.covariance, &jacobian);
        let (fusion, gain) = weigh(&residual, jacobian * link + noise, &link, gate)?;
        if !fusion.is_rejected {
            // Joseph's form, (I − KH) P (I − KH)ᵀ + K R Kᵀ, without products of two whole squares.
            let kept: Square<N> = belief.covariance - by_transpose(&gain, &link);
            belief.covariance = symmetric(
                kept + by_transpose(&(by_transpose(&gain, &noise) - by_transpose(&kept, &jacobian)), &gain),
            );
            belief.mean += gain * residual;
        }
        Some(fusion)
    }
}
