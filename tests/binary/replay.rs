//! Seeds and replays.

use std::fs;

use crate::support::Lab;

const RADIO: [&str; 2] =
    [r#"sim.link={ delay = "100 ms", jitter = "50 ms", loss = 0.2, corruption = 0.01 }"#, "duration=100 s"];

#[test]
fn the_same_seed_gives_the_same_bytes() {
    let lab = Lab::new();
    let log = |seed| {
        lab.with_overrides(&["run", "one-axis-table", "--seed", seed], &RADIO).exits(0).file("telemetry.csv")
    };
    assert!(log("7") == log("7"));
    assert!(log("7") != log("18446744073709551615"));
}

#[test]
fn removing_a_sensor_leaves_the_others_noise_unchanged() {
    let gyro = |overrides: &[&str]| {
        Lab::new()
            .run("coast-down", &[&["sim.link=false"], overrides].concat())
            .telemetry()
            .column("gyro_1_angle_rad")
    };
    assert!(gyro(&[]) == gyro(&["magnetometer=false"]));
}

#[test]
fn a_replay_is_the_run_byte_for_byte() {
    let lab = Lab::new();
    let run = lab.run("one-axis-table", &RADIO).exits(0);
    let replay = lab.replay(&run.folder, &[]).exits(0);
    assert_eq!(replay.json()["identical"], true);
    assert!(["telemetry.csv", "events.csv"].iter().all(|name| replay.file(name) == run.file(name)));
}

#[test]
fn a_replay_with_new_settings_estimates_again_and_says_it_is_open_loop() {
    let lab = Lab::new();
    let run = lab.run("one-axis-table", &["duration=20 s"]);
    let replay = lab.replay(&run.folder, &["estimator.kind=gyro"]).exits(0).says("open loop");
    let (before, after) = (run.telemetry(), replay.telemetry());
    assert!(after.column("est_qz") != before.column("est_qz"));
    assert!(after.column("true_qz") == before.column("true_qz"));
    lab.replay(&run.folder, &["coils.x=false"]).exits(2).says("cannot change");
}

#[test]
fn a_replay_notices_a_changed_bench_and_survives_a_damaged_recording() {
    let lab = Lab::new();
    let run = lab.run("slew-90", &["duration=20 s"]);
    let recording = fs::read(run.folder.join("inputs.bin")).unwrap();
    fs::write(run.folder.join("inputs.bin"), &recording[..recording.len() - 7]).unwrap();
    assert_eq!(lab.replay(&run.folder, &[]).exits(0).json()["cycles"], 200);
    for place in (12..recording.len() - 500).step_by(1777) {
        let mut damaged = recording.clone();
        damaged[place..place + 300].fill(0xfe);
        fs::write(run.folder.join("inputs.bin"), damaged).unwrap();
        let replay = lab.replay(&run.folder, &[]);
        assert!(replay.status <= 1 && replay.json()["duration_s"].is_number(), "{}", replay.stderr);
    }
    fs::write(run.folder.join("inputs.bin"), recording).unwrap();
    fs::write(
        run.folder.join("bench.toml"),
        run.file("bench.toml").replace("0.04 A/deg", "0.040000001 A/deg"),
    )
    .unwrap();
    assert_eq!(lab.replay(&run.folder, &[]).exits(1).json()["identical"], false);
}
