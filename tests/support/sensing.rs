//! A bare bench to hang sensors on, and the estimate's error.

use nalgebra::{UnitQuaternion, Vector3};

use super::{Lab, Telemetry};

pub const DEGREE: f64 = std::f64::consts::PI / 180.0;

/// A balanced ball that nothing drives, so it keeps the rate that it starts with.
const BALL: &str = r#"
duration = "200 s"
table = { kind = "spherical", inertia = "[0.1, 0.1, 0.1] kg m^2" }
site = { latitude = "0 deg", field = "[0, 20, -15] uT", lamp = [1, 0, 0] }
wheels.z = { axis = [0, 0, 1], input = "torque", inertia = "1e-4 kg m^2", max_torque = "10 mN m", max_speed = "6000 rpm" }
control.law = "none"
"#;

/// `settings` has one override on each line.
#[track_caller]
pub fn fly(bench: &str, settings: &str) -> Telemetry {
    let lab = Lab::new();
    lab.write("ball.toml", BALL);
    let lines = settings.lines().map(str::trim).filter(|line| !line.is_empty());
    lab.run(bench, &["checks=[]"].into_iter().chain(lines).collect::<Vec<_>>()).exits(0).telemetry()
}

#[track_caller]
pub fn ball(settings: &str) -> Telemetry {
    fly("ball.toml", settings)
}

impl Telemetry {
    /// The turn from the attitude with this prefix to the true one, in body axes.
    pub fn turns_to_truth(&self, prefix: &str) -> Vec<Vector3<f64>> {
        let pairs = self.attitudes(prefix).into_iter().zip(self.attitudes("true"));
        let known =
            |turn: UnitQuaternion<f64>| if turn.w.is_nan() { turn.imag() } else { turn.scaled_axis() };
        pairs.map(|(from, to)| known(from.inverse() * to)).collect()
    }

    /// The estimate's largest error from this time on, in degrees.
    pub fn worst_estimate(&self, from: f64) -> f64 {
        let errors: Vec<f64> = self.turns_to_truth("est").iter().map(|turn| turn.norm() / DEGREE).collect();
        super::telemetry::peak(&self.during(&errors, from, f64::MAX), 0.0)
    }
}
