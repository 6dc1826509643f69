//! An attitude filter, moved along by the gyro.

use nalgebra::{Matrix3, Vector3};

use super::Filter;
use super::history::History;
use super::navigator::Pace;
use crate::config::{DeviceKind, Hardware};
use crate::cycle::{Reading, Readings};
use crate::physics::matrix::times;

pub struct Strapdown {
    pub filter: Box<dyn Filter>,
    /// What the filter was last moved on by.
    pub increment: Vector3<f64>,
    gyro: Option<usize>,
    body_to_channels: Matrix3<f64>,
    channels_to_body: Matrix3<f64>,
    earth_spin: Vector3<f64>,
    last_gyro: Option<Reading>,
    /// The mean over the gyro's last interval; zero until it has had one.
    rate: Vector3<f64>,
    has_rate: bool,
    acceleration: Vector3<f64>,
}

impl Strapdown {
    pub fn new(hardware: &Hardware, filter: Box<dyn Filter>) -> Self {
        let body_to_channels = hardware.gyro.body_to_channels();
        Self {
            filter,
            increment: Vector3::zeros(),
            gyro: hardware.first(DeviceKind::Gyro),
            body_to_channels,
            channels_to_body: hardware.channels_to_body(&body_to_channels),
            earth_spin: hardware.frame_spin(),
            last_gyro: None,
            rate: Vector3::zeros(),
            has_rate: false,
            acceleration: Vector3::zeros(),
        }
    }

    /// Follows the gyro. Says whether it had a new sample.
    pub fn advance(&mut self, readings: &Readings, history: &mut History) -> bool {
        let Some(reading) = self.gyro.and_then(|gyro| readings[gyro]) else { return false };
        let mut turn = Vector3::zeros();
        if let Some(last) = self.last_gyro {
            let elapsed = reading.time - last.time;
            if elapsed <= 0.0 {
                return false;
            }
            let earth_turn = self.filter.attitude().inverse_transform_vector(&self.earth_spin) * elapsed;
            let with_bias = times(
                &self.channels_to_body,
                &(reading.vector() - last.vector() - times(&self.body_to_channels, &earth_turn)),
            );
            let rate = with_bias / elapsed - self.filter.gyro_bias();
            // Turns about a moving axis do not commute (coning; Bortz 1971).
            let coning = self.rate.cross(&rate) * (elapsed * elapsed / 12.0);
            turn = rate * elapsed + coning;
            self.increment = with_bias + coning;
            self.filter.propagate(&self.increment, elapsed);
            (self.rate, self.acceleration, self.has_rate) = (rate, (rate - self.rate) / elapsed, true);
        }
        history.push(reading.time, &turn);
        self.last_gyro = Some(reading);
        true
    }

    #[inline]
    pub fn pace(&self) -> Option<Pace> {
        let Self { rate, has_rate, acceleration, .. } = *self;
        Some(Pace { time: self.last_gyro?.time, rate, mean_rate: rate, has_rate, acceleration })
    }
}
