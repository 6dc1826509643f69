//! From a gyro's samples to its accumulated angle, and back.

use nalgebra::Vector3;

use crate::cycle::Reading;

/// The host's side. Samples that are missing are bridged at the mean of the rates on either side.
#[derive(Default)]
pub struct Turn {
    angle: Vector3<f64>,
    /// Time and rate.
    last: Option<(f64, Vector3<f64>)>,
}

impl Turn {
    pub fn last(&self) -> Option<(f64, Vector3<f64>)> {
        self.last
    }

    /// Adds a mean rate over the `period` up to `time`.
    pub fn add_rate(&mut self, time: f64, rate: Vector3<f64>, period: f64) -> Vector3<f64> {
        let span = self.last.map_or(period, |(last, _)| time - last);
        self.add_step(time, rate * if is_gap(span, period) { period } else { span }, rate, period)
    }

    /// Adds the angle turned in the `period` up to `time`, at `rate`.
    pub fn add_step(
        &mut self,
        time: f64,
        step: Vector3<f64>,
        rate: Vector3<f64>,
        period: f64,
    ) -> Vector3<f64> {
        if let Some((last, last_rate)) = self.last.replace((time, rate))
            && is_gap(time - last, period)
        {
            self.angle += (rate + last_rate) / 2.0 * (time - last - period);
        }
        self.angle += step;
        self.angle
    }
}

fn is_gap(span: f64, period: f64) -> bool {
    span > 1.5 * period
}

/// The emulated side: cuts the true angle at the device's own sample times.
#[derive(Default)]
pub struct Sampler {
    latest: Option<Reading>,
    /// Of the last sample.
    time: f64,
    angle: Vector3<f64>,
}

impl Sampler {
    /// The angle turned in each period that has ended by the time of `truth`.
    pub fn steps(&mut self, truth: Option<Reading>, period: f64) -> Vec<Vector3<f64>> {
        let mut steps = Vec::new();
        let Some(truth) = truth else { return steps };
        let follows = |before: &Reading| (0.0..2.0).contains(&(truth.time - before.time));
        let Some(before) = self.latest.replace(truth).filter(follows) else {
            (self.time, self.angle) = (truth.time, truth.vector());
            return steps;
        };
        while truth.time > before.time && self.time + period <= truth.time {
            self.time += period;
            let share = (self.time - before.time) / (truth.time - before.time);
            let angle = before.vector().lerp(&truth.vector(), share);
            steps.push(angle - std::mem::replace(&mut self.angle, angle));
        }
        steps
    }
}
