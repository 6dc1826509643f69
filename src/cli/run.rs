//! `airbench run`

use std::io::{self, IsTerminal};
use std::path::PathBuf;
use std::thread::JoinHandle;

use clap::{Args, value_parser};

use super::connect::PortOptions;
use super::junit::Junit;
use super::output::{conclude, warn};
use super::{BenchOptions, Failure, progress};
use crate::config::{Bench, BenchFile, Control, Trigger};
use crate::console::Console;
use crate::cycle::Ending;
use crate::devices::native;
use crate::guest::{self, Guests};
use crate::record::{self, BackgroundLog, Capture, Mode, Sink, Summary};
use crate::remote::{Destination, Socket, Udp};
use crate::runtime::{ConnectError, Feed, HardwareRig, LocalListener, Pace, Priority, Rig, Runner, shutdown};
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
    /// Let the bench file start the program in its `external.command`
    #[arg(long)]
    allow_external: bool,
    /// Serve scripts and `airbench monitor` on a socket here, for this user only. The run is then in real time
    #[arg(long, value_name = "PATH")]
    socket: Option<PathBuf>,
    /// Send each cycle's row as JSON, to loopback unless a host is named. The run is then in real time
    #[arg(long, value_name = "[HOST:]PORT", num_args = 0..=1, default_missing_value = "9870")]
    udp: Option<Destination>,
    /// Give the cycle and the ports real-time priority N, if this user may
    #[arg(long, value_name = "N", value_parser = value_parser!(u8).range(1..=99), help_heading = "Real time")]
    priority: Option<u8>,
    /// Keep the cycle on core N, counting from 0
    #[arg(long, value_name = "N", help_heading = "Real time")]
    core: Option<usize>,
    /// Keep the program's memory from being swapped out, if this user may
    #[arg(long, help_heading = "Real time")]
    lock_memory: bool,
    /// The run folder [default: logs/<UTC time>-<name>]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    #[command(flatten)]
    junit: Junit,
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
    guest::require_available(&file, options.allow_external)?;
    // With a monitor to come back to it, a run outlives its terminal.
    let is_detached = options.socket.is_some() && !is_attended;
    shutdown::catch_signals_but(is_detached.then_some(Ending::HangUp)).map_err(Failure::fault)?;
    let (listener, udp) = options.open_outlets()?;
    let mut guests = start_guests(bench, !is_hardware && !options.realtime)?;

    let priority =
        Priority { level: options.priority, core: options.core, locks_memory: options.lock_memory };
    let mut hardware = is_hardware.then(|| priority.lend(|| connect(options, &file))).transpose()?;
    let cautions = hardware.as_ref().map(|(rig, _)| rig.cautions()).unwrap_or_default();
    cautions.iter().for_each(|caution| warn(&format!("warning: {caution}")));
    let mut summary = Summary::new(bench, if is_hardware { Mode::Hardware } else { Mode::Simulation });
    let log = options.junit.create_log(options.out.as_deref(), &file, &mut summary)?;

    let capture = hardware
        .as_mut()
        .and_then(|(rig, capture)| Some(capture.take()?.write_to(&summary.folder, rig.start())));
    let capture =
        capture.transpose().map_err(|error| Failure::with_file("write to", &summary.folder, error))?;

    let rate = bench.settings.control.rate;
    let takes_requests = is_attended || listener.is_some();
    let is_real_time = is_hardware || takes_requests || options.realtime || udp.is_some();
    let sink: Box<dyn Sink> =
        if is_real_time { Box::new(BackgroundLog::start(log, rate)) } else { Box::new(log.on_two_threads()) };
    let mut feed = Feed::default();
    let lacks_watchdog = !cautions.is_empty();
    let socket =
        listener.map(|listener| Socket::serve(listener, bench, &summary, feed.panel(), lacks_watchdog));
    let udp = udp.map(|udp| udp.stream(bench, feed.panel()));
    if is_hardware && !options.arm && !is_attended {
        warn(if takes_requests {
            "the table stays disarmed until it is armed through the socket"
        } else {
            "the table stays disarmed: add --arm to drive it"
        });
    }
    let (console, reporter) = match is_attended {
        true => (
            Some(Console::start(bench, summary.mode, feed.panel(), lacks_watchdog).map_err(Failure::fault)?),
            None,
        ),
        false => (None, Some(progress::Reporter::start(bench, feed.panel_for_events()))),
    };
    let (pace, rig) = pace_and_rig(&file, hardware.map(|(rig, _)| rig), is_real_time);
    // Flat out it would only keep other programs from the core.
    let priority = Priority { level: priority.level.filter(|_| is_real_time), ..priority };
    priority.claim().iter().for_each(|notice| feed.tell(notice));
    let arms_itself = options.arm || !is_hardware;
    let schedule =
        file.sim.faults.iter().copied().filter(|(_, fault)| !is_hardware || fault.kind.is_on_host());
    let injector = (!is_hardware || options.host_faults).then(|| Injector::new(schedule));
    let mut warnings =
        Runner { bench, rig, pace, sink, feed, guests: &mut guests, injector, arms_itself, takes_requests }
            .run(&mut summary);

    // The files come before anything that a hung terminal could block.
    let _ = summary.save();
    warnings.extend(options.junit.write(&summary));
    socket.into_iter().for_each(|socket| socket.close(&summary));
    let _ = udp.map(JoinHandle::join);
    drop((capture, console, reporter, guests));
    warnings.iter().for_each(|warning| warn(&format!("warning: {warning}")));
    Ok(conclude(&summary, json))
}

impl Options {
    fn open_outlets(&self) -> Result<(Option<LocalListener>, Option<Udp>), Failure> {
        let listen = |path: &PathBuf| {
            LocalListener::bind(path).map_err(|error| Failure::with_file("listen at", path, error))
        };
        let aim = |to| Udp::open(to).map_err(|error| Failure::bad_input(format!("cannot send UDP: {error}")));
        Ok((self.socket.as_ref().map(listen).transpose()?, self.udp.map(aim).transpose()?))
    }
}

fn start_guests(bench: &Bench, is_lockstep: bool) -> Result<Guests, Failure> {
    Guests::start(bench, is_lockstep).map_err(|why| match shutdown::requested() {
        Some(_) => ConnectError::Interrupted.into(),
        None => Failure::bad_input(why),
    })
}

fn pace_and_rig(file: &BenchFile, hardware: Option<HardwareRig>, is_real_time: bool) -> (Pace, Box<dyn Rig>) {
    let Control { rate, trigger, .. } = file.bench.settings.control;
    match hardware {
        Some(rig) if trigger == Trigger::Arrival => (Pace::on_arrival(rate, rig.start()), Box::new(rig)),
        Some(rig) => (Pace::hardware(rate, rig.start()), Box::new(rig)),
        None if is_real_time => (Pace::simulated(rate), simulated_rig(file)),
        None => (Pace::flat_out(rate), simulated_rig(file)),
    }
}

fn connect(options: &Options, file: &BenchFile) -> Result<(HardwareRig, Option<Capture>), Failure> {
    let (capture, tap) = Capture::new();
    let mut rig = options.ports.open(file, Some(&tap))?;
    rig.connect()?;
    Ok((rig, Some(capture)))
}
