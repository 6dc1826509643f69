//! Least squares, with uncertainties.
//!
//! `linear` and `nonlinear` give a `Fit` whose covariance holds for independent residuals of one size.
//! For residuals in time order, follow with `.allowing_for_correlation()`.

use levenberg_marquardt::{LeastSquaresProblem, LevenbergMarquardt};
use nalgebra::{DMatrix, DVector, Dyn, Owned};
use serde::Serialize;

use crate::config::units::Unit;
use crate::text::figure;

/// A value and its standard uncertainty.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub struct Measured {
    pub value: f64,
    pub sigma: f64,
}

impl Measured {
    pub fn scaled(self, factor: f64) -> Self {
        Self { value: self.value * factor, sigma: self.sigma * factor.abs() }
    }

    /// Whether it stands three sigma clear of zero.
    pub fn is_significant(self) -> bool {
        self.value.abs() > 3.0 * self.sigma
    }

    /// An SI value in the given unit, for people: `0.8795 ± 0.0012 mN m`.
    pub fn show(self, unit: &'static str) -> String {
        let known = Unit::known(unit);
        let sigma = known.express(self.sigma) - known.express(0.0);
        let sigma = format!("{sigma:.1e}").parse().unwrap_or(sigma);
        format!("{} ± {} {unit}", figure(known.express(self.value)), figure(sigma)).trim_end().to_owned()
    }
}

#[derive(Clone, Debug)]
pub struct Fit {
    pub parameters: DVector<f64>,
    pub covariance: DMatrix<f64>,
    /// Model less data.
    pub residuals: DVector<f64>,
}

impl Fit {
    pub fn measured(&self, index: usize) -> Measured {
        Measured { value: self.parameters[index], sigma: self.covariance[(index, index)].sqrt() }
    }

    /// A function of the parameters, with its uncertainty to first order.
    pub fn derived(&self, function: impl Fn(&DVector<f64>) -> f64) -> Measured {
        let gradient = DVector::from_fn(self.parameters.len(), |i, _| {
            let step = 1e-2 * self.measured(i).sigma;
            let moved = |by: f64| {
                let mut parameters = self.parameters.clone();
                parameters[i] += by;
                function(&parameters)
            };
            if step > 0.0 { (moved(step) - moved(-step)) / (2.0 * step) } else { 0.0 }
        });
        let variance = gradient.dot(&(&self.covariance * &gradient));
        Measured { value: function(&self.parameters), sigma: variance.max(0.0).sqrt() }
    }

    pub fn rms(&self) -> f64 {
        (self.residuals.norm_squared() / self.residuals.len() as f64).sqrt()
    }

    /// Widens the covariance by the number of consecutive residuals that count as one.
    pub fn allowing_for_correlation(mut self) -> Self {
        self.covariance *= correlation_length(self.residuals.as_slice());
        self
    }

    fn new(parameters: DVector<f64>, jacobian: DMatrix<f64>, residuals: DVector<f64>) -> Option<Self> {
        let freedom = residuals.len().checked_sub(parameters.len()).filter(|freedom| *freedom > 0)?;
        let covariance = normal_inverse(jacobian)? * (residuals.norm_squared() / freedom as f64);
        covariance.iter().all(|x| x.is_finite()).then_some(Self { parameters, covariance, residuals })
    }
}

/// The parameters that bring `design * parameters` nearest to `observed`.
///
/// `None` if the data cannot determine them all, or leave no residual to judge by.
pub fn linear(design: &DMatrix<f64>, observed: &DVector<f64>) -> Option<Fit> {
    let inverse = normal_inverse(design.clone())?;
    let mut parameters = &inverse * design.tr_mul(observed);
    // Refinement wins back the digits that the normal equations lose.
    for _ in 0..2 {
        parameters += &inverse * design.tr_mul(&(observed - design * &parameters));
    }
    let residuals = design * &parameters - observed;
    Fit::new(parameters, design.clone(), residuals)
}

/// Minimises `residuals` from `start` (Levenberg 1944, Marquardt 1963). `None` as for `linear`.
///
/// `scales` gives each parameter's rough size, which sets the step of the numerical derivative.
pub fn nonlinear(start: &[f64], scales: &[f64], residuals: impl Fn(&[f64]) -> Vec<f64>) -> Option<Fit> {
    let problem = Problem { parameters: DVector::from_column_slice(start), scales, residuals };
    let (solved, _) = LevenbergMarquardt::new().with_tol(1e-12).with_patience(40).minimize(problem);
    Fit::new(solved.params(), solved.jacobian()?, solved.residuals()?)
}

/// How many consecutive samples carry the information of one independent sample: at least 1.
///
/// The autocorrelation is summed while its pairs stay positive (Geyer 1992), on block means if it is long.
pub fn correlation_length(series: &[f64]) -> f64 {
    let block = series.len().div_ceil(4096).max(1);
    let means: Vec<f64> =
        series.chunks_exact(block).map(|part| part.iter().sum::<f64>() / block as f64).collect();
    let at_lag = |series: &[f64], lag: usize| {
        series.iter().zip(&series[lag..]).map(|(a, b)| a * b).sum::<f64>() / series.len() as f64
    };
    let pairs = (0..means.len() / 4).map(|pair| at_lag(&means, 2 * pair) + at_lag(&means, 2 * pair + 1));
    let sum = 2.0 * pairs.take_while(|pair| *pair > 0.0).sum::<f64>() - at_lag(&means, 0);
    (block as f64 * sum / at_lag(series, 0)).max(1.0)
}

/// (JᵀJ)⁻¹, from columns scaled alike so that the test of rank does not depend on units.
fn normal_inverse(mut jacobian: DMatrix<f64>) -> Option<DMatrix<f64>> {
    let norms: Vec<f64> = jacobian.column_iter().map(|column| column.norm()).collect();
    if norms.is_empty() || jacobian.nrows() < norms.len() || !norms.iter().all(|norm| norm.is_normal()) {
        return None;
    }
    jacobian.column_iter_mut().zip(&norms).for_each(|(mut column, norm)| column /= *norm);
    let root = jacobian.qr().r().try_inverse().filter(|root| root.amax() < 1e7)?;
    let scaled = &root * root.transpose();
    Some(scaled.map_with_location(|row, column, value| value / (norms[row] * norms[column])))
}

struct Problem<'a, F> {
    parameters: DVector<f64>,
    scales: &'a [f64],
    residuals: F,
}

impl<F: Fn(&[f64]) -> Vec<f64>> Problem<'_, F> {
    fn at(&self, parameters: &DVector<f64>) -> Option<DVector<f64>> {
        let residuals = (self.residuals)(parameters.as_slice());
        residuals.iter().all(|x| x.is_finite()).then(|| residuals.into())
    }
}

impl<F: Fn(&[f64]) -> Vec<f64>> LeastSquaresProblem<f64, Dyn, Dyn> for Problem<'_, F> {
    type ResidualStorage = Owned<f64, Dyn>;
    type JacobianStorage = Owned<f64, Dyn, Dyn>;
    type ParameterStorage = Owned<f64, Dyn>;

    fn set_params(&mut self, parameters: &DVector<f64>) {
        self.parameters.copy_from(parameters);
    }

    fn params(&self) -> DVector<f64> {
        self.parameters.clone()
    }

    fn residuals(&self) -> Option<DVector<f64>> {
        self.at(&self.parameters)
    }

    fn jacobian(&self) -> Option<DMatrix<f64>> {
        let column = |(i, scale): (usize, &f64)| {
            let step = 1e-5 * scale.abs();
            let moved = |by: f64| {
                let mut parameters = self.parameters.clone();
                parameters[i] += by;
                self.at(&parameters)
            };
            Some((moved(step)? - moved(-step)?) / (2.0 * step))
        };
        Some(DMatrix::from_columns(&self.scales.iter().enumerate().map(column).collect::<Option<Vec<_>>>()?))
    }
}

/// The value below which `share` of them lie. NaN if there are none.
pub fn quantile(values: impl IntoIterator<Item = f64>, share: f64) -> f64 {
    let mut values: Vec<f64> = values.into_iter().collect();
    let Some(last) = values.len().checked_sub(1) else { return f64::NAN };
    *values.select_nth_unstable_by((last as f64 * share).round() as usize, f64::total_cmp).1
}

/// The upper of the two middle values for an even count, and 0 for none.
pub fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values = values.peekable();
    if values.peek().is_some() { quantile(values, 0.5) } else { 0.0 }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_distr::StandardNormal;

    use super::*;

    #[test]
    fn both_solvers_give_anscombes_line_and_its_standard_errors() {
        // Anscombe (1973), set I: slope 0.500 with standard error 0.118.
        let x = [10., 8., 13., 9., 11., 14., 6., 4., 12., 7., 5.];
        let y = [8.04, 6.95, 7.58, 8.81, 8.33, 9.96, 7.24, 4.26, 10.84, 4.82, 5.68];
        let design = DMatrix::from_fn(11, 2, |row, column| x[row] * column as f64 + (1 - column) as f64);
        let line = |p: &[f64]| x.iter().zip(y).map(|(x, y)| p[0] + p[1] * x - y).collect();
        for fit in [linear(&design, &y.to_vec().into()), nonlinear(&[0.0, 0.0], &[1.0, 1.0], line)] {
            let slope = fit.unwrap().derived(|p| p[1]);
            assert!((slope.value - 0.5).abs() < 5e-4 && (slope.sigma - 0.118).abs() < 5e-4, "{slope:?}");
        }
        assert!(linear(&DMatrix::repeat(11, 2, 1.0), &y.to_vec().into()).is_none());
    }

    #[test]
    fn correlation_length_is_that_of_a_first_order_process() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(0);
        let mut state = 0.0;
        let next = |_| {
            state = 0.9 * state + random.sample::<f64, _>(StandardNormal);
            state
        };
        let length = correlation_length(&(0..50_000).map(next).collect::<Vec<_>>());
        assert!((length / (1.9 / 0.1) - 1.0).abs() < 0.2, "{length}");
    }
}
