//! Steps, checks and the run folder.

use crate::support::telemetry::peak;
use crate::support::{Lab, RPM, assert_within};

#[test]
fn each_kind_of_step_does_what_it_says() {
    let steps = r#"steps=[
        { at = "0 s", slew = "2 deg/s" },
        { at = "60 s", wheel_speed = "800 rpm", wheel = "z" },
        { at = "80 s", wheel_current = "-0.1 A" },
        { at = "90 s", coast = true },
        { at = "100 s", point = "0 deg", law = "none" },
        { at = "105 s", law = "pid" },
    ]"#;
    let log = Lab::new().run("slew-90", &[steps, "checks=[]", "duration=250 s"]).exits(0).telemetry();
    let current = log.column("wheel_z_current_a");
    assert!(peak(&log.during(&log.column("true_wz_rad_s"), 50.0, 60.0), 2_f64.to_radians()) < 5e-4);
    assert!(peak(&log.during(&log.column("wheel_z_speed_rad_s"), 75.0, 80.0), 800.0 * RPM) < 1.5 * RPM);
    assert!(peak(&log.during(&current, 80.0, 89.9), -0.1) < 1e-12);
    assert_eq!(peak(&log.during(&current, 90.0, 104.9), 0.0), 0.0);
    assert!(log.last("true_pointing_error_rad").to_degrees() < 1.0);
}

#[test]
fn gains_laws_and_compensation_change_without_a_bump() {
    let largest_jump = |change: &str| {
        let steps = format!(r#"steps=[{{ point = "90 deg" }}, {{ at = "30 s", {change} }}]"#);
        let log = Lab::new().run("slew-90", &[&steps, "duration=40 s"]).telemetry();
        let jumps: Vec<f64> = log
            .during(&log.column("wheel_z_current_a"), 29.0, 39.0)
            .windows(2)
            .map(|pair| pair[1] - pair[0])
            .collect();
        peak(&jumps, 0.0)
    };
    // At 30 s the error is about 9°, so each of these would jump by 0.04 A or far more.
    for change in [
        r#"pid = { kp = "0.06 A/deg" }"#,
        r#"pid = { ki = "0.002 A/(deg s)" }"#,
        r#"law = "pd""#,
        "friction_compensation = true",
    ] {
        assert_within(largest_jump(change), 0.0, 0.025);
    }
}

#[test]
fn checks_set_the_exit_status_and_fill_junit() {
    let lab = Lab::new();
    let checks = r#"checks=[
        { metric = "peak_current", name = "a <b> & \"c\"", below = "1 A" },
        { metric = "zero_crossings", above = 2, below = 2 },
        { metric = "settling_time", within = "0.001 arcsec", below = "300 s" },
        { metric = "peak_rate", above = "10 deg/s" },
    ]"#;
    let run = lab.with_overrides(&["run", "slew-90", "--junit", "ci/results.xml"], &[checks]).exits(1);
    let statuses: Vec<_> =
        run.json()["checks"].as_array().unwrap().iter().map(|check| check["status"].clone()).collect();
    assert_eq!(statuses, ["failed", "passed", "failed", "passed"]);
    assert_eq!((run.check(0), run.file("summary.json")), (2.2, run.stdout.clone()));
    let junit = std::fs::read_to_string(lab.path("ci/results.xml")).unwrap();
    assert!(junit.contains(r#"tests="5" failures="2" errors="0""#), "{junit}");
    assert!(
        junit.contains(
            r#"name="a &lt;b&gt; &amp; &quot;c&quot;"><failure message="2.2 A; wanted at most 1 A"/>"#
        ),
        "{junit}"
    );
}

#[test]
fn a_shortened_run_skips_the_checks_it_cannot_reach() {
    let run = Lab::new().run("slew-90", &["duration=2 s"]).exits(0);
    assert_eq!(run.json()["checks"][0]["status"], "skipped");
}

#[test]
fn a_run_folder_is_never_overwritten_and_its_name_stays_inside_logs() {
    let lab = Lab::new();
    lab.write("precious/data.txt", "keep");
    lab.airbench(&["run", "slew-90", "--out", "precious"]).exits(2).says("never overwrites");
    for _ in 0..2 {
        lab.airbench(&["run", "slew-90", "--set", "duration=1 s", "--set", "name=../../x"]).exits(0);
    }
    let has_log =
        |entry: std::io::Result<std::fs::DirEntry>| entry.unwrap().path().join("telemetry.csv").exists();
    assert_eq!(std::fs::read_dir(lab.path("logs")).unwrap().map(has_log).collect::<Vec<_>>(), [true, true]);
}

#[test]
fn a_lower_log_rate_thins_the_rows_but_not_the_checks() {
    let lab = Lab::new();
    let (full, thin) = (lab.run("slew-90", &[]), lab.run("slew-90", &["log.rate=0.5 Hz"]));
    assert_eq!(thin.telemetry().column("t_s"), (0..=150).map(|row| f64::from(row * 2)).collect::<Vec<_>>());
    assert_eq!(thin.json()["checks"], full.json()["checks"]);
}
