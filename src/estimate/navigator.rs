//! Turns readings into what a filter needs, and its state into an estimate for the present.

use nalgebra::{Matrix3, Vector3};

use super::directions::{Directions, Motion};
use super::external::{Ask, External};
use super::field_bias::FieldBias;
use super::gyro_only::GyroOnly;
use super::gyroless::Gyroless;
use super::history::History;
use super::strapdown::Strapdown;
use super::triad::Triad;
use super::triad_kf::TriadKf;
use super::world::{Scene, World};
use super::{Basis, Estimate, Filter};
use crate::config::{Bench, Chain, EstimatorKind};
use crate::cycle::Readings;
use crate::physics::{gyrostat, rotation};

pub(super) fn attitude_filter(bench: &Bench, kind: EstimatorKind) -> Box<dyn Filter> {
    let hardware = &bench.hardware;
    match kind {
        EstimatorKind::Gyro => Box::new(GyroOnly::new(hardware)),
        EstimatorKind::Triad => Box::new(Triad::new(hardware)),
        EstimatorKind::TriadKf => Box::new(TriadKf::new(bench)),
        kind => super::attitude::filter(kind, bench),
    }
}

/// How the body moved at the filter's time.
pub struct Pace {
    pub time: f64,
    pub rate: Vector3<f64>,
    /// Over the interval before, if `has_rate`.
    pub mean_rate: Vector3<f64>,
    pub has_rate: bool,
    pub acceleration: Vector3<f64>,
}

/// What carries the estimate between measurements.
enum Path {
    Gyro(Box<Strapdown>),
    Model(Box<Gyroless>),
    External(Box<External>),
}

impl Path {
    #[inline]
    fn pace(&self) -> Option<Pace> {
        match self {
            Self::Gyro(strapdown) => strapdown.pace(),
            Self::Model(gyroless) => gyroless.pace(),
            Self::External(external) => external.pace(),
        }
    }
}

pub struct Navigator {
    path: Path,
    history: History,
    period: f64,
    world: World,
    directions: Directions,
    inverse_inertia: Matrix3<f64>,
    /// Since the filter last moved on: the change of rate that the commands should have made, and its integral.
    coasted: (Vector3<f64>, Vector3<f64>),
}

impl Navigator {
    pub fn new(bench: &Bench, chain: Chain) -> Self {
        let Bench { hardware, settings, .. } = bench;
        Self {
            path: match Gyroless::new(bench, chain) {
                Some(gyroless) => Path::Model(Box::new(gyroless)),
                None if chain.attitude == EstimatorKind::External => {
                    Path::External(Box::new(External::new(hardware)))
                }
                None => {
                    Path::Gyro(Box::new(Strapdown::new(hardware, attitude_filter(bench, chain.attitude))))
                }
            },
            history: History::new(settings.period()),
            period: settings.period(),
            world: World::new(hardware, settings.period()),
            directions: Directions::new(bench)
                .with_bias_filter(chain.field_bias.map(|kind| FieldBias::new(kind, &settings.estimator))),
            inverse_inertia: gyrostat::constrained_inverse(
                &hardware.table.inertia,
                &hardware.table.free_axes(),
            ),
            coasted: Default::default(),
        }
    }

    /// `expected_torque` is what the last commands should be doing to the body.
    pub fn update(
        &mut self,
        now: f64,
        readings: &Readings,
        expected_torque: &Vector3<f64>,
        ask: Ask,
    ) -> Option<Estimate> {
        self.world.follow(readings);
        let has_advanced = match &mut self.path {
            Path::Gyro(strapdown) => strapdown.advance(readings, &mut self.history),
            Path::Model(gyroless) => gyroless.advance(now, readings, &mut self.world, &mut self.history),
            Path::External(external) => external.advance(now, readings, &mut self.history),
        };
        if has_advanced {
            self.coasted = Default::default();
        } else {
            self.coasted.0 += self.inverse_inertia * expected_torque * self.period;
            self.coasted.1 += self.coasted.0 * self.period;
        }
        let Pace { rate, acceleration, .. } = self.path.pace()?;
        let motion = Motion { history: &self.history, rate, acceleration };
        let observations = self.directions.update(now, readings, &mut self.world, &motion);
        let (innovation, solution) = match &mut self.path {
            Path::Gyro(strapdown) => (strapdown.filter.correct(observations), strapdown.filter.solution()),
            Path::Model(gyroless) => (gyroless.correct(observations), gyroless.solution()),
            Path::External(external) => (None, external.correct(observations, readings, ask)),
        };

        let (Pace { time, rate, mean_rate, has_rate, .. }, solution) = (self.path.pace()?, solution?);
        let ahead = rate * (now - time) + self.coasted.1;
        let present = rotation::turned(&self.history.latest(), &ahead);
        let estimate = Estimate {
            attitude: rotation::turned(&solution.attitude, &ahead),
            rate: rate + self.coasted.0,
            gyro_bias: solution.gyro_bias,
            basis: Basis { time, attitude: solution.attitude, rate: mean_rate, has_rate },
            sigma: solution.sigma,
            field: self.directions.field.map(|field| present.inverse_transform_vector(&field)),
            field_rate: self.directions.field_rate(),
            field_bias: self.directions.field_bias(),
            innovation,
        };
        estimate.is_finite().then_some(estimate)
    }

    #[inline]
    pub fn scene(&mut self, now: f64, clock: f64) -> Scene {
        self.world.scene(now, clock)
    }

    /// Tells the filter that the gyro has missed some of the body's turning.
    pub fn doubt(&mut self) {
        if let Path::Gyro(strapdown) = &mut self.path {
            strapdown.filter.doubt();
        }
    }

    /// Starts the filter afresh from its sensors.
    pub fn restart(&mut self) {
        match &mut self.path {
            Path::Gyro(strapdown) => strapdown.filter.restart(),
            Path::Model(gyroless) => gyroless.restart(),
            Path::External(_) => {}
        }
    }
}
