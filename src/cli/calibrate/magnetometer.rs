//! `calibrate magnetometer`.

use crate::cli::Failure;

#[derive(clap::Args)]
pub struct Options {}

pub fn run(_: &Options, _json: bool) -> Result<u8, Failure> {
    Err(Failure::bad_input("`calibrate magnetometer` is not built yet"))
}
