//! `init`, `ports` and `probe`.

use std::io::Write;

use serde_json::Value;

use crate::support::{self, Finished, Lab, assert_within};

fn probe(bench: &str, truth: &[&str], flags: &[&str]) -> (Finished, Vec<f64>) {
    let lab = Lab::new();
    let emulator = lab.emulate(bench, &support::flags(truth));
    let probed = lab.airbench(&[&["probe", bench, "--port", "table", "--json"], flags].concat());
    let log = emulator.telemetry();
    (probed, log.column(if bench == "one-axis-table" { "wheel_z_current_a" } else { "wheel_a_current_a" }))
}

fn signs(report: &Value) -> Vec<&str> {
    report["pulses"].as_array().unwrap().iter().map(|pulse| pulse["sign"].as_str().unwrap()).collect()
}

#[test]
fn init_writes_a_commented_file_that_runs_and_never_overwrites() {
    let lab = Lab::new();
    lab.airbench(&["init", "slew-90"]).exits(0);
    assert!(std::fs::read_to_string(lab.path("bench.toml")).unwrap().starts_with("# Carrara"));
    lab.run("bench.toml", &[]).exits(0);
    lab.airbench(&["init"]).exits(2).says("already there");
    lab.airbench(&["init", "konasat", "--out", "new.toml"]).exits(2).says("did you mean `conasat`");
    assert!(lab.airbench(&["ports", "--json"]).exits(0).json()["ports"].is_array());
}

#[test]
fn a_probe_reports_the_link_and_moves_nothing() {
    // Of 80 frames, none is lost once in 440,000 probes. Of the 20 at 10 Hz, none is lost once in 26.
    let rate = "control.rate=40 Hz";
    let (probed, currents) =
        probe("one-axis-table", &["sim.link={delay='120 ms', loss=0.15}", rate], &["--set", rate]);
    let report = probed.exits(0).json();
    assert!(currents.iter().all(|current| *current == 0.0));
    assert_eq!(
        (report["devices"][3]["name"].as_str(), report["can_carry_loop"].as_bool()),
        (Some("gyro"), Some(true))
    );
    assert_within(report["ports"][0]["round_trip_s"].as_f64().unwrap(), 0.11, 0.5);
    assert_within(report["devices"][0]["reading"][0].as_f64().unwrap(), 120.0, 126.0);
    assert!(
        report["ports"][0]["lost"].as_u64() > Some(0) && report["devices"][0]["loss"].as_f64() > Some(0.0)
    );
}

#[test]
fn pulses_find_what_is_wired_backwards() {
    let cases: [(&[&str], _, _); 4] = [
        (&[], ["right", "right", "right"], 0),
        (
            &["sim.faults=[{kind='reversed', device='wheel z'}]", "sim.coils.y.axis=[0, -1, 0]"],
            ["reversed", "right", "reversed"],
            1,
        ),
        (&["sim.gyro.axes=[[0, 0, -1]]"], ["reversed"; 3], 1),
        (&["sim.faults=[{kind='dead'}]"], ["no_response", "right", "right"], 1),
    ];
    std::thread::scope(|scope| {
        for (truth, expected, status) in cases {
            scope.spawn(move || {
                let (probed, currents) = probe("one-axis-table", truth, &["--arm"]);
                assert_eq!(signs(&probed.exits(status).json()), expected, "{truth:?}");
                assert!(currents.iter().all(|current| current.abs() < 0.4));
            });
        }
    });
}

#[test]
fn pulses_measure_a_wheels_axis_and_the_cages_field() {
    let (probed, _) = probe("three-axis-table", &["sim.wheels.b.axis=[-1, 0, 0]"], &["--arm"]);
    let report = probed.exits(1).json();
    assert_eq!(
        (&signs(&report)[..4], &signs(&report)[7..]),
        (&["right", "askew", "right", "right"][..], &["right"; 3][..]),
        "{report:#}"
    );
    assert_within(report["pulses"][1]["axis"][0].as_f64().unwrap(), -1.0, -0.98);
}

#[test]
fn a_slow_magnetometer_still_checks_the_cage() {
    let keys = [
        "coils=false",
        "sim.coils=false",
        "desaturation.law=none",
        "magnetometer={rate='2 Hz', coil_pause=false}",
    ];
    let (probed, _) = probe("three-axis-table", &keys, &[&["--arm"], &support::flags(&keys)[..]].concat());
    assert_eq!(signs(&probed.exits(0).json())[4..], ["right"; 3]);
}

#[test]
fn an_xbee_in_the_other_mode_is_refused() {
    for [actual, believed] in
        [[1, 2], [2, 1]].map(|modes| modes.map(|mode| format!("link.radio=xbee-api-{mode}")))
    {
        probe("one-axis-table", &[&actual], &["--set", &believed]).0.exits(2).says("make them agree");
    }
}

#[test]
fn a_port_that_makes_no_sense_is_blamed_on_the_baud_rate() {
    let lab = Lab::new();
    let mut terminal = crate::support::terminal::Terminal::new(80, 24);
    let (path, mut device) = terminal.as_port();
    std::thread::spawn(move || {
        while device.write(&[0xf8, 0x80, 0x78, 0xfe]).is_ok() {
            std::thread::sleep(std::time::Duration::from_millis(50));
        }
    });
    lab.airbench(&["probe", "one-axis-table", "--port", &path])
        .exits(3)
        .says("the baud rate is likely wrong");
}
