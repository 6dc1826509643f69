//! Turns readings into what a filter needs, and its state into an estimate for the present.

use nalgebra::{Matrix3, Vector3};

use super::field::FieldSensor;
use super::gyro_only::GyroOnly;
use super::history::History;
use super::mekf::Mekf;
use super::{Estimate, Filter, Observation};
use crate::config::{Bearing, Bench, DeviceKind, EstimatorKind};
use crate::cycle::{Reading, Readings};
use crate::physics::{earth, gyrostat, rotation};

pub struct Navigator {
    filter: Box<dyn Filter>,
    history: History,
    period: f64,
    is_one_axis: bool,
    inverse_inertia: Matrix3<f64>,

    gyro: usize,
    body_to_channels: Matrix3<f64>,
    channels_to_body: Matrix3<f64>,
    earth_spin: Vector3<f64>,
    last_gyro: Option<Reading>,
    /// The mean over the gyro's last interval; zero until it has had one.
    rate: Vector3<f64>,
    /// Since the gyro last spoke: the change of rate that the commands should have made, and its integral.
    coasted: (Vector3<f64>, Vector3<f64>),

    magnetometer: Option<FieldSensor>,
    reference_field: Vector3<f64>,
    /// The last clean sample, in the history's frame.
    field: Option<Vector3<f64>>,
}

impl Navigator {
    pub fn new(bench: &Bench) -> Self {
        let Bench { hardware, settings, .. } = bench;
        let devices = hardware.devices();
        let index = |kind| devices.iter().position(|device| device.kind == kind).unwrap_or_default();
        let free_axes = hardware.table.free_axes();
        let body_to_channels = hardware.gyro.body_to_channels();
        let free = Matrix3::from_diagonal(&free_axes);
        Self {
            filter: match settings.estimator.kind {
                EstimatorKind::Gyro => Box::new(GyroOnly::new(hardware)),
                EstimatorKind::Mekf => Box::new(Mekf::new(bench)),
            },
            history: History::new(settings.period()),
            period: settings.period(),
            is_one_axis: hardware.table.kind == Bearing::OneAxis,
            inverse_inertia: gyrostat::constrained_inverse(&hardware.table.inertia, &free_axes),
            gyro: index(DeviceKind::Gyro),
            body_to_channels,
            channels_to_body: free * (body_to_channels * free).pseudo_inverse(1e-6).unwrap_or_default(),
            earth_spin: hardware
                .site
                .as_ref()
                .map_or_else(Vector3::zeros, |site| earth::spin_in_lab(site.latitude)),
            last_gyro: None,
            rate: Vector3::zeros(),
            coasted: Default::default(),
            magnetometer: FieldSensor::new(hardware, index(DeviceKind::Magnetometer)),
            reference_field: hardware.site.as_ref().map_or_else(Vector3::zeros, |site| site.field),
            field: None,
        }
    }

    /// `expected_torque` is what the last commands should be doing to the body.
    pub fn update(
        &mut self,
        now: f64,
        readings: &Readings,
        expected_torque: &Vector3<f64>,
    ) -> Option<Estimate> {
        match readings[self.gyro] {
            Some(reading) => self.follow_gyro(reading),
            None => {
                self.coasted.0 += self.inverse_inertia * expected_torque * self.period;
                self.coasted.1 += self.coasted.0 * self.period;
            }
        }
        let (filter_time, rate) = (self.last_gyro?.time, self.rate);
        let observation = self.observe_field(readings, &rate);
        let innovation = self.filter.correct(observation.as_slice());

        let ahead = rate * (now - filter_time) + self.coasted.1;
        let present = rotation::turned(&self.history.latest(), &ahead);
        let estimate = self.filter.is_aligned().then(|| Estimate {
            attitude: rotation::turned(&self.filter.attitude(), &ahead),
            rate: rate + self.coasted.0,
            gyro_bias: self.filter.gyro_bias(),
            sigma: self.filter.sigma(),
            field: self.field.map(|field| present.inverse_transform_vector(&field)),
            innovation,
        });
        estimate.filter(|estimate| (estimate.attitude.coords.sum() + estimate.rate.sum()).is_finite())
    }

    /// Tells the filter that the gyro has missed some of the body's turning.
    pub fn doubt(&mut self) {
        self.filter.doubt();
    }

    /// Starts the filter afresh from its sensors.
    pub fn restart(&mut self) {
        self.filter.restart();
    }

    fn follow_gyro(&mut self, reading: Reading) {
        let mut turn = Vector3::zeros();
        if let Some(last) = self.last_gyro {
            let elapsed = reading.time - last.time;
            if elapsed <= 0.0 {
                return;
            }
            let earth_turn = self.filter.attitude().inverse_transform_vector(&self.earth_spin) * elapsed;
            let with_bias = self.channels_to_body
                * (reading.vector() - last.vector() - self.body_to_channels * earth_turn);
            turn = with_bias - self.filter.gyro_bias() * elapsed;
            self.filter.propagate(&with_bias, elapsed);
            self.rate = turn / elapsed;
        }
        self.history.push(reading.time, &turn);
        self.last_gyro = Some(reading);
        self.coasted = Default::default();
    }

    fn observe_field(&mut self, readings: &Readings, rate: &Vector3<f64>) -> Option<Observation> {
        let magnetometer = self.magnetometer.as_mut()?;
        let (time, field) = magnetometer.update(readings)?;
        let field = self.history.at(time, rate)? * field;
        self.field = Some(field);
        let (mut body, mut reference) =
            (self.history.latest().inverse_transform_vector(&field), self.reference_field);
        if self.is_one_axis {
            // Only the horizontal part says anything of heading, and a lab's dip is seldom known well.
            (body.z, reference.z) = (0.0, 0.0);
        }
        Some(Observation {
            body: body.try_normalize(0.0)?,
            reference: reference.try_normalize(0.0)?,
            sigma: magnetometer.noise() / reference.norm(),
        })
    }
}
