//! How the cycle consults a user's own estimator and law. Their answers are recorded like any other input.

use nalgebra::{UnitQuaternion, Vector3};

use super::Readings;
use crate::config::{MAX_COILS, MAX_WHEELS};
use crate::control::{Situation, Target};
use crate::estimate::Sensed;

pub trait Guest {
    fn estimate(&mut self, sensed: &Sensed) -> Option<Opinion>;

    fn control(&mut self, situation: &Situation, target: &Target, readings: &Readings) -> Reply;
}

/// An estimator's answer, for the time of the question.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Opinion {
    pub attitude: UnitQuaternion<f64>,
    pub rate: Vector3<f64>,
    pub gyro_bias: Vector3<f64>,
    pub sigma: Option<Vector3<f64>>,
}

/// A law's answer. Its numbers are finite.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reply {
    /// On the body.
    Torque(Vector3<f64>),
    /// Motor torques and dipoles.
    Actuators([f64; MAX_WHEELS], [f64; MAX_COILS]),
    Late,
    Failed,
}

/// What the guest said in one cycle, to the questions that it was asked.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Answers {
    pub opinion: Option<Opinion>,
    pub reply: Option<Reply>,
}

impl Guest for &Answers {
    fn estimate(&mut self, _: &Sensed) -> Option<Opinion> {
        self.opinion
    }

    fn control(&mut self, _: &Situation, _: &Target, _: &Readings) -> Reply {
        self.reply.unwrap_or(Reply::Late)
    }
}
