//! The motor's constants, from the current that holds steady speeds against known friction.

use nalgebra::{DMatrix, DVector};

use super::model::Losses;
use super::{Friction, Sample, slope};
use crate::analysis::fit::{self, Measured};

const BLOCK_SECONDS: f64 = 2.0;
const BLOCK_SAMPLES: usize = 10;
/// Each plateau gives this many points, whose scatter shows the uncertainty.
const PARTS: usize = 3;

pub struct Motor {
    pub constant_over_inertia: Measured,
    /// The current that steady speeds extrapolate to at rest. It takes two speeds.
    pub dead_zone: Option<Measured>,
    pub steady_time: f64,
    pub residual: f64,
    /// Speeds with the current that holds them: as measured, less what went into speeding up, and as fitted.
    pub holding: Vec<(f64, f64)>,
    pub curve: Vec<(f64, f64)>,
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
    let mut edges = vec![0];
    while let Some(&start) = edges.last().filter(|start| **start + BLOCK_SAMPLES <= samples.len()) {
        let end = samples.partition_point(|sample| sample.time < samples[start].time + BLOCK_SECONDS);
        edges.push(end.max(start + BLOCK_SAMPLES));
    }
    let within = |from: usize, to: usize| steady(&samples[from..to], losses, inertial);
    let short: Vec<_> = edges.windows(2).map(|edge| (edge[0], within(edge[0], edge[1]).is_some())).collect();
    let mut blocks = Vec::new();
    for plateau in short.chunk_by(|a, b| a.1 && b.1).filter(|plateau| plateau.len() > 2) {
        // Its first and last seconds may hold the edge of a step. Long parts average the tachometer's noise.
        let (from, to) = (plateau[1].0, plateau[plateau.len() - 1].0);
        let edge = |part: usize| from + (to - from) * part / PARTS;
        blocks.extend((0..PARTS).filter_map(|part| within(edge(part), edge(part + 1))));
    }
    if blocks.len() < PARTS {
        return None;
    }
    let currents = DVector::from_iterator(blocks.len(), blocks.iter().map(|block| block.current));
    let speeds = || blocks.iter().map(|block| block.speed);
    let (slowest, fastest) = (speeds().fold(f64::MAX, f64::min), speeds().fold(0.0, f64::max));
    let has_range = losses.at(fastest) > 1.2 * losses.at(slowest);
    let line = |terms: usize| {
        let design = DMatrix::from_fn(blocks.len(), terms, |row, column| [blocks[row].effort, 1.0][column]);
        fit::linear(&design, &currents).map(fit::Fit::allowing_for_correlation)
    };
    // A driver may waste some current beyond what friction takes. Like drag, that must show in the data.
    let with_offset = line(2).filter(|fit| has_range && fit.measured(1).is_significant());
    let has_offset = with_offset.is_some();
    let fit = with_offset.or_else(|| line(1))?;
    if fit.parameters[0] <= 0.0 || !fit.measured(0).is_significant() {
        return None;
    }
    let mut constant = fit.derived(|p| 1.0 / p[0]);
    let scale =
        friction.derived(|losses| losses.at(fastest) - if has_offset { losses.at(slowest) } else { 0.0 });
    constant.sigma = constant.sigma.hypot(constant.value * scale.sigma / scale.value);
    let dead_zone = has_range.then(|| fit.derived(|p| p.get(1).unwrap_or(&0.0) + p[0] * losses.at(0.0)));
    let steady_time = blocks.iter().map(|block| block.duration).sum();
    let (slope, offset) = (fit.parameters[0], fit.parameters.get(1).copied().unwrap_or(0.0));
    let holding =
        blocks.iter().map(|it| (it.speed, it.current - slope * (it.effort - losses.at(it.speed)))).collect();
    let curve = (0..=100)
        .map(|step| fastest * f64::from(step) / 100.0)
        .map(|speed| (speed, offset + slope * losses.at(speed)))
        .collect();
    Some(Motor {
        constant_over_inertia: constant,
        dead_zone,
        steady_time,
        residual: fit.rms(),
        holding,
        curve,
    })
}

fn steady(block: &[Sample], losses: Losses, inertial: f64) -> Option<Steady> {
    let (start, end) = (block.first()?.time, block.last()?.time);
    let reading = |sample: &Sample| if sample.speed == 0.0 { f64::NAN } else { sample.speed };
    // A fitted slope is the mean acceleration under a parabola, so the current is weighted alike.
    let mean = |part: &dyn Fn(&Sample) -> f64| {
        let known = block.iter().filter(|sample| part(sample).is_finite());
        let weight = |sample: &Sample| (sample.time - start) * (end - sample.time);
        known.clone().map(|sample| weight(sample) * part(sample)).sum::<f64>()
            / known.map(weight).sum::<f64>()
    };
    let (speed, current) = (mean(&reading), mean(&|sample| sample.current));
    let acceleration = slope(block, |sample| sample.time, reading)?.value * speed.signum();
    let friction = losses.at(speed.abs());
    let reverses = block.iter().any(|sample| sample.speed * speed < 0.0);
    // Many logs give the current or the speed without its sign.
    (acceleration.abs() < 0.25 * friction && !reverses && current.is_normal()).then(|| Steady {
        speed: speed.abs(),
        current: current.abs(),
        effort: friction + inertial * acceleration,
        duration: end - start,
    })
}
