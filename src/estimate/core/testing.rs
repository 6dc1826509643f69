//! Checks of a model's Jacobians against central differences, and of the two cores against closed forms.

use nalgebra::{Matrix1, Matrix2, RowVector2, SMatrix, SVector, Vector1, Vector2};

use super::*;

#[track_caller]
fn assert_derivative<const N: usize, const M: usize>(
    jacobian: SMatrix<f64, M, N>,
    function: impl Fn(&SVector<f64, N>) -> SVector<f64, M>,
    at: &SVector<f64, N>,
    tolerance: f64,
) {
    let numerical = SMatrix::<f64, M, N>::from_fn(|row, column| {
        let step = SVector::<f64, N>::from_fn(|i, _| if i == column { 1e-6 } else { 0.0 });
        (function(&(at + step)) - function(&(at - step)))[row] / 2e-6
    });
    assert!((jacobian - numerical).amax() <= tolerance * numerical.amax(), "{jacobian} is not {numerical}");
}

#[track_caller]
pub fn assert_process_jacobian<const N: usize>(
    process: &impl Process<N>,
    at: &SVector<f64, N>,
    tolerance: f64,
) {
    assert_derivative(process.jacobian(at), |state| process.next(state), at, tolerance);
}

#[track_caller]
pub fn assert_measurement_jacobian<const N: usize, const M: usize>(
    measurement: &impl Measurement<N, M>,
    at: &SVector<f64, N>,
    tolerance: f64,
) {
    assert_derivative(measurement.jacobian(at), |state| -measurement.residual(state), at, tolerance);
}

/// Without process noise, a Kalman filter on a line is the least-squares fit of that line.
fn fits_a_line<K: Method>() {
    let mut belief = Gaussian { mean: Vector2::zeros(), covariance: Matrix2::identity() * 1e8 };
    let step = LinearProcess { transition: Matrix2::new(1.0, 1.0, 0.0, 1.0), noise: Matrix2::zeros() };
    let position = |value| LinearMeasurement {
        value: Vector1::new(value),
        sensitivity: RowVector2::new(1.0, 0.0),
        noise: Matrix1::new(1.0),
    };
    for value in [1.0, 2.0, 4.0] {
        K::predict(&mut belief, &step);
        assert!(!K::update(&mut belief, &position(value), 5.0).unwrap().is_rejected);
    }
    assert!(K::update(&mut belief, &position(100.0), 5.0).unwrap().is_rejected);
    assert!(K::update(&mut belief, &position(f64::NAN), 5.0).is_none());
    assert!((belief.mean - Vector2::new(23.0 / 6.0, 1.5)).amax() < 1e-6, "{belief:?}");
    assert!((belief.covariance - Matrix2::new(5.0 / 6.0, 0.5, 0.5, 0.5)).amax() < 1e-6, "{belief:?}");
    assert_process_jacobian(&step, &belief.mean, 1e-8);
    assert_measurement_jacobian(&position(1.0), &belief.mean, 1e-8);
}

#[test]
fn both_cores_fit_a_line_and_gate_an_outlier() {
    fits_a_line::<Extended>();
    fits_a_line::<Unscented>();
}
