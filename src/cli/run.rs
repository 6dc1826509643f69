//! `airbench run`

use std::fs::{self, OpenOptions};
use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

use clap::Args;

use super::output::{conclude, warn};
use super::{BenchOptions, Failure, create_log, progress};
use crate::analysis::junit_xml;
use crate::config::Bench;
use crate::console::Console;
use crate::devices::native;
use crate::record::{self, BackgroundLog, Mode, Sink, Summary};
use crate::runtime::{self, ConnectError, HardwareRig, Pace, Rig, Runner, shutdown};
use crate::sim::{Injector, simulated_rig};

#[derive(Args)]
pub struct Options {
    #[command(flatten)]
    bench: BenchOptions,
    /// Drive the real table on the port that the bench file names
    #[arg(long)]
    hardware: bool,
    /// The table's serial port; implies --hardware
    #[arg(long, value_name = "PATH")]
    port: Option<PathBuf>,
    /// Arm the hardware at once, without asking
    #[arg(long)]
    arm: bool,
    /// No console: progress on stderr, and a simulation runs flat out
    #[arg(long)]
    headless: bool,
    /// Run a headless simulation in real time
    #[arg(long)]
    realtime: bool,
    /// On hardware too, inject the scheduled faults that strike the host: stalls, the disk and panics
    #[arg(long)]
    host_faults: bool,
    /// The run folder [default: logs/<UTC time>-<name>]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Write the checks as JUnit XML
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
}

pub fn run(options: &Options, json: bool) -> Result<u8, Failure> {
    let file = options.bench.load()?;
    let bench = &file.bench;
    let is_hardware = options.hardware || options.port.is_some();
    native::require_capacity(&file, is_hardware)?;
    if let Some(out) = &options.out {
        record::require_unused(out)
            .map_err(|error| Failure::with_file("make a run folder at", out, error))?;
    }
    let is_attended = !options.headless && !json && io::stdout().is_terminal() && io::stdin().is_terminal();
    shutdown::catch_signals().map_err(Failure::fault)?;

    let hardware = is_hardware.then(|| connect(options, bench)).transpose()?;
    // Checked before the folder is made where it can be, and after where it lies inside that folder.
    let is_inside_out = |path: &&PathBuf| options.out.as_ref().is_some_and(|out| path.starts_with(out));
    options.junit.iter().filter(|path| !is_inside_out(path)).try_for_each(|path| require_writable(path))?;
    let mut summary = Summary::new(bench, if is_hardware { Mode::Hardware } else { Mode::Simulation });
    let log = create_log(options.out.as_deref(), &file, &mut summary)?;
    options.junit.iter().filter(is_inside_out).try_for_each(|path| require_writable(path))?;

    let rate = bench.settings.control.rate;
    let is_real_time = is_hardware || is_attended || options.realtime;
    let sink: Box<dyn Sink> =
        if is_real_time { Box::new(BackgroundLog::start(log, rate)) } else { Box::new(log) };
    let (panel, feed) = runtime::panel();
    if is_hardware && !options.arm && !is_attended {
        warn("the table stays disarmed: add --arm to drive it");
    }
    let (console, reporter) = match is_attended {
        true => (Some(Console::start(bench, summary.mode, panel).map_err(Failure::fault)?), None),
        false => (None, Some(progress::Reporter::start(bench, panel))),
    };
    let (pace, rig): (Pace, Box<dyn Rig>) = match hardware {
        Some(rig) => (Pace::hardware(rate, rig.start()), Box::new(rig)),
        None if is_real_time => (Pace::simulated(rate), simulated_rig(&file)),
        None => (Pace::flat_out(rate), simulated_rig(&file)),
    };
    let arms_itself = options.arm || !is_hardware;
    let schedule =
        file.sim.faults.iter().copied().filter(|(_, fault)| !is_hardware || fault.kind.is_on_host());
    let injector = (!is_hardware || options.host_faults).then(|| Injector::new(schedule));
    let is_confirmed_safe =
        Runner { bench, rig, pace, sink, feed, injector, arms_itself, is_attended }.run(&mut summary);

    // The files come before anything that a hung terminal could block.
    let _ = summary.save();
    let junit = options.junit.as_ref().map(|path| (path, fs::write(path, junit_xml(&summary))));
    drop((console, reporter));
    if let Some((path, Err(error))) = junit {
        warn(&format!("warning: cannot write {}: {error}", path.display()));
    }
    if !is_confirmed_safe {
        warn("warning: the table did not confirm the stop; its own timeout cuts the drive");
    }
    Ok(conclude(&summary, json))
}

fn connect(options: &Options, bench: &Bench) -> Result<HardwareRig, Failure> {
    let path = options.port.clone().or(bench.settings.link.port.as_ref().map(PathBuf::from));
    let path = path.ok_or_else(|| {
        Failure::bad_input("--hardware needs a port: give --port PATH, or `link.port` in the bench file")
    })?;
    HardwareRig::connect(&path, bench).map_err(|error| match error {
        ConnectError::Mistaken(message) => Failure::bad_input(message),
        ConnectError::Silent(message) => Failure::fault(message),
        ConnectError::Interrupted => Failure { status: 130, message: "interrupted while connecting".into() },
    })
}

fn require_writable(path: &Path) -> Result<(), Failure> {
    let folder_made = path.parent().map_or(Ok(()), fs::create_dir_all);
    let opened = folder_made.and_then(|()| OpenOptions::new().append(true).create(true).open(path));
    opened.map(drop).map_err(|error| Failure::with_file("write", path, error))
}
