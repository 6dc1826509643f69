//! `airbench run`

use std::fs::{self, OpenOptions};
use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

use clap::Args;

use super::connect::PortOptions;
use super::output::{conclude, warn};
use super::{BenchOptions, Failure, create_log, progress};
use crate::analysis::junit_xml;
use crate::config::BenchFile;
use crate::console::Console;
use crate::devices::native;
use crate::record::{self, BackgroundLog, Capture, Mode, Sink, Summary};
use crate::runtime::{self, HardwareRig, Pace, Rig, Runner, shutdown};
use crate::sim::{Injector, simulated_rig};

#[derive(Args)]
pub struct Options {
    #[command(flatten)]
    bench: BenchOptions,
    /// Drive the real devices, on the ports that the bench file names. --port and --ports imply it
    #[arg(long)]
    hardware: bool,
    #[command(flatten)]
    ports: PortOptions,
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
    let is_hardware = options.hardware || options.ports.port.is_some() || options.ports.ports.is_some();
    if !is_hardware && file.sim.keys.link.is_some() {
        native::require_capacity(&file, &native::every_place(bench))?;
    }
    if let Some(out) = &options.out {
        record::require_unused(out)
            .map_err(|error| Failure::with_file("make a run folder at", out, error))?;
    }
    let is_attended = !options.headless && !json && io::stdout().is_terminal() && io::stdin().is_terminal();
    shutdown::catch_signals().map_err(Failure::fault)?;

    let mut hardware = is_hardware.then(|| connect(options, &file)).transpose()?;
    let cautions = hardware.as_ref().map(|(rig, _)| rig.cautions()).unwrap_or_default();
    cautions.iter().for_each(|caution| warn(&format!("warning: {caution}")));
    // Checked before the folder is made where it can be, and after where it lies inside that folder.
    let is_inside_out = |path: &&PathBuf| options.out.as_ref().is_some_and(|out| path.starts_with(out));
    options.junit.iter().filter(|path| !is_inside_out(path)).try_for_each(|path| require_writable(path))?;
    let mut summary = Summary::new(bench, if is_hardware { Mode::Hardware } else { Mode::Simulation });
    let log = create_log(options.out.as_deref(), &file, &mut summary)?;
    options.junit.iter().filter(is_inside_out).try_for_each(|path| require_writable(path))?;

    let capture = hardware
        .as_mut()
        .and_then(|(rig, capture)| Some(capture.take()?.write_to(&summary.folder, rig.start())));
    let capture =
        capture.transpose().map_err(|error| Failure::with_file("write to", &summary.folder, error))?;

    let rate = bench.settings.control.rate;
    let is_real_time = is_hardware || is_attended || options.realtime;
    let sink: Box<dyn Sink> =
        if is_real_time { Box::new(BackgroundLog::start(log, rate)) } else { Box::new(log) };
    let (panel, feed) = runtime::panel();
    if is_hardware && !options.arm && !is_attended {
        warn("the table stays disarmed: add --arm to drive it");
    }
    let (console, reporter) = match is_attended {
        true => (
            Some(Console::start(bench, summary.mode, panel, !cautions.is_empty()).map_err(Failure::fault)?),
            None,
        ),
        false => (None, Some(progress::Reporter::start(bench, panel))),
    };
    let (pace, rig): (Pace, Box<dyn Rig>) = match hardware {
        Some((rig, _)) => (Pace::hardware(rate, rig.start()), Box::new(rig)),
        None if is_real_time => (Pace::simulated(rate), simulated_rig(&file)),
        None => (Pace::flat_out(rate), simulated_rig(&file)),
    };
    let arms_itself = options.arm || !is_hardware;
    let schedule =
        file.sim.faults.iter().copied().filter(|(_, fault)| !is_hardware || fault.kind.is_on_host());
    let injector = (!is_hardware || options.host_faults).then(|| Injector::new(schedule));
    let warnings =
        Runner { bench, rig, pace, sink, feed, injector, arms_itself, is_attended }.run(&mut summary);

    // The files come before anything that a hung terminal could block.
    let _ = summary.save();
    let junit = options.junit.as_ref().map(|path| (path, crate::draft::write(path, junit_xml(&summary))));
    drop((capture, console, reporter));
    if let Some((path, Err(error))) = junit {
        warn(&format!("warning: cannot write {}: {error}", path.display()));
    }
    warnings.iter().for_each(|warning| warn(&format!("warning: {warning}")));
    Ok(conclude(&summary, json))
}

fn connect(options: &Options, file: &BenchFile) -> Result<(HardwareRig, Option<Capture>), Failure> {
    let (capture, tap) = Capture::new();
    let mut rig = options.ports.open(file, Some(&tap))?;
    rig.connect()?;
    Ok((rig, Some(capture)))
}

fn require_writable(path: &Path) -> Result<(), Failure> {
    let folder_made = path.parent().map_or(Ok(()), fs::create_dir_all);
    let opened = folder_made.and_then(|()| OpenOptions::new().append(true).create(true).open(path));
    opened.map(drop).map_err(|error| Failure::with_file("write", path, error))
}
