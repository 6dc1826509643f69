//! TRIAD's quaternion as the measurement of a Kalman filter with seven states and a reduced
//! covariance (Bringhenti 2016). Without two directions it coasts on the gyro.

use nalgebra::{Matrix3, Quaternion, UnitQuaternion, Vector3};

use super::kalman::{ALIGNED_SIGMA, Kalman};
use super::{Filter, Innovation, Observation, Sigma, triad};
use crate::config::Bench;
use crate::physics::rotation;

pub struct TriadKf {
    kalman: Kalman,
    is_aligned: bool,
}

impl TriadKf {
    pub fn new(bench: &Bench) -> Self {
        Self { kalman: Kalman::new(bench), is_aligned: false }
    }
}

impl Filter for TriadKf {
    fn propagate(&mut self, turn: &Vector3<f64>, elapsed: f64) {
        self.kalman.propagate(turn, elapsed);
    }

    fn correct(&mut self, observations: &[Observation]) -> Option<Innovation> {
        let pair = triad::best_pair(observations).filter(|pair| pair.separation > triad::LEAST_SEPARATION)?;
        let (primary, secondary) = (pair.primary, pair.secondary);
        if !std::mem::replace(&mut self.is_aligned, true) {
            self.kalman.align(pair.attitude, ALIGNED_SIGMA);
        }
        // The rows of TRIAD's information (Shuster and Oh 1981), so that a narrow pair counts for less.
        let normal = primary.body.cross(&secondary.body).normalize();
        let axes =
            Matrix3::from_columns(&[normal, primary.body.cross(&normal), secondary.body.cross(&normal)]);
        // A direction that was used before, for want of a new one, must not count twice.
        let sigma = |observation: &Observation| {
            if observation.is_new { observation.sigma } else { 10.0 * observation.sigma }
        };
        let estimate = self.kalman.attitude;
        let turn = rotation::between(&estimate, &pair.attitude);
        let (normalised, correction) = self.kalman.update(
            &(estimate * turn),
            &(rotation::to_matrix(&estimate) * axes),
            [sigma(primary), sigma(primary), sigma(secondary)],
        )?;
        if let Some(correction) = correction {
            let change = Quaternion::from_imag(correction / 2.0) * *estimate;
            self.kalman.attitude = UnitQuaternion::from_quaternion(*estimate + change);
        }
        Some(Innovation::new(
            turn.norm(),
            normalised,
            correction.is_none(),
            primary.source | secondary.source,
        ))
    }

    fn is_aligned(&self) -> bool {
        self.is_aligned
    }

    fn restart(&mut self) {
        self.kalman.forget_bias();
        self.is_aligned = false;
    }

    fn doubt(&mut self) {
        self.kalman.doubt();
    }

    fn attitude(&self) -> UnitQuaternion<f64> {
        self.kalman.attitude
    }

    fn gyro_bias(&self) -> Vector3<f64> {
        self.kalman.bias
    }

    fn sigma(&self) -> Option<Sigma> {
        Some(self.kalman.sigma())
    }
}
