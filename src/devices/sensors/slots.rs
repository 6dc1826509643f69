//! Which of a sensor's outputs each of the bench's devices takes, and how often.

use nalgebra::Vector3;

use crate::config::{Device, DeviceKind, SensorAxis};
use crate::cycle::Reading;
use crate::devices::driver::{Line, Report, Setup};
use crate::text::figure;

/// For each slot: its kind, and the sensor's axis for each of its channels.
pub struct Slots(Vec<(DeviceKind, Vec<usize>)>);

impl Slots {
    pub fn new(setup: &Setup, axes: &[SensorAxis]) -> Self {
        let mut gyro_axes = (0..).map(|i| axes.get(i).map_or(i % 3, |axis| *axis as usize));
        let slot = |device: &Device| match device.kind {
            DeviceKind::Gyro => (device.kind, gyro_axes.by_ref().take(device.channels).collect()),
            kind => (kind, vec![0, 1, 2]),
        };
        Self(setup.devices.iter().map(slot).collect())
    }

    /// A bit for each axis in use, x lowest.
    pub fn mask(&self, kind: DeviceKind) -> u8 {
        self.of(kind).flat_map(|(_, axes)| axes).fold(0, |mask, axis| mask | 1 << axis)
    }

    pub fn report(&self, kind: DeviceKind, time: f64, vector: Vector3<f64>, report: &mut Report) {
        for (slot, axes) in self.of(kind) {
            let values = std::array::from_fn(|i| axes.get(i).map_or(0.0, |axis| vector[*axis]));
            report.readings.push((slot, Reading { time, values }));
        }
    }

    /// What the emulated sensor feels along its own axes: zero where the bench has no such device.
    pub fn truth(&self, kind: DeviceKind, now: f64, readings: &[Option<Reading>]) -> Option<Reading> {
        let mut truth = Reading::new(now, &[]);
        for (slot, axes) in self.of(kind) {
            let reading = (*readings.get(slot)?)?;
            truth.time = reading.time;
            axes.iter().zip(reading.values).for_each(|(axis, value)| truth.values[*axis] = value);
        }
        Some(truth)
    }

    fn of(&self, kind: DeviceKind) -> impl Iterator<Item = (usize, &Vec<usize>)> {
        self.0
            .iter()
            .enumerate()
            .filter(move |(_, slot)| slot.0 == kind)
            .map(|(index, slot)| (index, &slot.1))
    }
}

pub fn check_kinds(setup: &Setup, kinds: &[DeviceKind]) -> Result<(), String> {
    let Some(device) = setup.devices.iter().find(|device| !kinds.contains(&device.kind)) else {
        return Ok(());
    };
    let words: Vec<_> = kinds.iter().map(|kind| kind.word()).collect();
    Err(format!("it cannot serve `{device}`; list only: {}", words.join(", ")))
}

pub fn gyro_channels(setup: &Setup) -> usize {
    setup.devices.iter().filter(|device| device.kind == DeviceKind::Gyro).map(|device| device.channels).sum()
}

pub fn check_axes(setup: &Setup, axes: &[SensorAxis]) -> Result<(), String> {
    let channels = gyro_channels(setup);
    if axes.len() != channels && !(axes.is_empty() && channels == 3) {
        return Err(format!(
            "it serves {channels} gyro channel(s) and `axes` names {}; give its own axis for each, like `axes = [\"z\"]`",
            axes.len()
        ));
    }
    if (1..axes.len()).any(|i| axes[..i].contains(&axes[i])) {
        return Err("`axes` names an axis twice; give each channel its own".into());
    }
    Ok(())
}

/// Samples per second: the loop's rate, unless every device has a slower `rate` of its own.
pub fn needed_rate(setup: &Setup) -> f64 {
    let rate = |device: &Device| device.timing.period.unwrap_or(0.0).max(setup.period).recip();
    // Reciprocals must not turn 100 Hz into a hair more.
    (setup.devices.iter().map(rate).fold(0.0, f64::max) * 1e6).round() / 1e6
}

/// The slowest of the sensor's ascending `rates` that will do, if the line can carry it in frames of `bytes`.
pub fn stream_rate(setup: &Setup, rates: &[f64], bytes: usize) -> Result<f64, String> {
    let needed = needed_rate(setup);
    let Some(rate) = rates.iter().copied().find(|rate| *rate >= needed) else {
        let most = rates.last().copied().unwrap_or(0.0);
        return Err(format!(
            "it gives at most {most} samples a second, and {} are needed; slow the loop, or give the sensor a lower `rate`",
            figure(needed)
        ));
    };
    let most = transfer_time(setup.line, bytes).recip();
    if rate > most {
        return Err(format!(
            "{} baud carries {} samples a second, and it must send {rate}; raise the baud rate on the device and in `baud`",
            setup.line.baud,
            most.floor()
        ));
    }
    Ok(rate)
}

pub fn transfer_time(line: Line, bytes: usize) -> f64 {
    bytes as f64 * f64::from(9 + line.stop_bits) / f64::from(line.baud)
}
