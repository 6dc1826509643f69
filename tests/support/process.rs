//! Processes that run beside a test. Waits are on conditions, never on tight timing.

use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};
use std::{fs, thread};

pub use rustix::process::Signal;
use rustix::process::{Pid, kill_process};

use super::{Lab, Telemetry};

#[track_caller]
pub fn wait_until(what: &str, mut holds: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(30);
    while !holds() {
        assert!(Instant::now() < deadline, "timed out waiting until {what}");
        thread::sleep(Duration::from_millis(20));
    }
}

/// Killed when dropped.
pub struct Process {
    child: Child,
    pub folder: PathBuf,
}

impl Lab {
    /// Starts a command that writes to the run folder `out`, and waits for that folder.
    pub fn start(&self, args: &[&str], out: &str) -> Process {
        let mut command = self.command(args);
        command.stdout(Stdio::null()).stderr(Stdio::null());
        self.launch(command, out)
    }

    pub fn launch(&self, mut command: Command, out: &str) -> Process {
        command.args(["--out", out]);
        let mut process = self.spawn(command);
        process.folder = self.path(out);
        wait_until("the run folder is made", || process.folder.join("summary.json").exists());
        process
    }

    /// Starts a command that makes no run folder.
    pub fn spawn(&self, mut command: Command) -> Process {
        Process { child: command.spawn().unwrap(), folder: self.path("") }
    }

    /// An emulator on the port `table`.
    pub fn emulate(&self, bench: &str, extra: &[&str]) -> Process {
        self.start(&[&["emulate", bench, "--port", "table"], extra].concat(), "emulator")
    }
}

impl Process {
    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    /// `None` if a signal killed it.
    pub fn wait(&mut self) -> Option<i32> {
        wait_until("the process ends", || self.child.try_wait().unwrap().is_some());
        self.child.wait().unwrap().code()
    }

    pub fn end(&mut self, signal: Signal) -> Option<i32> {
        self.signal(signal);
        self.wait()
    }

    /// The processor time that it has used, where the system tells.
    pub fn processor_time(&self) -> Duration {
        let status = fs::read_to_string(format!("/proc/{}/stat", self.child.id())).unwrap_or_default();
        let ticks: u64 = status.split(' ').skip(13).take(2).map(|field| field.parse::<u64>().unwrap()).sum();
        Duration::from_millis(10 * ticks)
    }

    pub fn events(&self) -> String {
        fs::read_to_string(self.folder.join("events.csv")).unwrap()
    }

    #[track_caller]
    pub fn wait_for_event(&self, words: &str) {
        wait_until(&format!("events.csv has `{words}`"), || self.events().contains(words));
    }

    pub fn telemetry(&self) -> Telemetry {
        Telemetry::read(&self.folder)
    }

    /// Waits for a row whose value in a column passes a test.
    #[track_caller]
    pub fn wait_for_row(&self, column: &str, test: impl Fn(f64) -> bool) {
        wait_until(&format!("`{column}` is as expected"), || {
            self.telemetry().column(column).into_iter().any(&test)
        });
    }

    pub fn summary(&self) -> serde_json::Value {
        serde_json::from_slice(&fs::read(self.folder.join("summary.json")).unwrap()).unwrap()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
