//! The motor's constants, from the current that holds steady speeds against known friction.

use nalgebra::{DMatrix, DVector};

use super::model::Losses;
use super::{Friction, Sample, slope};
use crate::analysis::fit::{self, Measured};

const BLOCK_SECONDS: f64 = 2.0;
const BLOCK_SAMPLES: usize = 10;

pub struct Motor {
    pub constant_over_inertia: Measured,
    /// The current that steady speeds extrapolate to at rest. It takes two speeds.
    pub dead_zone: Option<Measured>,
    pub steady_time: f64,
    pub residual: f64,
}

struct Steady {
    speed: f64,
    current: f64,
    /// Motor torque over inertia.
    effort: f64,
    duration: f64,
}

/// `inertial` turns the wheel's acceleration on the table into that in the room.
pub fn identify(samples: &[Sample], friction: &Friction, inertial: f64) -> Option<Motor> {
    let losses = Losses(friction.values.map(|term| term.value));
    let mut blocks = Vec::new();
    let mut rest: &[Sample] = &samples.iter().copied().filter(|s| s.speed != 0.0).collect::<Vec<_>>();
    while let Some(first) = rest.first() {
        let length =
            rest.partition_point(|sample| sample.time < first.time + BLOCK_SECONDS).max(BLOCK_SAMPLES);
        let Some((block, tail)) = rest.split_at_checked(length) else { break };
        blocks.push(steady(block, losses, inertial));
        rest = tail;
    }
    // The first and last blocks of a plateau may hold the edge of a step.
    let inner = blocks.windows(3).filter(|three| three.iter().all(Option::is_some));
    let blocks: Vec<&Steady> = inner.filter_map(|three| three[1].as_ref()).collect();
    if blocks.len() < 4 {
        return None;
    }
    let currents = DVector::from_iterator(blocks.len(), blocks.iter().map(|block| block.current));
    let speeds = || blocks.iter().map(|block| block.speed);
    let (slowest, fastest) = (speeds().fold(f64::MAX, f64::min), speeds().fold(0.0, f64::max));
    let has_range = losses.at(fastest) > 1.2 * losses.at(slowest);
    let design = DMatrix::from_fn(blocks.len(), 1 + usize::from(has_range), |row, column| match column {
        0 => blocks[row].effort,
        _ => 1.0,
    });
    let fit = fit::linear(&design, &currents)?.allowing_for_correlation();
    if fit.parameters[0] <= 0.0 || !fit.measured(0).is_significant() {
        return None;
    }
    let mut constant = fit.derived(|p| 1.0 / p[0]);
    let scale =
        friction.derived(|losses| losses.at(fastest) - if has_range { losses.at(slowest) } else { 0.0 });
    constant.sigma = constant.sigma.hypot(constant.value * scale.sigma / scale.value);
    let dead_zone = has_range.then(|| fit.derived(|p| p[1] + p[0] * losses.at(0.0)));
    let steady_time = blocks.iter().map(|block| block.duration).sum();
    Some(Motor { constant_over_inertia: constant, dead_zone, steady_time, residual: fit.rms() })
}

fn steady(block: &[Sample], losses: Losses, inertial: f64) -> Option<Steady> {
    let mean = |part: fn(&Sample) -> f64| block.iter().map(part).sum::<f64>() / block.len() as f64;
    let (speed, current) = (mean(|sample| sample.speed), mean(|sample| sample.current));
    let acceleration = slope(block, |sample| sample.time, |sample| sample.speed)?.value * speed.signum();
    let friction = losses.at(speed.abs());
    let is_steady =
        acceleration.abs() < 0.25 * friction && block.iter().all(|sample| sample.speed * speed > 0.0);
    // Many logs give the current or the speed without its sign.
    (is_steady && current.is_normal()).then(|| Steady {
        speed: speed.abs(),
        current: current.abs(),
        effort: friction + inertial * acceleration,
        duration: block[block.len() - 1].time - block[0].time,
    })
}
