//! Attitude, rate and gyro bias from the sensors.

mod field;
mod gyro_only;
mod history;
mod mekf;
mod navigator;
mod triad;

use nalgebra::{UnitQuaternion, Vector3};

pub use self::navigator::Navigator;

/// The controller's knowledge of the body at the time of a cycle.
#[derive(Clone, Copy, Debug)]
pub struct Estimate {
    pub attitude: UnitQuaternion<f64>,
    /// In body axes, relative to the reference frame.
    pub rate: Vector3<f64>,
    pub gyro_bias: Vector3<f64>,
    /// `None` from an estimator that keeps no covariance.
    pub sigma: Option<Sigma>,
    /// The ambient field in body axes.
    pub field: Option<Vector3<f64>>,
    /// The worst of this cycle's innovations.
    pub innovation: Option<Innovation>,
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
}

/// A unit vector known in both frames, at the filter's time, to within `sigma` radians.
#[derive(Clone, Copy, Debug)]
struct Observation {
    body: Vector3<f64>,
    reference: Vector3<f64>,
    sigma: f64,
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

    fn attitude(&self) -> UnitQuaternion<f64>;

    fn gyro_bias(&self) -> Vector3<f64>;

    fn sigma(&self) -> Option<Sigma>;
}
