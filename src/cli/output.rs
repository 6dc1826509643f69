//! What commands print. A closed pipe or terminal is no reason to panic.

use std::io::{self, Write};

use crate::analysis::Status;
use crate::record::{Outcome, Summary};
use crate::text::{figure, printable};

pub fn say(text: &str) {
    write_lines(&mut io::stdout(), text);
}

pub fn warn(text: &str) {
    write_lines(&mut io::stderr(), text);
}

fn write_lines(out: &mut impl Write, text: &str) {
    let clean: String = text.lines().flat_map(|line| [printable(line), "\n".into()]).collect();
    let _ = out.write_all(clean.as_bytes());
}

/// Saves the summary, prints it, and gives the exit status.
pub fn conclude(summary: &Summary, json: bool) -> u8 {
    if let Err(error) = summary.save() {
        warn(&format!("warning: cannot write summary.json: {error}"));
    }
    if summary.log.dropped_rows > 0 || summary.log.error.is_some() {
        let cause = summary.log.error.as_deref().unwrap_or("the disk was too slow");
        warn(&format!("warning: {} rows were dropped from the log: {cause}", summary.log.dropped_rows));
    }
    say(&if json { summary.to_json() } else { in_words(summary) });
    summary.outcome.exit_status()
}

fn in_words(summary: &Summary) -> String {
    let mut text = String::new();
    for check in &summary.checks {
        let status = match check.status {
            Status::Passed => "pass",
            Status::Failed => "FAIL",
            Status::Skipped => "skip",
        };
        text += &format!("{status}  {}: {}\n", printable(&check.name), check.detail);
    }
    let has_passes = summary.checks.iter().any(|check| check.status == Status::Passed);
    let outcome = match (summary.outcome, summary.identical) {
        (Outcome::Passed, Some(true)) => "replayed bit for bit",
        (Outcome::Passed, _) if summary.open_loop == Some(true) => "replayed open loop",
        (Outcome::Passed, _) if has_passes => "passed",
        (Outcome::Passed, _) => "done",
        (Outcome::Failed, _) => "FAILED",
        (Outcome::Stopped | Outcome::Unfinished, _) => "STOPPED",
        (Outcome::Quit | Outcome::Interrupted, _) => "ended",
    };
    let cause = summary.cause.as_ref().map(|cause| format!(": {cause}")).unwrap_or_default();
    let (name, duration) = (printable(&summary.name), figure(summary.duration_s));
    format!("{text}{name}: {outcome} after {duration} s{cause}\nrun folder: {}", summary.folder.display())
}
