//! The console, in a pseudo-terminal.

use std::fs;

use crate::support::Lab;
use crate::support::process::{Process, Signal};
use crate::support::terminal::Terminal;

const ESC: &str = "\x1b";

/// A simulation that is running, in a terminal of 80 by 24.
fn running(lab: &Lab) -> (Terminal, Process) {
    let mut terminal = Terminal::new(80, 24);
    let host = lab.launch(terminal.attach(lab.command(&["run", "one-axis-table"])), "run");
    terminal.wait_for("RUNNING");
    (terminal, host)
}

fn replaying(lab: &Lab, run: &str) -> (Terminal, Process) {
    let terminal = Terminal::new(80, 24);
    let process = lab.spawn(terminal.attach(lab.command(&["replay", run])));
    (terminal, process)
}

#[test]
fn ctrl_c_and_sigterm_restore_the_terminal_and_close_the_log() {
    for signal in [None, Some(Signal::TERM)] {
        let (lab, mut terminal) = (Lab::new(), Terminal::new(80, 24));
        let mut host = lab.launch(terminal.attach(lab.command(&["run", "one-axis-table"])), "run");
        terminal.wait_for("point at 30 deg");
        assert!(!terminal.is_restored());
        match signal {
            Some(signal) => host.signal(signal),
            None => terminal.press("\x03"),
        }
        terminal.wait_for("run folder");
        assert_eq!(host.wait(), Some(130));
        assert!(terminal.is_restored());
        assert_eq!(
            (host.summary()["outcome"].as_str(), host.telemetry().last("wheel_z_current_a")),
            (Some("interrupted"), 0.0)
        );
    }
}

#[test]
fn an_operator_arms_the_table_sets_a_target_stops_it_and_quits() {
    let (lab, mut terminal) = (Lab::new(), Terminal::new(80, 24));
    let table = lab.emulate("one-axis-table", &[]);
    let mut host =
        lab.launch(terminal.attach(lab.command(&["run", "one-axis-table", "--port", "table"])), "run");
    terminal.wait_for("DISARMED");
    terminal.press("a");
    terminal.wait_for("Arm the table");
    assert!(!host.events().contains("armed"));
    terminal.press("y");
    terminal.wait_for("RUNNING");
    terminal.press("t-20 deg\r");
    terminal.wait_for("-20.00 deg");
    table.wait_for_row("wheel_z_current_a", |current| current > 0.3);
    terminal.press(ESC);
    terminal.wait_for("stopped: emergency stop");
    assert!(terminal.has_colour());
    terminal.press("q");
    terminal.wait_for("run folder");
    assert_eq!(host.wait(), Some(3));
    assert!(terminal.is_restored());
    assert!(host.events().contains("point at -20 deg"));
    assert_eq!(host.telemetry().last("wheel_z_current_a"), 0.0);
}

#[test]
fn esc_stops_the_table_from_every_prompt_and_the_help() {
    for (keys, words) in [
        ("t12", "target> 12"),
        ("g", "kp>"),
        ("l", "the law"),
        ("nab", "note> ab"),
        ("i", "a fault"),
        ("?", "Safety"),
    ] {
        let lab = Lab::new();
        let (mut terminal, host) = running(&lab);
        terminal.press(keys);
        terminal.wait_for(words);
        // With a key close behind, as from a hand that slaps the keyboard.
        terminal.press("\x1b`");
        host.wait_for_event("running -> stopped: emergency stop");
        terminal.wait_for("c clear the stop");
    }
}

#[test]
fn a_panic_restores_the_terminal_before_it_is_reported() {
    let lab = Lab::new();
    let (mut terminal, mut host) = running(&lab);
    terminal.press("ipanic\r");
    terminal.wait_for("internal error: ");
    assert_eq!(host.wait(), Some(3));
    assert!(terminal.is_restored());
}

#[test]
fn a_closed_terminal_ends_the_run_safely() {
    let lab = Lab::new();
    let (terminal, mut host) = running(&lab);
    host.wait_for_row("wheel_z_current_a", |current| current.abs() > 0.1);
    drop(terminal);
    assert_eq!(host.wait(), Some(130));
    assert_eq!(host.summary()["cause"], "the terminal hung up");
    assert_eq!(host.telemetry().last("wheel_z_current_a"), 0.0);
}

#[test]
fn a_hung_terminal_holds_up_neither_the_cycle_nor_the_stop_nor_the_exit() {
    let lab = Lab::new();
    let (mut terminal, mut host) = running(&lab);
    terminal.hang();
    host.wait_for_row("t_s", |time| time > 0.0);
    let hung_at = host.telemetry().last("t_s");
    host.wait_for_row("t_s", |time| time > hung_at + 1.5);
    terminal.press(ESC);
    host.wait_for_event("running -> stopped: emergency stop");
    assert!(terminal.screen().contains("RUNNING"));
    assert_eq!(host.end(Signal::TERM), Some(130));
    assert_eq!(host.summary()["outcome"], "interrupted");
}

#[test]
fn what_the_operator_did_is_logged_and_replays_exactly() {
    let lab = Lab::new();
    let (mut terminal, mut host) = running(&lab);
    for (keys, event) in [
        (">>", "run at 5 times real time"),
        ("t10 deg\r", "point at 10 deg"),
        ("g\x7f5\r", "kp 0.05 A/deg"),
        ("l\x1b[B\r", "law pd"),
        ("f", "friction compensation off"),
        ("m", "desaturation none"),
        ("ndoor opened\r", "note,door opened"),
        ("h", "running -> holding"),
        ("r", "holding -> running"),
        ("isilent magn\r", "magnetometer is silent"),
        ("e", "end every fault"),
        ("s", "running -> stopped"),
        (ESC, "request,emergency stop"),
        ("c", "stopped -> disarmed"),
    ] {
        terminal.press(keys);
        host.wait_for_event(event);
        terminal.screen();
    }
    terminal.press("q");
    terminal.wait_for("run folder");
    assert_eq!(host.wait(), Some(0));
    let replay = lab.replay(&host.folder, &[]).exits(0);
    assert_eq!(replay.json()["identical"], true);
    assert_eq!(replay.file("events.csv"), host.events());
}

#[test]
fn the_screen_follows_a_resize_and_honours_no_color() {
    let (lab, mut terminal) = (Lab::new(), Terminal::new(80, 24));
    let mut command = terminal.attach(lab.command(&["run", "one-axis-table"]));
    command.env("NO_COLOR", "1");
    let _host = lab.launch(command, "run");
    terminal.wait_for("RUNNING");
    terminal.resize(12, 3);
    terminal.wait_for("Esc STOP");
    terminal.resize(200, 50);
    terminal.wait_for("Heading, deg");
    assert!(!terminal.has_colour());
}

#[test]
fn a_replay_pauses_and_seeks_both_ways() {
    let lab = Lab::new();
    lab.airbench(&["run", "one-axis-table", "--out", "run"]).exits(0);
    let (mut terminal, mut replay) = replaying(&lab, "run");
    terminal.wait_for("replay ×1");
    terminal.press(" g250 s\r");
    terminal.wait_for("250.0 / 600 s");
    terminal.wait_for("step 4: point at 60 deg");
    terminal.press("g70 s\r\x1b[D");
    terminal.wait_for(" 55.0 / 600 s");
    terminal.wait_for("step 1: point at 30 deg");
    terminal.press(".");
    terminal.wait_for(" 55.1 / 600 s");
    terminal.press(">>>>>>>> ");
    terminal.wait_for("replay, ended");
    terminal.wait_for("600.0 / 600 s");
    terminal.press("q");
    assert_eq!(replay.wait(), Some(0));
    assert!(terminal.is_restored());
    assert!(!lab.path("logs").exists());
}

#[test]
fn a_killed_run_opens_in_the_replay_console() {
    let lab = Lab::new();
    let mut host = lab.start(&["run", "one-axis-table", "--realtime"], "run");
    host.wait_for_row("t_s", |time| time > 1.0);
    assert_eq!(host.end(Signal::KILL), None);
    // As if the kill had come in the middle of a write.
    let recording = fs::read(lab.path("run/inputs.bin")).unwrap();
    lab.write("run/inputs.bin", &recording[..recording.len() - 7]);
    let (mut terminal, mut replay) = replaying(&lab, "run");
    terminal.wait_for("replay, ended");
    terminal.wait_for("step 1: point at 30 deg");
    terminal.press("q");
    assert_eq!(replay.wait(), Some(0));
}

#[test]
fn a_replay_that_differs_from_its_recording_says_so() {
    let lab = Lab::new();
    let run = lab.airbench(&["run", "slew-90", "--out", "run"]).exits(0);
    lab.write("run/bench.toml", run.file("bench.toml").replace("0.04 A/deg", "0.01 A/deg"));
    let (mut terminal, mut replay) = replaying(&lab, "run");
    terminal.wait_for("the replay differs from the recording");
    terminal.press("q");
    assert_eq!(replay.wait(), Some(1));
}
