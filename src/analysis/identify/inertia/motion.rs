//! What was measured of the table's motion.

use std::io;
use std::path::Path;

use nalgebra::{Matrix3, Vector3};

use super::blocks::{BLOCKS, MIN_BLOCKS};
use super::delay::{Drive, Drives};
use crate::analysis::fit::median;
use crate::config::{Bearing, Bench, DeviceKind, Hardware};
use crate::cycle::Reading;
use crate::physics::rotation;
use crate::record::Playback;

/// Nearly three hours at 100 Hz.
pub const MAX_SAMPLES: usize = 1_000_000;
const MIN_STRETCH: usize = 10;
/// Samples this near the tilt stop may have touched it.
const STOP_MARGIN: f64 = 0.02;

/// All in body axes.
#[derive(Clone, Copy, Default)]
pub struct Sample {
    pub time: f64,
    pub rate: Vector3<f64>,
    /// The wheels' momentum relative to the body.
    pub wheels: Vector3<f64>,
    /// How far `wheels` may be off (1σ), for not knowing when between two readings the torque changed.
    pub wheels_doubt: Vector3<f64>,
    pub up: Vector3<f64>,
    /// Known outside torque, besides gravity's.
    pub torque: Vector3<f64>,
}

pub struct Motion {
    pub bearing: Bearing,
    /// In order of time.
    pub samples: Vec<Sample>,
    /// How far `up` may be off throughout (1σ).
    pub tilt_sigma: f64,
}

/// Runs of samples with no gap in them.
pub struct Stretches<'a>(pub Vec<&'a [Sample]>);

impl Stretches<'_> {
    /// The covariance of a quantity about each stretch's own mean.
    pub fn spread(&self, quantity: impl Fn(&Sample) -> Vector3<f64>) -> Matrix3<f64> {
        let scatter = |stretch: &&[Sample]| -> Matrix3<f64> {
            let values = || stretch.iter().map(|sample| quantity(sample) - quantity(&stretch[0]));
            let mean = values().sum::<Vector3<f64>>() / stretch.len() as f64;
            values().map(|value| (value - mean) * (value - mean).transpose()).sum()
        };
        self.0.iter().map(scatter).sum::<Matrix3<f64>>() / self.samples() as f64
    }

    pub fn samples(&self) -> usize {
        self.0.iter().map(|stretch| stretch.len()).sum()
    }
}

impl Motion {
    /// Leaves out the samples that are not numbers, or at which the pedestal may be pushing.
    pub fn new(hardware: &Hardware, mut samples: Vec<Sample>, tilt_sigma: f64) -> Self {
        let table = &hardware.table;
        let stop = table.tilt_stop.filter(|_| table.kind == Bearing::Spherical);
        samples.retain(|it| {
            (it.rate + it.wheels + it.wheels_doubt + it.up + it.torque).norm_squared().is_finite()
                && stop.is_none_or(|stop| it.up.z > (stop - STOP_MARGIN).cos())
        });
        Self { bearing: table.kind, samples, tilt_sigma }
    }

    pub fn stretches(&self) -> Result<Stretches<'_>, String> {
        let period = median(self.samples.windows(2).map(|pair| pair[1].time - pair[0].time));
        let length = (self.samples.len() / BLOCKS).max(MIN_STRETCH);
        let unbroken = self.samples.chunk_by(|a, b| b.time - a.time < 4.5 * period);
        let stretches: Vec<_> =
            unbroken.flat_map(|run| run.chunks(length)).filter(|it| it.len() >= MIN_STRETCH).collect();
        if stretches.len() < MIN_BLOCKS {
            return Err(format!(
                "it has {} usable samples, and {} are needed with few gaps and clear of the tilt stop: record for longer",
                self.samples.len(),
                MIN_BLOCKS * MIN_STRETCH
            ));
        }
        Ok(Stretches(stretches))
    }

    /// The white noise of the rate about an axis (1σ), from third differences, which smooth motion lacks.
    pub fn rate_noise(&self, axis: &Vector3<f64>) -> f64 {
        let third = |s: &[Sample]| (s[3].rate - s[0].rate - 3.0 * (s[2].rate - s[1].rate)).dot(axis).abs();
        median(self.samples.windows(4).map(third)) / (0.6745 * 20f64.sqrt())
    }
}

/// Reads a run folder's measurements. The cycle is run on them again, for its commands and its estimate of up.
///
/// Also gives the reason, if there is one, why that was not exactly the recorded run.
pub fn from_run(folder: &Path, bench: &Bench) -> io::Result<(Motion, Drives, Option<String>)> {
    let hardware = &bench.hardware;
    let (gyro, wheels) = (hardware.first(DeviceKind::Gyro).unwrap_or_default(), hardware.wheels.len());
    let mut playback = Playback::open(folder, bench, false)?;
    let mut drives = vec![Drive::default(); wheels];
    let (mut ages, mut tilt_sigmas) = (Vec::new(), Vec::new());
    // Each gyro reading, with the attitude and the magnetic torque at its time.
    let mut turns = Vec::new();
    let (mut bias, mut dipoles) = (Vector3::zeros(), vec![0.0; hardware.coils.len()]);
    let mut cycles = 0..MAX_SAMPLES;
    while let Some(record) = playback.next_until(f64::INFINITY) {
        cycles.next().ok_or_else(|| io::Error::other(format!("it has over {MAX_SAMPLES} cycles")))?;
        let (now, outputs) = (record.inputs.time, &record.outputs);
        let reading = |device: usize| {
            record.inputs.readings[device].filter(|it| (it.time + it.values.iter().sum::<f64>()).is_finite())
        };
        for (i, (drive, wheel)) in drives.iter_mut().zip(hardware.wheels.iter()).enumerate() {
            drive.commands.push((now, outputs.motor_torques[i].unwrap_or(0.0)));
            let is_new = |it: &Reading| drive.speeds.last().is_none_or(|last| it.time > last.0);
            if let Some(it) =
                reading(i).filter(is_new).filter(|it| it.values[0].abs() < 2.0 * wheel.max_speed)
            {
                drive.speeds.push((it.time, it.values[0]));
            }
        }
        for (i, dipole) in dipoles.iter_mut().enumerate() {
            *dipole = reading(wheels + i).map_or(*dipole, |it| it.values[0]);
        }
        let (Some(turn), Some(estimate)) = (reading(gyro), outputs.estimate) else { continue };
        let coils: Vector3<f64> =
            hardware.coils.iter().zip(&dipoles).map(|(coil, it)| *coil.axis * *it).sum();
        let torque = (coils + hardware.table.residual_dipole).cross(&estimate.field.unwrap_or_default());
        turns.push((
            turn,
            rotation::turned(&estimate.attitude, &(estimate.rate * (turn.time - now))),
            torque,
        ));
        ages.push(now - turn.time);
        tilt_sigmas.extend(estimate.sigma.map(|sigma| sigma.attitude.xy().max()));
        bias = estimate.gyro_bias;
    }

    let free = Matrix3::from_diagonal(&hardware.table.free_axes());
    let to_channels = hardware.gyro.body_to_channels();
    let to_body = free * (to_channels * free).pseudo_inverse(1e-6).unwrap_or_default();
    let period = median(turns.windows(2).map(|pair| pair[1].0.time - pair[0].0.time));
    // The gyro gives the mean rate between two readings, so all else is a mean over the same interval.
    let samples = turns.windows(2).filter_map(|pair| {
        let [(start, attitude, torque), (end, ..)] = pair else { return None };
        let span = Some(end.time - start.time).filter(|span| *span > 0.0 && *span < 1.5 * period)?;
        let earth = to_channels * attitude.inverse_transform_vector(&hardware.frame_spin());
        let rate = to_body * ((end.vector() - start.vector()) / span - earth) - free * bias;
        let up = rotation::turned(attitude, &(rate * span / 2.0)).inverse_transform_vector(&Vector3::z());
        let mut sample =
            Sample { time: start.time + span / 2.0, rate, up, torque: *torque, ..Sample::default() };
        for (drive, wheel) in drives.iter().zip(hardware.wheels.iter()) {
            let (speed, doubt) = mean_speed(&drive.speeds, start.time, end.time)?;
            sample.wheels += *wheel.axis * wheel.inertia * speed;
            sample.wheels_doubt += *wheel.axis * wheel.inertia * doubt;
        }
        Some(sample)
    });
    let motion = Motion::new(hardware, samples.collect(), median(tilt_sigmas.into_iter()));
    let age = ages.iter().sum::<f64>() / ages.len().max(1) as f64;
    Ok((motion, Drives { wheels: drives, age }, playback.problem().map(str::to_owned)))
}

/// A wheel's mean speed between two times, and the doubt of it.
///
/// Torque that steps at a share f of the interval leaves the trapezium rule off by f(1 − f)/2 of the bend.
/// Over all f that has a mean of 1/12 and a standard deviation of 1/√720.
fn mean_speed(speeds: &[(f64, f64)], start: f64, end: f64) -> Option<(f64, f64)> {
    let span = end - start;
    let at = |time: f64| {
        let after = speeds.partition_point(|(taken, _)| *taken < time);
        let ((t0, before), (t1, after)) = (*speeds.get(after.checked_sub(1)?)?, *speeds.get(after)?);
        (t1 - t0 < 4.5 * span).then(|| before + (after - before) * (time - t0) / (t1 - t0))
    };
    let ends = (at(start)? + at(end)?) / 2.0;
    let bend = (at(start - span)? + at(end + span)?) / 2.0 - ends;
    Some((ends - bend / 12.0, bend / 720f64.sqrt()))
}
