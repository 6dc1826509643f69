//! Calibrating the magnetometer and the gyro.

pub mod allan;
pub mod ellipsoid;
pub mod gyro_noise;
pub mod iron;
pub mod run;
pub mod survey;
#[cfg(test)]
mod tests;

use super::fit::{self, Fit, quantile};

/// For parameters that are all of a size near 1.
fn least_squares(start: &[f64], residuals: impl Fn(&[f64]) -> Vec<f64>) -> Option<Fit> {
    fit::nonlinear(start, &vec![1.0; start.len()], residuals)
}

/// The σ of each of `outputs`.
fn propagated(fit: &Fit, outputs: impl Fn(&[f64]) -> Vec<f64>) -> Vec<f64> {
    let count = outputs(fit.parameters.as_slice()).len();
    (0..count).map(|i| fit.derived(|values| outputs(values.as_slice())[i]).sigma).collect()
}

/// The σ of normal errors, unmoved by up to a tenth of outliers.
fn robust_sigma(errors: impl IntoIterator<Item = f64>) -> f64 {
    quantile(errors.into_iter().map(f64::abs), 0.9) / 1.645
}

/// An error of more than this many robust σ is an outlier.
const OUTLIER: f64 = 5.0;

/// At most `most` of them, evenly spaced.
pub fn thinned<T: Clone>(all: &[T], most: usize) -> Vec<T> {
    all.iter().step_by(all.len().div_ceil(most).max(1)).cloned().collect()
}
