//! The keys of a user's own law or estimator.

use std::path::{self, Path};

use super::schema::{plain, section, unit};
use super::tree::{Error, Node, Value};
use super::validate::Rules;
use super::values::Named;
use super::{Bench, Law};

section! {
    pub struct External {
        /// A program and its arguments, like `["python3", "law.py"]`. It needs `--allow-external`, and gets no shell.
        command: Vec<String> = plain(),
        /// Where it runs, from this file's folder. Left out, that folder.
        folder: Option<String> = plain(),
        /// In real time, how long a cycle waits for its answer. Left out, half a period.
        deadline: Option<f64> = unit("ms").positive(),
        /// How long it may take to start, and in simulation to answer.
        timeout: f64 = unit("s").within(0.01, 86_400.0).default("30 s"),
        /// Plain numbers that are handed to it, and that `--set` and campaigns can vary.
        parameters: Named<f64> = plain(),
    }
}

impl Bench {
    /// Whether the run starts with the user's own law, or a step changes to it.
    pub fn has_external_law(&self) -> bool {
        let changes = self.steps.iter().filter_map(|step| step.action.law);
        changes.chain([self.settings.control.law]).any(|law| law == Law::External)
    }

    /// The keys of the program that a run would start.
    pub fn program(&self) -> Option<&External> {
        self.settings.external.as_ref().filter(|keys| !keys.command.is_empty() && self.has_external_law())
    }
}

/// Writes the program's folder out in full, so that a run's `bench.toml` finds it from anywhere.
pub fn resolve(tree: &mut Node) {
    let Some(given) = tree.find("external.folder").or(tree.find("external.command")) else { return };
    let (origin, source) = (given.origin.clone(), &given.origin.source);
    let inner = match &given.value {
        Value::Text(folder) if tree.find("external.folder").is_some() => folder.as_str(),
        _ if tree.find("external.folder").is_some() => return,
        _ => ".",
    };
    let folder =
        Path::new(&source.name).parent().filter(|_| source.is_file).unwrap_or(Path::new("")).join(inner);
    let whole = path::absolute(&folder).unwrap_or(folder).to_string_lossy().into_owned();
    if let Some(keys) = tree.child_mut("external") {
        keys.insert("folder", Node { value: Value::Text(whole), origin });
    }
}

impl Rules<'_> {
    pub fn external(&self, bench: &Bench) -> Result<(), Error> {
        let settings = &bench.settings;
        let deadline = settings.external.as_ref().and_then(|keys| keys.deadline);
        self.require(
            deadline.is_none_or(|deadline| deadline < settings.period()),
            self.latest(&["control.rate", "external.deadline"]),
            "lets the program answer after the next cycle is due",
            "make `external.deadline` shorter than the period",
        )?;
        self.require(
            settings.estimator.externals() <= 1,
            "estimator.shadows",
            "repeats the external estimator",
            "name it as `kind` or as a shadow",
        )
    }
}
