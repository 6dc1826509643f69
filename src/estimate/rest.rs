//! Finds the spells in which the body is at rest, when all that the gyro reads is its bias.

use nalgebra::Vector3;

/// Seconds in a block. One is used only between two other still ones, clear of the start of a move.
const BLOCK: f64 = 0.5;
/// Seconds over which the rate is smoothed, so that noise and vibration do not pass for turning.
const SMOOTHING: f64 = 0.05;
/// The share of the threshold by which the blocks' means may differ.
const STEADINESS: f64 = 0.1;
/// The creep that cannot be told from rest (1σ), as a share of the threshold.
const CREEP: f64 = 0.01;

#[derive(Default)]
pub struct Rest {
    threshold: f64,
    /// The gyro's angle variance per second.
    diffusion: f64,
    rate: Vector3<f64>,
    /// The turn and the time so far.
    block: (Vector3<f64>, f64),
    /// The mean rates of the two blocks before, oldest first.
    earlier: [Option<Vector3<f64>>; 2],
}

impl Rest {
    pub fn new(threshold: f64, diffusion: f64) -> Self {
        Self { threshold, diffusion, ..Self::default() }
    }

    /// A measurement of the bias and its σ, when a block at rest is complete.
    pub fn update(
        &mut self,
        turn: &Vector3<f64>,
        elapsed: f64,
        bias: &Vector3<f64>,
    ) -> Option<(Vector3<f64>, f64)> {
        self.rate += (turn - self.rate * elapsed) / (SMOOTHING + elapsed);
        if (self.rate - bias).norm() > self.threshold {
            (self.block, self.earlier) = Default::default();
            return None;
        }
        self.block = (self.block.0 + turn, self.block.1 + elapsed);
        if self.block.1 < BLOCK {
            return None;
        }
        let (turn, span) = std::mem::take(&mut self.block);
        let (after, [before, middle]) = (turn / span, self.earlier);
        self.earlier = [middle, Some(after)];
        let (before, middle) = (before?, middle?);
        let is_steady = (middle - before).norm().max((after - middle).norm()) < STEADINESS * self.threshold;
        is_steady.then(|| (middle, (self.diffusion / span).sqrt().hypot(CREEP * self.threshold)))
    }
}
