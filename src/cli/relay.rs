//! `airbench relay`

use std::path::PathBuf;

use clap::Args;

use super::connect::{self, PortOptions};
use super::output::{conclude, warn};
use super::serve::serve;
use super::{BenchOptions, Failure, create_log};
use crate::devices::native;
use crate::record::{Capture, Mode, Summary};
use crate::runtime::{Relay, Table, shutdown};

#[derive(Args)]
pub struct Options {
    #[command(flatten)]
    bench: BenchOptions,
    #[command(flatten)]
    ports: PortOptions,
    /// The run folder [default: logs/<UTC time>-<name>-relay]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

pub fn relay(options: &Options, json: bool) -> Result<u8, Failure> {
    let file = options.bench.load()?;
    let path = options
        .ports
        .link(&file)
        .ok_or_else(|| Failure::bad_input("a relay needs the radio's port: give --port PATH"))?;
    let (linked, mut wires) = (file.bench.linked_devices(), options.ports.wires(&file)?);
    wires.retain(|wire| !wire.keys.at_host);
    native::require_capacity(&file, &linked)?;
    connect::require_drivers(&file, &wires, &linked)?;
    shutdown::catch_signals().map_err(Failure::fault)?;

    let (capture, tap) = Capture::new();
    let mut rig = connect::open(&file, None, &wires, Some(&tap))?;
    rig.connect()?;
    let mut relay = Relay::open(&path, &file.bench, rig, tap.for_port("link")).map_err(Failure::bad_input)?;
    let mut summary = Summary::new(&file.bench, Mode::Relay);
    let log = create_log(options.out.as_deref(), &file, &mut summary)?;
    let capture = capture.write_to(&summary.folder, relay.start());
    let capture = capture.map_err(|error| Failure::with_file("write to", &summary.folder, error))?;
    warn(&format!("relaying {} on {}; Ctrl-C ends it", file.bench.name, path.display()));
    serve(&mut relay, &file.bench, log, None, &mut summary);

    let warnings = std::mem::take(&mut relay.warnings);
    drop((relay, tap, capture));
    warnings.iter().for_each(|warning| warn(&format!("warning: {warning}")));
    Ok(conclude(&summary, json))
}
