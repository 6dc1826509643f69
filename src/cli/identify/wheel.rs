//! `identify wheel`.

use crate::cli::Failure;

#[derive(clap::Args)]
pub struct Options {}

pub fn run(_: &Options, _json: bool) -> Result<u8, Failure> {
    Err(Failure::bad_input("`identify wheel` is not built yet"))
}
