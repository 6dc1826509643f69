//! Up, from an accelerometer that is also carried about.
//!
//! In a frame that does not turn, a body that goes nowhere has no mean acceleration, so a low-pass
//! filter there leaves gravity (Laidig and Seel 2023).

use nalgebra::Vector3;

use crate::config::Imu;
use crate::physics::earth;

/// The speed that the body may have at the start, in m/s. It tilts a short average.
const FIRST_SPEED: f64 = 0.5;

#[derive(Default)]
pub struct Vertical {
    smoothing: f64,
    noise: f64,
    /// The times of the first sample and the last.
    span: Option<(f64, f64)>,
    count: f64,
    force: Vector3<f64>,
    slope: Vector3<f64>,
}

impl Vertical {
    pub fn new(keys: &Imu) -> Self {
        Self { smoothing: keys.smoothing, noise: keys.tilt_noise, ..Self::default() }
    }

    /// In the gyro's frame.
    pub fn up(&self) -> Option<Vector3<f64>> {
        self.force.try_normalize(0.0)
    }

    /// Takes the specific force in the gyro's frame, and gives the σ of [`Self::up`] as one sample.
    pub fn update(&mut self, time: f64, force: &Vector3<f64>, period: f64) -> f64 {
        let (first, last) = self.span.unwrap_or((time, time));
        self.span = Some((first, time));
        let (age, step) = (time - first, (time - last).clamp(0.0, self.smoothing));
        if age < self.smoothing {
            self.count += 1.0;
            self.force += (force - self.force) / self.count;
        } else {
            // Second-order Butterworth with a delay of `smoothing`, stepped implicitly to be stable at any rate.
            let (damping, stiffness) = (2.0 / self.smoothing, 2.0 / self.smoothing.powi(2));
            self.slope = (self.slope + (force - self.force) * (stiffness * step))
                / (1.0 + damping * step + stiffness * step * step);
            self.force += self.slope * step;
        }
        let unsettled = FIRST_SPEED / earth::GRAVITY * (-age / self.smoothing).exp();
        self.noise.hypot(unsettled) / step.max(period).sqrt()
    }
}
