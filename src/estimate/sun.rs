//! The Sun's direction in body axes, from the best two-axis sensor or else from the photodiodes.

use nalgebra::{Matrix3, UnitQuaternion, Vector3};

use crate::config::{Bench, DeviceKind, Photodiode};
use crate::cycle::{Reading, Readings};
use crate::physics::rotation;

/// A photodiode under this share of full sunlight says only that the Sun is not in front of it.
const LIT: f64 = 0.05;
/// Seconds for which Earthshine's error stays much the same.
const EARTHSHINE_TIME: f64 = 100.0;

struct FineSensor {
    device: usize,
    axis: Vector3<f64>,
    mounting: UnitQuaternion<f64>,
    noise: f64,
    /// How long a sighting stands: its delay, and the time to the next with some to spare.
    patience: f64,
    sees_until: f64,
}

pub struct SunSensors {
    fine: Vec<FineSensor>,
    coarse: Vec<(usize, Photodiode, Option<Reading>)>,
    coarse_sigma: f64,
}

impl SunSensors {
    pub fn new(bench: &Bench) -> Self {
        let hardware = &bench.hardware;
        let indices = |kind| hardware.first(kind).unwrap_or_default()..;
        let fine = indices(DeviceKind::SunSensor).zip(hardware.sun_sensors.iter()).map(|(device, sensor)| {
            FineSensor {
                device,
                axis: *sensor.axis,
                mounting: rotation::from_vector(&sensor.misalignment),
                noise: sensor.noise,
                patience: sensor.delay
                    + 2.5 * sensor.timing().period.unwrap_or(0.0).max(bench.settings.period()),
                sees_until: f64::NEG_INFINITY,
            }
        });
        let coarse = indices(DeviceKind::Photodiode).zip(hardware.photodiodes.iter().cloned());
        let period = hardware
            .photodiodes
            .first()
            .and_then(|it| it.timing().period)
            .unwrap_or(0.0)
            .max(bench.settings.period());
        let repeats = if hardware.is_in_lab() { 1.0 } else { (2.0 * EARTHSHINE_TIME / period).max(1.0) };
        Self {
            fine: fine.collect(),
            coarse: coarse.map(|(device, diode)| (device, diode, None)).collect(),
            coarse_sigma: bench.settings.estimator.coarse_sun_error * repeats.sqrt(),
        }
    }

    /// The time, direction and σ of a new sighting.
    pub fn update(&mut self, readings: &Readings) -> Option<(f64, Vector3<f64>, f64)> {
        let sees = |reading: &Reading| reading.vector().norm_squared() > 0.25;
        let reported =
            self.fine.iter().filter_map(|sensor| Some((sensor, readings[sensor.device].as_ref()?)));
        let facing = |(sensor, reading): &(&FineSensor, &Reading)| sensor.axis.dot(&reading.vector());
        let best = reported
            .filter(|(_, reading)| sees(reading))
            .max_by(|a, b| facing(a).total_cmp(&facing(b)))
            .map(|(sensor, reading)| (reading.time, sensor.mounting * reading.vector(), sensor.noise));
        for sensor in &mut self.fine {
            if let Some(reading) = &readings[sensor.device] {
                sensor.sees_until = reading.time + if sees(reading) { sensor.patience } else { f64::MIN };
            }
        }
        let coarse = self.follow_photodiodes(readings);
        best.or(coarse.filter(|(time, ..)| self.fine.iter().all(|sensor| *time > sensor.sees_until)))
    }

    /// Least squares on the lit ones. The dark ones only keep the answer out of their half of the sky.
    fn follow_photodiodes(&mut self, readings: &Readings) -> Option<(f64, Vector3<f64>, f64)> {
        let time =
            self.coarse.iter().filter_map(|(device, ..)| Some(readings[*device]?.time)).reduce(f64::max)?;
        let (mut gram, mut sum) = (Matrix3::zeros(), Vector3::zeros());
        for (device, _, last) in &mut self.coarse {
            *last = readings[*device].or(*last);
        }
        for (_, diode, last) in &self.coarse {
            let light = last.filter(|last| time - last.time < 1.0)?.values[0] / (1.0 + diode.scale);
            let weight = if light > LIT { 1.0 } else { 1e-3 };
            gram += *diode.axis * diode.axis.transpose() * weight;
            sum += *diode.axis * light.max(0.0) * weight;
        }
        let sun = gram.try_inverse()? * sum;
        (0.6..1.5).contains(&sun.norm()).then_some((time, sun, self.coarse_sigma))
    }
}
