//! Filters that need no gyro, because they know how the body moves (Santos 2008, chapter 4 and section 5.1).

mod actuators;
mod attitude_and_rate;
mod body;
mod derivative;
mod estimation;
mod stand_in;
#[cfg(test)]
mod tests;

use nalgebra::Vector3;

use self::actuators::Actuators;
use self::attitude_and_rate::AttitudeAndRate;
use self::body::{Body, Step};
use self::derivative::Derivative;
use self::estimation::Estimation;
use self::stand_in::StandIn;
use super::core::{Extended, Unscented};
use super::history::History;
use super::navigator::{Pace, attitude_filter};
use super::world::World;
use super::{Innovation, Observation, SOURCES, Solution, triad};
use crate::config::{Bench, Chain, EstimatorKind};
use crate::cycle::Readings;

/// Keeps an innovation's covariance invertible for an ideal sensor.
const MIN_SIGMA: f64 = 1e-7;
/// Rejections of one source in a row, after which the filter suspects itself.
const STRIKES: u8 = 3;

trait Observer: Send {
    /// Gives the turn.
    fn predict(&mut self, step: &Step) -> Vector3<f64>;

    fn correct(&mut self, observations: &[Observation]) -> Option<Innovation>;

    fn locked_rate(&self) -> Vector3<f64>;

    fn solution(&self) -> Option<Solution>;

    fn restart(&mut self);
}

/// Tells a push that the model knows nothing of from a sensor that has gone wrong.
#[derive(Default)]
struct Strikes([u8; SOURCES]);

impl Strikes {
    fn count(&mut self, innovation: Option<Innovation>) -> Option<Innovation> {
        let Innovation { accepted_sources, rejected_sources, .. } = innovation?;
        for (source, strikes) in self.0.iter_mut().enumerate() {
            let is_in = |sources: u8| sources >> source & 1;
            *strikes = strikes.saturating_add(is_in(rejected_sources)) * (1 - is_in(accepted_sources));
        }
        innovation
    }

    /// Whether a source keeps being rejected although the directions agree among themselves. It says so once.
    fn is_lost(&mut self, observations: &[Observation], gate: f64) -> bool {
        let agree = |a: &Observation, b: &Observation| {
            // One that is not new has been carried by the very model that is in doubt.
            let slack = if a.is_new && b.is_new { 0.01 } else { 0.1 };
            (a.body.angle(&b.body) - a.reference.angle(&b.reference)).abs()
                < gate * a.sigma.hypot(b.sigma) + slack
        };
        let is_lost = self.0.iter().any(|strikes| *strikes >= STRIKES)
            && triad::best_pair(observations).is_some_and(|pair| pair.separation > triad::LEAST_SEPARATION)
            && observations.iter().all(|a| observations.iter().all(|b| agree(a, b)));
        if is_lost {
            *self = Self::default();
        }
        is_lost
    }
}

pub struct Gyroless {
    observer: Box<dyn Observer>,
    actuators: Actuators,
    time: Option<f64>,
    /// The length of the last step, and the change of rate that the model made in it.
    last_step: (f64, Vector3<f64>),
}

/// The bench as an attitude filter is to see it, with a rate filter for its gyro.
fn with_stand_in(bench: &Bench) -> Bench {
    let mut bench = bench.clone();
    let (gyro, keys) = (&mut bench.hardware.gyro, &mut bench.settings.estimator);
    (gyro.noise, gyro.bias.0) = (keys.rate_filter_noise, Vector3::zeros());
    (gyro.bias_uncertainty, gyro.bias_instability, gyro.resolution, keys.bias_walk) = Default::default();
    bench
}

impl Gyroless {
    /// `None` for a chain that needs a gyro.
    pub fn new(bench: &Bench, chain: Chain) -> Option<Self> {
        use EstimatorKind::*;
        let body =
            if chain.rate.is_some() { Body::new(bench).without_disturbance() } else { Body::new(bench) };
        let attitude = || attitude_filter(&with_stand_in(bench), chain.attitude);
        let observer: Box<dyn Observer> = match chain.rate.unwrap_or(chain.attitude) {
            Daekf => Box::new(StandIn::<Derivative<Extended>>::new(body, attitude())),
            Daukf => Box::new(StandIn::<Derivative<Unscented>>::new(body, attitude())),
            Eaekf => Box::new(StandIn::<Estimation<Extended>>::new(body, attitude())),
            Eaukf => Box::new(StandIn::<Estimation<Unscented>>::new(body, attitude())),
            Avekf => Box::new(AttitudeAndRate::<Extended>::new(body)),
            Avukf => Box::new(AttitudeAndRate::<Unscented>::new(body)),
            _ => return None,
        };
        Some(Self {
            observer,
            actuators: Actuators::new(bench, body),
            time: None,
            last_step: Default::default(),
        })
    }

    /// Runs the model up to the wheels' newest report. Says whether that was any further.
    pub fn advance(
        &mut self,
        now: f64,
        readings: &Readings,
        world: &mut World,
        history: &mut History,
    ) -> bool {
        let is_later = |end: &f64| self.time.is_none_or(|time| *end > time);
        let Some(end) = self.actuators.follow(now, readings).filter(is_later) else { return false };
        let (before, step) = (self.rate(), self.actuators.step(self.time.replace(end), end, world));
        let turn = if step.length > 0.0 { self.observer.predict(&step) } else { Vector3::zeros() };
        history.push(end, &turn);
        self.last_step = (step.length, self.rate() - before);
        true
    }

    fn rate(&self) -> Vector3<f64> {
        self.observer.locked_rate() - self.actuators.share
    }

    pub fn pace(&self) -> Option<Pace> {
        let (rate, (length, change)) = (self.rate(), self.last_step);
        let has_rate = length > 0.0;
        let (mean_rate, acceleration) =
            if has_rate { (rate - change / 2.0, change / length) } else { (rate, Vector3::zeros()) };
        Some(Pace { time: self.time?, rate, mean_rate, has_rate, acceleration })
    }

    pub fn correct(&mut self, observations: &[Observation]) -> Option<Innovation> {
        self.observer.correct(observations)
    }

    pub fn solution(&self) -> Option<Solution> {
        self.observer.solution()
    }

    pub fn restart(&mut self) {
        self.observer.restart();
    }
}
