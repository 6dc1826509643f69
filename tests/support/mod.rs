//! A scratch folder to run the binary in, and readers for what it leaves.

#![allow(dead_code, reason = "each test executable uses a part")]

#[cfg(unix)]
pub mod process;
pub mod sensing;
pub mod telemetry;
#[cfg(unix)]
pub mod terminal;

use std::cell::Cell;
use std::fs;
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::rc::Rc;

use serde_json::Value;
use tempfile::TempDir;

pub use self::telemetry::Telemetry;

pub const RPM: f64 = std::f64::consts::TAU / 60.0;

pub const EXAMPLES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples");

pub fn python() -> String {
    std::env::var("AIRBENCH_PYTHON").unwrap_or("python3".into())
}

/// A `--set` for each override.
pub fn flags<'a>(overrides: &[&'a str]) -> Vec<&'a str> {
    overrides.iter().flat_map(|assignment| ["--set", assignment]).collect()
}

pub struct Lab {
    folder: Rc<TempDir>,
    runs: Cell<u32>,
    program: PathBuf,
    memory_mib: Option<u32>,
}

pub struct Finished {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
    pub folder: PathBuf,
    /// Keeps the folder from being deleted.
    _lab: Rc<TempDir>,
}

impl Lab {
    pub fn new() -> Self {
        Self {
            folder: Rc::new(TempDir::new().unwrap()),
            runs: Cell::new(0),
            program: env!("CARGO_BIN_EXE_airbench").into(),
            memory_mib: None,
        }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), contents).unwrap();
    }

    pub fn command(&self, args: &[&str]) -> Command {
        let mut command = Command::new(&self.program);
        if let Some(mib) = self.memory_mib {
            command = Command::new("sh");
            command
                .args(["-c", &format!("ulimit -v {} && exec \"$0\" \"$@\"", mib << 10)])
                .arg(&self.program);
        }
        command.args(args).current_dir(self.folder.path()).stdin(Stdio::null());
        command
    }

    /// With one of `examples/` for the program. `cargo test` builds them, unless told what to test.
    pub fn with_example(self, name: &str) -> Self {
        let program = self.program.with_file_name("examples").join(name);
        assert!(
            program.with_extension(std::env::consts::EXE_EXTENSION).exists(),
            "run `cargo build --examples`"
        );
        Self { program, ..self }
    }

    /// With a cap on the program's address space.
    pub fn with_memory(self, mib: u32) -> Self {
        Self { memory_mib: Some(mib), ..self }
    }

    /// Copies the files of a folder in `tests/fixtures` into the folder `name`.
    pub fn copy_fixture(&self, fixture: &str, name: &str) {
        let files = fs::read_dir(format!("{}/tests/fixtures/{fixture}", env!("CARGO_MANIFEST_DIR"))).unwrap();
        for file in files.map(Result::unwrap).filter(|file| file.path().is_file()) {
            self.write(&format!("{name}/{}", file.file_name().display()), fs::read(file.path()).unwrap());
        }
    }

    pub fn airbench(&self, args: &[&str]) -> Finished {
        let output = self.command(args).output().unwrap();
        let out = args.iter().position(|arg| *arg == "--out").map_or("", |index| args[index + 1]);
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Finished {
            status: output.status.code().unwrap(),
            stdout: text(output.stdout),
            stderr: text(output.stderr),
            folder: self.path(out),
            _lab: self.folder.clone(),
        }
    }

    /// A command with `--json`, a new `--out` folder, and a `--set` for each override.
    pub fn with_overrides(&self, args: &[&str], overrides: &[&str]) -> Finished {
        let out = format!("run-{}", self.runs.replace(self.runs.get() + 1));
        let sets = flags(overrides);
        self.airbench(&args.iter().copied().chain(["--json", "--out", &out]).chain(sets).collect::<Vec<_>>())
    }

    pub fn run(&self, bench: &str, overrides: &[&str]) -> Finished {
        self.with_overrides(&["run", bench], overrides)
    }

    pub fn replay(&self, run: &std::path::Path, overrides: &[&str]) -> Finished {
        self.with_overrides(&["replay", run.to_str().unwrap()], overrides)
    }
}

impl Finished {
    #[track_caller]
    pub fn exits(self, status: i32) -> Self {
        assert_eq!(self.status, status, "{}\n{}", self.stdout, self.stderr);
        self
    }

    #[track_caller]
    pub fn says(self, words: &str) -> Self {
        assert!(self.stderr.contains(words), "no `{words}` in:\n{}", self.stderr);
        self
    }

    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap()
    }

    pub fn file(&self, name: &str) -> String {
        fs::read_to_string(self.folder.join(name)).unwrap()
    }

    pub fn telemetry(&self) -> Telemetry {
        Telemetry::read(&self.folder)
    }

    /// The time and message of the first event with these words.
    #[track_caller]
    pub fn event(&self, words: &str) -> (f64, String) {
        let mut events =
            csv::Reader::from_path(self.folder.join("events.csv")).unwrap().into_records().flatten();
        let Some(event) = events.find(|event| event[2].contains(words)) else {
            panic!("no `{words}` in:\n{}", self.file("events.csv"))
        };
        (event[0].parse().unwrap(), event[2].to_owned())
    }

    /// The value of the check with this index.
    pub fn check(&self, index: usize) -> f64 {
        self.json()["checks"][index]["value"].as_f64().unwrap()
    }
}

#[track_caller]
pub fn assert_within(value: f64, low: f64, high: f64) {
    assert!((low..=high).contains(&value), "{value} is not within {low} to {high}");
}
