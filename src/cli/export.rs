//! `airbench export`

use std::io::BufWriter;
use std::path::PathBuf;

use clap::{Args, ValueEnum};

use super::Failure;
use super::output::say;
use super::overwrite::require_replaceable;
use crate::draft::Draft;
use crate::record::{SavedRun, write_mcap};

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    /// For Foxglove and PlotJuggler
    Mcap,
}

#[derive(Args)]
pub struct Options {
    /// A run folder
    run: PathBuf,
    #[arg(long, default_value = "mcap")]
    format: Format,
    /// The file [default: run.mcap in the run's folder]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
}

pub fn export(options: &Options, json: bool) -> Result<u8, Failure> {
    let Format::Mcap = options.format;
    let run = SavedRun::open(&options.run).map_err(Failure::bad_input)?;
    let out = options.out.clone().unwrap_or_else(|| options.run.join("run.mcap"));
    require_replaceable(&out, mcap::MAGIC)?;
    let unwritable = |error| Failure::with_file("write", &out, error);
    let (draft, file) = Draft::create(&out).map_err(unwritable)?;
    let rows = write_mcap(&run, BufWriter::new(file))
        .map_err(|error| Failure::with_file("export", &options.run, error))?;
    draft.finish().map_err(unwritable)?;
    let path = out.display().to_string();
    say(&if json {
        serde_json::json!({ "file": path, "rows": rows }).to_string()
    } else {
        format!("wrote {rows} rows to {path}")
    });
    Ok(0)
}
