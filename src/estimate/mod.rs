//! Attitude, rate and gyro bias from the sensors.

mod attitude;
mod compass;
mod core;
mod directions;
mod external;
mod field;
mod field_bias;
mod gyro_only;
mod gyroless;
mod history;
mod kalman;
mod mekf;
mod navigation;
mod navigator;
mod rest;
mod strapdown;
mod sun;
mod triad;
mod triad_kf;
mod vertical;
mod world;

use nalgebra::{UnitQuaternion, Vector3};

pub use self::directions::{SOURCES, source_devices};
pub use self::external::Sensed;
pub use self::navigation::{Navigation, Shadows};
pub use self::world::{Scene, World};
use crate::physics::rotation;

/// The controller's knowledge of the body at the time of a cycle.
#[derive(Clone, Copy, Debug)]
pub struct Estimate {
    pub attitude: UnitQuaternion<f64>,
    /// In body axes, relative to the reference frame.
    pub rate: Vector3<f64>,
    pub gyro_bias: Vector3<f64>,
    pub basis: Basis,
    /// `None` from an estimator that keeps no covariance.
    pub sigma: Option<Sigma>,
    /// The ambient field in body axes.
    pub field: Option<Vector3<f64>>,
    /// How fast the measured field changes in those axes.
    pub field_rate: Option<Vector3<f64>>,
    /// The magnetometer's whole offset, from a filter that estimates it.
    pub field_bias: Option<Vector3<f64>>,
    /// The worst of this cycle's innovations.
    pub innovation: Option<Innovation>,
}

impl Estimate {
    fn is_finite(&self) -> bool {
        let spread = self.sigma.map_or(0.0, |sigma| sigma.attitude.sum() + sigma.gyro_bias.sum());
        let others = self.rate + self.gyro_bias + self.field_bias.unwrap_or_default();
        (self.attitude.coords.sum() + others.sum() + spread).is_finite()
    }
}

/// What was known at the gyro's last sample, before it was carried to the present.
#[derive(Clone, Copy, Debug, Default)]
pub struct Basis {
    pub time: f64,
    pub attitude: UnitQuaternion<f64>,
    /// The mean since the sample before.
    pub rate: Vector3<f64>,
    /// Not so at the very first sample.
    pub has_rate: bool,
}

/// Standard deviations about the body axes.
#[derive(Clone, Copy, Debug)]
pub struct Sigma {
    pub attitude: Vector3<f64>,
    pub gyro_bias: Vector3<f64>,
}

/// How far a measurement was from its prediction.
#[derive(Clone, Copy, Debug)]
pub struct Innovation {
    pub angle: f64,
    /// The same in standard deviations.
    pub normalised: f64,
    pub is_rejected: bool,
    /// A bit for each source of directions that was used, and for each that was rejected.
    pub accepted_sources: u8,
    pub rejected_sources: u8,
}

impl Innovation {
    fn new(angle: f64, normalised: f64, is_rejected: bool, sources: u8) -> Self {
        let (accepted_sources, rejected_sources) = if is_rejected { (0, sources) } else { (sources, 0) };
        Self { angle, normalised, is_rejected, accepted_sources, rejected_sources }
    }

    fn merged(self, other: Self) -> Self {
        let rejected_sources = self.rejected_sources | other.rejected_sources;
        Self {
            accepted_sources: (self.accepted_sources | other.accepted_sources) & !rejected_sources,
            rejected_sources,
            ..if other.normalised > self.normalised { other } else { self }
        }
    }
}

/// A unit vector known in both frames, at the filter's time, to within `sigma` radians.
#[derive(Clone, Copy, Debug)]
pub struct Observation {
    pub body: Vector3<f64>,
    pub reference: Vector3<f64>,
    pub sigma: f64,
    /// The bit of its source.
    source: u8,
    /// Otherwise it has been given before, and is here to make a pair with a new one.
    pub is_new: bool,
}

impl Observation {
    /// The least turn, in body axes, after which `attitude` agrees with it.
    fn turn_from(&self, attitude: &UnitQuaternion<f64>) -> Vector3<f64> {
        rotation::shortest(&self.body, &attitude.inverse_transform_vector(&self.reference))
    }
}

/// What a filter knows, at its own time.
struct Solution {
    attitude: UnitQuaternion<f64>,
    gyro_bias: Vector3<f64>,
    sigma: Option<Sigma>,
}

trait Filter: Send {
    /// Moves on by the gyro's increment, which still has the bias in it.
    fn propagate(&mut self, turn: &Vector3<f64>, elapsed: f64);

    fn correct(&mut self, observations: &[Observation]) -> Option<Innovation>;

    /// Whether the attitude can be used yet.
    fn is_aligned(&self) -> bool;

    /// Allows for a turn that the gyro has missed.
    fn doubt(&mut self) {}

    /// Forgets what the sensors have taught it.
    fn restart(&mut self) {}

    /// Takes over what another filter has found.
    fn adopt(&mut self, _attitude: UnitQuaternion<f64>, _gyro_bias: Vector3<f64>) {}

    fn attitude(&self) -> UnitQuaternion<f64>;

    fn gyro_bias(&self) -> Vector3<f64>;

    fn sigma(&self) -> Option<Sigma>;

    fn solution(&self) -> Option<Solution> {
        self.is_aligned().then(|| Solution {
            attitude: self.attitude(),
            gyro_bias: self.gyro_bias(),
            sigma: self.sigma(),
        })
    }
}
