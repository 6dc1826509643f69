//! Finds a first attitude for a filter that fuses each direction on its own, and then feeds it.

use nalgebra::Vector3;

use super::Attitude;
use crate::config::{Bearing, Bench};
use crate::estimate::kalman::ALIGNED_SIGMA;
use crate::estimate::{Filter, Innovation, Observation, Sigma, triad};
use crate::physics::rotation;

/// Seconds to wait for a second direction before making do with one.
const PAIR_TIME: f64 = 2.0;
/// The σ of the unknown turn about a lone direction.
const ROUGH_SIGMA: f64 = 1.0;

/// An attitude and a gyro bias with their covariance, which need a start near the truth.
pub trait Fuser: Send + 'static {
    /// At the believed initial attitude, taken as exact.
    fn new(bench: &Bench) -> Self;

    fn align(&mut self, attitude: Attitude, sigma: f64);

    fn forget_bias(&mut self);

    fn doubt(&mut self);

    fn propagate(&mut self, turn: &Vector3<f64>, elapsed: f64);

    fn fuse(&mut self, observation: &Observation) -> Option<Innovation>;

    fn attitude(&self) -> Attitude;

    fn gyro_bias(&self) -> Vector3<f64>;

    fn sigma(&self) -> Sigma;
}

#[derive(Clone, Copy, PartialEq)]
enum Alignment {
    /// With the time waited so far.
    None(f64),
    /// On one direction, and on the believed attitude for the turn about it.
    Rough,
    Whole,
}

pub struct Aligned<F> {
    fuser: F,
    gate: f64,
    alignment: Alignment,
    first_alignment: Alignment,
}

impl<F: Fuser> Aligned<F> {
    pub fn new(bench: &Bench) -> Self {
        let from_bearing = usize::from(bench.hardware.table.kind == Bearing::OneAxis);
        let alignment = match bench.hardware.directions_known() {
            known if known == from_bearing => Alignment::Whole,
            1 => Alignment::None(PAIR_TIME),
            _ => Alignment::None(0.0),
        };
        let gate = bench.settings.estimator.gate;
        Self { fuser: F::new(bench), gate, alignment, first_alignment: alignment }
    }

    pub(super) fn boxed(bench: &Bench) -> Box<dyn Filter> {
        Box::new(Self::new(bench))
    }

    fn align(&mut self, observations: &[Observation]) {
        if let Some(pair) =
            triad::best_pair(observations).filter(|pair| pair.separation > triad::LEAST_SEPARATION)
        {
            // A lone direction that moves gives the whole attitude in time, and better than one pair does.
            let sigma = pair.primary.sigma.hypot(pair.secondary.sigma) / pair.separation;
            if self.alignment != Alignment::Rough || !self.agrees_with(&pair.attitude, sigma) {
                self.fuser.forget_bias();
                self.fuser.align(pair.attitude, ALIGNED_SIGMA);
            }
            self.alignment = Alignment::Whole;
        } else if let Alignment::None(PAIR_TIME..) = self.alignment
            && let Some(lone) = observations.iter().find(|observation| observation.is_new)
        {
            let believed = self.fuser.attitude();
            self.fuser.align(rotation::turned(&believed, &lone.turn_from(&believed)), ROUGH_SIGMA);
            self.alignment = Alignment::Rough;
        }
    }

    /// Whether a measured attitude, good to `sigma`, is near enough to be fused.
    fn agrees_with(&self, attitude: &Attitude, sigma: f64) -> bool {
        let spread = self.fuser.sigma().attitude.norm().hypot(sigma);
        rotation::between(&self.fuser.attitude(), attitude).norm() < (self.gate * spread).min(ALIGNED_SIGMA)
    }
}

impl<F: Fuser> Filter for Aligned<F> {
    fn propagate(&mut self, turn: &Vector3<f64>, elapsed: f64) {
        self.fuser.propagate(turn, elapsed);
        if let Alignment::None(waited) = &mut self.alignment {
            *waited += elapsed;
        }
    }

    fn correct(&mut self, observations: &[Observation]) -> Option<Innovation> {
        if self.alignment != Alignment::Whole {
            self.align(observations);
        }
        let is_aligned = self.is_aligned();
        let fresh = observations.iter().filter(|observation| observation.is_new && is_aligned);
        fresh.filter_map(|observation| self.fuser.fuse(observation)).reduce(Innovation::merged)
    }

    fn is_aligned(&self) -> bool {
        !matches!(self.alignment, Alignment::None(_))
    }

    fn restart(&mut self) {
        self.fuser.forget_bias();
        self.alignment = self.first_alignment;
    }

    fn doubt(&mut self) {
        self.fuser.doubt();
    }

    fn attitude(&self) -> Attitude {
        self.fuser.attitude()
    }

    fn gyro_bias(&self) -> Vector3<f64> {
        self.fuser.gyro_bias()
    }

    fn sigma(&self) -> Option<Sigma> {
        Some(self.fuser.sigma())
    }
}
