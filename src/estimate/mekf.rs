//! Multiplicative extended Kalman filter (Lefferts, Markley and Shuster 1982).
//!
//! The error state is a small turn in body axes and the gyro bias. An axis that the bearing holds
//! has no variance, so it never moves.

use nalgebra::{Matrix3, UnitQuaternion, Vector3};

use super::triad::triad;
use super::{Filter, Innovation, Observation, Sigma};
use crate::config::{Bearing, Bench};
use crate::physics::rotation;

/// Attitude σ after alignment: wide, because the same observations are then fused.
const ALIGNED_SIGMA: f64 = 0.2;
/// Keeps the innovation's covariance invertible for an ideal sensor.
const MIN_SIGMA: f64 = 1e-7;

pub struct Mekf {
    attitude: UnitQuaternion<f64>,
    bias: Vector3<f64>,
    attitude_covariance: Matrix3<f64>,
    cross_covariance: Matrix3<f64>,
    bias_covariance: Matrix3<f64>,
    is_aligned: bool,
    free: Matrix3<f64>,
    /// On a one-axis table the bearing itself shows where up is.
    known_direction: Option<Observation>,
    angle_walk: f64,
    bias_walk: f64,
    gate: f64,
    /// The bias and its covariance before any measurement.
    prior: (Vector3<f64>, Matrix3<f64>),
}

impl Mekf {
    pub fn new(bench: &Bench) -> Self {
        let Bench { hardware, settings, .. } = bench;
        let free = Matrix3::from_diagonal(&hardware.table.free_axes());
        let up = Observation { body: Vector3::z(), reference: Vector3::z(), sigma: 0.0 };
        Self {
            attitude: hardware.table.initial_attitude,
            bias: hardware.gyro_bias(),
            attitude_covariance: Matrix3::zeros(),
            cross_covariance: Matrix3::zeros(),
            bias_covariance: free * hardware.gyro.bias_uncertainty.powi(2),
            is_aligned: hardware.magnetometer.is_none(),
            free,
            known_direction: (hardware.table.kind == Bearing::OneAxis).then_some(up),
            angle_walk: hardware.gyro.noise,
            bias_walk: settings.estimator.bias_walk,
            gate: settings.estimator.gate,
            prior: (hardware.gyro_bias(), free * hardware.gyro.bias_uncertainty.powi(2)),
        }
    }

    fn align(&mut self, observations: &[Observation]) {
        let mut directions = self.known_direction.iter().chain(observations);
        let Some(primary) = directions.next() else { return };
        if let Some(attitude) = directions.find_map(|secondary| triad(primary, secondary)) {
            self.attitude = attitude;
            self.attitude_covariance = self.free * ALIGNED_SIGMA.powi(2);
            self.cross_covariance = Matrix3::zeros();
            self.is_aligned = true;
        }
    }

    fn fuse(&mut self, observation: &Observation) -> Option<Innovation> {
        let predicted = self.attitude.inverse_transform_vector(&observation.reference);
        // The turn from measured to predicted, as an angle so that a reversed vector is not mistaken for a match.
        let normal = observation.body.cross(&predicted);
        let angle = normal.norm().atan2(observation.body.dot(&predicted));
        let residual = normal.try_normalize(0.0).unwrap_or_else(Vector3::z) * angle;
        let sensitivity = Matrix3::identity() - predicted * predicted.transpose();

        let attitude_link = self.attitude_covariance * sensitivity;
        let bias_link = self.cross_covariance.transpose() * sensitivity;
        let noise = Matrix3::identity() * observation.sigma.max(MIN_SIGMA).powi(2);
        let weight = (sensitivity * attitude_link + noise).cholesky()?.inverse();
        let normalised = residual.dot(&(weight * residual)).sqrt();
        let is_rejected = normalised > self.gate;
        if !is_rejected {
            let (attitude_gain, bias_gain) = (attitude_link * weight, bias_link * weight);
            self.attitude = rotation::turned(&self.attitude, &(attitude_gain * residual));
            self.bias += bias_gain * residual;
            self.attitude_covariance =
                (self.attitude_covariance - attitude_gain * attitude_link.transpose()).symmetric_part();
            self.cross_covariance -= attitude_gain * bias_link.transpose();
            self.bias_covariance =
                (self.bias_covariance - bias_gain * bias_link.transpose()).symmetric_part();
        }
        Some(Innovation { angle, normalised, is_rejected })
    }
}

impl Filter for Mekf {
    fn propagate(&mut self, turn: &Vector3<f64>, elapsed: f64) {
        let turn = turn - self.bias * elapsed;
        self.attitude = rotation::turned(&self.attitude, &turn);

        let back = rotation::from_vector(&-turn).to_rotation_matrix().into_inner();
        let cross = back * self.cross_covariance;
        self.attitude_covariance = back * self.attitude_covariance * back.transpose()
            - (cross + cross.transpose()) * elapsed
            + self.bias_covariance * elapsed.powi(2)
            + self.free * (self.angle_walk.powi(2) * elapsed);
        self.cross_covariance = cross - self.bias_covariance * elapsed;
        self.bias_covariance += self.free * (self.bias_walk.powi(2) * elapsed);
    }

    fn correct(&mut self, observations: &[Observation]) -> Option<Innovation> {
        if !self.is_aligned {
            self.align(observations);
        }
        if !self.is_aligned {
            return None;
        }
        let innovations = observations.iter().filter_map(|observation| self.fuse(observation));
        innovations.max_by(|a, b| a.normalised.total_cmp(&b.normalised))
    }

    fn is_aligned(&self) -> bool {
        self.is_aligned
    }

    fn doubt(&mut self) {
        self.attitude_covariance += self.free * ALIGNED_SIGMA.powi(2);
    }

    fn restart(&mut self) {
        (self.bias, self.bias_covariance) = self.prior;
        self.is_aligned = false;
    }

    fn attitude(&self) -> UnitQuaternion<f64> {
        self.attitude
    }

    fn gyro_bias(&self) -> Vector3<f64> {
        self.bias
    }

    fn sigma(&self) -> Option<Sigma> {
        let deviations =
            |covariance: &Matrix3<f64>| covariance.diagonal().map(|variance| variance.max(0.0).sqrt());
        Some(Sigma {
            attitude: deviations(&self.attitude_covariance),
            gyro_bias: deviations(&self.bias_covariance),
        })
    }
}
