//! Calibrating sensors from a log: one file for each command.

mod gyro;
mod gyro_log;
mod magnetometer;
mod source;

use clap::Subcommand;

use super::Failure;

#[derive(Subcommand)]
pub enum Command {
    /// Hard and soft iron, the coils' coupling and the cage
    Magnetometer(magnetometer::Options),
    /// Bias, Allan deviation and noise figures, from a log at rest
    Gyro(Box<gyro::Options>),
}

pub fn run(command: &Command, json: bool) -> Result<u8, Failure> {
    match command {
        Command::Magnetometer(options) => magnetometer::run(options, json),
        Command::Gyro(options) => gyro::run(options, json),
    }
}
