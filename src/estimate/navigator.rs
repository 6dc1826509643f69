//! Turns readings into what a filter needs, and its state into an estimate for the present.

use nalgebra::{Matrix3, Vector3};

use super::directions::{Directions, Motion};
use super::field_bias::FieldBias;
use super::gyro_only::GyroOnly;
use super::history::History;
use super::triad::Triad;
use super::triad_kf::TriadKf;
use super::world::{Scene, World};
use super::{Basis, Estimate, Filter};
use crate::config::{Bench, Chain, DeviceKind, EstimatorKind};
use crate::cycle::{Reading, Readings};
use crate::physics::{gyrostat, rotation};

pub struct Navigator {
    filter: Box<dyn Filter>,
    history: History,
    period: f64,
    world: World,
    directions: Directions,
    inverse_inertia: Matrix3<f64>,

    gyro: Option<usize>,
    body_to_channels: Matrix3<f64>,
    channels_to_body: Matrix3<f64>,
    earth_spin: Vector3<f64>,
    last_gyro: Option<Reading>,
    /// The mean over the gyro's last interval; zero until it has had one.
    rate: Vector3<f64>,
    has_rate: bool,
    acceleration: Vector3<f64>,
    /// Since the gyro last spoke: the change of rate that the commands should have made, and its integral.
    coasted: (Vector3<f64>, Vector3<f64>),
}

impl Navigator {
    pub fn new(bench: &Bench, chain: Chain) -> Self {
        let Bench { hardware, settings, .. } = bench;
        let free_axes = hardware.table.free_axes();
        let body_to_channels = hardware.gyro.body_to_channels();
        let free = Matrix3::from_diagonal(&free_axes);
        Self {
            filter: match chain.attitude {
                EstimatorKind::Gyro => Box::new(GyroOnly::new(hardware)),
                EstimatorKind::Triad => Box::new(Triad::new(hardware)),
                EstimatorKind::TriadKf => Box::new(TriadKf::new(bench)),
                kind => super::attitude::filter(kind, bench),
            },
            history: History::new(settings.period()),
            period: settings.period(),
            world: World::new(hardware, settings.period()),
            directions: Directions::new(bench)
                .with_bias_filter(chain.field_bias.map(|kind| FieldBias::new(kind, &settings.estimator))),
            inverse_inertia: gyrostat::constrained_inverse(&hardware.table.inertia, &free_axes),
            gyro: hardware.first(DeviceKind::Gyro),
            body_to_channels,
            channels_to_body: free * (body_to_channels * free).pseudo_inverse(1e-6).unwrap_or_default(),
            earth_spin: hardware.frame_spin(),
            last_gyro: None,
            rate: Vector3::zeros(),
            has_rate: false,
            acceleration: Vector3::zeros(),
            coasted: Default::default(),
        }
    }

    /// `expected_torque` is what the last commands should be doing to the body.
    pub fn update(
        &mut self,
        now: f64,
        readings: &Readings,
        expected_torque: &Vector3<f64>,
    ) -> Option<Estimate> {
        match self.gyro.and_then(|gyro| readings[gyro]) {
            Some(reading) => self.follow_gyro(reading),
            None => {
                self.coasted.0 += self.inverse_inertia * expected_torque * self.period;
                self.coasted.1 += self.coasted.0 * self.period;
            }
        }
        let (filter_time, rate) = (self.last_gyro?.time, self.rate);
        self.world.follow(readings);
        let motion = Motion { history: &self.history, rate, acceleration: self.acceleration };
        let innovation =
            self.filter.correct(&self.directions.update(now, readings, &mut self.world, &motion));

        let ahead = rate * (now - filter_time) + self.coasted.1;
        let present = rotation::turned(&self.history.latest(), &ahead);
        let estimate = self.filter.is_aligned().then(|| Estimate {
            attitude: rotation::turned(&self.filter.attitude(), &ahead),
            rate: rate + self.coasted.0,
            gyro_bias: self.filter.gyro_bias(),
            basis: Basis {
                time: filter_time,
                attitude: self.filter.attitude(),
                rate,
                has_rate: self.has_rate,
            },
            sigma: self.filter.sigma(),
            field: self.directions.field.map(|field| present.inverse_transform_vector(&field)),
            field_rate: self.directions.field_rate(),
            field_bias: self.directions.field_bias(),
            innovation,
        });
        estimate.filter(Estimate::is_finite)
    }

    pub fn scene(&mut self, now: f64, clock: f64) -> Scene {
        self.world.scene(now, clock)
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
            let rate = with_bias / elapsed - self.filter.gyro_bias();
            // Turns about a moving axis do not commute (coning; Bortz 1971).
            let coning = self.rate.cross(&rate) * (elapsed * elapsed / 12.0);
            turn = rate * elapsed + coning;
            self.filter.propagate(&(with_bias + coning), elapsed);
            (self.rate, self.acceleration, self.has_rate) = (rate, (rate - self.rate) / elapsed, true);
        }
        self.history.push(reading.time, &turn);
        self.last_gyro = Some(reading);
        self.coasted = Default::default();
    }
}
