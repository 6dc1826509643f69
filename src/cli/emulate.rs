//! `airbench emulate`

use std::path::PathBuf;

use clap::Args;

use super::junit::Junit;
use super::output::{conclude, warn};
use super::serve::serve;
use super::{BenchOptions, Failure};
use crate::devices::{native, wiring};
use crate::record::{Mode, Summary};
use crate::runtime::{Emulator, Referee, shutdown};

#[derive(Args)]
pub struct Options {
    #[command(flatten)]
    bench: BenchOptions,
    /// Serve the native protocol on this serial port, or on a new pseudo-terminal linked here
    #[arg(long, value_name = "PATH", required_unless_present = "ports")]
    port: Option<PathBuf>,
    /// Serve each driver's device on a pseudo-terminal in this folder; with --port, those at the host
    #[arg(long, value_name = "DIR")]
    ports: Option<PathBuf>,
    /// Follow the bench's steps from when a host connects, end with them, and judge the checks on the truth
    #[arg(long)]
    judge: bool,
    #[command(flatten)]
    junit: Junit,
    /// The run folder for the truth [default: logs/<UTC time>-<name>-emulator]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

pub fn emulate(options: &Options, json: bool) -> Result<u8, Failure> {
    let file = options.bench.load()?;
    let (port, folder) = (options.port.as_deref(), options.ports.as_deref());
    let mut wires = wiring::wires(&file, folder)?;
    if port.is_some() {
        native::require_capacity(&file, &file.bench.linked_devices())?;
        wires.retain(|wire| wire.keys.at_host);
    }
    if folder.is_none() && !wires.is_empty() {
        return Err(Failure::bad_input(
            "some drivers are at the host: add --ports DIR to serve their devices",
        ));
    }
    if port.is_none() && wires.is_empty() {
        return Err(Failure::bad_input(
            "the bench has no drivers: give --port PATH to serve the native protocol",
        ));
    }
    shutdown::catch_signals().map_err(Failure::fault)?;
    let mut emulator =
        Emulator::open(&file, port, &wires, folder.filter(|_| port.is_none())).map_err(Failure::bad_input)?;
    let mut summary = Summary::new(&file.bench, Mode::Emulator);
    let log = options.junit.create_log(options.out.as_deref(), &file, &mut summary)?;
    let places: Vec<_> = port.into_iter().chain(folder).map(|path| path.display().to_string()).collect();
    warn(&format!("serving {} on {}; Ctrl-C ends it", file.bench.name, places.join(" and ")));
    serve(&mut emulator, &file.bench, log, options.judge.then(|| Referee::new(&file.bench)), &mut summary);
    options.junit.write(&summary).iter().for_each(|warning| warn(&format!("warning: {warning}")));
    Ok(conclude(&summary, json))
}
