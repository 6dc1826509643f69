//! Someone else's law or flight computer, against the emulator.

use std::process::Command;
use std::{fs, thread};

use crate::support::telemetry::peak;
use crate::support::{EXAMPLES, Lab, assert_within, flags, python};

const SHORT: [&str; 2] =
    ["duration=24 s", "checks=[{metric='peak_pointing_error', from='22 s', below='1 deg'}]"];

#[test]
fn a_late_answer_is_ridden_through_and_is_not_taken_for_the_next() {
    let lab = Lab::new();
    lab.write(
        "law.sh",
        r#"read setup; echo '{"ready": true}'; n=0
        while read -r line; do
            n=$((n + 1)); torque=0.01
            if [ $n = 5 ]; then sleep 0.4; torque=0.05; fi
            echo "{\"torque_n_m\": [0, 0, $torque]}"
        done"#,
    );
    let overrides = [
        "control.law=external",
        "external.command=['sh', 'law.sh']",
        "duration=3 s",
        "safety.ride_through=2 s",
    ];
    let run = lab.with_overrides(&["run", "slew-90", "--realtime", "--allow-external"], &overrides).exits(0);
    assert!(run.event("law_late").0 < run.event("no longer so: the external law is late").0);
    assert_within(peak(&run.telemetry().column("wheel_z_current_a"), 0.0), 0.39, 0.41);
    lab.replay(&run.folder, &[]).exits(0);
}

#[test]
fn the_emulator_judges_a_host_on_the_truth() {
    // The host's gyro is 0.5 deg/s off, so it believes that it holds still while the table creeps.
    let bench = [
        "steps=[{point='0 deg'}]",
        "control.law=precision",
        "duration=5 s",
        "checks=[{metric='peak_pointing_error', from='4 s', below='1 deg'}, {metric='peak_estimation_error', below='90 deg'}]",
    ];
    thread::scope(|scope| {
        for (bias, status) in [("sim.gyro.bias=0 deg/s", 0), ("sim.gyro.bias=0.5 deg/s", 1)] {
            scope.spawn(move || {
                let lab = Lab::new();
                let mut table = lab.emulate(
                    "slew-90",
                    &[flags(&bench), vec!["--set", bias, "--judge", "--junit", "checks.xml"]].concat(),
                );
                let _host = lab.start(
                    &[vec!["run", "slew-90", "--port", "table", "--arm"], flags(&bench[..2])].concat(),
                    "host",
                );
                assert_eq!(table.wait(), Some(status));
                let checks = &table.summary()["checks"];
                assert_eq!(
                    (&checks[0]["judged_on"], &checks[1]["status"]),
                    (&"truth".into(), &"skipped".into())
                );
                assert_eq!(
                    fs::read_to_string(lab.path("checks.xml")).unwrap().contains("<failure"),
                    status == 1
                );
            });
        }
    });
}

#[test]
#[ignore = "needs Python"]
fn the_python_law_and_the_flight_computer_turn_the_table_over_a_port() {
    thread::scope(|scope| {
        scope.spawn(|| {
            let lab = Lab::new();
            let mut table = lab.emulate("slew-90", &[flags(&SHORT), vec!["--judge"]].concat());
            let mut computer = Command::new(python());
            computer.arg(format!("{EXAMPLES}/flight_computer.py")).arg(lab.path("table"));
            assert_eq!(
                (lab.spawn(computer).wait(), table.wait()),
                (Some(0), Some(0)),
                "{:#}",
                table.summary()
            );
        });
        let lab = Lab::new();
        let table = lab.emulate("slew-90", &[]);
        let (bench, interpreter) =
            (format!("{EXAMPLES}/python.toml"), format!("external.command.0={}", python()));
        lab.with_overrides(
            &["run", &bench, "--port", "table", "--arm", "--allow-external"],
            &[SHORT[0], SHORT[1], &interpreter],
        )
        .exits(0);
        assert_within(*table.telemetry().heading("true").last().unwrap(), 89.0, 91.0);
    });
}

#[test]
#[ignore = "needs Python"]
fn the_python_law_killed_hung_or_answering_nan_stops_the_table() {
    thread::scope(|scope| {
        for (mishap, words) in [
            ("os.kill(os.getpid(), 9)", "the external law has ended"),
            ("time.sleep(60)", "law_late"),
            ("float('nan')", "not a finite number"),
            ("1 / 0", "stderr: ZeroDivisionError"),
        ] {
            scope.spawn(move || {
                let lab = Lab::new();
                fs::copy(format!("{EXAMPLES}/law.py"), lab.path("law.py")).unwrap();
                lab.write(
                    "faulty.py",
                    format!(
                        "import law, os, time\nsound = law.Cascade.torque\n\
                         law.Cascade.torque = lambda *a: sound(*a) if a[1]['t_s'] < 1.5 else {mishap}\nlaw.main()"
                    ),
                );
                let table = lab.emulate("slew-90", &[]);
                let command = format!("external.command=['{}', 'faulty.py']", python());
                let run = lab
                    .with_overrides(&["run", "slew-90", "--port", "table", "--arm", "--allow-external"], &["control.law=external", &command])
                    .exits(3);
                assert!(run.event(words).0 <= run.event("stopped: the external law has failed").0);
                table.wait_for_event("the host said stop");
                let log = table.telemetry();
                assert!(peak(&log.column("wheel_z_current_a"), 0.0) > 1.0 && log.last("wheel_z_current_a") == 0.0);
            });
        }
    });
}
