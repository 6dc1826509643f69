//! The body's recent turns by the gyro alone, for carrying a late measurement up to the present.

use std::collections::VecDeque;

use nalgebra::{UnitQuaternion, Vector3};

use crate::physics::rotation;

/// Measurements older than this are dropped.
const SPAN: f64 = 2.0;

/// Orientations in a frame of the gyro's own, which no correction moves.
pub struct History {
    samples: VecDeque<(f64, UnitQuaternion<f64>)>,
    capacity: usize,
}

impl History {
    pub fn new(period: f64) -> Self {
        let capacity = (SPAN / period).ceil() as usize + 2;
        Self { samples: VecDeque::with_capacity(capacity), capacity }
    }

    pub fn latest(&self) -> UnitQuaternion<f64> {
        self.samples.back().map_or_else(UnitQuaternion::identity, |(_, orientation)| *orientation)
    }

    pub fn push(&mut self, time: f64, turn: &Vector3<f64>) {
        let orientation = rotation::turned(&self.latest(), turn);
        if self.samples.len() == self.capacity {
            self.samples.pop_front();
        }
        self.samples.push_back((time, orientation));
    }

    /// The orientation at `time`, going on at `rate` past the newest sample.
    pub fn at(&self, time: f64, rate: &Vector3<f64>) -> Option<UnitQuaternion<f64>> {
        let index = self.samples.iter().rposition(|(sampled, _)| *sampled <= time)?;
        let (start, from) = self.samples[index];
        let turn = match self.samples.get(index + 1) {
            _ if time == start => return Some(from),
            Some((end, to)) => rotation::between(&from, to) * ((time - start) / (end - start)),
            None => rate * (time - start),
        };
        Some(rotation::turned(&from, &turn))
    }
}
