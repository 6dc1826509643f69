//! `airbench report`

use std::fs;
use std::io::Read;
use std::path::{Path, PathBuf};

use clap::Args;

use super::Failure;
use super::output::say;
use crate::record::SavedRun;
use crate::report::{Page, report_runs};

#[derive(Args)]
pub struct Options {
    /// Run folders. Several are overlaid, with each one's residuals from the first
    #[arg(required = true, num_args = 1..=16)]
    runs: Vec<PathBuf>,
    /// The HTML page [default: report.html in the first run's folder]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Also save each plot as an SVG file in this folder
    #[arg(long, value_name = "DIR")]
    svg: Option<PathBuf>,
}

pub fn report(options: &Options, json: bool) -> Result<u8, Failure> {
    let runs: Result<Vec<_>, _> = options.runs.iter().map(|folder| SavedRun::open(folder)).collect();
    let page = runs.and_then(|runs| report_runs(&runs)).map_err(Failure::bad_input)?;
    let out = options.out.clone().unwrap_or_else(|| options.runs[0].join("report.html"));
    save(&page, &out)?;
    if let Some(folder) = &options.svg {
        page.save_figures(folder).map_err(|error| Failure::with_file("write to", folder, error))?;
    }
    let path = out.display().to_string();
    say(&if json { serde_json::json!({ "file": path }).to_string() } else { format!("wrote {path}") });
    Ok(0)
}

pub fn save(page: &Page, out: &Path) -> Result<(), Failure> {
    require_replaceable(out, b"<!DOCTYPE html>")?;
    fs::write(out, page.html()).map_err(|error| Failure::with_file("write", out, error))
}

/// A result may replace an earlier one, which starts with `magic`, but never some other file.
pub fn require_replaceable(out: &Path, magic: &[u8]) -> Result<(), Failure> {
    let mut start = Vec::new();
    let read = fs::File::open(out).and_then(|file| file.take(magic.len() as u64).read_to_end(&mut start));
    match read {
        Ok(1..) if start != magic => {
            Err(Failure::with_file("write", out, "another kind of file is there; name a new one"))
        }
        _ => Ok(()),
    }
}
