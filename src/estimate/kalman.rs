//! The state and covariance that `mekf` and `triad-kf` share (Lefferts, Markley and Shuster 1982).
//!
//! The error state is a small turn in the reference frame and the gyro bias. In that frame a correction leaves the
//! covariance where it is, so the unknown turn about a lone direction cannot leak into view and seem to have been
//! measured. An axis that the bearing holds has no variance, so it never moves.

use std::array;
use std::ops::AddAssign;

use nalgebra::{Matrix3, Matrix6, SMatrix, SVector, UnitQuaternion, Vector3, Vector6};

use super::Sigma;
use super::core::{Extended, Gaussian, LinearMeasurement, Measurement, Method, Process, symmetric};
use super::rest::Rest;
use crate::config::Bench;
use crate::physics::matrix::{times, times_transposed, transposed_times};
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
        let covariance = Matrix6::from_diagonal(&variances(&tuning.free_axes, 0.0, tuning.prior.1));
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
        self.error.covariance +=
            Matrix6::from_diagonal(&variances(&self.tuning.free_axes, ALIGNED_SIGMA.powi(2), 0.0));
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
        self.attitude = rotation::turned(&self.attitude, &unbiased);
        let walk =
            self.tuning.diffusion.0 * elapsed + self.scale_walk * unbiased.norm_squared() / elapsed.max(1e-9);
        let step = Drift {
            turn_per_bias: rotation::to_matrix(&self.attitude) * -elapsed,
            noise: variances(&self.tuning.free_axes, walk, self.tuning.diffusion.1 * elapsed),
        };
        Extended::predict(&mut self.error, &step);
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
            self.turn(&correction);
        }
    }

    /// Turns the estimate about the reference frame's axes.
    #[inline]
    pub fn turn(&mut self, correction: &Vector3<f64>) {
        self.attitude = rotation::product(&rotation::from_vector(correction), &self.attitude);
    }

    /// Weighs a measured `turn` from the estimate to the truth, known along the columns of `axes` with errors
    /// `sigmas`. Gives its length in σ and, unless that is beyond the gate, the turn to make. All are in the
    /// reference frame.
    #[inline]
    pub fn update<const N: usize>(
        &mut self,
        turn: &Vector3<f64>,
        axes: &SMatrix<f64, 3, N>,
        sigmas: [f64; N],
    ) -> Option<(f64, Option<Vector3<f64>>)> {
        self.fuse(&MeasuredTurn { turn, axes, sigmas })
    }

    #[inline]
    fn fuse<const N: usize>(
        &mut self,
        measurement: &impl Measurement<6, N>,
    ) -> Option<(f64, Option<Vector3<f64>>)> {
        let fusion = Extended::update(&mut self.error, measurement, self.tuning.gate)?;
        if fusion.is_rejected {
            return Some((fusion.normalised, None));
        }
        let error = std::mem::take(&mut self.error.mean);
        self.bias += error.fixed_rows::<3>(3);
        Some((fusion.normalised, Some(error.xyz())))
    }

    pub fn sigma(&self) -> Sigma {
        let (axes, covariance) = (rotation::to_matrix(&self.attitude), &self.error.covariance);
        let along_axes = times(&covariance.fixed_view::<3, 3>(0, 0).into(), &axes);
        let deviation = |variance: f64| variance.abs().sqrt();
        Sigma {
            attitude: [0, 1, 2].map(|i| deviation(axes.column(i).dot(&along_axes.column(i)))).into(),
            gyro_bias: [3, 4, 5].map(|i| deviation(covariance[(i, i)])).into(),
        }
    }
}

fn variances(free_axes: &Vector3<f64>, attitude: f64, bias: f64) -> Vector6<f64> {
    let (attitude, bias) = (free_axes * attitude, free_axes * bias);
    Vector6::new(attitude.x, attitude.y, attitude.z, bias.x, bias.y, bias.z)
}

/// Over a step, the error in the bias adds to that in the attitude.
struct Drift {
    turn_per_bias: Matrix3<f64>,
    noise: Vector6<f64>,
}

impl Process<6> for Drift {
    #[inline]
    fn next(&self, state: &Vector6<f64>) -> Vector6<f64> {
        let mut next = *state;
        next.fixed_rows_mut::<3>(0).add_assign(times(&self.turn_per_bias, &state.fixed_rows::<3>(3).into()));
        next
    }

    fn jacobian(&self, _: &Vector6<f64>) -> Matrix6<f64> {
        let mut jacobian = Matrix6::identity();
        jacobian.fixed_view_mut::<3, 3>(0, 3).copy_from(&self.turn_per_bias);
        jacobian
    }

    fn noise(&self, _: &Vector6<f64>) -> Matrix6<f64> {
        Matrix6::from_diagonal(&self.noise)
    }

    #[inline]
    fn spread(&self, _: &Vector6<f64>, covariance: &mut Matrix6<f64>) {
        let block = |row, column| Matrix3::from(covariance.fixed_view::<3, 3>(row, column));
        let shared = block(0, 3) + times(&self.turn_per_bias, &block(3, 3));
        let attitude = symmetric(
            block(0, 0)
                + times(&self.turn_per_bias, &block(3, 0))
                + times_transposed(&shared, &self.turn_per_bias, 3),
        );
        for column in 0..3 {
            for row in 0..3 {
                covariance[(row, column)] = attitude[(row, column)];
                covariance[(row, column + 3)] = shared[(row, column)];
                covariance[(column + 3, row)] = shared[(row, column)];
            }
        }
        (0..6).for_each(|i| covariance[(i, i)] += self.noise[i]);
    }
}

struct MeasuredTurn<'a, const N: usize> {
    turn: &'a Vector3<f64>,
    axes: &'a SMatrix<f64, 3, N>,
    sigmas: [f64; N],
}

impl<const N: usize> Measurement<6, N> for MeasuredTurn<'_, N> {
    const SEEN: usize = 3;

    #[inline]
    fn residual(&self, state: &Vector6<f64>) -> SVector<f64, N> {
        transposed_times(self.axes, &(self.turn - state.xyz()))
    }

    #[inline]
    fn jacobian(&self, _: &Vector6<f64>) -> SMatrix<f64, N, 6> {
        array::from_fn(|state| array::from_fn(|i| if state < 3 { self.axes[(state, i)] } else { 0.0 })).into()
    }

    #[inline]
    fn noise(&self) -> SMatrix<f64, N, N> {
        SMatrix::from_diagonal(&SVector::from(self.sigmas.map(|sigma| sigma.max(MIN_SIGMA).powi(2))))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::estimate::core::LinearProcess;
    use crate::estimate::core::testing::{assert_measurement_jacobian, assert_process_jacobian};

    #[test]
    fn the_sparse_models_agree_with_whole_matrices() {
        let uneven = |row: usize, column: usize| ((7 * row + column * column) as f64).sin();
        let root = Matrix6::from_fn(uneven);
        let mut sparse = Gaussian { mean: root.column(1).into(), covariance: root * root.transpose() };
        let (mut whole, at) = (sparse, sparse.mean);

        let drift = Drift { turn_per_bias: Matrix3::from_fn(uneven), noise: root.column(2).abs() };
        assert_process_jacobian(&drift, &at, 1e-8);
        Extended::predict(&mut sparse, &drift);
        Extended::predict(
            &mut whole,
            &LinearProcess { transition: drift.jacobian(&at), noise: drift.noise(&at) },
        );

        let (turn, axes) = (Vector3::new(0.1, -0.2, 0.3), SMatrix::<f64, 3, 2>::from_fn(uneven));
        let measured = MeasuredTurn { turn: &turn, axes: &axes, sigmas: [0.3, 0.5] };
        assert_measurement_jacobian(&measured, &at, 1e-8);
        Extended::update(&mut sparse, &measured, f64::INFINITY).unwrap();
        let linear = LinearMeasurement {
            value: axes.transpose() * turn,
            sensitivity: measured.jacobian(&at),
            noise: measured.noise(),
        };
        Extended::update(&mut whole, &linear, f64::INFINITY).unwrap();

        assert!((sparse.mean - whole.mean).amax() < 1e-12 && (sparse.mean - at).amax() > 0.1);
        assert!((sparse.covariance - whole.covariance).amax() < 1e-12);
    }
}
