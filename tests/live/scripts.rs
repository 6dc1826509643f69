//! The socket, the monitor, and UDP.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::net::UdpSocket;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::UnixStream;
use std::time::Duration;

use serde_json::{Value, json};

use crate::support::Lab;
use crate::support::process::{Process, Signal};
use crate::support::terminal::Terminal;

struct Script(BufReader<UnixStream>);

impl Script {
    fn connect(lab: &Lab) -> Self {
        let stream = UnixStream::connect(lab.path("socket")).unwrap();
        stream.set_read_timeout(Some(Duration::from_secs(30))).unwrap();
        let mut script = Self(BufReader::new(stream));
        assert_eq!(script.next("hello")["protocol"], 1);
        script
    }

    fn find(&mut self, test: impl Fn(&Value) -> bool) -> Value {
        (&mut self.0).lines().map(|line| serde_json::from_str(&line.unwrap()).unwrap()).find(test).unwrap()
    }

    fn next(&mut self, kind: &str) -> Value {
        self.find(|message| message["type"] == kind)
    }

    fn event(&mut self, words: &str) {
        self.find(|message| message["message"].as_str().is_some_and(|text| text.contains(words)));
    }

    /// The error, if there is one.
    fn send(&mut self, line: impl std::fmt::Display) -> Option<String> {
        self.0.get_mut().write_all(format!("{line}\n").as_bytes()).unwrap();
        self.next("reply")["error"].as_str().map(str::to_owned)
    }

    #[track_caller]
    fn ask(&mut self, request: Value, event: &str) {
        assert_eq!(self.send(request), None);
        self.event(event);
    }
}

fn headless(lab: &Lab, extra: &[&str]) -> Process {
    lab.start(&[&["run", "one-axis-table", "--socket", "socket"], extra].concat(), "run")
}

#[test]
fn a_script_operates_the_table_through_the_supervisor() {
    let lab = Lab::new();
    let table = lab.emulate("one-axis-table", &[]);
    let mut run = headless(&lab, &["--port", "table"]);
    assert_eq!(fs::metadata(lab.path("socket")).unwrap().permissions().mode() & 0o777, 0o600);
    let mut script = Script::connect(&lab);
    assert_eq!(script.send(json!({ "request": "watch" })), None);
    assert_eq!(script.next("telemetry")["row"]["state"], "disarmed");
    let point = json!({ "request": "step", "keys": { "point": "-20 deg" } });
    script.ask(point.clone(), "the table is not running");
    script.ask(json!({ "request": "arm" }), "armed -> running");
    script.ask(point, "point at -20 deg");
    table.wait_for_row("wheel_z_current_a", |current| current > 0.3);
    assert!(script.send(json!({ "request": "speed", "factor": 2 })).unwrap().contains("only a simulation"));
    script.ask(json!({ "request": "note", "text": "=cmd()" }), "=cmd()");
    script.ask(json!({ "request": "emergency_stop" }), "-> stopped");
    script.ask(json!({ "request": "arm" }), "the stop must be cleared first");
    script.ask(json!({ "request": "clear" }), "stopped -> disarmed");
    assert_eq!(script.send(json!({ "request": "quit" })), None);
    assert_eq!((script.next("end")["exit_status"].as_u64(), run.wait()), (Some(0), Some(0)));
    assert!(run.events().contains("from the socket's client 1") && run.events().contains(",note,'=cmd()"));
    assert!(!lab.path("socket").exists());
    assert_eq!([&run.summary()["outcome"], &run.summary()["cause"]], ["quit", "the operator quit"]);
    lab.airbench(&["emulate", "slew-90", "--port", "table"]).exits(2).says("another emulator is serving");
    lab.replay(&run.folder, &[]).exits(0);
}

#[test]
fn bad_requests_are_refused_and_a_deaf_client_holds_up_nothing() {
    let lab = Lab::new().with_memory(950);
    let mut run = headless(&lab, &["--set", "duration=300 s"]);
    let (mut script, mut deaf) = (Script::connect(&lab), Script::connect(&lab));
    for (line, words) in [
        ("arm", "expected value"),
        (r#"{"request": "fly"}"#, "unknown variant `fly`"),
        (r#"{"request": "hold", "now": 1}"#, "unknown field `now`"),
        (r#"{"request": "step", "keys": {"piont": "1 deg"}}"#, "did you mean `point`"),
        (r#"{"request": "step", "keys": {"point": 30}}"#, "unit"),
        (r#"{"request": "step", "keys": {"at": "9 s", "coast": true}}"#, "remove `at`"),
        (r#"{"request": "step", "keys": {"wheel_speed": "9000 rpm"}}"#, "beyond 95 %"),
        (r#"{"request": "step", "keys": {"law": "external"}}"#, "no external law"),
        (r#"{"request": "inject", "keys": {"kind": "frozen"}}"#, "needs a `device`"),
        (r#"{"request": "speed", "factor": 0}"#, "from 0.01"),
    ] {
        let error = script.send(line).unwrap();
        assert!(error.contains(words), "{line}: {error}");
    }
    assert!(Script::connect(&lab).send("x".repeat(20_000)).unwrap().contains("at most"));
    lab.airbench(&["run", "slew-90", "--socket", "socket"]).exits(2).says("another program is listening");
    lab.airbench(&["run", "slew-90", "--socket", "run/bench.toml"]).exits(2).says("something else is there");
    assert_eq!(deaf.send(r#"{"request": "watch"}"#), None);
    assert_eq!(script.send(r#"{"request": "speed", "factor": 200}"#), None);
    assert_eq!(run.wait(), Some(0));
}

#[test]
fn a_run_outlives_its_terminal_and_a_monitor_can_only_stop_it() {
    let lab = Lab::new();
    let ssh = Terminal::new(80, 24);
    let mut run = lab.launch(
        ssh.attach(lab.command(&["run", "one-axis-table", "--headless", "--socket", "socket"])),
        "run",
    );
    run.wait_for_event("point at 30 deg");
    drop(ssh);
    run.signal(Signal::HUP);
    let attach = || {
        let mut terminal = Terminal::new(80, 24);
        let monitor = lab.spawn(terminal.attach(lab.command(&["monitor", "socket"])));
        terminal.wait_for("RUNNING");
        (terminal, monitor)
    };
    for key in ["q", "\x03"] {
        let (mut terminal, mut monitor) = attach();
        terminal.press("6");
        terminal.wait_for("disarmed -> armed");
        terminal.press("d");
        terminal.wait_for("attach with --control");
        terminal.press(key);
        terminal.wait_for("the run goes on");
        assert!(monitor.wait() == Some(0) && terminal.is_restored());
    }
    let (mut terminal, mut monitor) = attach();
    run.signal(Signal::STOP);
    terminal.wait_for("the run does not answer");
    run.signal(Signal::CONT);
    terminal.wait_for("no alarms");
    assert!(!run.events().contains("disarm\n"));
    terminal.press("\x1b");
    terminal.wait_for("stopped: emergency stop");
    assert_eq!((run.wait(), monitor.wait()), (Some(3), Some(3)));
}

#[test]
fn a_monitor_with_control_clears_a_stop_and_ends_the_run() {
    let lab = Lab::new();
    let mut killed = lab.start(&["run", "slew-90", "--socket", "socket"], "killed");
    killed.end(Signal::KILL);
    lab.airbench(&["monitor", "socket"]).exits(2).says("is a run going");
    let (mut run, mut terminal) = (headless(&lab, &[]), Terminal::new(100, 30));
    let mut monitor = lab.spawn(terminal.attach(lab.command(&["monitor", "socket", "--control"])));
    for (keys, words) in [
        ("", "RUNNING"),
        ("t-20 deg\r", "-20.00 deg"),
        ("\x1b", "STOPPED"),
        ("c", "DISARMED"),
        ("Q", "has ended"),
    ] {
        terminal.press(keys);
        terminal.wait_for(words);
    }
    assert_eq!((run.wait(), monitor.wait()), (Some(0), Some(0)));
}

#[test]
fn udp_carries_the_rows_of_the_log() {
    let (lab, plotter) = (Lab::new(), UdpSocket::bind("127.0.0.1:0").unwrap());
    plotter.set_read_timeout(Some(Duration::from_secs(30))).unwrap();
    let port = plotter.local_addr().unwrap().port().to_string();
    let run = lab.with_overrides(&["run", "slew-90", "--udp", &port], &["duration=1 s"]).exits(0);
    assert!(run.json()["timing"]["late_max_us"].is_number(), "it ran in real time");
    let mut bytes = [0; 1 << 16];
    for current in run.telemetry().column("wheel_z_current_a") {
        let length = plotter.recv(&mut bytes).unwrap();
        assert_eq!(serde_json::from_slice::<Value>(&bytes[..length]).unwrap()["wheel_z_current_a"], current);
    }
}

#[test]
fn a_stop_is_not_lost_to_a_quit_in_the_same_cycle() {
    let lab = Lab::new();
    let mut run = headless(&lab, &[]);
    run.wait_for_event("-> running");
    Script::connect(&lab).send("{\"request\": \"emergency_stop\"}\n{\"request\": \"quit\"}");
    assert_eq!((run.wait(), &run.summary()["cause"]), (Some(3), &"emergency stop".into()));
}
