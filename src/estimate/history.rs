//! The recent past, for making sense of a late measurement: the body's turns, and the fields made around it.

use std::collections::VecDeque;

use nalgebra::{UnitQuaternion, Vector3};

use crate::physics::rotation;

/// Measurements older than this are dropped.
const SPAN: f64 = 2.0;

/// Orientations in a frame of the gyro's own, which no correction moves.
pub struct History {
    /// Each with the turn that led to it, which may be more than half a revolution.
    samples: VecDeque<(f64, UnitQuaternion<f64>, Vector3<f64>)>,
    capacity: usize,
}

impl History {
    pub fn new(period: f64) -> Self {
        let capacity = capacity(period);
        Self { samples: VecDeque::with_capacity(capacity), capacity }
    }

    #[inline]
    pub fn latest(&self) -> UnitQuaternion<f64> {
        self.samples.back().map_or_else(UnitQuaternion::identity, |(_, orientation, _)| *orientation)
    }

    #[inline]
    pub fn push(&mut self, time: f64, turn: &Vector3<f64>) {
        let orientation = rotation::turned(&self.latest(), turn);
        if self.samples.len() == self.capacity {
            self.samples.pop_front();
        }
        self.samples.push_back((time, orientation, *turn));
    }

    /// The orientation at `time`, going on at `rate` past the newest sample.
    #[inline]
    pub fn at(&self, time: f64, rate: &Vector3<f64>) -> Option<UnitQuaternion<f64>> {
        let (newest, orientation, _) = self.samples.back()?;
        if time == *newest { Some(*orientation) } else { self.interpolated(time, rate) }
    }

    fn interpolated(&self, time: f64, rate: &Vector3<f64>) -> Option<UnitQuaternion<f64>> {
        let index = self.samples.iter().rposition(|(sampled, ..)| *sampled <= time)?;
        let (start, from, _) = self.samples[index];
        let turn = match self.samples.get(index + 1) {
            Some((end, _, turn)) => turn * ((time - start) / (end - start)),
            None => rate * (time - start),
        };
        Some(rotation::turned(&from, &turn))
    }
}

/// A field that the bench makes, as its drivers have lately reported it.
pub struct MadeField {
    reports: VecDeque<(f64, Vector3<f64>)>,
    capacity: usize,
    /// Samples taken together may be stamped this far apart once they have crossed a link.
    slack: f64,
}

impl MadeField {
    pub fn new(period: f64) -> Self {
        let capacity = capacity(period);
        Self { reports: VecDeque::with_capacity(capacity), capacity, slack: (period / 4.0).min(1e-3) }
    }

    pub fn push(&mut self, time: f64, field: Vector3<f64>) {
        if self.reports.len() == self.capacity {
            self.reports.pop_front();
        }
        self.reports.push_back((time, field));
    }

    /// A report tells of the time since the one before it.
    pub fn at(&self, time: f64) -> Vector3<f64> {
        let since = self.reports.iter().rev().take_while(|(reported, _)| *reported >= time - self.slack);
        since.last().or(self.reports.back()).map_or_else(Vector3::zeros, |(_, field)| *field)
    }
}

fn capacity(period: f64) -> usize {
    (SPAN / period).ceil() as usize + 2
}
