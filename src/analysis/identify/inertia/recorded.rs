//! The table's motion and the wheels' commands, from a run folder.

use std::io;
use std::path::Path;

use nalgebra::{Matrix3, Vector3};

use super::delay::{Drive, Drives};
use super::motion::{MAX_SAMPLES, Motion, Sample};
use crate::analysis::fit::median;
use crate::config::{Bench, DeviceKind};
use crate::cycle::Reading;
use crate::physics::rotation;
use crate::record::Playback;

/// Reads a run folder's measurements. The cycle is run on them again, for its commands and its estimate of up.
///
/// Also gives the reason, if there is one, why that was not exactly the recorded run.
pub fn from_run(folder: &Path, bench: &Bench) -> io::Result<(Motion, Drives, Option<String>)> {
    let hardware = &bench.hardware;
    let gyro = hardware.first(DeviceKind::Gyro).ok_or_else(|| io::Error::other("the run has no gyro"))?;
    let wheels = hardware.wheels.len();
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
    let to_body = hardware.channels_to_body(&to_channels);
    let period = median(turns.windows(2).map(|pair| pair[1].0.time - pair[0].0.time));
    // The gyro gives the mean rate between two readings, so all else is a mean over the same interval.
    // A reading that came late and was passed over by the next makes one of two periods.
    let samples = turns.windows(2).filter_map(|pair| {
        let [(start, attitude, torque), (end, ..)] = pair else { return None };
        let span = Some(end.time - start.time).filter(|span| *span > 0.0 && *span < 2.5 * period)?;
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
