//! Keeps readings that are impossible, frozen or not numbers from the rest of the cycle, and notices silence.

use nalgebra::Vector3;

use super::{Spell, patience};
use crate::config::{Bench, Device, DeviceKind, Guard, Hardware, Response};
use crate::cycle::alarms::Alarms;
use crate::cycle::{Inputs, NO_READINGS, Reading, Readings};

/// A reading is frozen after this many repeats, if they also span [`FROZEN_TIME`] seconds.
const FROZEN_REPEATS: u32 = 5;
const FROZEN_TIME: f64 = 0.4;
/// The step of a gyro's angle on the wire.
const FINEST_ANGLE: f64 = 1e-7;

struct Sensor {
    kind: DeviceKind,
    channels: usize,
    /// The most that the first channel, and the others, can read. For a gyro, as rates.
    range: [f64; 2],
    /// So noisy that two readings are almost never equal.
    is_restless: bool,
    patience: f64,
    /// The last reading that differed from the one before it.
    last_change: Option<Reading>,
    repeats: u32,
    repeating: Spell,
    /// What was wrong with the last reading.
    fault: Option<Guard>,
    last_heard: f64,
    last_believed: f64,
    believed: Option<Reading>,
    /// It has an alarm whose response is to do without it.
    is_shunned: bool,
}

/// A device's [`Sensor::range`] and [`Sensor::is_restless`].
fn traits(hardware: &Hardware, device: &Device, period: f64) -> Option<([f64; 2], bool)> {
    // A sensor at the very end of its range is saturated.
    let up_to = |range: f64| [0.999 * range; 2];
    Some(match device.kind {
        DeviceKind::Wheel => {
            let wheel = hardware.wheels.by_name(&device.name)?;
            ([2.0 * wheel.max_speed, 20.0 * wheel.effort_limit()], false)
        }
        DeviceKind::Coil | DeviceKind::Cage => (up_to(20.0 * device.limit), false),
        DeviceKind::Gyro => {
            let gyro = &hardware.gyro;
            (up_to(gyro.range), gyro.noise * period.sqrt() > 3.0 * gyro.resolution.max(FINEST_ANGLE))
        }
        DeviceKind::Magnetometer => {
            hardware.magnetometer.as_ref().map(|it| (up_to(it.range), it.noise > it.resolution))?
        }
        DeviceKind::Accelerometer => {
            hardware.accelerometer.as_ref().map(|it| (up_to(it.range), it.noise > 0.0))?
        }
        DeviceKind::Tracker => (up_to(1.1), hardware.tracker.as_ref()?.noise > 1e-6),
        DeviceKind::SunSensor => (up_to(1.1), false),
        DeviceKind::Photodiode => (up_to(20.0), false),
        DeviceKind::Encoder => (up_to(1e6), false),
        DeviceKind::Gnss => (up_to(1e9), false),
        DeviceKind::Battery => (up_to(3.0 * hardware.battery.as_ref()?.voltage), false),
        DeviceKind::Thermometer => (up_to(1000.0), false),
    })
}

pub struct SensorWatch {
    sensors: Vec<Sensor>,
    fresh: Readings,
    ride_through: f64,
    /// The gyro's last believable rate, and the sum of its impossible jumps.
    gyro_rate: Vector3<f64>,
    gyro_jumps: Vector3<f64>,
}

impl SensorWatch {
    pub fn new(bench: &Bench) -> Self {
        let Bench { hardware, settings, .. } = bench;
        let sensors = hardware.devices().into_iter().map(|device| {
            let period = settings.period().max(device.timing.period.unwrap_or(0.0));
            let (range, is_restless) = traits(hardware, &device, period).unwrap_or_default();
            Sensor {
                kind: device.kind,
                channels: device.channels,
                range,
                is_restless,
                patience: patience(period) + device.timing.delay,
                last_change: None,
                repeats: 0,
                repeating: Spell::default(),
                fault: None,
                last_heard: 0.0,
                last_believed: 0.0,
                believed: None,
                is_shunned: false,
            }
        });
        Self {
            sensors: sensors.collect(),
            fresh: NO_READINGS,
            ride_through: settings.safety.ride_through,
            gyro_rate: Vector3::zeros(),
            gyro_jumps: Vector3::zeros(),
        }
    }

    pub fn screen(
        &mut self,
        inputs: &Inputs,
        must_change_speed: impl Fn(usize) -> bool,
        alarms: &mut Alarms,
    ) {
        let now = inputs.time;
        // A silent link is not the fault of each device behind it.
        let link_last_heard = now - inputs.link.map_or(0.0, |link| link.silence);
        for index in 0..self.sensors.len() {
            self.fresh[index] = inputs.readings[index].and_then(|reading| {
                self.sensors[index].last_heard = now;
                self.examine(index, reading, &must_change_speed, alarms)
            });
            let sensor = &mut self.sensors[index];
            if self.fresh[index].is_some() {
                (sensor.believed, sensor.last_believed) = (self.fresh[index], now);
            }
            let is_stale = link_last_heard - sensor.last_heard > sensor.patience;
            sensor.is_shunned = alarms.raise_if(is_stale, Guard::Stale, Some(index))
                | sensor.fault.is_some_and(|guard| alarms.raise_if(true, guard, Some(index)));
        }
    }

    pub fn readings(&self) -> &Readings {
        &self.fresh
    }

    pub fn is_shunned(&self, device: usize) -> bool {
        self.sensors[device].is_shunned
    }

    fn examine(
        &mut self,
        index: usize,
        mut reading: Reading,
        must_change_speed: impl Fn(usize) -> bool,
        alarms: &Alarms,
    ) -> Option<Reading> {
        let sensor = &mut self.sensors[index];
        let heeds = |guard| alarms.response(guard) > Response::Warn;
        // Whatever the response, a NaN would ruin every state that it reached.
        if !(reading.time.is_finite() && reading.values.iter().all(|value| value.is_finite())) {
            sensor.fault = Some(Guard::NonFinite);
            return None;
        }
        let is_wheel = sensor.kind == DeviceKind::Wheel;
        let compared = if is_wheel { 1 } else { sensor.channels };
        let previous = sensor.last_change;
        let is_repeat = previous.is_some_and(|last| last.values[..compared] == reading.values[..compared]);
        if !is_repeat {
            sensor.last_change = Some(reading);
        }
        // A wheel that stays at rest is more likely dead than its tachometer frozen.
        let is_suspect = is_repeat
            && (sensor.is_restless || (is_wheel && reading.values[0] != 0.0 && must_change_speed(index)));
        sensor.repeats = if is_suspect { sensor.repeats.saturating_add(1) } else { 0 };
        let has_lasted = sensor.repeating.has_lasted(is_suspect, reading.time, FROZEN_TIME);
        let is_frozen = (has_lasted && sensor.repeats >= FROZEN_REPEATS)
            || (is_repeat && sensor.fault == Some(Guard::Frozen));

        let mut measured = reading.values;
        if sensor.kind == DeviceKind::Gyro {
            let change = previous.filter(|last| reading.time > last.time);
            let (turn, span) = change.map_or((Vector3::zeros(), 1.0), |last| {
                (reading.vector() - last.vector(), reading.time - last.time)
            });
            measured[..3].copy_from_slice((turn / span).as_slice());
            if turn.amax() <= sensor.range[0] * span {
                self.gyro_rate = turn / span;
            } else if heeds(Guard::OutOfRange) {
                // The angle accumulates, so a jump would otherwise come back with the next good reading.
                self.gyro_jumps += turn - self.gyro_rate * span;
            }
            let angles = reading.vector() - self.gyro_jumps;
            reading.values[..3].copy_from_slice(angles.as_slice());
        }
        let is_beyond = measured[0].abs() > sensor.range[0]
            || measured[1..sensor.channels].iter().any(|value| value.abs() > sensor.range[1]);

        sensor.fault = is_beyond.then_some(Guard::OutOfRange).or(is_frozen.then_some(Guard::Frozen));
        let has_no_news = is_repeat && sensor.is_restless && heeds(Guard::Frozen);
        (!has_no_news && !sensor.fault.is_some_and(heeds)).then_some(reading)
    }

    /// This cycle's reading, if it had a believable one.
    pub fn fresh(&self, device: usize) -> Option<&Reading> {
        self.fresh[device].as_ref()
    }

    /// One number of the last believable reading.
    pub fn latest(&self, device: usize, channel: usize) -> Option<f64> {
        self.sensors[device].believed.as_ref().map(|reading| reading.values[channel])
    }

    /// Whether the device has been unusable for longer than can be ridden through.
    pub fn is_lost(&self, device: usize, now: f64) -> bool {
        let sensor = &self.sensors[device];
        now - sensor.last_believed > self.ride_through.max(sensor.patience)
    }

    pub fn is_gyro_jumping(&self) -> bool {
        self.sensors
            .iter()
            .any(|sensor| sensor.kind == DeviceKind::Gyro && sensor.fault == Some(Guard::OutOfRange))
    }

    /// Whether the coils and the magnetometer, which aims them, are in order.
    pub fn serve_coils(&self) -> bool {
        let is_needed = |sensor: &&Sensor| matches!(sensor.kind, DeviceKind::Coil | DeviceKind::Magnetometer);
        self.sensors.iter().filter(is_needed).all(|sensor| !sensor.is_shunned)
    }
}
