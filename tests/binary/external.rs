//! A law in another program, in lockstep. Shell scripts play the faulty ones.

use crate::support::telemetry::peak;
use crate::support::{EXAMPLES, Finished, Lab, RPM, assert_within, python};

/// Answers `answer` for 20 cycles, and then does `then` in each.
fn lab(answer: &str, then: &str) -> Lab {
    let lab = Lab::new();
    lab.write(
        "a b/law.sh",
        format!(
            "echo banner; read setup; echo '{{\"ready\": true}}'; n=0
            while read -r line; do n=$((n + 1)); if [ $n -le 20 ]; then echo '{answer}'; else {then}; fi; done"
        ),
    );
    lab.write(
        "a b/bench.toml",
        "extends = 'slew-90'\nduration = '6 s'\nchecks = []\ncontrol.law = 'external'
        external = { command = ['sh', 'law.sh'], timeout = '3 s' }",
    );
    lab
}

fn run(lab: &Lab, overrides: &[&str]) -> Finished {
    lab.with_overrides(&["run", "a b/bench.toml", "--allow-external"], overrides)
}

const TORQUE: &str = r#"{"torque_n_m": [0, 0, 0.01]}"#;

#[test]
fn a_program_starts_only_with_the_flag_and_never_through_a_shell() {
    let lab = lab(TORQUE, "exit");
    let touch = "external.command=['touch', 'ran']";
    lab.run("a b/bench.toml", &[touch]).exits(2).says("--allow-external");
    lab.airbench(&["check", "a b/bench.toml", "--set", touch]).exits(0);
    lab.write("c.toml", "bench = 'a b/bench.toml'");
    lab.with_overrides(&["campaign", "c.toml"], &[touch]).exits(2).says("--allow-external");
    run(&lab, &["external.command=['touch ran']"]).exits(2).says("cannot start `touch ran`");
    run(&lab, &["external.command=['echo', '$(touch ran)', '>ran']"])
        .exits(2)
        .says("stdout: $(touch ran) >ran");
    assert!(!lab.path("ran").exists() && !lab.path("a b/ran").exists() && !lab.path("run-1").exists());
}

#[test]
fn every_kind_of_failure_ends_in_a_stop_with_its_cause() {
    for (then, words) in [
        ("kill -9 $$", "has ended (signal: 9"),
        ("echo oops >&2; exit 7", "has ended (exit status: 7)"),
        ("exec sleep 60", "gave no answer within 3 s"),
        (r#"echo '{"torque_n_m": [0, 0, NaN]}'"#, "not a finite number"),
        (r#"echo '{"torque_n_m": [0, 0, null]}'"#, "not a finite number"),
        (r#"echo '{"torque": [0, 0, 1]}'"#, "unknown field `torque`"),
        (r#"echo '{"wheel_torques_n_m": [0, 0]}'"#, "gave 2 wheel torques, and the bench has 1"),
        ("echo hello", "answered `hello`: it is not JSON"),
        ("exec cat /dev/zero", "longer than the limit"),
        (r#"printf '%s\n%s\n' "$A" "$A""#, "unasked"),
    ] {
        let lab = lab(TORQUE, &format!("A='{TORQUE}'; {then}"));
        let run = run(&lab, &[]).exits(3);
        let (failed, stopped) = (run.event(words).0, run.event("stopped: the external law has failed").0);
        assert_within(stopped - failed, 0.0, 0.11);
        let log = run.telemetry();
        let currents = log.column("wheel_z_current_a");
        assert_within(peak(&log.during(&currents, 0.0, 1.9), 0.0), 0.39, 0.41);
        assert_eq!(peak(&log.during(&currents, failed, 6.0), 0.0), 0.0, "{then}");
        std::fs::remove_dir_all(lab.path("a b")).unwrap();
        let replay = lab.replay(&run.folder, &[]).exits(0);
        assert_eq!(replay.file("events.csv"), run.file("events.csv"));
    }
}

#[test]
fn stderr_goes_to_the_event_log_as_text_and_a_flood_is_counted() {
    let then = format!(r"printf 'a\033[2Jb\nsecond\n' >&2; [ $n != 30 ] || seq 300 >&2; echo '{TORQUE}'");
    let run = run(&lab(TORQUE, &then), &[]).exits(0);
    assert_eq!(run.event("stderr: a"), (run.event("stderr: second").0, "stderr: a [2Jb".into()));
    run.event("stdout: banner");
    run.event("and 202 more lines");
}

#[test]
fn actuator_commands_pass_through_the_supervisor() {
    let answer = r#"{"wheel_torques_n_m": 1e300, "dipoles_a_m2": [1000, -10]}"#;
    let run = run(&lab(answer, &format!("echo '{answer}'")), &["duration=30 s", "safety.max_rate=360 deg/s"])
        .exits(0);
    let log = run.telemetry();
    assert_within(peak(&log.column("wheel_z_current_a"), 0.0), 2.19, 2.2);
    assert_within(peak(&log.column("true_wheel_z_rad_s"), 0.0) / RPM, 3700.0, 0.95 * 4138.0);
    assert_eq!(
        [log.column("coil_x_dipole_a_m2"), log.column("coil_y_dipole_a_m2")].map(|it| peak(&it, 0.0)),
        [50.0, 10.0]
    );
}

#[test]
fn a_hold_takes_the_table_from_a_failed_law_with_or_without_gains() {
    for gains in ["name=pid", "control.pid.kp=0 A/deg"] {
        let run =
            run(&lab(TORQUE, "exit"), &["safety.responses.law_failed=hold", "duration=60 s", gains]).exits(3);
        run.event("holding: the external law has failed");
        let log = run.telemetry();
        assert_within(peak(&log.column("true_wz_rad_s"), 0.0), 0.03, 0.06);
        assert_within(log.last("true_wz_rad_s").abs(), 0.0, 1e-3);
    }
}

#[test]
#[ignore = "needs Python"]
fn the_python_example_holds_slew_90_and_is_deterministic() {
    let (lab, bench) = (Lab::new(), format!("{EXAMPLES}/python.toml"));
    let interpreter = format!("external.command.0={}", python());
    let [first, second] =
        [(); 2].map(|()| lab.with_overrides(&["run", &bench, "--allow-external"], &[&interpreter]).exits(0));
    assert!(["telemetry.csv", "events.csv"].iter().all(|name| first.file(name) == second.file(name)));
    first.event("stderr: bandwidth 2.0 rad/s");
    let rust = Lab::new().with_example("own_law").run("slew-90", &[]);
    assert_within(first.check(2) - rust.check(2), -0.11, 0.11);
    lab.write(
        "sweep.toml",
        format!("bench = '{bench}'\nruns = 2\n[sweep]\n'external.parameters.bandwidth' = [1, 2]"),
    );
    let campaign =
        lab.with_overrides(&["campaign", "sweep.toml", "--allow-external"], &[&interpreter]).exits(0);
    assert!(campaign.json()["worst"]["command"].as_str().unwrap().contains("--allow-external"));
}

#[test]
fn a_hung_program_is_killed_with_its_children() {
    let lab = lab(TORQUE, "mkfifo alive; sleep 600 3<>alive");
    run(&lab, &[]).exits(3).event("gave no answer");
    // A pipe that nobody reads cannot be opened for writing.
    let flags = rustix::fs::OFlags::WRONLY | rustix::fs::OFlags::NONBLOCK;
    crate::support::process::wait_until("its child is gone", || {
        rustix::fs::open(lab.path("a b/alive"), flags, rustix::fs::Mode::empty()).err()
            == Some(rustix::io::Errno::NXIO)
    });
}
