//! Does the table turn the way its wheels push it?
//!
//! What the wheels gain the body loses, so the two changes of momentum should sum to the outside
//! torque. If one sensor's sign is wrong, they sum to twice that sensor's part instead. A push can
//! look the same for a while, but the harder the wheels work against it, the less the body feels.

use nalgebra::{Matrix3, Vector3};

use super::Spell;
use super::sensors::SensorWatch;
use crate::config::{Bench, DeviceKind};
use crate::control::WheelModel;
use crate::estimate::Estimate;
use crate::physics::matrix::times;

/// The least torque that counts, as a share of the strongest wheel's.
const EVIDENT_FROM: f64 = 0.02;
/// How closely a wrong sign must explain the sum. It allows the inertia to be half as much again, or half.
const MISFIT: f64 = 0.27;
/// The least that the body must feel of a wrong part, as a share of its square.
const FELT: f64 = 1.0 / 6.0;
/// The suspicion starts anew when the wheels' torque, or the body's per that, falls to this share of its peak.
const FALL: f64 = 0.92;
/// What is allowed for noise in that, per the least torque.
const SLACK: f64 = 0.2;
/// How much the wheels' torque must grow, or else for how many memories the fit must last.
const GROWTH: f64 = 1.3;
const LONG_FIT: f64 = 7.0;
/// A faster loop averages over this many seconds first, because a gyro's rate is noisier the more often it is read.
const SMOOTHING: f64 = 0.1;

struct Wheel {
    axis: Vector3<f64>,
    inertia: f64,
    momentum: f64,
    /// Over the gyro's last interval, and smoothed as its rate is.
    mean_momentum: f64,
    /// The rate of change of that, as a fading mean.
    torque: f64,
}

/// The body's rates of change, as fading means.
#[derive(Default)]
struct Trend {
    acceleration: Vector3<f64>,
    gyroscopic: Vector3<f64>,
}

pub struct MomentumWatch {
    wheels: Vec<Wheel>,
    inertia: Matrix3<f64>,
    free_axes: Vector3<f64>,
    gyro: Option<usize>,
    memory: f64,
    smoothing: f64,
    least_torque: f64,
    /// What the gyro's noise can add to the body's torque, beyond the slack.
    blur: f64,
    /// The time of the gyro's last sample, and the smoothed rate.
    last: Option<(f64, Vector3<f64>)>,
    trend: Trend,
    suspicion: Spell,
    /// On three axes, for how long the sum has pointed at one wheel.
    accusation: Spell,
    /// Since the suspicion began: the wheels' first torque, their greatest, and the body's greatest per that.
    evidence: (f64, f64, f64),
}

impl MomentumWatch {
    pub fn new(bench: &Bench) -> Self {
        let hardware = &bench.hardware;
        let wheels = WheelModel::all(bench);
        let memory = (3.0 * bench.settings.period()).max(0.3);
        let smoothing = (SMOOTHING - bench.settings.period()).max(0.0);
        let rate_noise = hardware.gyro.noise / (2.0 * smoothing + bench.settings.period()).sqrt();
        let evident = |wheel: &WheelModel| {
            (EVIDENT_FROM * wheel.max_torque).max(2.0 * wheel.inertia * wheel.speed_resolution / memory)
        };
        let least_torque = wheels.iter().map(evident).fold(0.0, f64::max);
        let heaviest = hardware.table.inertia.diagonal().component_mul(&hardware.table.free_axes()).max();
        Self {
            least_torque,
            wheels: wheels
                .iter()
                .map(|it| Wheel {
                    axis: it.axis,
                    inertia: it.inertia,
                    momentum: 0.0,
                    mean_momentum: 0.0,
                    torque: 0.0,
                })
                .collect(),
            inertia: hardware.table.inertia,
            free_axes: hardware.table.free_axes(),
            gyro: hardware.first(DeviceKind::Gyro).filter(|_| bench.settings.estimator.chain().needs_gyro()),
            memory,
            smoothing,
            blur: (2.0 * heaviest * rate_noise / memory - SLACK * least_torque).max(0.0),
            last: None,
            trend: Trend::default(),
            suspicion: Spell::default(),
            accusation: Spell::default(),
            evidence: Default::default(),
        }
    }

    /// Whether the gyro or a wheel is reversed. `estimate` is `None` while nothing is driven.
    pub fn watch(&mut self, sensors: &SensorWatch, estimate: Option<&Estimate>) -> bool {
        let Some(estimate) = estimate.filter(|_| !self.wheels.is_empty()) else {
            (self.last, self.trend, self.suspicion, self.accusation) = Default::default();
            self.wheels.iter_mut().for_each(|wheel| wheel.torque = 0.0);
            return false;
        };
        let Some(time) = self.gyro.and_then(|gyro| sensors.fresh(gyro)).map(|reading| reading.time) else {
            return false;
        };
        self.follow(time, &estimate.rate, sensors);

        let on_body = times(&self.inertia, &self.trend.acceleration).component_mul(&self.free_axes);
        let effort = self.wheels.iter().map(|wheel| wheel.torque.powi(2)).sum::<f64>().sqrt();
        // Most of the time nothing is large enough to be evidence.
        if effort < self.least_torque && on_body.norm_squared() < FELT * self.least_torque.powi(2) {
            (self.suspicion, self.accusation) = Default::default();
            return false;
        }
        let sum = on_body
            + self.wheel_parts().sum::<Vector3<f64>>()
            + self.trend.gyroscopic.component_mul(&self.free_axes);
        let is_suspect = self.fits_a_wrong_sign(&on_body, &sum);
        let is_accused = self.accusation.has_lasted(self.points_at_a_wheel(&sum), time, 3.0 * self.memory);
        let (first, greatest, greatest_ratio) = self.evidence;
        // A tachometer's steps and the gyro's noise must not look like a fall.
        let (low, high) = (effort - SLACK * self.least_torque, effort + SLACK * self.least_torque);
        let ratio = (on_body.norm() - self.blur) / high;
        if self.suspicion.0.is_some()
            && high > FALL * greatest
            && on_body.norm() + self.blur > FALL * greatest_ratio * low
        {
            self.evidence = (first, greatest.max(effort), greatest_ratio.max(ratio));
        } else {
            (self.suspicion, self.evidence) = (Spell::default(), (effort, effort, ratio));
        }
        let memories = if effort > GROWTH * self.evidence.0 { 2.0 } else { LONG_FIT };
        self.suspicion.has_lasted(is_suspect, time, memories * self.memory) || is_accused
    }

    fn follow(&mut self, time: f64, rate: &Vector3<f64>, sensors: &SensorWatch) {
        let last = self.last;
        let span = last.map_or(0.0, |(earlier, _)| (time - earlier).max(0.0));
        let stays = if span > 0.0 { self.smoothing / (self.smoothing + span) } else { 0.0 };
        let rate = &last.map_or(*rate, |(_, earlier)| rate.lerp(&earlier, stays));
        self.last = Some((time, *rate));
        // A fading mean of a change per span.
        let per_time = (self.memory + span).recip();
        let kept = self.memory * per_time;
        let mut total = times(&self.inertia, rate);
        for (index, wheel) in self.wheels.iter_mut().enumerate() {
            let momentum = wheel.inertia * sensors.latest(index, 0).unwrap_or(0.0);
            let mean = if last.is_some() { (momentum + wheel.momentum) / 2.0 } else { momentum };
            let mean = mean + (wheel.mean_momentum - mean) * stays;
            if span > 0.0 {
                wheel.torque = wheel.torque * kept + (mean - wheel.mean_momentum) * per_time;
            }
            (wheel.momentum, wheel.mean_momentum) = (momentum, mean);
            total += wheel.axis * mean;
        }
        if let Some((_, last_rate)) = last.filter(|_| span > 0.0) {
            self.trend.acceleration = self.trend.acceleration * kept + (rate - last_rate) * per_time;
            self.trend.gyroscopic = self.trend.gyroscopic * kept + rate.cross(&total) * (span * per_time);
        }
    }

    fn wheel_parts(&self) -> impl Iterator<Item = Vector3<f64>> {
        self.wheels.iter().map(|wheel| wheel.axis.component_mul(&self.free_axes) * wheel.torque)
    }

    /// The other wheels fight a reversed one, so the body may feel little. But a close fit in three dimensions is
    /// evidence enough, unless the wheel has a twin with which it would share a push.
    fn points_at_a_wheel(&self, sum: &Vector3<f64>) -> bool {
        let has_twin =
            |axis: &Vector3<f64>| self.wheels.iter().filter(|it| it.axis.dot(axis).abs() > 0.9).count() > 1;
        let fits = |(part, wheel): (Vector3<f64>, &Wheel)| {
            let size = part.norm_squared();
            size > (3.0 * self.least_torque).powi(2)
                && (sum / 2.0 - part).norm_squared() < (MISFIT / 2.0).powi(2) * size
                && !has_twin(&wheel.axis)
        };
        self.free_axes.x > 0.0 && self.wheel_parts().zip(&self.wheels).any(fits)
    }

    fn fits_a_wrong_sign(&self, on_body: &Vector3<f64>, sum: &Vector3<f64>) -> bool {
        let free = |vector: Vector3<f64>| vector.component_mul(&self.free_axes);
        let gyro_parts = (0..3).map(|axis| free(self.inertia.column(axis) * self.trend.acceleration[axis]));
        self.wheel_parts().chain(gyro_parts).chain([*on_body]).any(|part| {
            let size = part.norm_squared();
            size > self.least_torque.powi(2)
                && on_body.norm_squared() > FELT * size
                && (sum / 2.0 - part).norm_squared() < MISFIT.powi(2) * size
        })
    }
}
