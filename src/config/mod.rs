//! Bench files: loading, units and validation.

mod actuators;
pub mod campaign;
mod check;
mod controller;
mod drivers;
pub mod edit;
mod estimator;
mod experiment;
mod external;
mod fault;
mod hardware;
mod imu;
mod json_schema;
mod layout;
mod load;
mod orbit;
mod presets;
#[cfg(test)]
mod reference;
mod safety;
mod schema;
mod sensors;
mod sim;
mod tree;
pub mod typed;
pub mod units;
mod validate;
mod values;

use std::path::Path;

pub use self::actuators::*;
pub use self::check::*;
pub use self::controller::*;
pub use self::drivers::*;
pub use self::estimator::*;
pub use self::experiment::*;
pub use self::external::External;
pub use self::fault::*;
pub use self::hardware::*;
pub use self::imu::Imu;
pub use self::json_schema::json_schema;
pub use self::layout::*;
pub use self::orbit::read_field_table;
pub use self::presets::{PRESETS, preset_names};
pub use self::safety::*;
pub use self::schema::suggestion;
use self::schema::{Setting, Shape, plain};
pub use self::sensors::*;
pub use self::sim::*;
pub use self::tree::Error;
use self::tree::{Node, Value};
use self::validate::Rules;
pub use self::values::{Gain, MAX_NAME_LENGTH};

/// The newest bench-file format that this program reads, and the one it writes.
pub const FORMAT: u64 = 1;

/// All that the controller may know.
#[derive(Clone, Debug)]
pub struct Bench {
    pub name: String,
    pub hardware: Hardware,
    pub settings: Settings,
    pub steps: Vec<Step>,
    pub checks: Vec<Check>,
}

/// A valid bench file.
#[derive(Clone, Debug)]
pub struct BenchFile {
    pub bench: Bench,
    pub sim: Simulation,
    tree: Node,
}

impl BenchFile {
    /// Loads a path or a preset, with `overrides` written as for `--set`.
    pub fn load(name: &str, overrides: &[String]) -> Result<Self, Error> {
        Self::from_tree(name, load::load(name, overrides)?)
    }

    /// Loads a bench that is part of the program, but no preset.
    pub fn built_in(name: &str, text: &str, overrides: &[String]) -> Result<Self, Error> {
        Self::from_tree(name, load::built_in(name, text, overrides)?)
    }

    fn from_tree(name: &str, mut tree: Node) -> Result<Self, Error> {
        shape().refuse_unknown(&tree, "").map_err(|error| point_to_sim(error, &tree))?;
        Rules(&tree).sim_names_known_devices()?;
        orbit::resolve(&mut tree)?;
        external::resolve(&mut tree);
        // Taken before defaults are filled in, so that an error in the truth points to a written key.
        let mut truth_tree = tree.clone();

        let settings: Settings = read(&mut tree)?;
        let hardware: Hardware = read(&mut tree)?;
        let experiment: Experiment = read(&mut tree)?;
        let SimSection { sim: keys } = read(&mut tree)?;
        let rules = Rules(&tree);
        rules.hardware(&hardware)?;
        rules.orbit(&hardware, settings.duration)?;
        if let Some(differences) = truth_tree.remove("sim") {
            truth_tree.overlay(differences);
        }
        let truth: Hardware = read(&mut truth_tree)?;
        Rules(&truth_tree).hardware(&truth)?;
        Rules(&truth_tree).orbit(&truth, settings.duration)?;

        let steps = experiment.steps.iter().enumerate().map(|(index, step)| {
            let path = format!("steps.{index}");
            Ok(Step { at: step.at, action: step.resolve(&hardware, tree.deepest(&path), &path)? })
        });
        let checks = experiment.checks.iter().enumerate().map(|(index, check)| {
            let path = format!("checks.{index}");
            check.resolve(&hardware, settings.duration, tree.deepest(&path), &path)
        });
        let (steps, checks) = (steps.collect::<Result<_, _>>()?, checks.collect::<Result<_, _>>()?);
        let stem = || Path::new(name).file_stem().unwrap_or_default().to_string_lossy().into_owned();
        let bench =
            Bench { name: settings.name.clone().unwrap_or_else(stem), hardware, settings, steps, checks };
        let faults = keys.faults.iter().enumerate().map(|(index, fault)| {
            Ok((
                fault.at,
                fault.resolve(&truth, keys.link.is_some(), tree.deepest(&format!("sim.faults.{index}")))?,
            ))
        });
        let sim = Simulation { faults: faults.collect::<Result<_, _>>()?, truth, keys };
        rules.bench(&bench)?;
        rules.external(&bench)?;
        rules.simulation(&bench, &sim)?;
        Ok(Self { bench, sim, tree })
    }

    /// The file with every default written out and nothing left to extend.
    pub fn resolved(&self) -> String {
        let mut tree = self.tree.clone();
        for (key, text) in
            [("name", self.bench.name.as_str()), ("program_version", env!("CARGO_PKG_VERSION"))]
        {
            tree.insert(key, Node { value: Value::Text(text.to_owned()), origin: tree.origin.clone() });
        }
        tree.to_toml()
    }

    /// Refuses a bench whose run could not be replayed, because its `bench.toml` would be too large to load.
    pub fn require_savable(&self) -> Result<(), Error> {
        let most = load::MAX_FILE_MIB;
        if self.resolved().len() as u64 <= most << 20 {
            return Ok(());
        }
        let problem = format!("with every default written out, the bench passes the limit of {most} MiB");
        Err(self.tree.origin.error(problem, "use fewer steps, checks or faults"))
    }

    /// An error that blames one key, for a rule that another module knows.
    pub fn refusal(&self, path: &str, problem: &str, fix: &str) -> Error {
        self.tree.deepest(path).origin.error(format!("`{path}` {problem}"), fix)
    }

    /// Refuses the file over a rule that another module knows, blaming the key given last.
    pub fn require(&self, holds: bool, paths: &[&str], problem: &str, fix: &str) -> Result<(), Error> {
        let rules = Rules(&self.tree);
        rules.require(holds, rules.latest(paths), problem, fix)
    }
}

fn read<T: Setting>(tree: &mut Node) -> Result<T, Error> {
    T::read(tree, "", &plain())
}

fn shape() -> Shape {
    let mut sim = SimSection::shape();
    if let Shape::Section(keys) = &mut sim {
        keys[0].shape = SimKeys::shape().union(Hardware::shape());
    }
    Settings::shape().union(Hardware::shape()).union(Experiment::shape()).union(sim)
}

/// Improves the fix for an unknown key that would be right under `[sim]`.
fn point_to_sim(mut error: Error, tree: &Node) -> Error {
    let mut also_sim_keys = shape().union(SimKeys::shape()).refuse_unknown(tree, "").err();
    if also_sim_keys.take_if(|other| other.problem == error.problem).is_none() {
        error.fix = "only a simulation has this key: put `sim.` in front of it".into();
    }
    error
}

#[cfg(test)]
pub fn preset(name: &str, overrides: &[&str]) -> BenchFile {
    let overrides: Vec<String> = overrides.iter().map(|text| (*text).to_owned()).collect();
    BenchFile::load(name, &overrides).unwrap_or_else(|error| panic!("{error}"))
}
