//! Multiplicative extended Kalman filter, which fuses each direction on its own.

use nalgebra::{Matrix3x2, UnitQuaternion, Vector3};

use super::kalman::{ALIGNED_SIGMA, Kalman};
use super::{Filter, Innovation, Observation, Sigma, triad};
use crate::config::{Bearing, Bench};
use crate::physics::rotation;

/// Seconds to wait for a second direction before making do with one.
const PAIR_TIME: f64 = 2.0;
/// The σ of the unknown turn about a lone direction.
const ROUGH_SIGMA: f64 = 1.0;

#[derive(Clone, Copy, PartialEq)]
enum Alignment {
    /// With the time waited so far.
    None(f64),
    /// On one direction, and on the believed attitude for the turn about it.
    Rough,
    Whole,
}

pub struct Mekf {
    kalman: Kalman,
    alignment: Alignment,
    first_alignment: Alignment,
}

impl Mekf {
    pub fn new(bench: &Bench) -> Self {
        let from_bearing = usize::from(bench.hardware.table.kind == Bearing::OneAxis);
        let alignment = match bench.hardware.directions_known() {
            known if known == from_bearing => Alignment::Whole,
            1 => Alignment::None(PAIR_TIME),
            _ => Alignment::None(0.0),
        };
        Self { kalman: Kalman::new(bench), alignment, first_alignment: alignment }
    }

    fn align(&mut self, observations: &[Observation]) {
        if let Some(pair) =
            triad::best_pair(observations).filter(|pair| pair.separation > triad::LEAST_SEPARATION)
        {
            // A lone direction that moves gives the whole attitude in time, and better than one pair does.
            let sigma = pair.primary.sigma.hypot(pair.secondary.sigma) / pair.separation;
            if self.alignment != Alignment::Rough || !self.kalman.agrees_with(&pair.attitude, sigma) {
                self.kalman.forget_bias();
                self.kalman.align(pair.attitude, ALIGNED_SIGMA);
            }
            self.alignment = Alignment::Whole;
        } else if let Alignment::None(PAIR_TIME..) = self.alignment
            && let Some(lone) = observations.iter().find(|observation| observation.is_new)
        {
            self.kalman.align(
                rotation::turned(&self.kalman.attitude, &lone.turn_from(&self.kalman.attitude)),
                ROUGH_SIGMA,
            );
            self.alignment = Alignment::Rough;
        }
    }

    fn fuse(&mut self, observation: &Observation) -> Option<Innovation> {
        let predicted = self.kalman.attitude.inverse_transform_vector(&observation.reference);
        let turn = rotation::shortest(&observation.body, &predicted);
        let axes = Matrix3x2::from_columns(&rotation::perpendiculars(&predicted));
        let (normalised, correction) = self.kalman.update(&turn, &axes, [observation.sigma; 2])?;
        if let Some(correction) = &correction {
            self.kalman.attitude = rotation::turned(&self.kalman.attitude, correction);
        }
        Some(Innovation::new(turn.norm(), normalised, correction.is_none(), observation.source))
    }
}

impl Filter for Mekf {
    fn propagate(&mut self, turn: &Vector3<f64>, elapsed: f64) {
        self.kalman.propagate(turn, elapsed);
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
        fresh.filter_map(|observation| self.fuse(observation)).reduce(Innovation::merged)
    }

    fn is_aligned(&self) -> bool {
        !matches!(self.alignment, Alignment::None(_))
    }

    fn restart(&mut self) {
        self.kalman.forget_bias();
        self.alignment = self.first_alignment;
    }

    fn doubt(&mut self) {
        self.kalman.doubt();
    }

    fn attitude(&self) -> UnitQuaternion<f64> {
        self.kalman.attitude
    }

    fn gyro_bias(&self) -> Vector3<f64> {
        self.kalman.bias
    }

    fn sigma(&self) -> Option<Sigma> {
        Some(self.kalman.sigma())
    }
}
