//! Dead reckoning: the gyro integrated from a known start, as on Carrara's table.

use nalgebra::{UnitQuaternion, Vector3};

use super::{Filter, Innovation, Observation, Sigma};
use crate::config::Hardware;
use crate::physics::rotation;

pub struct GyroOnly {
    pub attitude: UnitQuaternion<f64>,
    bias: Vector3<f64>,
}

impl GyroOnly {
    pub fn new(hardware: &Hardware) -> Self {
        Self { attitude: hardware.initial_attitude(), bias: hardware.gyro_bias() }
    }
}

impl Filter for GyroOnly {
    fn propagate(&mut self, turn: &Vector3<f64>, elapsed: f64) {
        self.attitude = rotation::turned(&self.attitude, &(turn - self.bias * elapsed));
    }

    fn correct(&mut self, _: &[Observation]) -> Option<Innovation> {
        None
    }

    fn is_aligned(&self) -> bool {
        true
    }

    fn adopt(&mut self, attitude: UnitQuaternion<f64>, bias: Vector3<f64>) {
        *self = Self { attitude, bias };
    }

    fn attitude(&self) -> UnitQuaternion<f64> {
        self.attitude
    }

    fn gyro_bias(&self) -> Vector3<f64> {
        self.bias
    }

    fn sigma(&self) -> Option<Sigma> {
        None
    }
}
