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
    /// The first two numbers of the last believable reading.
    believed: Option<[f64; 2]>,
    /// It has an alarm whose response is to do without it.
    is_shunned: bool,
    /// A gyro's last believable rate, and the sum of its impossible jumps.
    rate: Vector3<f64>,
    jumps: Vector3<f64>,
}

impl Sensor {
    /// Notes what is wrong with a reading, and says whether to use it.
    #[inline]
    fn examine(&mut self, reading: &Reading, must_change_speed: impl Fn() -> bool, alarms: &Alarms) -> bool {
        let heeds = |guard| alarms.response(guard) > Response::Warn;
        let [first, others @ ..] = &reading.values;
        // Whatever the response, a NaN would ruin every state that it reached. Nothing else times zero makes one.
        if reading.values.iter().fold(reading.time * 0.0, |sum, value| sum + value * 0.0).is_nan() {
            self.fault = Some(Guard::NonFinite);
            return false;
        }
        let (is_wheel, others) = (self.kind == DeviceKind::Wheel, &others[..self.channels - 1]);
        let is_beyond = match self.kind {
            DeviceKind::Gyro => self.has_jumped(reading, heeds(Guard::OutOfRange)),
            _ => first.abs() > self.range[0] || others.iter().any(|value| value.abs() > self.range[1]),
        };
        let is_repeat = self.last_change.as_ref().is_some_and(|last| {
            last.values[0] == *first && (is_wheel || last.values[1..self.channels] == *others)
        });
        if !is_repeat {
            self.last_change = Some(*reading);
        }
        // A wheel that stays at rest is more likely dead than its tachometer frozen.
        let is_suspect =
            is_repeat && (self.is_restless || (is_wheel && *first != 0.0 && must_change_speed()));
        self.repeats = if is_suspect { self.repeats.saturating_add(1) } else { 0 };
        let has_lasted = self.repeating.has_lasted(is_suspect, reading.time, FROZEN_TIME);
        let is_frozen = (has_lasted && self.repeats >= FROZEN_REPEATS)
            || (is_repeat && self.fault == Some(Guard::Frozen));

        self.fault = is_beyond.then_some(Guard::OutOfRange).or(is_frozen.then_some(Guard::Frozen));
        let has_no_news = is_repeat && self.is_restless && heeds(Guard::Frozen);
        !has_no_news && !self.fault.is_some_and(heeds)
    }

    /// Whether a gyro's angle has changed faster than it can measure.
    fn has_jumped(&mut self, reading: &Reading, takes_out: bool) -> bool {
        let (turn, span) = match self.last_change.as_ref().filter(|last| reading.time > last.time) {
            Some(last) => (reading.vector() - last.vector(), reading.time - last.time),
            None => (Vector3::zeros(), 1.0),
        };
        let has_jumped = turn.iter().any(|angle| angle.abs() > self.range[0] * span);
        if !has_jumped {
            self.rate = turn / span;
        } else if takes_out {
            // The angle accumulates, so a jump would otherwise come back with the next good reading.
            self.jumps += turn - self.rate * span;
        }
        has_jumped
    }

    fn without_jumps(&self, reading: &Reading) -> Reading {
        let mut mended = *reading;
        mended.values.iter_mut().zip(self.jumps.as_slice()).for_each(|(angle, jumps)| *angle -= jumps);
        mended
    }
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
                rate: Vector3::zeros(),
                jumps: Vector3::zeros(),
            }
        });
        Self { sensors: sensors.collect(), fresh: NO_READINGS, ride_through: settings.safety.ride_through }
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
        for (index, (sensor, (reading, fresh))) in
            self.sensors.iter_mut().zip(inputs.readings.iter().zip(&mut self.fresh)).enumerate()
        {
            *fresh = None;
            if let Some(reading) = reading {
                sensor.last_heard = now;
                if sensor.examine(reading, || must_change_speed(index), alarms) {
                    let believed = sensor.without_jumps(reading);
                    (sensor.believed, sensor.last_believed) =
                        (Some([believed.values[0], believed.values[1]]), now);
                    *fresh = Some(believed);
                }
            }
            let is_stale = link_last_heard - sensor.last_heard > sensor.patience;
            sensor.is_shunned = alarms.raise_if(is_stale, Guard::Stale, Some(index))
                | sensor.fault.is_some_and(|guard| alarms.raise_if(true, guard, Some(index)));
        }
    }

    pub fn readings(&self) -> &Readings {
        &self.fresh
    }

    #[inline]
    pub fn is_shunned(&self, device: usize) -> bool {
        self.sensors[device].is_shunned
    }

    /// This cycle's reading, if it had a believable one.
    #[inline]
    pub fn fresh(&self, device: usize) -> Option<&Reading> {
        self.fresh[device].as_ref()
    }

    /// The first or second number of the last believable reading.
    #[inline]
    pub fn latest(&self, device: usize, channel: usize) -> Option<f64> {
        self.sensors[device].believed.map(|values| values[channel])
    }

    /// Whether the device has been unusable for longer than can be ridden through.
    #[inline]
    pub fn is_lost(&self, device: usize, now: f64) -> bool {
        let sensor = &self.sensors[device];
        now - sensor.last_believed > self.ride_through.max(sensor.patience)
    }

    pub fn is_out_of_range(&self, device: usize) -> bool {
        self.sensors[device].fault == Some(Guard::OutOfRange)
    }

    /// Whether the coils and the magnetometer, which aims them, are in order.
    pub fn serve_coils(&self) -> bool {
        let is_needed = |sensor: &&Sensor| matches!(sensor.kind, DeviceKind::Coil | DeviceKind::Magnetometer);
        self.sensors.iter().filter(is_needed).all(|sensor| !sensor.is_shunned)
    }
}
