//! Two processes closing the loop through a pseudo-terminal.

use crate::support::process::{Process, Signal};
use crate::support::telemetry::peak;
use crate::support::{Lab, assert_within};

const BENCH: &str = "one-axis-table";
const HOST: [&str; 5] = ["run", BENCH, "--port", "table", "--arm"];

fn assert_ends_undriven(mut emulator: Process) {
    let rows_so_far = emulator.telemetry().last("t_s");
    emulator.wait_for_row("t_s", |time| time > rows_so_far + 0.3);
    let log = emulator.telemetry();
    assert_eq!(
        ["wheel_z_current_a", "coil_x_dipole_a_m2", "coil_y_dipole_a_m2"].map(|column| log.last(column)),
        [0.0; 3]
    );
    assert_eq!(emulator.end(Signal::INT), Some(130));
}

#[test]
fn the_loop_closes_over_the_port_and_replays_exactly() {
    let lab = Lab::new();
    let emulator = lab.emulate(BENCH, &[]);
    let run = lab.with_overrides(&HOST, &["duration=8 s"]).exits(0);
    let (estimated, true_heading) = (
        *run.telemetry().heading("est").last().unwrap(),
        *emulator.telemetry().heading("true").last().unwrap(),
    );
    assert!(
        (25.0..40.0).contains(&true_heading) && (estimated - true_heading).abs() < 1.5,
        "{estimated} {true_heading}"
    );
    assert!(!run.stderr.contains("did not confirm") && run.telemetry().last("true_qw").is_nan());
    assert_ends_undriven(emulator);
    assert!(lab.path("table").symlink_metadata().is_err(), "the emulator removes its link");
    assert!(lab.replay(&run.folder, &[]).exits(0).file("telemetry.csv") == run.file("telemetry.csv"));
}

#[test]
fn the_table_cuts_its_drive_when_the_host_is_killed() {
    let lab = Lab::new();
    let emulator = lab.emulate(BENCH, &[]);
    let mut host = lab.start(&HOST, "host");
    emulator.wait_for_row("coil_x_dipole_a_m2", |dipole| dipole != 0.0);
    assert_eq!(host.end(Signal::KILL), None);
    emulator.wait_for_event("commands expired");

    // On the emulator's own clock: the last command's value stays for the timeout, and no longer.
    emulator.wait_for_row("t_s", |time| time > 2.0);
    let log = emulator.telemetry();
    let current = log.column("wheel_z_current_a");
    let last_command = *current.iter().rfind(|current| **current != 0.0).unwrap();
    let held = log.times_when(&current, |current| current == last_command);
    assert!((0.65..1.0).contains(&(held[held.len() - 1] - held[0])), "{held:?}");
    assert_eq!(lab.replay(&host.folder, &[]).exits(0).json()["identical"], true);

    lab.with_overrides(&HOST, &["duration=0.5 s"]).exits(0);
    assert_ends_undriven(emulator);
}

#[test]
fn a_signal_stops_the_table_at_once_and_closes_the_log() {
    for signal in [Signal::INT, Signal::TERM, Signal::HUP] {
        let lab = Lab::new();
        let emulator = lab.emulate(BENCH, &[]);
        let mut host = lab.start(&HOST, "host");
        emulator.wait_for_row("wheel_z_current_a", |current| current != 0.0);
        assert_eq!(host.end(signal), Some(130));
        emulator.wait_for_event("the host said stop");
        assert!(!emulator.events().contains("expired"));
        assert_eq!(
            (host.summary()["outcome"].as_str(), host.telemetry().last("wheel_z_current_a")),
            (Some("interrupted"), 0.0)
        );
        assert_ends_undriven(emulator);
    }
}

#[test]
fn hardware_is_not_driven_unless_armed() {
    let lab = Lab::new();
    let emulator = lab.emulate(BENCH, &[]);
    let run = lab.with_overrides(&HOST[..4], &["duration=1 s"]).exits(0).says("add --arm");
    assert!(run.telemetry().text("state").iter().all(|state| *state == "disarmed"));
    assert!(emulator.telemetry().column("wheel_z_current_a").iter().all(|current| *current == 0.0));
}

#[test]
fn the_wrong_table_or_port_is_refused_with_its_cause() {
    let lab = Lab::new();
    lab.with_overrides(&HOST, &[]).exits(2).says("no such port");
    lab.write("notes.txt", "keep");
    lab.airbench(&["emulate", BENCH, "--port", "notes.txt"]).exits(2).says("not a serial port");

    let mut emulator = lab.emulate(BENCH, &[]);
    let wrong = lab
        .with_overrides(&HOST, &["coils.y=false"])
        .exits(2)
        .says("the table has [wheel z, coil x, coil y, gyro");
    assert!(!wrong.folder.exists());
    let mut first = lab.start(&HOST, "host");
    lab.with_overrides(&HOST, &[]).exits(2).says("in use by another program");

    emulator.end(Signal::KILL);
    assert_eq!(first.wait(), Some(3));
    lab.with_overrides(&HOST, &[]).exits(2).says("the emulator that made it has ended");
    let _successor = lab.start(&["emulate", BENCH, "--port", "table"], "successor");
    lab.with_overrides(&HOST, &["duration=0.5 s"]).exits(0);
}

#[test]
fn a_spherical_table_holds_its_target_through_the_loss_of_a_wheel() {
    let lab = Lab::new();
    let emulator = lab
        .emulate("three-axis-table", &["--set", "sim.faults=[{at='10 s', kind='dead', device='wheel a'}]"]);
    let run = lab
        .with_overrides(
            &["run", "three-axis-table", "--port", "table", "--arm"],
            &["steps=[{point='0 deg'}]", "duration=20 s"],
        )
        .exits(0);
    assert!(run.event("dead_wheel: wheel a").1.contains("ride-through"));
    let log = emulator.telemetry();
    let errors: Vec<f64> =
        log.attitudes("true").iter().map(|attitude| attitude.angle().to_degrees()).collect();
    assert_within(peak(&log.during(&errors, 0.0, 20.0), 0.0), 0.0, 1.5);
    assert_within(peak(&log.during(&errors, 18.0, 20.0), 0.0), 0.0, 0.5);
}

#[test]
fn arrivals_can_start_the_cycles_and_the_clock_notices_a_silence() {
    let lab = Lab::new();
    let fault = "sim.faults=[{at='4 s', kind='link-down'}]";
    let emulator = lab.emulate("slew-90", &["--set", "sim.link.jitter=40 ms", "--set", fault]);
    let run = lab
        .with_overrides(&["run", "slew-90", "--port", "table", "--arm"], &["control.trigger=arrival"])
        .exits(3);
    assert_within(run.event("stopped: the link to the table is lost").0, 4.0, 7.0);
    let log = run.telemetry();
    let times = log.during(&log.column("t_s"), 0.0, 3.5);
    assert!(times.windows(2).all(|pair| pair[1] - pair[0] >= 0.025), "a burst of frames is one cycle");
    assert!(
        times.iter().any(|time| (time * 10.0 - (time * 10.0).round()).abs() > 0.05),
        "they follow the jitter"
    );
    assert_within(times.len() as f64, 20.0, 45.0);
    assert!(peak(&emulator.telemetry().heading("true"), 0.0) > 15.0);
    lab.replay(&run.folder, &[]).exits(0);
    let drivers = ["run", "bought-table", "--ports", "ports"];
    lab.with_overrides(&drivers, &["control.trigger=arrival"]).exits(2).says("needs the native link");
}

#[test]
fn a_core_that_is_not_there_is_a_notice_and_every_run_reports_its_timing() {
    let lab = Lab::new();
    let run =
        lab.with_overrides(&["run", "slew-90", "--realtime", "--core", "99999"], &["duration=1 s"]).exits(0);
    run.event("runs without core 99999");
    let (live, flat_out) = (run.json()["timing"].take(), lab.run("slew-90", &[]).json()["timing"].take());
    assert!(
        live["late_median_us"].is_number() && live["late_median_us"].as_f64() <= live["late_max_us"].as_f64()
    );
    assert!(flat_out["late_median_us"].is_null() && flat_out["cycle_median_us"].as_f64() > Some(0.0));
}
