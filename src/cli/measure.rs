//! What the identification and calibration commands share.

use std::cell::RefCell;
use std::path::{Path, PathBuf};

use super::{Failure, output, report};
use crate::config::edit::{self, Edit};
use crate::record::foreign::{self, Log};
use crate::report::Page;

thread_local! {
    static WARNINGS: RefCell<Vec<String>> = const { RefCell::new(Vec::new()) };
}

/// Says it on stderr, and keeps it for the report, which must not look surer than the terminal did.
pub fn warn(text: &str) {
    output::warn(text);
    WARNINGS.with_borrow_mut(|warnings| warnings.push(text.to_owned()));
}

#[derive(clap::Args)]
pub struct Report {
    /// Write an HTML page with the results, the fit and its residuals
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// Save each plot of the report as an SVG file in this folder
    #[arg(long, value_name = "DIR")]
    svg: Option<PathBuf>,
}

impl Report {
    /// Comes before `write`, so that a report that cannot be saved leaves the bench file as it was.
    pub fn save(
        &self,
        title: &str,
        log: &Path,
        results: &str,
        plots: impl FnOnce(&mut Page),
    ) -> Result<(), Failure> {
        if self.report.is_none() && self.svg.is_none() {
            return Ok(());
        }
        let mut page = Page::new(title);
        page.paragraph(&format!("From {}, by airbench {}.", log.display(), env!("CARGO_PKG_VERSION")));
        page.heading("Results");
        page.preformatted(results);
        if let warnings @ [_, ..] = &WARNINGS.take()[..] {
            page.heading("Warnings and notes");
            warnings.iter().for_each(|warning| page.paragraph(warning));
        }
        page.heading("Plots");
        plots(&mut page);
        report::save(&page, self.report.as_deref(), self.svg.as_deref())
    }
}

/// Opens a log or a run folder. What the reader infers goes to stderr.
pub fn open(path: &Path) -> Result<Log, Failure> {
    Ok(Log::open(path, |note| warn(&format!("note: {note}")))?)
}

/// Carries out `--write BENCH`, and says on stderr what changed.
pub fn write(bench: &Path, edits: &[Edit]) -> Result<(), Failure> {
    for line in edit::write(bench, edits).map_err(Failure::bad_input)? {
        output::warn(&format!("wrote to {}: {line}", bench.display()));
    }
    Ok(())
}

impl From<foreign::Error> for Failure {
    fn from(error: foreign::Error) -> Self {
        Self::bad_input(error)
    }
}
