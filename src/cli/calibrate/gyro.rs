//! `calibrate gyro`.

use crate::cli::Failure;

#[derive(clap::Args)]
pub struct Options {}

pub fn run(_: &Options, _json: bool) -> Result<u8, Failure> {
    Err(Failure::bad_input("`calibrate gyro` is not built yet"))
}
