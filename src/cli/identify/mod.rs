//! Measuring the bench's mechanics from a log: one file for each command.

mod balance;
mod inertia;
mod wheel;

use clap::Subcommand;

use super::Failure;

#[derive(Subcommand)]
pub enum Command {
    /// A wheel's friction from a coast-down, and its torque constant and dead zone
    Wheel(wheel::Options),
    /// The table's inertia and the loop's delay, from wheel steps
    Inertia(inertia::Options),
    /// The centre of mass from a free swing, and how to trim it
    Balance(balance::Options),
}

pub fn run(command: &Command, json: bool) -> Result<u8, Failure> {
    match command {
        Command::Wheel(options) => wheel::run(options, json),
        Command::Inertia(options) => inertia::run(options, json),
        Command::Balance(options) => balance::run(options, json),
    }
}
