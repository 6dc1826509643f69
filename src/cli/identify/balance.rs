//! `identify balance`.

use crate::cli::Failure;

#[derive(clap::Args)]
pub struct Options {}

pub fn run(_: &Options, _json: bool) -> Result<u8, Failure> {
    Err(Failure::bad_input("`identify balance` is not built yet"))
}
