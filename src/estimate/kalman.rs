//! The state and covariance that `mekf` and `triad-kf` share (Lefferts, Markley and Shuster 1982).
//!
//! The error state is a small turn in body axes and the gyro bias. An axis that the bearing holds
//! has no variance, so it never moves.

use nalgebra::{Matrix3, SMatrix, SVector, UnitQuaternion, Vector3};

use super::Sigma;
use crate::config::Bench;
use crate::physics::rotation;

/// Attitude σ after alignment: wide, because the same observations are then fused.
pub const ALIGNED_SIGMA: f64 = 0.2;
/// Keeps the innovation's covariance invertible for an ideal sensor.
const MIN_SIGMA: f64 = 1e-7;

pub struct Kalman {
    pub attitude: UnitQuaternion<f64>,
    pub bias: Vector3<f64>,
    attitude_covariance: Matrix3<f64>,
    cross_covariance: Matrix3<f64>,
    bias_covariance: Matrix3<f64>,
    free: Matrix3<f64>,
    /// Variance gained per second by the angle and by the bias.
    diffusion: (f64, f64),
    gate: f64,
    /// The bias and its variance before any measurement.
    prior: (Vector3<f64>, f64),
}

impl Kalman {
    pub fn new(bench: &Bench) -> Self {
        let (hardware, gyro, settings) = (&bench.hardware, &bench.hardware.gyro, &bench.settings.estimator);
        let free = Matrix3::from_diagonal(&hardware.table.free_axes());
        let prior = (hardware.gyro_bias(), gyro.bias_uncertainty.powi(2) + gyro.bias_instability.powi(2));
        let wandering = 2.0 * gyro.bias_instability.powi(2) / gyro.correlation_time;
        // A step of the accumulated angle is not a walk, but is allowed for as one that reaches it in a second.
        let angle_diffusion = gyro.noise.powi(2) + gyro.resolution.powi(2) / 12.0;
        Self {
            attitude: hardware.initial_attitude(),
            bias: prior.0,
            attitude_covariance: Matrix3::zeros(),
            cross_covariance: Matrix3::zeros(),
            bias_covariance: free * prior.1,
            free,
            diffusion: (angle_diffusion, settings.bias_walk.powi(2) + wandering),
            gate: settings.gate,
            prior,
        }
    }

    pub fn align(&mut self, attitude: UnitQuaternion<f64>, sigma: f64) {
        self.attitude = attitude;
        self.attitude_covariance = self.free * sigma.powi(2);
        self.cross_covariance = Matrix3::zeros();
    }

    pub fn doubt(&mut self) {
        self.attitude_covariance += self.free * ALIGNED_SIGMA.powi(2);
    }

    pub fn forget_bias(&mut self) {
        (self.bias, self.bias_covariance) = (self.prior.0, self.free * self.prior.1);
        self.cross_covariance = Matrix3::zeros();
    }

    pub fn propagate(&mut self, turn: &Vector3<f64>, elapsed: f64) {
        let step = rotation::from_vector(&(turn - self.bias * elapsed));
        self.attitude *= step;
        self.attitude.renormalize_fast();

        let back = step.inverse().to_rotation_matrix().into_inner();
        let cross = back * self.cross_covariance;
        self.attitude_covariance = back * self.attitude_covariance * back.transpose()
            - (cross + cross.transpose()) * elapsed
            + self.bias_covariance * elapsed.powi(2)
            + self.free * (self.diffusion.0 * elapsed);
        self.cross_covariance = cross - self.bias_covariance * elapsed;
        self.bias_covariance += self.free * (self.diffusion.1 * elapsed);
    }

    /// Weighs a measured `turn` from the estimate to the truth, known along the columns of `axes` with
    /// errors `sigmas`. Gives its length in σ and, unless that is beyond the gate, the turn to make.
    pub fn update<const N: usize>(
        &mut self,
        turn: &Vector3<f64>,
        axes: &SMatrix<f64, 3, N>,
        sigmas: [f64; N],
    ) -> Option<(f64, Option<Vector3<f64>>)> {
        let residual = axes.transpose() * turn;
        let (attitude_link, bias_link) =
            (self.attitude_covariance * axes, self.cross_covariance.transpose() * axes);
        let noise = SMatrix::from_diagonal(&SVector::from(sigmas.map(|sigma| sigma.max(MIN_SIGMA).powi(2))));
        let weight = (axes.transpose() * attitude_link + noise).try_inverse()?;
        let normalised = residual.dot(&(weight * residual)).abs().sqrt();
        if normalised > self.gate {
            return Some((normalised, None));
        }
        let (attitude_gain, bias_gain) = (attitude_link * weight, bias_link * weight);
        // Joseph's form keeps the covariance positive when a measurement is far better than the estimate.
        let kept = Matrix3::identity() - attitude_gain * axes.transpose();
        let attitude_covariance = kept * self.attitude_covariance * kept.transpose()
            + attitude_gain * noise * attitude_gain.transpose();
        self.attitude_covariance = attitude_covariance.symmetric_part();
        self.cross_covariance = kept * self.cross_covariance;
        self.bias_covariance = (self.bias_covariance - bias_gain * bias_link.transpose()).symmetric_part();
        self.bias += bias_gain * residual;
        // The covariance stays put in the reference frame while the estimate turns. Left in body axes, the
        // unknown turn about a lone direction would leak into view, and seem to have been measured.
        let correction = attitude_gain * residual;
        let back = rotation::from_vector(&-correction).to_rotation_matrix().into_inner();
        self.attitude_covariance = back * self.attitude_covariance * back.transpose();
        self.cross_covariance = back * self.cross_covariance;
        Some((normalised, Some(correction)))
    }

    /// Whether a measured attitude, good to `sigma`, is near enough to be fused.
    pub fn agrees_with(&self, attitude: &UnitQuaternion<f64>, sigma: f64) -> bool {
        let spread = (self.attitude_covariance.trace() + sigma.powi(2)).sqrt();
        rotation::between(&self.attitude, attitude).norm() < (self.gate * spread).min(ALIGNED_SIGMA)
    }

    pub fn sigma(&self) -> Sigma {
        let deviations =
            |covariance: &Matrix3<f64>| covariance.diagonal().map(|variance| variance.max(0.0).sqrt());
        Sigma {
            attitude: deviations(&self.attitude_covariance),
            gyro_bias: deviations(&self.bias_covariance),
        }
    }
}
