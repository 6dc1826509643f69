//! `report`, `export`, `runs`, `schema` and `completions`.

use std::fs;
use std::process::Command;

use crate::support::Lab;

const NAME: &str = "name=\"=<script>alert(1)</script>\\u001b[2J/../x\"";

#[test]
fn a_report_stands_alone_and_keeps_names_as_text() {
    let lab = Lab::new();
    lab.run("slew-90", &[NAME]).exits(0);
    lab.airbench(&["report", "run-0", "--out", "page.html", "--svg", "plots"]).exits(0);
    let page = fs::read_to_string(lab.path("page.html")).unwrap();
    for words in [
        "&lt;script&gt;alert(1)",
        "passed",
        "within 1 deg",
        "step 1: point at 90 deg",
        "speed, rpm",
        "torque_constant",
    ] {
        assert!(page.contains(words), "no `{words}`");
    }
    assert!(!page.contains("<script>alert") && !page.contains('\u{1b}') && !page.contains("src="));
    assert!(fs::read_to_string(lab.path("plots/01-attitude.svg")).unwrap().contains("<polyline"));

    lab.airbench(&["report", "run-0", "--out", "run-0/telemetry.csv"]).exits(2).says("another kind of file");
    lab.airbench(&["report", "plots"]).exits(2).says("not a run folder");
}

#[test]
fn residuals_are_taken_on_the_experiments_clock_and_the_short_way_round() {
    let lab = Lab::new();
    // Two tables that coast alike, 2° apart, through ±180°, and are logged at different rates.
    for (heading, rate) in [("170", "10"), ("172", "4")] {
        let own = [format!("table.initial_attitude={heading} deg"), format!("control.rate={rate} Hz")];
        let common = [
            "control.law=none",
            "checks=[]",
            "duration=20 s",
            "sim={link=false, table.initial_rate='1 deg/s', wheels.z.initial_speed='0 rpm'}",
        ];
        lab.run("slew-90", &[&common[..], &[&own[0], &own[1], "gyro.noise=0 deg/sqrt(h)"]].concat()).exits(0);
    }
    lab.airbench(&["report", "run-0", "run-1"]).exits(0);
    let page = fs::read_to_string(lab.path("run-0/report.html")).unwrap();
    assert!(
        page.contains("<td>Attitude heading</td><td>2 deg</td><td>2 deg</td>"),
        "{:?}",
        page.split("<th>RMS").nth(1).map(|rest| &rest[..200])
    );
}

#[test]
fn no_result_replaces_a_file_of_another_kind() {
    let lab = Lab::new();
    let run = lab.run("three-axis-table", &["duration=5 s"]).exits(0);
    lab.write("table.toml", "extends = 'slew-90'");
    lab.write("imu.csv", "t_s,gyro_x_rad_s,gyro_y_rad_s,gyro_z_rad_s\n0,0,0,1\n1,0,0,1\n2,0,0,1\n");
    let kept = || {
        ["table.toml", "run-0/telemetry.csv", "run-0/bench.toml"]
            .map(|name| fs::read(lab.path(name)).unwrap())
    };
    let before = kept();
    for (command, own) in [
        (&["run", "slew-90", "--junit"][..], "checks.xml"),
        (&["estimate", "imu.csv", "--out"], "attitude.csv"),
        (&["export", "run-0", "--out"], "run.mcap"),
        (&["report", "run-0", "--out"], "page.html"),
    ] {
        for (name, status) in [("table.toml", 2), ("run-0/telemetry.csv", 2), (own, 0), (own, 0)] {
            lab.airbench(&[command, &[name]].concat()).exits(status);
        }
    }
    let record = run.folder.join("bench.toml");
    lab.airbench(&["identify", "wheel", "run-0", "--write", record.to_str().unwrap()])
        .exits(2)
        .says("record of a run");
    assert!(kept() == before);
}

#[test]
fn one_runs_report_shows_its_hold_too() {
    let lab = Lab::new();
    let run = lab.run("one-axis-table", &["safety.max_turn=50 deg"]).exits(3);
    assert!(run.event("-> holding").0 < 100.0);
    lab.airbench(&["report", "run-0", "--svg", "plots"]).exits(0);
    let plot = fs::read_to_string(lab.path("plots/01-attitude.svg")).unwrap();
    assert!(plot.split(['>', '<']).any(|text| text.trim() == "500"));
}

#[test]
fn a_mistaken_flag_is_answered_in_json_too() {
    let answer = Lab::new().airbench(&["run", "slew-90", "--bogus", "--json"]).exits(2).json();
    assert_eq!(answer["error"], "unexpected argument '--bogus' found");
}

#[test]
fn runs_are_listed_with_their_verdicts() {
    let lab = Lab::new();
    assert_eq!(lab.airbench(&["runs"]).exits(0).stdout, "no runs in logs\n");
    lab.airbench(&["run", "slew-90", "--set", NAME]).exits(0);
    lab.airbench(&["run", "zero-crossing", "--set", "control.friction_compensation=false"]).exits(1);
    let listed = lab.airbench(&["runs"]).exits(0).stdout;
    assert!(
        listed.lines().count() == 2
            && listed.contains("passed")
            && listed.contains("failed")
            && !listed.contains('\u{1b}')
    );
    assert_eq!(lab.airbench(&["runs", "--json"]).json()["runs"][1]["outcome"], "failed");
    assert!(lab.airbench(&["completions", "bash"]).exits(0).stdout.contains("--headless"));
}

#[test]
fn a_cut_off_last_row_is_skipped_and_a_damaged_one_named() {
    let lab = Lab::new();
    let log = lab.run("slew-90", &["duration=2 s"]).exits(0).file("telemetry.csv");
    lab.write("run-0/telemetry.csv", &log[..log.len() - 60]);
    assert_eq!(lab.airbench(&["export", "run-0", "--json"]).exits(0).json()["rows"], 20);
    lab.write("run-0/telemetry.csv", log.replacen("running\n", "running\n1,2\n", 1));
    lab.airbench(&["export", "run-0"]).exits(2).says("line 3 has 2 cells");
}

#[test]
#[ignore = "needs Python"]
fn pandas_mcap_and_a_schema_validator_read_our_files() {
    let lab = Lab::new();
    let run = lab.run("three-axis-table", &["duration=20 s"]).exits(0);
    lab.airbench(&["export", "run-0", "--format", "mcap", "--out", "run.mcap"]).exits(0);
    lab.write("schema.json", lab.airbench(&["schema"]).exits(0).stdout);
    lab.write("misspelt.toml", "[control]\nlaww = 'pid'");
    let root = env!("CARGO_MANIFEST_DIR");
    let presets = fs::read_dir(format!("{root}/bench-configs"))
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .filter(|path| path.is_file());
    let mut python = Command::new(crate::support::python());
    python
        .arg(format!("{root}/tests/peers/results.py"))
        .args(["run-0", "run.mcap", "schema.json", "misspelt.toml"])
        .args(presets);
    let output = python.current_dir(lab.path("")).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let events = run.file("events.csv").lines().count() - 1;
    let expected = serde_json::json!({ "rows": 201, "events": events, "text_columns": ["state"], "refused": ["misspelt.toml"] });
    assert_eq!(serde_json::from_slice::<serde_json::Value>(&output.stdout).unwrap(), expected);
}
