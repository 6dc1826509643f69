//! What the identification and calibration commands share.

use std::path::Path;

use super::Failure;
use super::output::warn;
use crate::config::edit::{self, Edit};
use crate::record::foreign::{self, Log};

/// Opens a log or a run folder. What the reader infers goes to stderr.
pub fn open(path: &Path) -> Result<Log, Failure> {
    Ok(Log::open(path, |note| warn(&format!("note: {note}")))?)
}

/// Carries out `--write BENCH`, and says on stderr what changed.
pub fn write(bench: &Path, edits: &[Edit]) -> Result<(), Failure> {
    for line in edit::write(bench, edits).map_err(Failure::bad_input)? {
        warn(&format!("wrote to {}: {line}", bench.display()));
    }
    Ok(())
}

impl From<foreign::Error> for Failure {
    fn from(error: foreign::Error) -> Self {
        Self::bad_input(error)
    }
}
