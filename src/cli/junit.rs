//! `--junit`

use std::fs::{self, OpenOptions};
use std::path::{Path, PathBuf};

use clap::Args;

use super::overwrite::require_replaceable;
use super::{Failure, create_log};
use crate::analysis::{JUNIT_START, junit_xml};
use crate::config::BenchFile;
use crate::draft;
use crate::record::{RunLog, Summary};

#[derive(Args)]
pub struct Junit {
    /// Write the checks as JUnit XML
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
}

impl Junit {
    /// Makes the run folder. The file is tried before that where it can be, and after if it lies inside.
    pub fn create_log(
        &self,
        out: Option<&Path>,
        file: &BenchFile,
        summary: &mut Summary,
    ) -> Result<RunLog, Failure> {
        let is_inside = |path: &&PathBuf| out.is_some_and(|out| path.starts_with(out));
        self.junit.iter().filter(|path| !is_inside(path)).try_for_each(|path| require_writable(path))?;
        let log = create_log(out, file, summary)?;
        self.junit.iter().filter(is_inside).try_for_each(|path| require_writable(path)).map(|()| log)
    }

    /// Gives a warning if it fails.
    pub fn write(&self, summary: &Summary) -> Option<String> {
        let path = self.junit.as_ref()?;
        draft::write(path, junit_xml(summary))
            .err()
            .map(|error| format!("cannot write {}: {error}", path.display()))
    }
}

fn require_writable(path: &Path) -> Result<(), Failure> {
    require_replaceable(path, JUNIT_START.as_bytes())?;
    let folder_made = path.parent().map_or(Ok(()), fs::create_dir_all);
    let opened = folder_made.and_then(|()| OpenOptions::new().append(true).create(true).open(path));
    opened.map(drop).map_err(|error| Failure::with_file("write", path, error))
}
