//! `magekf` and `magukf`: the magnetometer's bias from the field's strength alone, which needs no attitude
//! (Alonso and Shuster 2002; Santos 2008).

use nalgebra::{Matrix1, Matrix3, RowVector3, Vector1, Vector3};

use super::core::{Extended, Gaussian, LinearProcess, Measurement, Method, Unscented};
use crate::config::{Estimator, EstimatorKind};

/// The state is in µT, so that its squares are neither tiny nor huge.
const UNIT: f64 = 1e-6;
/// Seconds for which the estimate's error stays much the same.
const ERROR_TIME: f64 = 100.0;

/// The squared length of a sample, less the bias, should be the model's.
struct Strength {
    sample: Vector3<f64>,
    expected_square: f64,
    variance: f64,
}

impl Measurement<3, 1> for Strength {
    fn residual(&self, bias: &Vector3<f64>) -> Vector1<f64> {
        Vector1::new(self.expected_square - (self.sample - bias).norm_squared())
    }

    fn jacobian(&self, bias: &Vector3<f64>) -> RowVector3<f64> {
        (bias - self.sample).transpose() * 2.0
    }

    fn noise(&self) -> Matrix1<f64> {
        Matrix1::new(self.variance)
    }
}

pub struct FieldBias {
    belief: Gaussian<3>,
    step: fn(&mut Gaussian<3>, &LinearProcess<3>, &Strength, f64),
    diffusion: f64,
    gate: f64,
    last_time: Option<f64>,
    span: f64,
}

fn step<K: Method>(belief: &mut Gaussian<3>, process: &LinearProcess<3>, strength: &Strength, gate: f64) {
    K::predict(belief, process);
    K::update(belief, strength, gate);
}

impl FieldBias {
    pub fn new(kind: EstimatorKind, keys: &Estimator) -> Self {
        let covariance = Matrix3::identity() * (keys.field_bias_uncertainty / UNIT).powi(2);
        Self {
            belief: Gaussian { mean: Vector3::zeros(), covariance },
            step: if kind == EstimatorKind::Magukf { step::<Unscented> } else { step::<Extended> },
            diffusion: (keys.field_bias_walk / UNIT).powi(2),
            gate: keys.gate,
            last_time: None,
            span: ERROR_TIME,
        }
    }

    /// `noise` is the white noise that the sensor counts as.
    pub fn update(&mut self, time: f64, sample: &Vector3<f64>, reference: &Vector3<f64>, noise: f64) {
        let elapsed = (time - self.last_time.replace(time).unwrap_or(time)).max(0.0);
        self.span = if elapsed > 0.0 { elapsed } else { self.span };
        let process = LinearProcess {
            transition: Matrix3::identity(),
            noise: Matrix3::identity() * self.diffusion * elapsed,
        };
        let (square, variance) = ((reference / UNIT).norm_squared(), (noise / UNIT).powi(2).max(1e-6));
        // The squared error of the bias is in the residual too, and repeats from sample to sample. Unless
        // that is allowed for, the first samples leave the filter sure of a wrong answer.
        let curvature = 2.0 * self.belief.covariance.norm_squared() * self.repeats();
        let strength = Strength {
            sample: sample / UNIT,
            expected_square: square,
            variance: 4.0 * square * variance + curvature,
        };
        (self.step)(&mut self.belief, &process, &strength, self.gate);
    }

    fn repeats(&self) -> f64 {
        (2.0 * ERROR_TIME / self.span).max(1.0)
    }

    pub fn bias(&self) -> Vector3<f64> {
        self.belief.mean * UNIT
    }

    /// The white noise that would mislead an attitude filter as much as the bias's error does.
    pub fn noise(&self) -> f64 {
        (self.belief.covariance.trace() * self.repeats()).sqrt() * UNIT
    }
}

#[cfg(test)]
#[test]
fn the_jacobian_is_the_derivative() {
    let strength =
        Strength { sample: Vector3::new(20.0, -12.0, 31.0), expected_square: 900.0, variance: 1.0 };
    super::core::testing::assert_measurement_jacobian(&strength, &Vector3::new(5.0, 4.0, -3.0), 1e-7);
}
