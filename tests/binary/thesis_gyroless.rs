//! The gyroless filters: in the loop, as the fallback, and against the figures in Santos's thesis.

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

/// The case with samples 1 s apart, over a few runs.
fn reduced(name: &str, overrides: &[&str]) -> Value {
    let file = format!("{}/bench-configs/campaigns/thesis-{name}.toml", env!("CARGO_MANIFEST_DIR"));
    let (lab, whole) = (Lab::new(), std::fs::read_to_string(file).unwrap());
    lab.write("reduced.toml", whole.replace(r#"["10 Hz", "2 Hz", "1 Hz"]"#, r#"["1 Hz"]"#));
    let campaign = lab.with_overrides(&["campaign", "reduced.toml", "--runs", "12"], overrides);
    campaign.exits(0).json()["cases"][0]["signals"].take()
}

#[track_caller]
fn assert_meets(signals: &Value, signal: &str, printed: f64) {
    assert_within(signals[signal]["peak_mean_plus_3_sigma"].as_f64().unwrap(), 1e-4, 1.15 * printed);
}

#[test]
fn rate_filters_meet_table_4_10() {
    let signals = reduced("rate", &[]);
    for (kind, printed) in KINDS.iter().zip([0.191, 0.198, 0.176, 0.103]) {
        assert_meets(&signals, &format!("{kind}.rate_error"), printed);
    }
}

/// With the correlated noise as well, they do not: see `docs/filters/gyroless.md`.
#[test]
fn attitude_and_rate_filters_meet_tables_5_10_and_5_11_in_white_noise() {
    for (motion, attitude, rate) in [
        ("slow", [1.49, 1.49], [0.018, 0.018]),
        ("spin", [1.98, 1.88], [5.066, 4.734]),
        ("tumbling", [2.06, 1.94], [0.186, 0.181]),
    ] {
        let signals = reduced(motion, &["magnetometer.correlated_noise=0 nT"]);
        for (index, kind) in ["avekf", "avukf"].iter().enumerate() {
            assert_meets(&signals, &format!("{kind}.attitude_error"), attitude[index]);
            assert_meets(&signals, &format!("{kind}.rate_error"), rate[index]);
        }
    }
}
