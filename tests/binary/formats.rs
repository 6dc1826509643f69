//! Files of format 1, which every later release must open.

use std::fs;

use serde_json::json;

use crate::support::telemetry::peak;
use crate::support::{Finished, Lab, Telemetry};

/// Rows in the fixture's `telemetry.csv`.
const CYCLES: usize = 22;
/// Of a column's largest value. It lets a release round differently, but not read a field differently.
const TOLERANCE: f64 = 1e-6;
/// For a column that holds only rounding errors.
const FLOOR: f64 = 1e-14;

fn lab() -> Lab {
    let lab = Lab::new();
    lab.copy_fixture("format-1", "old");
    lab.copy_fixture("format-1/run", "old/run");
    lab
}

/// Replays every record, whether or not the last bits agree.
fn replay_whole(lab: &Lab) -> Finished {
    let replay = lab.replay(&lab.path("old/run"), &[]);
    let summary = replay.json();
    assert_eq!(summary["cycles"], CYCLES, "{summary}");
    if summary["identical"] == true {
        return replay.exits(0);
    }
    assert!(summary["cause"].as_str().unwrap().contains("differ from the recording"), "{summary}");
    replay.exits(1)
}

#[test]
fn the_bench_file_and_the_runs_own_are_valid_and_alike() {
    let lab = lab();
    let [written, saved] = ["old/bench.toml", "old/run/bench.toml"]
        .map(|name| lab.airbench(&["check", name, "--json"]).exits(0).json());
    assert_eq!(written, saved);
    let drivers = ["wheel-x (odrive)", "wheel-y (nsp)", "imu (vn100)", "supply (scpi)", "board (text)"];
    assert_eq!(written["drivers"], json!(drivers));
    assert_eq!(written["devices"].as_array().unwrap().len(), 14);
    assert_eq!([&written["steps"], &written["checks"]], [2, 2]);
    assert_eq!([&written["duration_s"], &written["rate_hz"]], [4.0, 5.0]);
}

#[test]
#[cfg(unix)]
fn both_bench_files_run() {
    let lab = lab();
    for name in ["old/bench.toml", "old/run/bench.toml"] {
        let run = lab.with_overrides(&["run", name, "--allow-external"], &[]).exits(0);
        assert_eq!(run.event("push of 1 mN m for 0.5 s").0, 1.0);
        assert_eq!(run.event("slew at 1 deg/s, kd 0.25 N m s/rad").0, 2.0);
        assert!(run.telemetry().column("demand_z_n_m").contains(&0.001));
    }
}

#[test]
fn the_campaign_file_runs() {
    let summary = lab().with_overrides(&["campaign", "old/campaign.toml"], &[]).exits(0).json();
    assert_eq!([&summary["passed"], &summary["first_seed"]], [2, 3]);
    assert_eq!(summary["cases"][1]["name"], "proportional, control.rate=10 Hz");
}

#[test]
fn a_replay_gives_the_recorded_telemetry_and_events() {
    let lab = lab();
    let replay = replay_whole(&lab);
    let (old, new) = (Telemetry::read(&lab.path("old/run")), replay.telemetry());
    assert_eq!((old.text("state").len(), old.text("state")), (CYCLES, new.text("state")));
    for name in old.names.iter().filter(|name| *name != "state") {
        let (old, new) = (old.column(name), new.column(name));
        let filled: Vec<f64> = old.iter().copied().filter(|value| !value.is_nan()).collect();
        let bound = TOLERANCE * peak(&filled, 0.0) + FLOOR;
        for (row, (old, new)) in old.iter().zip(new).enumerate() {
            let agrees = (old - new).abs() <= bound || (old.is_nan() && new.is_nan());
            assert!(agrees, "{name} in row {row} was {old}, and is now {new}");
        }
    }
    for (time, words) in [
        (1.0, "injected fault begins: push"),
        (1.6, "5° to go"),
        (1.8, "point at 9 deg, kp 0.08 N m/rad"),
        (2.0, "inject the fault silent on accelerometer"),
    ] {
        assert_eq!(replay.event(words).0, time);
    }
}

#[test]
fn a_replay_whose_last_bits_differ_goes_to_the_end_and_says_so() {
    let lab = lab();
    let mut recording = fs::read(lab.path("old/run/inputs.bin")).unwrap();
    // The first digest follows the header, a length, the flags and an index.
    recording[12 + 2 + 1 + 8] ^= 1;
    lab.write("old/run/inputs.bin", recording);
    let summary = replay_whole(&lab).json();
    assert_eq!(summary["cause"], "estimates or commands differ from the recording, first at 0 s");
}

#[test]
fn the_run_is_listed_reported_and_exported() {
    let lab = lab();
    let listed = &lab.airbench(&["runs", "old", "--json"]).exits(0).json()["runs"][0];
    assert_eq!(["name", "mode", "outcome"].map(|key| &listed[key]), ["format-1", "simulation", "passed"]);
    let page = lab.airbench(&["report", "old/run"]).exits(0).file("old/run/report.html");
    for words in ["turns gently", "<svg", "5° to go", "the run is over", "stribeck_speed"] {
        assert!(page.contains(words), "no `{words}` in the report");
    }
    assert_eq!(lab.airbench(&["export", "old/run", "--json"]).exits(0).json()["rows"], CYCLES);
}

#[test]
fn events_that_a_spreadsheet_saved_again_are_not_taken_for_none() {
    let lab = lab();
    lab.write("old/run/events.csv", "t_s;kind;message\n0;request;arm\n");
    lab.airbench(&["report", "old/run"]).exits(2).says("saved again by another program");
}

#[test]
fn an_own_estimators_answers_replay_without_it() {
    let lab = Lab::new();
    lab.copy_fixture("format-1/own-estimator", "old");
    let (old, new) = (Telemetry::read(&lab.path("old")), lab.replay(&lab.path("old"), &[]).telemetry());
    for name in ["est_qz", "est_wz_rad_s", "wheel_z_current_a"] {
        let (old, new) = (old.column(name), new.column(name));
        let differences: Vec<f64> = old.iter().zip(&new).map(|(old, new)| old - new).take(10).collect();
        assert!(
            old.len() == new.len() && peak(&differences, 0.0) < TOLERANCE * peak(&old[..10], 0.0),
            "{name}"
        );
    }
}
