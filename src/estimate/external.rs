//! A user's own estimator, given what the built-in ones get: the gyro's turn and directions of one instant.

use nalgebra::Vector3;

use super::gyro_only::GyroOnly;
use super::history::History;
use super::navigator::Pace;
use super::strapdown::Strapdown;
use super::{Observation, Sigma, Solution};
use crate::config::Hardware;
use crate::cycle::{Opinion, Readings};

pub type Ask<'a> = &'a mut dyn FnMut(&Sensed) -> Option<Opinion>;

pub struct Sensed<'a> {
    pub time: f64,
    pub elapsed: f64,
    /// The mean over `elapsed`, with its bias and without Earth rate.
    pub gyro_rate: Option<Vector3<f64>>,
    pub observations: &'a [Observation],
    pub readings: &'a Readings,
}

pub struct External {
    /// Its filter only holds the last opinion, which tells where Earth rate is.
    gyro: Option<Strapdown>,
    opinion: Option<Opinion>,
    time: Option<f64>,
    elapsed: f64,
}

impl External {
    pub fn new(hardware: &Hardware) -> Self {
        let gyro = (!hardware.gyro.axes.is_empty())
            .then(|| Strapdown::new(hardware, Box::new(GyroOnly::new(hardware))));
        Self { gyro, opinion: None, time: None, elapsed: 0.0 }
    }

    /// Moves on to the gyro's newest sample, or without a gyro to `now`. Says whether that was any further.
    pub fn advance(&mut self, now: f64, readings: &Readings, history: &mut History) -> bool {
        let time = match &mut self.gyro {
            Some(gyro) => {
                gyro.advance(readings, history).then(|| gyro.pace()).flatten().map(|pace| pace.time)
            }
            None => Some(now),
        };
        self.elapsed = time.map_or(0.0, |time| time - self.time.replace(time).unwrap_or(time));
        if self.gyro.is_none() {
            history.push(now, &(self.opinion.map(|it| it.rate).unwrap_or_default() * self.elapsed));
        }
        time.is_some()
    }

    pub fn pace(&self) -> Option<Pace> {
        let rate = self.opinion.map(|opinion| opinion.rate);
        let pace = match &self.gyro {
            Some(gyro) => gyro.pace()?,
            None => Pace {
                time: self.time?,
                rate: Vector3::zeros(),
                mean_rate: rate.unwrap_or_default(),
                has_rate: rate.is_some(),
                acceleration: Vector3::zeros(),
            },
        };
        Some(Pace { rate: rate.unwrap_or(pace.rate), ..pace })
    }

    pub fn correct(
        &mut self,
        observations: &[Observation],
        readings: &Readings,
        ask: Ask,
    ) -> Option<Solution> {
        let (time, elapsed) = (self.time?, self.elapsed);
        let gyro_rate = self.gyro.as_ref().filter(|_| elapsed > 0.0).map(|gyro| gyro.increment / elapsed);
        self.opinion = ask(&Sensed { time, elapsed, gyro_rate, observations, readings });
        let Opinion { attitude, gyro_bias, sigma, .. } = self.opinion?;
        self.gyro.iter_mut().for_each(|gyro| gyro.filter.adopt(attitude, gyro_bias));
        let sigma = sigma.map(|attitude| Sigma { attitude, gyro_bias: Vector3::zeros() });
        Some(Solution { attitude, gyro_bias, sigma })
    }
}
