//! `airbench init`

use std::fs::File;
use std::io::{ErrorKind, Write};
use std::path::PathBuf;

use clap::Args;

use super::Failure;
use super::output::say;
use crate::config::{PRESETS, preset_names, suggestion};

#[derive(Args)]
pub struct Options {
    #[arg(default_value = "one-axis-table", help = format!("One of: {}", preset_names().collect::<Vec<_>>().join(", ")))]
    preset: String,
    /// The new file, which is never overwritten
    #[arg(long, value_name = "FILE", default_value = "bench.toml")]
    out: PathBuf,
}

pub fn init(options: &Options, json: bool) -> Result<u8, Failure> {
    let Options { preset, out } = options;
    let Some((_, text)) = PRESETS.iter().find(|(name, _)| name == preset) else {
        return Err(Failure::bad_input(format!(
            "there is no preset `{preset}`; {}",
            suggestion(preset, preset_names())
        )));
    };
    File::create_new(out).and_then(|mut file| file.write_all(text.as_bytes())).map_err(
        |error| match error.kind() {
            ErrorKind::AlreadyExists => {
                Failure::with_file("write", out, "it is already there; name another with --out")
            }
            _ => Failure::with_file("write", out, error),
        },
    )?;
    let path = out.display().to_string();
    say(&match json {
        true => serde_json::json!({ "file": path, "preset": preset }).to_string(),
        false => format!("wrote {path}, from {preset}. Edit it, then: airbench check {path}"),
    });
    Ok(0)
}
