//! The filter in control, the one that stands by, and those that only watch.

use arrayvec::ArrayVec;
use nalgebra::Vector3;

use super::external::Ask;
use super::navigator::Navigator;
use super::{Estimate, Scene};
use crate::config::{Bench, MAX_SHADOWS};
use crate::cycle::Readings;

/// In the order of `estimator.shadows`.
pub type Shadows = ArrayVec<Option<Estimate>, MAX_SHADOWS>;

pub struct Navigation {
    first: Navigator,
    first_needs_gyro: bool,
    has_had_estimate: bool,
    fallback: Option<Navigator>,
    is_on_fallback: bool,
    shadows: Vec<Navigator>,
}

impl Navigation {
    pub fn new(bench: &Bench) -> Self {
        let keys = &bench.settings.estimator;
        Self {
            first: Navigator::new(bench, keys.chain()),
            first_needs_gyro: keys.chain().needs_gyro(),
            has_had_estimate: false,
            fallback: keys.fallback_chain().map(|chain| Navigator::new(bench, chain)),
            is_on_fallback: false,
            shadows: keys.shadows.iter().map(|kind| Navigator::new(bench, kind.alone())).collect(),
        }
    }

    /// `expected_torque` is what the last commands should be doing to the body.
    pub fn update(
        &mut self,
        now: f64,
        readings: &Readings,
        expected_torque: &Vector3<f64>,
        has_gyro_failed: bool,
        ask: Ask,
        shadows: &mut Shadows,
    ) -> Option<Estimate> {
        let mut update = |navigator: &mut Navigator| navigator.update(now, readings, expected_torque, ask);
        shadows.clear();
        shadows.extend(self.shadows.iter_mut().map(&mut update));
        let Some(fallback) = &mut self.fallback else { return update(&mut self.first) };
        let (first, fallback) = (update(&mut self.first), update(fallback));
        let has_failed =
            (has_gyro_failed && self.first_needs_gyro) || (first.is_none() && self.has_had_estimate);
        self.has_had_estimate |= first.is_some();
        self.is_on_fallback |= has_failed && fallback.is_some();
        if self.is_on_fallback { fallback } else { first }
    }

    pub fn is_on_fallback(&self) -> bool {
        self.is_on_fallback
    }

    pub fn needs_gyro(&self) -> bool {
        self.first_needs_gyro && !self.is_on_fallback
    }

    #[inline]
    pub fn scene(&mut self, now: f64, clock: f64) -> Scene {
        self.first.scene(now, clock)
    }

    /// Tells the filters that the gyro has missed some of the body's turning.
    pub fn doubt(&mut self) {
        self.shadows.iter_mut().chain([&mut self.first]).for_each(Navigator::doubt);
    }

    /// Starts the first filter afresh from its sensors, and puts it back in control.
    pub fn restart(&mut self) {
        self.first.restart();
        (self.is_on_fallback, self.has_had_estimate) = (false, false);
    }
}
