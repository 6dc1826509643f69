//! `airbench report`, and the saving of any page.

use std::fs;
use std::path::{Path, PathBuf};

use clap::Args;

use super::Failure;
use super::output::say;
use super::overwrite::require_replaceable;
use crate::analysis::campaign::SavedCampaign;
use crate::draft;
use crate::record::SavedRun;
use crate::report::{Page, report_campaign, report_runs};

#[derive(Args)]
pub struct Options {
    /// A campaign's folder, or run folders. Several runs are overlaid, with each one's residuals from the first
    #[arg(required = true, num_args = 1..=16)]
    folders: Vec<PathBuf>,
    /// The HTML page [default: report.html in the first folder]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Also save each plot as an SVG file in this folder
    #[arg(long, value_name = "DIR")]
    svg: Option<PathBuf>,
}

pub fn report(options: &Options, json: bool) -> Result<u8, Failure> {
    let page = page(&options.folders).map_err(Failure::bad_input)?;
    let out = options.out.clone().unwrap_or_else(|| options.folders[0].join("report.html"));
    save(&page, Some(&out), options.svg.as_deref())?;
    let path = out.display().to_string();
    say(&if json { serde_json::json!({ "file": path }).to_string() } else { format!("wrote {path}") });
    Ok(0)
}

fn page(folders: &[PathBuf]) -> std::io::Result<Page> {
    let mut runs = Vec::new();
    for folder in folders {
        match SavedCampaign::open(folder)? {
            Some(campaign) if folders.len() == 1 => return report_campaign(&campaign),
            Some(_) => {
                let problem =
                    format!("{} is a campaign, which cannot be overlaid: give it alone", folder.display());
                return Err(std::io::Error::other(problem));
            }
            None => runs.push(SavedRun::open(folder)?),
        }
    }
    report_runs(&runs)
}

/// Writes the page to `html`, and its plots into the folder `svg`.
pub fn save(page: &Page, html: Option<&Path>, svg: Option<&Path>) -> Result<(), Failure> {
    let text = page.html();
    let mut files: Vec<_> = html.iter().map(|path| (path.to_path_buf(), &text, "<!DOCTYPE html>")).collect();
    files.extend(
        svg.iter()
            .flat_map(|folder| page.figures().iter().map(|(name, svg)| (folder.join(name), svg, "<svg"))),
    );
    files.iter().try_for_each(|(path, _, magic)| require_replaceable(path, magic.as_bytes()))?;
    if let Some(folder) = svg {
        fs::create_dir_all(folder).map_err(|error| Failure::with_file("write to", folder, error))?;
    }
    files.iter().try_for_each(|(path, text, _)| {
        draft::write(path, text).map_err(|error| Failure::with_file("write", path, error))
    })
}
