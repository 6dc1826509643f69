//! The console, in a pseudo-terminal.

use crate::support::Lab;
use crate::support::process::Signal;
use crate::support::terminal::Terminal;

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
