//! `airbench replay`

use std::io::{self, IsTerminal};
use std::path::PathBuf;

use clap::Args;

use super::output::{conclude, warn};
use super::{Failure, create_log};
use crate::config::BenchFile;
use crate::console::Console;
use crate::cycle::{Cycle, Ending};
use crate::record::{InputReader, Mode, Outcome, Playback, Record, Sink, Summary, digest};
use crate::runtime::shutdown;

#[derive(Args)]
pub struct Options {
    /// A run folder
    run: PathBuf,
    /// Override a key and estimate again; the commands are then open loop. Repeatable
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// No console: replay flat out into a new run folder
    #[arg(long)]
    headless: bool,
    /// The new run folder; implies --headless [default: logs/<UTC time>-<name>-replay]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

pub fn replay(options: &Options, json: bool) -> Result<u8, Failure> {
    let file = load(options)?;
    let recording = options.run.join("inputs.bin");
    let unreadable = |error| Failure::with_file("read", &recording, error);
    if !recording.exists() {
        return Err(Failure::with_file(
            "replay",
            &options.run,
            "it has no inputs.bin; an emulator's folder holds only the truth",
        ));
    }
    let is_open_loop = !options.set.is_empty();
    let wants_folder = options.headless || json || options.out.is_some();
    if !wants_folder && io::stdout().is_terminal() && io::stdin().is_terminal() {
        return watch(Playback::open(&options.run, &file.bench, is_open_loop).map_err(unreadable)?);
    }
    let mut reader = InputReader::open(&options.run, &file.bench.hardware).map_err(unreadable)?;
    if is_open_loop {
        warn(
            "settings differ from the recording: the estimates are new, but the commands are open loop and moved nothing",
        );
    }
    shutdown::catch_signals().map_err(Failure::fault)?;
    let mut summary = Summary::new(&file.bench, Mode::Replay);
    let mut log = Box::new(create_log(options.out.as_deref(), &file, &mut summary)?.on_two_threads());

    let (mut cycle, mut record) = (Cycle::new(&file.bench), Record::default());
    let mut difference = None;
    let damage = loop {
        let recorded_digest = match reader.read(&mut record) {
            Ok(Some(digest)) if shutdown::requested().is_none() => digest,
            end => break end.err(),
        };
        cycle.step(&record.inputs, &mut record.outputs);
        log.write(&record);
        let time = record.inputs.time;
        if record.index != summary.cycles {
            difference.get_or_insert_with(|| {
                format!("the recording lacks cycles before {time} s, so from there the replay is not exact")
            });
        } else if digest(&record.outputs) != recorded_digest && !is_open_loop {
            difference.get_or_insert_with(|| {
                format!("estimates or commands differ from the recording, first at {time} s")
            });
        }
        (summary.duration_s, summary.cycles) = (time, summary.cycles + 1);
    };
    summary.log = log.close();
    let damage = damage.map(|error| {
        format!("{} is unreadable after {} s: {error}", recording.display(), summary.duration_s)
    });
    (summary.outcome, summary.cause) = match damage.or(difference) {
        _ if shutdown::requested().is_some() => (Outcome::Interrupted, None),
        Some(cause) => (Outcome::Failed, Some(cause)),
        None => (Outcome::Passed, None),
    };
    summary.open_loop = Some(is_open_loop);
    summary.identical = (!is_open_loop).then_some(summary.outcome == Outcome::Passed);
    Ok(conclude(&summary, json))
}

/// Shows the recording in the console, and writes nothing.
fn watch(playback: Playback) -> Result<u8, Failure> {
    shutdown::catch_signals().map_err(Failure::fault)?;
    let problem = Console::replay(playback).map_err(Failure::fault)?;
    if let Some(problem) = &problem {
        warn(problem);
    }
    let outcome = match shutdown::requested() {
        Some(Ending::Interrupted | Ending::HangUp) => Outcome::Interrupted,
        Some(Ending::Panic) => Outcome::Stopped,
        _ if problem.is_some() => Outcome::Failed,
        _ => Outcome::Passed,
    };
    Ok(outcome.exit_status())
}

fn load(options: &Options) -> Result<BenchFile, Failure> {
    let path = options.run.join("bench.toml");
    if !path.is_file() {
        return Err(Failure::with_file(
            "replay",
            &options.run,
            "it is not a run folder, for it has no bench.toml",
        ));
    }
    let recorded = BenchFile::load(&path.to_string_lossy(), &[])?.bench;
    let file = BenchFile::load(&path.to_string_lossy(), &options.set)?;
    let is_alike = file.bench.hardware.has_devices_of(&recorded.hardware)
        && file.bench.settings.control.rate == recorded.settings.control.rate;
    if !is_alike {
        return Err(Failure::bad_input("--set cannot change a recording's devices or its `control.rate`"));
    }
    Ok(file)
}
