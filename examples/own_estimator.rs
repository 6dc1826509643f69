//! An estimator of your own: the complementary filter of Mahony, Hamel and Pflimlin (2008).
//!
//!     cargo run --release --example own_estimator -- run one-axis-table

use std::process::ExitCode;

use airbench::{Estimate, Estimator, Extensions, Sensed, Setup};
use nalgebra::{Quaternion, UnitQuaternion, Vector3};

/// The share of a direction's error that each sample takes out.
const GAIN: f64 = 0.02;
/// The rate, per second, at which those corrections are put down to gyro bias.
const BIAS_GAIN: f64 = 0.005;

struct Complementary {
    attitude: UnitQuaternion<f64>,
    rate: Vector3<f64>,
    bias: Vector3<f64>,
}

impl Complementary {
    fn new(setup: &Setup) -> Self {
        let [w, x, y, z] = setup.initial_attitude;
        let attitude = UnitQuaternion::from_quaternion(Quaternion::new(w, x, y, z));
        Self { attitude, rate: Vector3::zeros(), bias: Vector3::zeros() }
    }
}

impl Estimator for Complementary {
    fn estimate(&mut self, sensed: &Sensed) -> Option<Estimate> {
        self.rate = sensed.gyro_rate.map_or(self.rate, |rate| Vector3::from(rate) - self.bias);
        self.attitude *= UnitQuaternion::from_scaled_axis(self.rate * sensed.elapsed);
        for direction in sensed.directions {
            let expected = self.attitude.inverse_transform_vector(&direction.reference.into());
            let correction = Vector3::from(direction.body).cross(&expected) * GAIN;
            self.attitude *= UnitQuaternion::from_scaled_axis(correction);
            self.bias -= correction * BIAS_GAIN;
        }
        let turn = self.attitude;
        let mut estimate = Estimate::new([turn.w, turn.i, turn.j, turn.k], self.rate.into());
        estimate.gyro_bias = self.bias.into();
        Some(estimate)
    }
}

fn main() -> ExitCode {
    Extensions::default().estimator(Complementary::new).main()
}
