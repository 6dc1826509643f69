//! The loop's delay: the shift of the commands that best explains how the wheels' speeds change.

use nalgebra::DMatrix;

use super::blocks::{self, BLOCKS, Row};
use crate::analysis::fit::{self, median};

/// The longest delay that is looked for, and the step of the first search.
const LONGEST: f64 = 2.0;
const STEP: f64 = 0.02;
/// A delay that is less sure than this counts as unknown.
const MAX_SIGMA: f64 = 0.02;
/// Errors that every step repeats escape the blocks. In simulation they come to this share of the readings' period.
const REPEATED_ERROR: f64 = 0.0015;
/// Speeds are compared this many readings apart, so that no single rounded reading times a step.
const SPAN: usize = 4;
/// The search reads every interval some 130 times, so a long log is thinned to this many for each wheel.
const MAX_INTERVALS: usize = 50_000;

/// One wheel's record. Both lists pair a time with a value, in order of time.
#[derive(Clone, Default)]
pub struct Drive {
    pub speeds: Vec<(f64, f64)>,
    /// Torque or current, each held until the next.
    pub commands: Vec<(f64, f64)>,
}

pub struct Drives {
    pub wheels: Vec<Drive>,
    /// How old a sample is when its command is given.
    pub age: f64,
}

pub struct Delay {
    /// From a sample to the effect of the command that answers it.
    pub value: f64,
    pub sigma: f64,
    /// Root mean square of the change of speed over an interval that is not accounted for.
    pub residual: f64,
    /// The same at each delay that was tried, in order of delay.
    pub search: Vec<(f64, f64)>,
}

/// A wheel, with the integral of its commands up to each.
struct Track<'a> {
    drive: &'a Drive,
    impulses: Vec<f64>,
    /// Pairs of readings between which it slides one way, so that its friction is simple.
    intervals: Vec<[(f64, f64); 2]>,
}

impl<'a> Track<'a> {
    fn new(drive: &'a Drive) -> Option<Self> {
        let (first, level) = *drive.commands.first()?;
        drive.commands.iter().find(|command| command.1 != level)?;
        let mut impulses = vec![0.0];
        for pair in drive.commands.windows(2) {
            impulses.push(impulses[impulses.len() - 1] + pair[0].1 * (pair[1].0 - pair[0].0));
        }
        let period = median(drive.speeds.windows(2).map(|pair| pair[1].0 - pair[0].0));
        let intervals = (drive.speeds.windows(SPAN + 1))
            .filter(|run| run.iter().all(|it| it.1 * run[0].1 > 0.0))
            .map(|run| [run[0], run[SPAN]])
            .filter(|[a, b]| b.0 - a.0 < 2.0 * SPAN as f64 * period && a.0 > first)
            .step_by(drive.speeds.len() / MAX_INTERVALS + 1);
        Some(Self { drive, impulses, intervals: intervals.collect() })
    }

    /// The commands' integral up to `time`.
    fn impulse(&self, time: f64) -> f64 {
        let Some(index) = self.drive.commands.partition_point(|it| it.0 <= time).checked_sub(1) else {
            return 0.0;
        };
        let (given, command) = self.drive.commands[index];
        self.impulses[index] + command * (time - given)
    }

    /// What the commands, acting `lag` late, leave unexplained in each interval once friction is fitted too.
    /// `None` unless they drive the wheel their own way.
    fn residuals(&self, lag: f64) -> Option<Vec<f64>> {
        let terms = self.intervals.iter().flat_map(|[(t0, before), (t1, after)]| {
            let impulse = self.impulse(t1 - lag) - self.impulse(t0 - lag);
            [impulse, before.signum() * (t1 - t0), (before + after) * (t1 - t0)]
        });
        let design = DMatrix::from_row_iterator(self.intervals.len(), 3, terms);
        let fit = fit::linear(&design, &self.changes().into()).filter(|fit| fit.parameters[0] > 0.0)?;
        Some(fit.residuals.iter().map(|excess| -excess).collect())
    }

    /// What is left unexplained if the commands explain nothing.
    fn changes(&self) -> Vec<f64> {
        self.intervals.iter().map(|[a, b]| b.1 - a.1).collect()
    }
}

pub fn identify(drives: &Drives) -> Result<Delay, String> {
    let tracks: Vec<Track> = drives.wheels.iter().filter_map(Track::new).collect();
    if tracks.is_empty() {
        return Err("the record has no wheel command that changes".into());
    }
    let residuals = |delay: f64| -> Vec<f64> {
        tracks
            .iter()
            .flat_map(|it| it.residuals(delay - drives.age).unwrap_or_else(|| it.changes()))
            .collect()
    };
    let squares = |values: &[f64]| values.iter().map(|it| it * it).sum::<f64>();
    let mut search = Vec::new();
    let mut best = |delays: &mut dyn Iterator<Item = f64>| {
        let rms = |left: Vec<f64>| (squares(&left) / left.len() as f64).sqrt();
        let costs = delays.map(|delay| (delay, rms(residuals(delay)))).inspect(|tried| search.push(*tried));
        costs.min_by(|a, b| a.1.total_cmp(&b.1)).map_or(0.0, |(delay, _)| delay)
    };
    let mut value = best(&mut (0..=(LONGEST / STEP) as u32).map(|index| f64::from(index) * STEP));
    for halving in 1..12 {
        let step = STEP / f64::from(1 << halving);
        value = best(&mut [value, value - step, value + step].into_iter().filter(|delay| *delay >= 0.0));
    }
    let left = residuals(value);
    let changes: f64 = tracks.iter().map(|track| squares(&track.changes())).sum();
    if squares(&left) >= 0.5 * changes || value >= LONGEST {
        return Err(format!(
            "the wheels' speeds do not follow their commands at any delay up to {LONGEST} s"
        ));
    }

    // The uncertainty is that of one more Gauss-Newton step. Blocks are spans of time, across the wheels.
    const NUDGE: f64 = 1e-3;
    let times: Vec<f64> = tracks.iter().flat_map(|track| track.intervals.iter().map(|it| it[0].0)).collect();
    let (start, end) =
        times.iter().fold((f64::MAX, f64::MIN), |(low, high), &it| (low.min(it), high.max(it)));
    let mut spans = vec![Vec::new(); BLOCKS];
    for ((time, here), there) in times.iter().zip(&left).zip(residuals(value + NUDGE)) {
        let span = ((time - start) / (end - start) * BLOCKS as f64) as usize;
        let terms = [(there - here) / NUDGE].into_iter().collect();
        spans[span.min(BLOCKS - 1)].push(Row { terms, value: *here, doubt: 0.0 });
    }
    spans.retain(|span| !span.is_empty());
    let fit = blocks::fit(&spans).filter(|fit| fit.sigmas[0] < MAX_SIGMA);
    let fit = fit.ok_or("the commands have too few sharp steps to time")?;
    let period = median(tracks.iter().flat_map(|it| &it.intervals).map(|[a, b]| b.0 - a.0)) / SPAN as f64;
    search.sort_by(|a, b| a.0.total_cmp(&b.0));
    Ok(Delay { search, value, sigma: fit.sigmas[0].hypot(REPEATED_ERROR * period), residual: fit.residual })
}
