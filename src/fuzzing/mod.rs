//! The entry points of `fuzz/`. Each takes any bytes, and must neither panic, hang nor hoard memory.
//!
//! None opens a port or a socket, or starts a program.

mod files;
mod folders;
#[cfg(test)]
mod tests;
mod typed;
mod wires;

use std::path::{Path, PathBuf};
use std::{env, fs, process, thread};

use crate::config::BenchFile;
use crate::console::{App, Model};
use crate::cycle::{Cycle, Request};
use crate::record::{Columns, Mode, Record};
use crate::runtime::Rig;
use crate::sim::simulated_rig;

/// Takes one input.
pub type Target = fn(&[u8]);

const TARGETS: [(&str, Target); 8] = [
    ("link", wires::link),
    ("drivers", wires::drivers),
    ("bench", files::bench),
    ("log", files::log),
    ("console", typed::console),
    ("messages", typed::messages),
    ("run", folders::run),
    ("campaign", folders::campaign),
];

const FIXTURES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/format-1");

/// The target of this name.
pub fn target(name: &str) -> Option<Target> {
    TARGETS.iter().find(|(known, _)| *known == name).map(|(_, target)| *target)
}

/// Keeps a path that the fuzzer made up, as in `extends`, from reading the machine's own files.
#[cfg(fuzzing)]
pub(crate) fn require_own(path: &Path) -> std::io::Result<()> {
    let path = path.canonicalize()?;
    let is_own = [Scratch::path(), FIXTURES.into()]
        .iter()
        .any(|folder| folder.canonicalize().is_ok_and(|folder| path.starts_with(folder)));
    if is_own { Ok(()) } else { Err(std::io::ErrorKind::NotFound.into()) }
}

/// The first line, which says what the rest is, and the rest.
fn labelled(bytes: &[u8]) -> (&str, &[u8]) {
    let mut parts = bytes.splitn(2, |byte| *byte == b'\n');
    (str::from_utf8(parts.next().unwrap_or_default()).unwrap_or_default(), parts.next().unwrap_or_default())
}

fn load(name: &str, overrides: &[&str]) -> BenchFile {
    let overrides: Vec<String> = overrides.iter().map(|text| (*text).to_owned()).collect();
    BenchFile::load(name, &overrides).unwrap_or_else(|error| panic!("{error}"))
}

/// A folder for one input's files.
struct Scratch(PathBuf);

impl Scratch {
    fn path() -> PathBuf {
        env::temp_dir().join(format!("airbench-fuzz-{}-{:?}", process::id(), thread::current().id()))
    }

    fn new() -> Self {
        fs::create_dir(Self::path()).unwrap();
        Self(Self::path())
    }

    fn write(&self, name: impl AsRef<Path>, bytes: impl AsRef<[u8]>) -> PathBuf {
        let path = self.0.join(name);
        fs::write(&path, bytes).unwrap();
        path
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        let _ = fs::remove_dir_all(&self.0);
    }
}

/// A simulation, which shows that what a parser accepts can also be flown, logged and shown.
struct Flight {
    rig: Box<dyn Rig>,
    cycle: Cycle,
    columns: Columns,
    record: Record,
    app: App,
}

impl Flight {
    fn armed(file: &BenchFile) -> Self {
        let mut flight = Self {
            rig: simulated_rig(file),
            cycle: Cycle::new(&file.bench),
            columns: Columns::new(&file.bench),
            record: Record::default(),
            app: App::new(Model::new(&file.bench), Mode::Simulation),
        };
        flight.step(Some(Request::Arm));
        flight
    }

    fn step(&mut self, request: Option<Request>) {
        let (record, period) = (&mut self.record, self.app.model.bench.settings.period());
        (record.inputs.time, record.inputs.request) = (record.index as f64 * period, request);
        record.truth = self.rig.sense(&mut record.inputs);
        self.cycle.step(&record.inputs, &mut record.outputs);
        require_within_limits(&self.app.model, record);
        self.rig.actuate(record.inputs.time, &record.outputs.commands);
        self.columns.json(record);
        self.app.follow(record);
        record.index += 1;
    }
}

fn require_within_limits(model: &Model, record: &Record) {
    for (device, command) in model.devices.iter().zip(record.outputs.commands) {
        assert!(command.is_none_or(|value| value.abs() <= device.limit), "{device} is sent {command:?}");
    }
}
