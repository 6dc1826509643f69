//! The recent commands, each with the time at which it should have taken effect.

use std::collections::VecDeque;

use nalgebra::Vector3;

use crate::config::MAX_WHEELS;

/// Longer than a sample can be old plus a command on its way, in seconds.
const SPAN: f64 = 3.0;

struct Entry {
    time: f64,
    acceleration: Vector3<f64>,
    /// Net of friction.
    wheel_torques: [f64; MAX_WHEELS],
}

pub struct History(VecDeque<Entry>);

impl History {
    pub fn new(period: f64) -> Self {
        Self(VecDeque::with_capacity((SPAN / period) as usize + 8))
    }

    pub fn clear(&mut self) {
        self.0.clear();
    }

    pub fn push(&mut self, time: f64, acceleration: Vector3<f64>, wheel_torques: [f64; MAX_WHEELS]) {
        if self.0.len() == self.0.capacity() {
            self.0.pop_front();
        }
        self.0.push_back(Entry { time, acceleration, wheel_torques });
    }

    /// The commands in force between two times, latest first, each with its start and end.
    fn pieces(&self, from: f64, to: f64) -> impl Iterator<Item = (&Entry, f64, f64)> {
        let mut end = to;
        self.0.iter().rev().map_while(move |entry| {
            let (start, piece_end) = (entry.time.max(from).min(end), end);
            end = start;
            (piece_end > from).then_some((entry, start, piece_end))
        })
    }

    /// What the commands add to the body's rate, and to its turn.
    pub fn motion(&self, from: f64, to: f64) -> (Vector3<f64>, Vector3<f64>) {
        self.pieces(from, to).fold(Default::default(), |(rate, turn), (entry, start, end)| {
            let gain = entry.acceleration * (end - start);
            (rate + gain, turn + gain * (to - (start + end) / 2.0))
        })
    }

    pub fn wheel_impulse(&self, wheel: usize, from: f64, to: f64) -> f64 {
        self.pieces(from, to).map(|(entry, start, end)| entry.wheel_torques[wheel] * (end - start)).sum()
    }
}
