//! Multiplicative extended Kalman filter, which fuses each direction on its own.

use nalgebra::{Matrix3x2, UnitQuaternion, Vector3};

use super::attitude::{Aligned, Fuser};
use super::kalman::Kalman;
use super::{Innovation, Observation, Sigma};
use crate::config::Bench;
use crate::physics::rotation;

pub type Mekf = Aligned<Kalman>;

impl Fuser for Kalman {
    fn new(bench: &Bench) -> Self {
        Kalman::new(bench)
    }

    fn align(&mut self, attitude: UnitQuaternion<f64>, sigma: f64) {
        Kalman::align(self, attitude, sigma);
    }

    fn forget_bias(&mut self) {
        Kalman::forget_bias(self);
    }

    fn doubt(&mut self) {
        Kalman::doubt(self);
    }

    fn propagate(&mut self, turn: &Vector3<f64>, elapsed: f64) {
        Kalman::propagate(self, turn, elapsed);
    }

    fn fuse(&mut self, observation: &Observation) -> Option<Innovation> {
        let turn = rotation::shortest(&(self.attitude * observation.body), &observation.reference);
        let axes = Matrix3x2::from(rotation::perpendiculars(&observation.reference).map(<[f64; 3]>::from));
        let (normalised, correction) = self.update(&turn, &axes, [observation.sigma; 2])?;
        if let Some(correction) = &correction {
            self.turn(correction);
        }
        Some(Innovation::new(turn.norm(), normalised, correction.is_none(), observation.source))
    }

    fn attitude(&self) -> UnitQuaternion<f64> {
        self.attitude
    }

    fn gyro_bias(&self) -> Vector3<f64> {
        self.bias
    }

    fn sigma(&self) -> Sigma {
        Kalman::sigma(self)
    }
}
