//! `airbench probe`

mod listen;

use clap::Args;
use serde::Serialize;

use self::listen::{DeviceReport, listen};
use super::connect::PortOptions;
use super::output::{say, warn};
use super::{BenchOptions, Failure};
use crate::analysis::{Pulses, Response, Sign};
use crate::config::{self, Bench, EstimatorKind, Law};
use crate::cycle::{Cycle, Request, State};
use crate::devices::native;
use crate::record::{Narrator, Record};
use crate::runtime::{ConnectError, HardwareRig, Pace, Rig, Survey, shutdown};
use crate::text::figure;

/// More than a probe needs of any loop, and a bound on its memory.
const MOST_RECORDS_PER_SECOND: f64 = 200.0;

#[derive(Args)]
pub struct Options {
    #[command(flatten)]
    bench: BenchOptions,
    #[command(flatten)]
    ports: PortOptions,
    /// Also give each actuator a small pulse, and report its sign and axis. The table will move
    #[arg(long)]
    arm: bool,
}

#[derive(Serialize)]
struct PortReport {
    name: String,
    protocol: &'static str,
    port: String,
    identity: Option<String>,
    trouble: Option<String>,
    has_watchdog: Option<bool>,
    round_trip_s: Option<f64>,
    lost: u64,
    corrupted: u64,
    hints: Vec<String>,
}

#[derive(Serialize)]
struct Report {
    ports: Vec<PortReport>,
    devices: Vec<DeviceReport>,
    loop_rate_hz: f64,
    link_max_rate_hz: Option<f64>,
    can_carry_loop: bool,
    pulses: Vec<Response>,
    /// Why the pulses were cut short.
    stopped: Option<String>,
}

pub fn probe(options: &Options, json: bool) -> Result<u8, Failure> {
    let mut file = options.bench.load()?;
    // A probe starts nothing of the user's own, and needs only a rate.
    let settings = &mut file.bench.settings;
    if settings.control.law == Law::External {
        settings.control.law = Law::None;
    }
    if settings.estimator.kind == EstimatorKind::External {
        settings.estimator.kind = EstimatorKind::Gyro;
    }
    let bench = &file.bench;
    shutdown::catch_signals().map_err(Failure::fault)?;
    let mut rig = options.ports.open(&file, None)?;
    let failure = match rig.connect() {
        Err(ConnectError::Interrupted) => return Err(ConnectError::Interrupted.into()),
        outcome => outcome.err().map(Failure::from),
    };
    let mut pace = Pace::hardware(bench.settings.control.rate, rig.start());
    let devices = listen(&mut rig, &mut pace, bench);
    // The cautions are in the report already.
    let cautions = rig.cautions();
    let notices = std::iter::from_fn(|| rig.notice())
        .filter(|it| cautions.iter().all(|caution| caution != it.as_str()));
    notices.for_each(|notice| warn(&format!("note: {notice}")));
    let (surveys, mut pulses, mut stopped) = (rig.surveys(), Vec::new(), None);
    if options.arm && failure.is_none() {
        cautions.iter().for_each(|caution| warn(&format!("warning: {caution}")));
        (pulses, stopped) = pulse(&mut rig, &mut pace, bench);
    }
    rig.make_safe()
        .iter()
        .filter(|_| failure.is_none())
        .for_each(|warning| warn(&format!("warning: {warning}")));

    let linked = native::devices_at(bench, &bench.linked_devices());
    let report = Report {
        link_max_rate_hz: surveys
            .iter()
            .any(|it| it.protocol == "native")
            .then(|| native::max_rate(&linked, &bench.settings.link)),
        ports: surveys.into_iter().map(describe).collect(),
        loop_rate_hz: bench.settings.control.rate,
        can_carry_loop: devices.iter().all(|device| device.loss < 0.5),
        devices,
        pulses,
        stopped,
    };
    say(&if json { serde_json::to_string_pretty(&report).unwrap_or_default() } else { in_words(&report) });
    let is_miswired =
        report.pulses.iter().any(|response| !matches!(response.sign, Sign::Right | Sign::Unknown));
    Ok(match failure {
        _ if shutdown::requested().is_some() => 130,
        Some(failure) => {
            warn(&format!("error: {}", failure.message));
            failure.status
        }
        None if report.stopped.is_some() => 3,
        None => u8::from(is_miswired || !report.can_carry_loop),
    })
}

/// Arms and runs the cycle, so that what is driven passes the supervisor.
fn drive(rig: &mut HardwareRig, pace: &mut Pace, bench: &Bench, duration: f64) -> Vec<Record> {
    let (mut cycle, mut record, mut records) = (Cycle::new(bench), Record::default(), Vec::new());
    let keep_every = (bench.settings.control.rate / MOST_RECORDS_PER_SECOND).ceil() as u64;
    let mut first = None;
    while shutdown::requested().is_none() && record.outputs.state != State::Stopped {
        let now = pace.wait(rig).0;
        let elapsed = now - *first.get_or_insert(now);
        if record.outputs.experiment_time.unwrap_or(elapsed) >= duration || elapsed > duration + 15.0 {
            break;
        }
        record.inputs.time = now;
        record.inputs.request = (record.index == 0).then_some(Request::Arm);
        rig.sense(&mut record.inputs);
        // The cycle's clock starts with it.
        record.inputs.time = elapsed;
        record.inputs.readings.iter_mut().flatten().for_each(|reading| reading.time -= now - elapsed);
        cycle.step(&record.inputs, &mut record.outputs);
        rig.actuate(now, &record.outputs.commands);
        if record.index % keep_every == 0 || record.outputs.state == State::Stopped {
            records.push(record.clone());
        }
        record.index += 1;
    }
    records
}

fn pulse(rig: &mut HardwareRig, pace: &mut Pace, bench: &Bench) -> (Vec<Response>, Option<String>) {
    let pulses = Pulses::new(&bench.hardware, bench.settings.period());
    let mut bench = Bench { steps: pulses.steps(), ..bench.clone() };
    // These are what the pulses are to find out, and no loop is closed that they could upset.
    let (safety, warn) = (&mut bench.settings.safety, config::Response::Warn);
    (safety.responses.reversed, safety.responses.dead_wheel, safety.responses.diverged) = (warn, warn, warn);
    safety.finish = config::Finish::Coast;
    let records = drive(rig, pace, &bench, pulses.duration());
    let cause = records
        .last()
        .filter(|last| last.outputs.state != State::Running)
        .and_then(|last| last.outputs.cause);
    (pulses.judge(&records), cause.map(|cause| Narrator::new(&bench).cause(cause)))
}

fn describe(survey: Survey) -> PortReport {
    PortReport {
        trouble: survey.trouble(),
        hints: survey
            .hints()
            .into_iter()
            .chain(survey.caution().filter(|_| survey.identity.is_some()))
            .collect(),
        has_watchdog: survey.has_actuators.then_some(survey.has_watchdog),
        port: survey.port.display().to_string(),
        name: survey.name,
        protocol: survey.protocol,
        identity: survey.identity,
        round_trip_s: survey.round_trip,
        lost: survey.lost,
        corrupted: survey.corrupted,
    }
}

fn in_words(report: &Report) -> String {
    let milliseconds = |time: Option<f64>| time.map_or("-".into(), |time| format!("{:.0} ms", time * 1e3));
    let mut lines = Vec::new();
    for port in &report.ports {
        lines.push(format!(
            "{} ({}) on {}: {}",
            port.name,
            port.protocol,
            port.port,
            port.identity.as_deref().unwrap_or("not identified")
        ));
        lines.push(match &port.trouble {
            Some(trouble) => format!("  FAIL  {trouble}"),
            None => format!(
                "  round trip {}, {} lost, {} corrupted",
                milliseconds(port.round_trip_s),
                port.lost,
                port.corrupted
            ),
        });
        lines.extend(port.hints.iter().map(|hint| format!("  note  {hint}")));
    }
    lines.push(format!("\n{:24} {:>9} {:>8} {:>6}  reading, SI", "device", "rate", "delay", "loss"));
    for device in &report.devices {
        let values: Vec<_> = device.reading.iter().map(|value| figure(*value)).collect();
        let (name, delay) = (&device.name, milliseconds(device.delay_s));
        lines.push(format!(
            "{name:24} {:6.1} Hz {delay:>8} {:4.0} %  {}",
            device.rate_hz,
            device.loss * 100.0,
            values.join(", ")
        ));
    }
    let capacity = report
        .link_max_rate_hz
        .map_or(String::new(), |rate| format!("; the link's limit is {} Hz", figure(rate)));
    let verdict = if report.can_carry_loop { "can" } else { "CANNOT" };
    lines.push(format!("\nthe bench {verdict} carry a loop of {} Hz{capacity}", figure(report.loop_rate_hz)));
    for Response { device, sign, axis, detail } in &report.pulses {
        let word = match sign {
            Sign::Right => "right",
            Sign::Reversed => "REVERSED",
            Sign::Askew => "ASKEW",
            Sign::NoResponse => "NO RESPONSE",
            Sign::Unknown => "unknown",
        };
        let axis = axis.map_or(String::new(), |[x, y, z]| {
            format!("axis [{:.2}, {:.2}, {:.2}]; ", x + 0.0, y + 0.0, z + 0.0)
        });
        lines.push(format!("{device:12} {word:11} {axis}{detail}"));
    }
    lines.extend(report.stopped.iter().map(|cause| format!("STOPPED: {cause}")));
    lines.join("\n")
}
