//! `airbench emulate`

use std::path::PathBuf;
use std::sync::mpsc;
use std::thread;

use clap::Args;

use super::output::{conclude, warn};
use super::progress::print_events;
use super::{BenchOptions, Failure, create_log};
use crate::cycle::Ending;
use crate::devices::native;
use crate::record::{BackgroundLog, Mode, Narrator, Outcome, Record, Sink, Summary, describe_ending};
use crate::runtime::{Emulator, shutdown};

#[derive(Args)]
pub struct Options {
    #[command(flatten)]
    bench: BenchOptions,
    /// A serial port, or where to link a new pseudo-terminal
    #[arg(long, value_name = "PATH")]
    port: PathBuf,
    /// The run folder for the truth [default: logs/<UTC time>-<name>-emulator]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

pub fn emulate(options: &Options, json: bool) -> Result<u8, Failure> {
    let file = options.bench.load()?;
    native::require_capacity(&file, true)?;
    shutdown::catch_signals().map_err(Failure::fault)?;
    let mut emulator = Emulator::open(&options.port, &file).map_err(Failure::bad_input)?;
    let mut summary = Summary::new(&file.bench, Mode::Emulator);
    let log = create_log(options.out.as_deref(), &file, &mut summary)?;
    let mut sink = Box::new(BackgroundLog::start(log, file.bench.settings.control.rate));
    warn(&format!("serving {} on {}; Ctrl-C ends it", file.bench.name, options.port.display()));

    // Printing has its own thread, so that a hung terminal cannot keep the table from timing out.
    let (news, to_print) = mpsc::sync_channel::<Record>(16);
    let narrator = Narrator::new(&file.bench);
    thread::spawn(move || to_print.iter().for_each(|record| print_events(&narrator, &record)));
    let (last, ending) = emulator.serve(&mut *sink, |record| drop(news.try_send(record.clone())));

    summary.log = sink.close();
    (summary.duration_s, summary.cycles) = (last.inputs.time, last.index);
    summary.outcome = if ending == Ending::Panic { Outcome::Stopped } else { Outcome::Interrupted };
    summary.cause = Some(describe_ending(ending).into());
    Ok(conclude(&summary, json))
}
