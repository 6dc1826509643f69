//! The guards and the spin-down, on a table unlike the presets.

use crate::support::telemetry::peak;
use crate::support::{Finished, Lab};

fn run(overrides: &[&str]) -> Finished {
    Lab::new().run(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/binary/uneven.toml"), overrides)
}

#[track_caller]
fn assert_stops_as_reversed(overrides: &[&str]) {
    let (time, message) = run(overrides).exits(3).event("-> stopped");
    assert!(time <= 3.0 && message.contains("reversed"), "{overrides:?}: {time} s, {message}");
}

#[test]
fn a_noisy_gyro_is_stopped_at_any_rate_if_it_is_reversed_and_not_otherwise() {
    for rate in [10, 50, 200].map(|rate| format!("control.rate={rate} Hz")) {
        for noise in [0.2, 0.6].map(|noise| format!("gyro.noise={noise} deg/sqrt(h)")) {
            assert_stops_as_reversed(&[&rate, &noise, "sim.faults=[{kind='reversed', device='gyro'}]"]);
            assert_eq!(run(&[&rate, &noise]).exits(0).json()["alarms"], serde_json::json!({}));
        }
    }
}

#[test]
fn a_reversed_wheel_that_takes_speed_is_not_taken_for_dead() {
    let keys = ["wheels.big.input=speed", "wheels.top.input=speed"];
    assert_eq!(run(&keys).exits(0).json()["alarms"], serde_json::json!({}));
    for wheel in ["big", "top"] {
        let fault = format!("sim.faults=[{{kind='reversed', device='wheel {wheel}'}}]");
        assert_stops_as_reversed(&[keys[0], keys[1], &fault]);
    }
}

#[test]
fn a_spin_down_keeps_it_level_whatever_the_wheels_hold() {
    for speed in [500, 2000, 3500].map(|speed| format!("sim.wheels.big.initial_speed={speed} rpm")) {
        let safety = "safety={finish='spin-down', spin_down_time='50 s'}";
        let run = run(&[&speed, "steps=[{point='0 deg'}]", safety, "duration=5 s"])
            .exits(0)
            .says("ran out of time");
        let log = run.telemetry();
        // The sine of half a degree, for a tilt of one.
        assert!(peak(&log.column("true_qx"), 0.0).max(peak(&log.column("true_qy"), 0.0)) < 0.0087, "{speed}");
    }
}
