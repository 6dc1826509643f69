//! The state and covariance that `mekf` and `triad-kf` share (Lefferts, Markley and Shuster 1982).
//!
//! The error state is a small turn in body axes and the gyro bias. An axis that the bearing holds
//! has no variance, so it never moves.

use nalgebra::{Matrix3, Matrix6, SMatrix, SVector, UnitQuaternion, Vector3, Vector6};

use super::Sigma;
use super::core::{Extended, Gaussian, LinearMeasurement, LinearProcess, Method};
use super::rest::Rest;
use crate::config::Bench;
use crate::physics::rotation;

/// Attitude σ after alignment: wide, because the same observations are then fused.
pub const ALIGNED_SIGMA: f64 = 0.2;
/// Keeps the innovation's covariance invertible for an ideal sensor.
pub const MIN_SIGMA: f64 = 1e-7;
/// Seconds for which a turn is taken to keep its direction, and so a scale error to add up.
const SWING_TIME: f64 = 2.0;

/// What the bench's figures say of the gyro and the bearing.
pub struct Tuning {
    pub free_axes: Vector3<f64>,
    /// Variance gained per second by the angle and by the bias.
    pub diffusion: (f64, f64),
    pub gate: f64,
    /// The bias and its variance before any measurement.
    pub prior: (Vector3<f64>, f64),
}

impl Tuning {
    pub fn new(bench: &Bench) -> Self {
        let (hardware, gyro, settings) = (&bench.hardware, &bench.hardware.gyro, &bench.settings.estimator);
        let wandering = 2.0 * gyro.bias_instability.powi(2) / gyro.correlation_time;
        // A step of the accumulated angle is not a walk, but is allowed for as one that reaches it in a second.
        let angle_diffusion = gyro.noise.powi(2) + gyro.resolution.powi(2) / 12.0;
        Self {
            free_axes: hardware.table.free_axes(),
            diffusion: (angle_diffusion, settings.bias_walk.powi(2) + wandering),
            gate: settings.gate,
            prior: (hardware.gyro_bias(), gyro.bias_uncertainty.powi(2) + gyro.bias_instability.powi(2)),
        }
    }
}

pub struct Kalman {
    pub attitude: UnitQuaternion<f64>,
    pub bias: Vector3<f64>,
    /// Its mean is moved into `attitude` and `bias` after each update, and so stays zero.
    error: Gaussian<6>,
    tuning: Tuning,
    /// Variance gained per second by the angle, for each squared rad/s.
    scale_walk: f64,
    rest: Option<Rest>,
}

impl Kalman {
    pub fn new(bench: &Bench) -> Self {
        let tuning = Tuning::new(bench);
        let covariance = variances(&tuning.free_axes, 0.0, tuning.prior.1);
        let error = Gaussian { mean: Vector6::zeros(), covariance };
        let imu = bench.settings.estimator.imu.as_ref();
        let scale_walk = imu.map_or(0.0, |imu| imu.scale_error.powi(2) * SWING_TIME);
        let rest = imu.and_then(|imu| Some(Rest::new(imu.rest_rate?, tuning.diffusion.0)));
        Self {
            attitude: bench.hardware.initial_attitude(),
            bias: tuning.prior.0,
            error,
            tuning,
            scale_walk,
            rest,
        }
    }

    pub fn align(&mut self, attitude: UnitQuaternion<f64>, sigma: f64) {
        self.attitude = attitude;
        self.replace(0, sigma.powi(2));
    }

    pub fn doubt(&mut self) {
        self.error.covariance += variances(&self.tuning.free_axes, ALIGNED_SIGMA.powi(2), 0.0);
    }

    pub fn forget_bias(&mut self) {
        self.bias = self.tuning.prior.0;
        self.replace(3, self.tuning.prior.1);
    }

    /// Gives three states, from `first` on, a new variance and no correlation.
    fn replace(&mut self, first: usize, variance: f64) {
        let covariance = &mut self.error.covariance;
        covariance.fixed_rows_mut::<3>(first).fill(0.0);
        covariance.fixed_columns_mut::<3>(first).fill(0.0);
        covariance.fixed_view_mut::<3, 3>(first, first).set_diagonal(&(self.tuning.free_axes * variance));
    }

    pub fn propagate(&mut self, turn: &Vector3<f64>, elapsed: f64) {
        let unbiased = turn - self.bias * elapsed;
        let step = rotation::from_vector(&unbiased);
        self.attitude *= step;
        self.attitude.renormalize_fast();

        let mut transition = Matrix6::identity();
        transition.fixed_view_mut::<3, 3>(0, 0).copy_from(step.inverse().to_rotation_matrix().matrix());
        transition.fixed_view_mut::<3, 3>(0, 3).fill_diagonal(-elapsed);
        let walk =
            self.tuning.diffusion.0 * elapsed + self.scale_walk * unbiased.norm_squared() / elapsed.max(1e-9);
        let noise = variances(&self.tuning.free_axes, walk, self.tuning.diffusion.1 * elapsed);
        Extended::predict(&mut self.error, &LinearProcess { transition, noise });
        if let Some((bias, sigma)) =
            self.rest.as_mut().and_then(|rest| rest.update(turn, elapsed, &self.bias))
        {
            self.measure_bias(&bias, sigma);
        }
    }

    /// The gate keeps a slow turn out, once the bias is known.
    fn measure_bias(&mut self, bias: &Vector3<f64>, sigma: f64) {
        let mut sensitivity = SMatrix::<f64, 3, 6>::zeros();
        sensitivity.fixed_columns_mut::<3>(3).fill_diagonal(1.0);
        let noise = Matrix3::identity() * sigma.powi(2);
        if let Some((_, Some(correction))) =
            self.fuse(&LinearMeasurement { value: bias - self.bias, sensitivity, noise })
        {
            self.attitude = rotation::turned(&self.attitude, &correction);
        }
    }

    /// Weighs a measured `turn` from the estimate to the truth, known along the columns of `axes` with
    /// errors `sigmas`. Gives its length in σ and, unless that is beyond the gate, the turn to make.
    pub fn update<const N: usize>(
        &mut self,
        turn: &Vector3<f64>,
        axes: &SMatrix<f64, 3, N>,
        sigmas: [f64; N],
    ) -> Option<(f64, Option<Vector3<f64>>)> {
        let mut sensitivity = SMatrix::<f64, N, 6>::zeros();
        sensitivity.fixed_columns_mut::<3>(0).copy_from(&axes.transpose());
        let noise = SMatrix::from_diagonal(&SVector::from(sigmas.map(|sigma| sigma.max(MIN_SIGMA).powi(2))));
        self.fuse(&LinearMeasurement { value: axes.transpose() * turn, sensitivity, noise })
    }

    fn fuse<const N: usize>(
        &mut self,
        measurement: &LinearMeasurement<6, N>,
    ) -> Option<(f64, Option<Vector3<f64>>)> {
        let fusion = Extended::update(&mut self.error, measurement, self.tuning.gate)?;
        if fusion.is_rejected {
            return Some((fusion.normalised, None));
        }
        let error = std::mem::take(&mut self.error.mean);
        self.bias += error.fixed_rows::<3>(3);
        // The covariance stays put in the reference frame while the estimate turns. Left in body axes, the
        // unknown turn about a lone direction would leak into view, and seem to have been measured.
        let correction = error.xyz();
        let back: Matrix3<f64> = rotation::from_vector(&-correction).to_rotation_matrix().into_inner();
        let covariance = &mut self.error.covariance;
        let rows = back * covariance.fixed_rows::<3>(0);
        covariance.fixed_rows_mut::<3>(0).copy_from(&rows);
        let columns = covariance.fixed_columns::<3>(0) * back.transpose();
        covariance.fixed_columns_mut::<3>(0).copy_from(&columns);
        Some((fusion.normalised, Some(correction)))
    }

    pub fn sigma(&self) -> Sigma {
        let deviations = self.error.covariance.diagonal().map(|variance| variance.abs().sqrt());
        Sigma { attitude: deviations.xyz(), gyro_bias: deviations.fixed_rows::<3>(3).into() }
    }
}

fn variances(free_axes: &Vector3<f64>, attitude: f64, bias: f64) -> Matrix6<f64> {
    Matrix6::from_diagonal(&Vector6::from_fn(|i, _| free_axes[i % 3] * if i < 3 { attitude } else { bias }))
}
