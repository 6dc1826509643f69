//! The gyroless filters: in the loop, as the fallback, and against the figures in Santos's thesis.

use nalgebra::{Matrix3, SMatrix, SVector};
use serde_json::Value;

use crate::support::telemetry::peak;
use crate::support::{Finished, Lab, assert_within};

const KINDS: [&str; 6] = ["daekf", "daukf", "eaekf", "eaukf", "avekf", "avukf"];

/// In degrees, from a time to the end.
fn worst_pointing(run: &Finished, from: f64) -> f64 {
    let log = run.telemetry();
    peak(&log.during(&log.column("true_pointing_error_rad"), from, f64::MAX), 0.0).to_degrees()
}

#[test]
fn every_filter_points_a_table_that_has_no_gyro() {
    for kind in KINDS {
        let run = Lab::new().run("three-axis-table", &["gyro.axes=[]", &format!("estimator.kind={kind}")]);
        assert_within(worst_pointing(&run.exits(0), 240.0), 0.0, 0.2);
    }
}

#[test]
fn a_rate_filter_stands_in_for_the_gyro_of_another_attitude_filter() {
    let chain = ["gyro.axes=[]", "estimator.kind=qukf", "estimator.rate_filter=eaekf"];
    assert_within(worst_pointing(&Lab::new().run("three-axis-table", &chain).exits(0), 240.0), 0.0, 0.2);
}

/// The gyro fails in the middle of a turn. The bounds are the presets' own checks.
#[test]
fn the_fallback_keeps_pointing_after_the_gyro_fails() {
    for (bench, duration, strike, from, bound) in
        [("three-axis-table", 300, 42.0, 240.0, 0.2), ("conasat", 600, 20.0, 100.0, 5.0)]
    {
        // Behind a link, a NaN shows as silence.
        for (fault, limit) in [("silent", 0.4), ("frozen", 0.7), ("non-finite", 0.4)] {
            let schedule = format!("sim.faults=[{{at='{strike} s', kind='{fault}', device='gyro'}}]");
            let overrides = ["estimator.fallback=avekf", &schedule, &format!("duration={duration} s")];
            let run = Lab::new().run(bench, &overrides).exits(0);
            assert_within(run.event("fallback: ").0 - strike, 0.0, limit + 1e-6);
            assert_within(worst_pointing(&run, from), 0.0, bound);
        }
    }
}

/// Only the case with samples 1 s apart.
fn reduced(name: &str, overrides: &[&str]) -> Value {
    let file = format!("{}/bench-configs/campaigns/thesis-{name}.toml", env!("CARGO_MANIFEST_DIR"));
    let (lab, whole) = (Lab::new(), std::fs::read_to_string(file).unwrap());
    lab.write("reduced.toml", whole.replace(r#"["10 Hz", "2 Hz", "1 Hz"]"#, r#"["1 Hz"]"#));
    let campaign = lab.with_overrides(&["campaign", "reduced.toml"], overrides);
    campaign.exits(0).json()["cases"][0]["signals"].take()
}

#[track_caller]
fn assert_meets(signals: &Value, signal: &str, printed: f64) {
    assert_within(signals[signal]["peak_mean_plus_3_sigma"].as_f64().unwrap(), 1e-4, 1.15 * printed);
}

#[test]
fn rate_filters_meet_table_4_10() {
    let signals = reduced("rate", &["duration=200 s"]);
    for (kind, printed) in KINDS.iter().zip([0.191, 0.198, 0.176, 0.103]) {
        assert_meets(&signals, &format!("{kind}.rate_error"), printed);
    }
}

/// With correlated noise no filter can meet the slow case, as the next test shows.
#[test]
fn attitude_and_rate_filters_meet_tables_5_10_and_5_11() {
    for (motion, noise, attitude, rate) in [
        ("slow", "0 nT", [1.49, 1.49], [0.018, 0.018]),
        ("spin", "200 nT", [1.98, 1.88], [5.066, 4.734]),
        ("tumbling", "200 nT", [2.06, 1.94], [0.186, 0.181]),
    ] {
        let signals = reduced(motion, &["duration=200 s", &format!("magnetometer.correlated_noise={noise}")]);
        for (index, kind) in ["avekf", "avukf"].iter().enumerate() {
            assert_meets(&signals, &format!("{kind}.attitude_error"), attitude[index]);
            assert_meets(&signals, &format!("{kind}.rate_error"), rate[index]);
        }
    }
}

/// The least mean + 3σ, in degrees, of the turn about the Sun after 100 s of the slow case.
///
/// It is the covariance of the optimal filter, given the exact Sun, position and torques. The states are that turn,
/// its rate, and the magnetometer's correlated noise and bias, in µT.
fn best_possible(rate: f64, bias: f64) -> f64 {
    let overrides =
        ["orbit.epoch='2008-01-01T20:00:00Z'", &format!("control.rate={rate} Hz"), "duration=101 s"];
    let log = Lab::new().run("itasat", &overrides).exits(0).telemetry();
    let (noise, kept) = (0.2_f64.powi(2), (-0.01 / rate).exp());
    let diagonal = |turn, rate, correlated, bias| {
        SMatrix::from_diagonal(&SVector::from([
            turn, rate, correlated, correlated, correlated, bias, bias, bias,
        ]))
    };
    let mut transition = diagonal(1.0, 1.0, kept, 1.0);
    transition[(0, 1)] = 1.0 / rate;
    let mut covariance = diagonal(1.0, 0.1745_f64.powi(2), noise, bias * bias);
    for (field, sun) in log.vectors("orbit_field_#_t").iter().zip(log.vectors("sun_#")) {
        covariance = transition * covariance * transition.transpose()
            + diagonal(0.0, 0.0, noise * (1.0 - kept * kept), 0.0);
        let across = field.cross(&sun) * 1e6;
        let seen = SMatrix::<f64, 3, 8>::from_fn(|i, j| {
            if j == 0 { across[i] } else { f64::from(j == i + 2 || j == i + 5) }
        });
        let spread = seen * covariance * seen.transpose() + Matrix3::identity() * noise;
        let gain = covariance * seen.transpose() * spread.try_inverse().unwrap();
        let rest = SMatrix::identity() - gain * seen;
        covariance = rest * covariance * rest.transpose() + gain * gain.transpose() * noise;
    }
    // The size of a normal error has a mean of 0.798 σ, and a deviation of 0.603 σ.
    (0.798 + 3.0 * 0.603) * covariance[(0, 0)].sqrt().to_degrees()
}

#[test]
fn the_slow_case_is_near_the_best_possible_which_is_worse_than_printed() {
    let mut best = 0.0;
    for (rate, printed) in [(10.0, 1.15), (2.0, 1.31), (1.0, 1.49)] {
        best = best_possible(rate, 0.2);
        println!("{rate} Hz: {best:.2} deg, or {:.2} deg without the bias", best_possible(rate, 0.0));
        assert!(best > 1.15 * printed);
    }
    let signals = reduced("slow", &["duration=200 s"]);
    for kind in ["avekf", "avukf"] {
        let ours = signals[format!("{kind}.attitude_error")]["peak_mean_plus_3_sigma"].as_f64().unwrap();
        assert_within(ours / best, 0.9, 1.4);
    }
}
