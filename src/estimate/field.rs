//! The ambient field, from a magnetometer that the coils disturb.

use nalgebra::{Matrix3, Vector3};

use super::field_bias::FieldBias;
use super::history::MadeField;
use crate::config::{Coil, DeviceKind, Hardware, MAX_COILS, Magnetometer};
use crate::cycle::{Reading, Readings};
use crate::physics::matrix::times;

/// Below this share of its limit a coil counts as off.
const OFF_LEVEL: f64 = 0.01;
/// Seconds over which the change of the field is smoothed.
const RATE_MEMORY: f64 = 1.0;

pub struct FieldSensor {
    sensor: Magnetometer,
    correction: Matrix3<f64>,
    device: usize,
    coils: Vec<Coil>,
    first_coil: usize,
    /// As the table reports them, which is not always as last commanded.
    dipoles: [f64; MAX_COILS],
    from_coils: MadeField,
    /// When every coil was last reported to have gone off.
    off_since: f64,
    /// When they came on again. A sample that is reported late may be from before that.
    on_since: f64,
    last_report: f64,
    last: Option<(f64, Vector3<f64>)>,
    pub bias_filter: Option<FieldBias>,
    pub rate: Option<Vector3<f64>>,
}

impl FieldSensor {
    pub fn new(hardware: &Hardware, period: f64) -> Option<Self> {
        let sensor = hardware.magnetometer.clone()?;
        Some(Self {
            correction: sensor.response().try_inverse()?,
            sensor,
            device: hardware.first(DeviceKind::Magnetometer)?,
            coils: hardware.coils.to_vec(),
            first_coil: hardware.wheels.len(),
            dipoles: [0.0; MAX_COILS],
            from_coils: MadeField::new(period),
            off_since: f64::NEG_INFINITY,
            on_since: f64::INFINITY,
            last_report: f64::MIN,
            last: None,
            bias_filter: None,
            rate: None,
        })
    }

    /// The white noise that would mislead a filter as much as the sensor's does, at samples `period` apart.
    pub fn noise(&self, period: f64) -> f64 {
        let Magnetometer { noise, correlated_noise, correlation_time, resolution, .. } = self.sensor;
        let repeats = (2.0 * correlation_time / period).max(1.0);
        (noise.powi(2) + resolution.powi(2) / 12.0 + correlated_noise.powi(2) * repeats).sqrt()
    }

    /// The time and value of a new sample of the ambient field, in body axes.
    #[inline]
    pub fn update(&mut self, readings: &Readings) -> Option<(f64, Vector3<f64>)> {
        self.follow_coils(&readings[self.first_coil..][..self.coils.len()]);
        let reading = readings[self.device].as_ref()?;
        if let Some(pause) = &self.sensor.coil_pause
            && !(self.off_since + pause.settling..self.on_since).contains(&reading.time)
        {
            return None;
        }
        let field = times(&self.correction, &(reading.vector() - self.sensor.bias))
            - self.from_coils.at(reading.time);
        if let Some((time, last)) =
            self.last.replace((reading.time, field)).filter(|(time, _)| reading.time > *time)
        {
            let (span, rate) = (reading.time - time, self.rate.unwrap_or_default());
            self.rate = Some(rate + ((field - last) - rate * span) / (RATE_MEMORY + span));
        }
        Some((reading.time, field))
    }

    /// Teaches the bias filter, if there is one, and gives the sample and its noise as that filter has them.
    #[inline]
    pub fn unbiased(
        &mut self,
        time: f64,
        sample: Vector3<f64>,
        reference: Option<&Vector3<f64>>,
        noise: f64,
    ) -> (Vector3<f64>, f64) {
        let Some(filter) = &mut self.bias_filter else { return (sample, noise) };
        reference.into_iter().for_each(|reference| filter.update(time, &sample, reference, noise));
        (sample - filter.bias(), noise.hypot(filter.noise()))
    }

    /// The calibrated offset plus the estimated one, as the sensor reads it.
    pub fn offset(&self) -> Option<Vector3<f64>> {
        Some(self.sensor.bias + self.sensor.response() * self.bias_filter.as_ref()?.bias())
    }

    fn follow_coils(&mut self, readings: &[Option<Reading>]) {
        let (mut newest, mut field, mut are_off) = (f64::NEG_INFINITY, Vector3::zeros(), true);
        for ((coil, dipole), reading) in self.coils.iter().zip(&mut self.dipoles).zip(readings) {
            if let Some(reading) = reading {
                (newest, *dipole) = (newest.max(reading.time), reading.values[0]);
            }
            field += coil.field_at_magnetometer * *dipole;
            are_off &= dipole.abs() < OFF_LEVEL * coil.max_dipole;
        }
        if newest == f64::NEG_INFINITY {
            return;
        }
        self.from_coils.push(newest, field);
        match (are_off, self.on_since.is_finite()) {
            (true, true) => (self.off_since, self.on_since) = (newest, f64::INFINITY),
            // They came on at some time after the report before this one.
            (false, false) => self.on_since = self.last_report.next_up(),
            _ => {}
        }
        self.last_report = newest;
    }
}
