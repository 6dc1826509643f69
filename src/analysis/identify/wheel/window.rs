//! Finds the coasts in a log, and clears them of bad samples.

use std::ops::Range;

use super::Sample;
use super::model::Curve;
use crate::analysis::fit::median;

const MIN_SAMPLES: usize = 10;
/// Longer coasts are averaged down to this, which bounds the time of a fit.
const MAX_SAMPLES: usize = 40_000;
/// How far a coast may stray from the model, as a share of the speed lost, beyond its noise.
const MISFIT: f64 = 0.003;

/// A stretch of free coasting, with its speeds made positive.
pub struct Coast {
    pub direction: f64,
    pub samples: Vec<Sample>,
}

impl Coast {
    pub fn duration(&self) -> f64 {
        self.samples[self.samples.len() - 1].time - self.samples[0].time
    }

    pub fn fall(&self) -> f64 {
        self.samples[0].speed - self.samples[self.samples.len() - 1].speed
    }
}

/// A running median of five, which passes a steady slope unchanged.
pub fn smoothed(values: &[f64]) -> Vec<f64> {
    let around = |i: usize| {
        let reach = i.min(values.len() - 1 - i).min(2);
        median(values[i - reach..=i + reach].iter().copied())
    };
    (0..values.len()).map(around).collect()
}

/// The standard deviation of white noise, from the median second difference.
pub fn noise(values: &[f64]) -> f64 {
    1.4826 / 6_f64.sqrt() * median(values.windows(3).map(|v| (v[0] - 2.0 * v[1] + v[2]).abs()))
}

fn speeds(samples: &[Sample]) -> Vec<f64> {
    samples.iter().map(|sample| sample.speed).collect()
}

/// The tachometer's step.
fn resolution(samples: &[Sample]) -> f64 {
    let steps = samples.windows(2).map(|pair| (pair[0].speed - pair[1].speed).abs());
    steps.filter(|step| *step > 0.0).reduce(f64::min).unwrap_or(0.0)
}

/// Drops the repeats of a reading that was held. One that then moves by a single step was only rounded.
fn fresh(samples: &[Sample]) -> Vec<Sample> {
    let step = resolution(samples);
    let runs: Vec<&[Sample]> = samples.chunk_by(|a, b| a.speed == b.speed).collect();
    let jumps = runs.windows(2).filter(|pair| pair[0].len() > 1);
    let is_held = median(jumps.map(|pair| (pair[0][0].speed - pair[1][0].speed).abs())) > 1.5 * step;
    if is_held { runs.iter().map(|run| run[0]).collect() } else { samples.to_vec() }
}

/// The coasts in `samples`, during all of which the drive may have been off.
pub fn coasts(samples: &[Sample], top_speed: f64) -> Vec<Coast> {
    // A zero is a dropout or a wheel at rest, and neither is on the curve.
    let moving: Vec<Sample> = samples.iter().copied().filter(|sample| sample.speed != 0.0).collect();
    let moving = fresh(&moving);
    let smooth = smoothed(&speeds(&moving));
    let scatter = noise(&speeds(&moving)).max(resolution(&moving) / 12_f64.sqrt());
    let mut found = Vec::new();
    for direction in [1.0, -1.0] {
        let signed: Vec<f64> = smooth.iter().map(|speed| (speed * direction).max(0.0)).collect();
        for fall in falls(&signed, (8.0 * scatter).max(0.02 * top_speed)) {
            let turned = |sample: &Sample| Sample { speed: sample.speed * direction, ..*sample };
            let stretch: Vec<Sample> = moving[fall.clone()].iter().map(turned).collect();
            let stretch = averaged(&without_spikes(&stretch, &signed[fall], scatter), MAX_SAMPLES);
            let samples = core(&stretch, scatter).and_then(|core| grow(&stretch, core));
            found.extend(samples.map(|samples| Coast { direction, samples }));
        }
    }
    found
}

/// From each peak to the next trough, ignoring any rise or fall of less than `margin`.
fn falls(speeds: &[f64], margin: f64) -> Vec<Range<usize>> {
    let (mut found, mut peak, mut trough) = (Vec::new(), 0, 0);
    for i in 0..=speeds.len() {
        let has_fallen = i > 0 && speeds[peak] - speeds[trough] > margin;
        if has_fallen && speeds.get(i).is_none_or(|speed| *speed > speeds[trough] + margin) {
            found.extend((trough - peak >= MIN_SAMPLES).then_some(peak..trough + 1));
            (peak, trough) = (i, i);
        } else if speeds.get(i).is_some_and(|speed| *speed > speeds[peak]) {
            (peak, trough) = (i, i);
        } else if speeds.get(i).is_some_and(|speed| *speed < speeds[trough]) {
            trough = i;
        }
    }
    found
}

fn without_spikes(samples: &[Sample], smooth: &[f64], scatter: f64) -> Vec<Sample> {
    let limit = (6.0 * scatter).max(0.01 * smooth[0]);
    let pairs = samples.iter().zip(smooth);
    pairs
        .filter(|(sample, smooth)| (sample.speed - **smooth).abs() <= limit)
        .map(|(sample, _)| *sample)
        .collect()
}

fn averaged(samples: &[Sample], most: usize) -> Vec<Sample> {
    let mean = |block: &[Sample]| {
        let of = |part: fn(&Sample) -> f64| block.iter().map(part).sum::<f64>() / block.len() as f64;
        Sample {
            time: of(|s| s.time),
            speed: of(|s| s.speed),
            current: of(|s| s.current),
            table: of(|s| s.table),
        }
    };
    samples.chunks(samples.len().div_ceil(most).max(1)).map(mean).collect()
}

/// The inner part of the widest window that friction alone explains.
///
/// Its width is time by speed lost, which is small both for a driven plateau and for braking.
fn core(samples: &[Sample], scatter: f64) -> Option<Range<usize>> {
    const LEVELS: usize = 12;
    let (high, low) = (samples.first()?.speed, samples.last()?.speed);
    let edge = |level: usize| {
        let speed = high + (low - high) * (0.03 + 0.94 * level as f64 / LEVELS as f64);
        samples.iter().filter(|sample| sample.speed > speed).count().min(samples.len() - 1)
    };
    let edges: Vec<usize> = (0..=LEVELS).map(edge).collect();
    let mut windows: Vec<(usize, usize)> =
        (0..LEVELS).flat_map(|i| (i + 2..=LEVELS).map(move |j| (i, j))).collect();
    windows.retain(|&(i, j)| edges[j] + 1 >= edges[i] + MIN_SAMPLES);
    let width = |&(i, j): &(usize, usize)| (j - i) as f64 * (samples[edges[j]].time - samples[edges[i]].time);
    windows.sort_by(|a, b| width(b).total_cmp(&width(a)));
    let (i, j) = windows.into_iter().find(|&(i, j)| {
        let window = &samples[edges[i]..=edges[j]];
        let thinned: Vec<Sample> = window.iter().copied().step_by(window.len().div_ceil(300)).collect();
        let allowed = MISFIT * (high - low) * (j - i) as f64 / LEVELS as f64;
        Curve::quick(&thinned).is_some_and(|curve| {
            let local = noise(curve.fit.residuals.as_slice()).max(scatter);
            1.4826 * median(curve.fit.residuals.iter().map(|r| r.abs())) <= allowed.hypot(1.5 * local)
        })
    })?;
    // An end that is not the stretch's own may reach a little into whatever else happened there.
    let inner = edges[i + usize::from(i > 0)]..edges[j - usize::from(j < LEVELS)] + 1;
    Some(if inner.len() >= MIN_SAMPLES { inner } else { edges[i]..edges[j] + 1 })
}

/// Widens `core` for as long as the samples stay on its curve, and drops outliers.
fn grow(samples: &[Sample], core: Range<usize>) -> Option<Vec<Sample>> {
    let mut kept = samples[core.clone()].to_vec();
    for _ in 0..8 {
        let thinned = averaged(&kept, 2000);
        let curve = Curve::exact(&[&thinned], Curve::quick(&thinned)?.terms)?;
        let (losses, start, origin) = (curve.losses(), curve.start(), thinned[0].time);
        let miss = |sample: &Sample| sample.speed - losses.speed(start, sample.time - origin);
        let misses: Vec<f64> = samples.iter().map(miss).collect();
        let rms = (kept.iter().map(|sample| miss(sample).powi(2)).sum::<f64>() / kept.len() as f64).sqrt();
        let rms = rms.max(1e-7 * start);
        let trend = smoothed(&misses);
        // Having left the curve, go back to where the departure began.
        let reach = |outwards: Vec<usize>| match outwards.iter().position(|&i| trend[i].abs() > 4.0 * rms) {
            Some(left) => outwards[..left].iter().rposition(|&i| trend[i].abs() < rms).unwrap_or(0),
            None => outwards.len(),
        };
        let window = core.start - reach((0..core.start).rev().collect())
            ..core.end + reach((core.end..samples.len()).collect());
        let next: Vec<Sample> =
            window.filter(|&i| misses[i].abs() <= 5.0 * rms).map(|i| samples[i]).collect();
        if std::mem::replace(&mut kept, next).len() == kept.len() {
            break;
        }
    }
    (kept.len() >= MIN_SAMPLES).then_some(kept)
}
