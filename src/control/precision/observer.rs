//! The body's rate and the disturbance on it, from the gyro's mean rates and the known commands.

use nalgebra::Vector3;

use super::history::History;
use crate::control::Target;
use crate::estimate::Basis;
use crate::physics::rotation;

#[derive(Default)]
pub struct Observer {
    /// The time of the last sample, and the rate then.
    rate: Option<(f64, Vector3<f64>)>,
    /// As an acceleration.
    pub disturbance: Vector3<f64>,
}

impl Observer {
    pub fn new(disturbance: Vector3<f64>) -> Self {
        Self { rate: None, disturbance }
    }

    /// Both poles lie at `bandwidth`, however long the gap since the last sample.
    pub fn update(&mut self, basis: &Basis, history: &History, bandwidth: f64) {
        let Some((start, rate)) = self.rate else {
            self.rate = basis.has_rate.then_some((basis.time, basis.rate));
            return;
        };
        let span = basis.time - start;
        if span <= 0.0 {
            return;
        }
        let (gained, turned) = history.motion(start, basis.time);
        let surprise = basis.rate - (rate + turned / span + self.disturbance * span / 2.0);
        let fading = 1.0 - (-bandwidth * span).exp();
        let disturbance_gain = fading * fading;
        let rate_gain = 2.0 * fading - disturbance_gain / 2.0;
        self.rate = Some((basis.time, rate + gained + self.disturbance * span + surprise * rate_gain));
        self.disturbance += surprise * (disturbance_gain / span);
    }

    /// The attitude and rate at a later time, once the commands on their way have had their effect.
    pub fn predict(&self, basis: &Basis, history: &History, time: f64) -> Target {
        let (rate, span) = (self.rate.map_or(basis.rate, |(_, rate)| rate), time - basis.time);
        let (gained, turned) = history.motion(basis.time, time);
        Target {
            attitude: rotation::turned(
                &basis.attitude,
                &((rate + self.disturbance * span / 2.0) * span + turned),
            ),
            rate: rate + gained + self.disturbance * span,
        }
    }
}
