//! Runs the loop's own estimators over the rows of someone else's log.

mod score;

use nalgebra::{UnitQuaternion, Vector3};

pub use self::score::{Score, Scorer};
use crate::config::{self, Bench, BenchFile, DeviceKind, EstimatorKind};
use crate::cycle::{Guest, NO_READINGS, Reading};
use crate::estimate::{Navigation, Shadows};
use crate::guest::{self, Guests};
use crate::physics::rotation;

/// After this many periods without the gyro, the body may have turned unseen.
const GAP: f64 = 20.0;

/// One row, in SI. A sensor that was not sampled is `None`.
#[derive(Clone, Copy)]
pub struct Sample {
    pub time: f64,
    pub rate: Option<Vector3<f64>>,
    pub force: Option<Vector3<f64>>,
    pub field: Option<Vector3<f64>>,
}

/// What the first rows show of a log.
pub struct Start {
    pub period: f64,
    pub has_gyro: bool,
    pub force: Option<Vector3<f64>>,
    pub field: Option<Vector3<f64>>,
}

impl Start {
    /// The bench that the log is taken to come from, under `overrides`.
    pub fn bench(&self, overrides: &[String]) -> Result<Bench, config::Error> {
        let level = self.force.map_or_else(UnitQuaternion::identity, |force| {
            rotation::from_vector(&rotation::shortest(&force.normalize(), &Vector3::z()))
        });
        let field = self.field.map(|field| level * field);
        let mut keys = vec![format!("control.rate={} Hz", self.period.recip().clamp(0.1, 10_000.0))];
        keys.extend((!self.has_gyro).then(|| "gyro.axes=[]".into()));
        keys.extend(self.force.is_none().then(|| "accelerometer=false".into()));
        keys.push(field.map_or("magnetometer=false".into(), |field| {
            format!("site.field=[0, {}, {}] uT", field.xy().norm() * 1e6, field.z * 1e6)
        }));
        let load = |keys: &[String]| {
            let file = BenchFile::built_in(
                "the log's bench",
                include_str!("log.toml"),
                &[keys, overrides].concat(),
            )?;
            guest::require_available(&file, false).map(|()| file)
        };
        let mut bench = load(&keys)?.bench;
        // TRIAD is left to follow its sensors, and without a gyro there is no frame to average in.
        let chain = bench.settings.estimator.chain();
        if chain.needs_gyro() && chain.attitude != EstimatorKind::Triad {
            keys.push("estimator.imu.rest_rate=2 deg/s".into());
            bench = load(&keys)?.bench;
        }
        if !overrides.iter().any(|key| key.trim_start().starts_with("table.initial_attitude")) {
            let heading = field.map_or(0.0, |field| field.x.atan2(field.y));
            bench.hardware.table.initial_attitude = rotation::from_vector(&(Vector3::z() * heading)) * level;
        }
        Ok(bench)
    }
}

pub struct Follower {
    navigation: Navigation,
    guests: Guests,
    shadows: Shadows,
    /// The index and the delay of the gyro, the accelerometer and the magnetometer.
    devices: [Option<(usize, f64)>; 3],
    period: f64,
    first_time: Option<f64>,
    last_gyro: Option<f64>,
    angle: Vector3<f64>,
}

impl Follower {
    pub fn new(bench: &Bench, guests: Guests) -> Self {
        let (hardware, devices) = (&bench.hardware, bench.hardware.devices());
        Self {
            navigation: Navigation::new(bench),
            guests,
            shadows: Shadows::new(),
            devices: [DeviceKind::Gyro, DeviceKind::Accelerometer, DeviceKind::Magnetometer]
                .map(|kind| hardware.first(kind).map(|index| (index, devices[index].timing.delay))),
            period: bench.settings.period(),
            first_time: None,
            last_gyro: None,
            angle: Vector3::zeros(),
        }
    }

    /// The attitude at the sample's time, from it and those before it.
    pub fn step(&mut self, sample: &Sample) -> Option<UnitQuaternion<f64>> {
        let now = sample.time - *self.first_time.get_or_insert(sample.time);
        // The loop's gyro reports its accumulated angle. A rate is the mean since the one before it.
        let angle = sample.rate.map(|rate| {
            let elapsed = self.last_gyro.replace(now).map_or(0.0, |last| now - last);
            if elapsed > GAP * self.period {
                self.navigation.doubt();
            }
            self.angle += rate * elapsed;
            self.angle
        });
        let mut readings = NO_READINGS;
        for (device, value) in self.devices.into_iter().zip([angle, sample.force, sample.field]) {
            if let Some(((index, delay), value)) = device.zip(value) {
                readings[index] = Some(Reading::new(now - delay, value.as_slice()));
            }
        }
        let estimate = self.navigation.update(
            now,
            &readings,
            &Vector3::zeros(),
            false,
            &mut |sensed| self.guests.estimate(sensed),
            &mut self.shadows,
        );
        estimate.map(|estimate| estimate.attitude)
    }
}
