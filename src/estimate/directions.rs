//! Turns every attitude sensor's readings into directions known in both frames.

use std::f64::consts::SQRT_2;

use arrayvec::ArrayVec;
use nalgebra::{Quaternion, UnitQuaternion, Vector3};

use super::Observation;
use super::compass::Compass;
use super::field::FieldSensor;
use super::field_bias::FieldBias;
use super::history::History;
use super::sun::SunSensors;
use super::vertical::Vertical;
use super::world::World;
use crate::config::{Accelerometer, Bearing, Bench, DeviceKind, Encoder, Hardware, Tracker};
use crate::cycle::Readings;
use crate::physics::{earth, rotation};

pub const SOURCES: usize = 5;
const FIELD: usize = 0;
const SUN: usize = 1;
const UP: usize = 2;
const ENCODER: usize = 3;
/// It has a slot for each of three axes.
const TRACKER: usize = 4;
const SLOTS: usize = TRACKER + 3;
/// Seconds for which a direction, carried along by the gyro, can still make a pair with a new one.
const PAIRING_TIME: f64 = 2.5;

/// The device behind each source, where there is just one.
pub fn source_devices(hardware: &Hardware) -> [Option<usize>; SOURCES] {
    let mut devices = [None; SOURCES];
    for (source, kind) in [
        (FIELD, DeviceKind::Magnetometer),
        (UP, DeviceKind::Accelerometer),
        (ENCODER, DeviceKind::Encoder),
        (TRACKER, DeviceKind::Tracker),
    ] {
        devices[source] = hardware.first(kind);
    }
    devices
}

/// The body's motion by the gyro.
pub struct Motion<'a> {
    pub history: &'a History,
    pub rate: Vector3<f64>,
    pub acceleration: Vector3<f64>,
}

pub struct Directions {
    magnetometer: Option<(FieldSensor, f64)>,
    sun: SunSensors,
    accelerometer: Option<(usize, Accelerometer)>,
    encoder: Option<(usize, Encoder)>,
    tracker: Option<(usize, Tracker)>,
    is_one_axis: bool,
    /// With `[estimator.imu]`.
    imu: Option<(Vertical, Compass)>,
    period: f64,
    /// When each was taken. Their body vectors are in the history's frame.
    slots: [Option<(f64, Observation)>; SLOTS],
    /// What the last update gave.
    recent: ArrayVec<Observation, { SLOTS + 1 }>,
    /// The last clean sample of the field, in that frame too.
    pub field: Option<Vector3<f64>>,
}

impl Directions {
    pub fn new(bench: &Bench) -> Self {
        let hardware = &bench.hardware;
        let own_period = hardware.magnetometer.as_ref().and_then(|sensor| sensor.timing().period);
        let period = own_period.unwrap_or(0.0).max(bench.settings.period());
        let accelerometer =
            hardware.accelerometer.clone().filter(|_| hardware.table.kind == Bearing::Spherical);
        Self {
            magnetometer: FieldSensor::new(hardware, bench.settings.period())
                .map(|sensor| (sensor.noise(period), sensor))
                .map(|(noise, sensor)| (sensor, noise)),
            sun: SunSensors::new(bench),
            accelerometer: hardware.first(DeviceKind::Accelerometer).zip(accelerometer),
            encoder: hardware.first(DeviceKind::Encoder).zip(hardware.encoder.clone()),
            tracker: hardware.first(DeviceKind::Tracker).zip(hardware.tracker.clone()),
            is_one_axis: hardware.table.kind == Bearing::OneAxis,
            imu: bench.settings.estimator.imu.as_ref().map(|keys| (Vertical::new(keys), Compass::new(keys))),
            period: bench.settings.period(),
            slots: [None; SLOTS],
            recent: ArrayVec::new(),
            field: None,
        }
    }

    pub fn with_bias_filter(mut self, filter: Option<FieldBias>) -> Self {
        if let Some((sensor, _)) = &mut self.magnetometer {
            sensor.bias_filter = filter;
        }
        self
    }

    #[inline]
    pub fn field_bias(&self) -> Option<Vector3<f64>> {
        self.magnetometer.as_ref()?.0.offset()
    }

    #[inline]
    pub fn field_rate(&self) -> Option<Vector3<f64>> {
        self.magnetometer.as_ref()?.0.rate
    }

    /// The recent directions, carried to the time of the gyro's last sample.
    pub fn update(
        &mut self,
        now: f64,
        readings: &Readings,
        world: &mut World,
        motion: &Motion,
    ) -> &[Observation] {
        self.slots.iter_mut().flatten().for_each(|(_, observation)| observation.is_new = false);
        self.follow_accelerometer(readings, motion);
        self.follow_field(readings, world, motion);
        if let Some((time, body, sigma)) = self.sun.update(readings)
            && let Some(reference) = world.sun(time)
        {
            self.keep(SUN, time, [body, reference], sigma, motion);
        }
        if let Some((index, encoder)) = &self.encoder
            && let Some(reading) = &readings[*index]
        {
            let (sine, cosine) = (reading.values[0] - encoder.offset).sin_cos();
            let sigma = encoder.step() / 12_f64.sqrt();
            self.keep(ENCODER, reading.time, [Vector3::x(), Vector3::new(cosine, sine, 0.0)], sigma, motion);
        }
        self.follow_tracker(readings, motion);

        let present = motion.history.latest();
        self.recent.clear();
        for (time, it) in self.slots.iter().flatten() {
            if it.is_new || now - time < PAIRING_TIME {
                self.recent.push(Observation { body: present.inverse_transform_vector(&it.body), ..*it });
            }
        }
        // On a one-axis table the bearing itself shows where up is.
        if self.is_one_axis {
            let up = Vector3::z();
            self.recent.push(Observation { body: up, reference: up, sigma: 0.0, source: 0, is_new: false });
        }
        &self.recent
    }

    fn follow_field(&mut self, readings: &Readings, world: &mut World, motion: &Motion) -> Option<()> {
        let (sensor, noise) = self.magnetometer.as_mut()?;
        let (time, sample) = sensor.update(readings)?;
        // A cage that cancels the field leaves no direction to go by.
        let reference = world.field(time).filter(|field| field.norm() > 1e-6);
        let (body, noise) = sensor.unbiased(time, sample, reference.as_ref(), *noise);
        self.field = Some(motion.history.at(time, &motion.rate)? * body);
        let reference = reference?;
        if let Some((vertical, compass)) = &mut self.imu
            && self.accelerometer.is_some()
        {
            let (north, sigma) =
                compass.update(time, [body, reference], &vertical.up()?, motion, self.period)?;
            return self.store(FIELD, time, [north, reference.xy().push(0.0)], sigma);
        }
        self.keep(FIELD, time, [body, reference], noise, motion)
    }

    fn follow_accelerometer(&mut self, readings: &Readings, motion: &Motion) -> Option<()> {
        let (index, sensor) = self.accelerometer.as_ref()?;
        let reading = readings[*index].as_ref()?;
        let force = reading.vector() - sensor.bias;
        let swing = rotation::swing(&motion.rate, &motion.acceleration, &sensor.position);
        if let Some((vertical, _)) = &mut self.imu {
            let force = motion.history.at(reading.time, &motion.rate)? * (force - swing);
            let sigma = vertical.update(reading.time, &force, self.period);
            let up = vertical.up()?;
            return self.store(UP, reading.time, [up, Vector3::z()], sigma);
        }
        // The gyro's idea of the swing is half a sample old.
        let noise = sensor.noise.hypot(swing.norm() / 2.0);
        self.keep(UP, reading.time, [force - swing, Vector3::z() * earth::GRAVITY], noise, motion)
    }

    fn follow_tracker(&mut self, readings: &Readings, motion: &Motion) -> Option<()> {
        let (index, sensor) = self.tracker.as_ref()?;
        let reading = readings[*index].as_ref()?;
        let [w, x, y, z, ..] = reading.values;
        let tracked = UnitQuaternion::try_new(Quaternion::new(w, x, y, z), 0.5)?;
        let attitude = tracked * rotation::from_vector(&-sensor.misalignment);
        // Each turn shows in two of the three axes, so together they weigh as the attitude does.
        let sigma = sensor.noise * SQRT_2;
        for axis in 0..3 {
            let reference = Vector3::ith(axis, 1.0);
            self.keep(
                TRACKER + axis,
                reading.time,
                [attitude.inverse_transform_vector(&reference), reference],
                sigma,
                motion,
            );
        }
        Some(())
    }

    /// `noise` is in the unit of the two vectors.
    #[inline]
    fn keep(
        &mut self,
        slot: usize,
        time: f64,
        [mut body, mut reference]: [Vector3<f64>; 2],
        noise: f64,
        motion: &Motion,
    ) -> Option<()> {
        if self.is_one_axis {
            // Only the horizontal part says anything of heading, and a lab's dip is seldom known well.
            (body.z, reference.z) = (0.0, 0.0);
        }
        let body = motion.history.at(time, &motion.rate)? * body.try_normalize(0.0)?;
        self.store(slot, time, [body, reference], noise / reference.norm())
    }

    /// `body` is a unit vector in the history's frame.
    #[inline]
    fn store(
        &mut self,
        slot: usize,
        time: f64,
        [body, reference]: [Vector3<f64>; 2],
        sigma: f64,
    ) -> Option<()> {
        let observation = Observation {
            body,
            reference: reference.try_normalize(0.0)?,
            sigma,
            source: 1 << slot.min(TRACKER),
            is_new: true,
        };
        self.slots[slot] = Some((time, observation));
        Some(())
    }
}
