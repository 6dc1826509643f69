//! What can go wrong with the host itself, in real time: its port, its disk, its threads, its life.

use std::time::{Duration, Instant};

use crate::support::Lab;
use crate::support::process::{Signal, wait_until};

const BENCH: &str = "one-axis-table";
const FAST_LOOP: [&str; 2] = ["control.rate=2000 Hz", "sim.link=false"];

#[test]
fn an_unplugged_port_is_reopened_and_the_table_stays_stopped() {
    let lab = Lab::new();
    let emulator = lab.emulate(BENCH, &["--set", "sim.faults=[{at='1 s', kind='unplug', duration='2 s'}]"]);
    let mut terminal = crate::support::terminal::Terminal::new(80, 24);
    let mut host =
        lab.launch(terminal.attach(lab.command(&["run", BENCH, "--port", "table", "--arm"])), "host");
    let mut wait_for = |words| {
        wait_until(words, || {
            terminal.screen();
            host.events().contains(words)
        })
    };
    wait_for("the port was lost");
    let (lost, busy) = (Instant::now(), host.processor_time());
    wait_for("the port is back");
    assert!(host.processor_time() - busy < lost.elapsed() / 2, "it spins while the port is gone");
    wait_for("no longer so: the link to the table is lost");
    emulator.wait_for_row("t_s", |time| time > 4.5);
    assert_eq!(host.telemetry().text("state").last(), Some(&"stopped"));
    assert_eq!(emulator.telemetry().last("wheel_z_current_a"), 0.0);
    assert_eq!(host.end(Signal::INT), Some(130));
}

#[test]
fn the_emulator_suffers_its_scheduled_faults() {
    let lab = Lab::new();
    let _emulator = lab.emulate(BENCH, &["--set", "sim.faults=[{kind='reversed', device='gyro'}]"]);
    let run = lab.with_overrides(&["run", BENCH, "--port", "table", "--arm"], &[]).exits(3);
    assert!(run.event("-> stopped").1.contains("reversed"));
}

#[test]
fn a_panic_on_any_thread_cuts_the_drive_and_leaves_a_summary() {
    for kind in ["panic", "log-panic"] {
        let lab = Lab::new();
        let emulator = lab.emulate(BENCH, &[]);
        let fault = format!("sim.faults=[{{at='1 s', kind='{kind}'}}]");
        let arguments = ["run", BENCH, "--port", "table", "--arm", "--host-faults"];
        let run = lab.with_overrides(&arguments, &[&fault]).exits(3).says("internal error");
        emulator.wait_for_event("the host said stop");
        assert!(!emulator.events().contains("expired"));
        assert!(run.file("summary.json").contains("internal error") && run.telemetry().last("t_s") > 0.0);
    }
}

#[test]
fn a_slow_or_full_disk_drops_rows_and_counts_every_one() {
    for kind in ["slow-disk", "full-disk"] {
        let lab = Lab::new();
        let fault = format!("sim.faults=[{{at='0.5 s', kind='{kind}', duration='2 s'}}]");
        let overrides = [&FAST_LOOP[..], &[&fault, "duration=3.5 s"]].concat();
        let run =
            lab.with_overrides(&["run", BENCH, "--realtime"], &overrides).exits(0).says("rows were dropped");
        let (summary, rows) = (run.json(), run.telemetry().column("t_s").len() as u64);
        assert_eq!(summary["cycles"], 7001);
        assert!(
            rows < 6000 && summary["log"]["rows"] == rows && summary["log"]["dropped_rows"] == 7001 - rows,
            "{summary}"
        );
        run.event("rows: the disk was too slow or full");
    }
}

#[test]
fn a_real_limit_on_file_size_leaves_whole_rows() {
    let lab = Lab::new();
    let mut shell = std::process::Command::new("sh");
    shell.args([
        "-c",
        "ulimit -f 400 && exec \"$0\" run slew-90 --json --out small",
        env!("CARGO_BIN_EXE_airbench"),
    ]);
    let output = shell.current_dir(lab.path("")).output().unwrap();
    let summary: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
    assert!(summary["outcome"] == "passed" && summary["log"]["dropped_rows"].as_u64() > Some(1000));
    assert_eq!(
        summary["log"]["rows"],
        crate::support::Telemetry::read(&lab.path("small")).column("t_s").len()
    );
}

#[test]
fn a_killed_run_replays_and_lacks_at_most_half_a_second() {
    // The emulator's log shows when the host's commands really ended. A busy machine may spoil a try.
    let mut losses = Vec::new();
    for delay in [0, 130, 270] {
        let lab = Lab::new();
        let emulator = lab.emulate(BENCH, &[]);
        let mut host = lab.start(&["run", BENCH, "--port", "table", "--arm"], "host");
        host.wait_for_row("t_s", |time| time > 1.0);
        std::thread::sleep(Duration::from_millis(delay));
        host.end(Signal::KILL);
        emulator.wait_for_event("commands expired");
        assert_eq!(lab.replay(&host.folder, &[]).exits(0).json()["identical"], true);

        let (logged, mut applied) =
            (host.telemetry().last("wheel_z_current_a"), emulator.telemetry().column("wheel_z_current_a"));
        applied.retain(|current| *current != 0.0);
        applied.dedup();
        let is_logged = |current: &f64| *current as f32 == logged as f32;
        losses.push(applied.iter().rev().position(is_logged).map_or(0.0, |cycles| cycles as f64 / 10.0));
    }
    println!("{losses:?}");
    assert!(losses.iter().filter(|loss| **loss <= 0.5).count() >= 2, "{losses:?}");
}
