//! `airbench runs`

use std::io::ErrorKind;
use std::path::PathBuf;

use clap::Args;
use serde_json::json;

use super::Failure;
use super::output::say;
use crate::record::SavedRun;
use crate::text::printable;

#[derive(Args)]
pub struct Options {
    /// Where the run folders are [default: logs]
    folder: Option<PathBuf>,
}

pub fn runs(options: &Options, json: bool) -> Result<u8, Failure> {
    let folder = options.folder.clone().unwrap_or_else(|| "logs".into());
    let runs = match SavedRun::all_in(&folder) {
        Err(error) if error.kind() == ErrorKind::NotFound && options.folder.is_none() => Vec::new(),
        runs => runs.map_err(|error| Failure::with_file("list", &folder, error))?,
    };
    let as_json = |run: &SavedRun| {
        let mut entry = json!({ "folder": run.folder.to_string_lossy() });
        ["started_utc", "name", "mode", "outcome", "cause", "duration_s"]
            .into_iter()
            .for_each(|key| entry[key] = run.summary[key].clone());
        entry
    };
    let width = runs.iter().map(|run| run.text("name").chars().count()).max().unwrap_or(0).min(32);
    let in_words = |run: &SavedRun| {
        let [started, name, mode, outcome] =
            ["started_utc", "name", "mode", "outcome"].map(|key| run.text(key));
        printable(&format!("{started}  {name:width$}  {mode:10}  {outcome:11}  {}", run.folder.display()))
            .into_owned()
    };
    say(&match (json, runs.is_empty()) {
        (true, _) => json!({ "runs": runs.iter().map(as_json).collect::<Vec<_>>() }).to_string(),
        (false, true) => format!("no runs in {}", folder.display()),
        (false, false) => runs.iter().map(in_words).collect::<Vec<_>>().join("\n"),
    });
    Ok(0)
}
