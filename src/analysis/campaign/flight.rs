//! One run of a campaign, through the real run loop, boiled down to a row and a few samples.

use std::cell::RefCell;
use std::rc::Rc;

use nalgebra::Vector3;
use serde::{Deserialize, Serialize};

use super::plan::{Layout, Plan};
use crate::analysis::Status;
use crate::cycle::TIME_TOLERANCE;
use crate::guest::Guests;
use crate::record::{LogReport, Mode, Outcome, Record, Sink, Summary};
use crate::runtime::{Feed, Pace, Runner, shutdown};
use crate::sim::{Injector, simulated_rig};

pub const INTEGRALS: [&str; 3] =
    ["squared_wheel_momentum_n2_m2_s3", "squared_dipole_a2_m4_s", "pointing_error_rad_s"];

/// From best to worst.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Fate {
    #[default]
    Passed,
    /// The drawn values made no valid bench, or its program did not start.
    Refused,
    Failed,
    Stopped,
}

impl Fate {
    pub fn word(self) -> &'static str {
        ["passed", "refused", "failed", "stopped"][self as usize]
    }
}

/// How many runs met each fate.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct Tally {
    pub runs: u64,
    pub passed: u64,
    pub failed: u64,
    pub stopped: u64,
    pub refused: u64,
}

impl Tally {
    pub(super) fn add(&mut self, fate: Fate) {
        self.runs += 1;
        *match fate {
            Fate::Passed => &mut self.passed,
            Fate::Refused => &mut self.refused,
            Fate::Failed => &mut self.failed,
            Fate::Stopped => &mut self.stopped,
        } += 1;
    }

    pub fn exit_status(&self) -> u8 {
        match self {
            Self { stopped: 1.., .. } => Outcome::Stopped,
            _ if self.passed < self.runs => Outcome::Failed,
            _ => Outcome::Passed,
        }
        .exit_status()
    }
}

/// A signal over every cycle of the window in which it had a value.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Figures {
    pub count: u64,
    sum: f64,
    squares: f64,
    peak: f64,
    last: f64,
}

impl Figures {
    pub const NAMES: [&str; 4] = ["mean", "rms", "peak", "final"];

    pub fn values(&self) -> Option<[f64; 4]> {
        let count = self.count as f64;
        (self.count > 0).then(|| [self.sum / count, (self.squares / count).sqrt(), self.peak, self.last])
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Row {
    pub run: u64,
    pub fate: Fate,
    pub cause: Option<String>,
    pub duration: f64,
    /// How many cycles of the window there were, or would have been but for a stop.
    pub cycles: u64,
    /// Whether each check passed, unless it was skipped; its value; and its unit.
    pub checks: Vec<(Option<bool>, Option<f64>, String)>,
    pub integrals: [Option<f64>; 3],
    pub signals: Vec<Figures>,
}

#[derive(Default)]
pub struct Flight {
    pub row: Row,
    /// Every signal at the grid's first time, then at its second, and so on. NaN where there is none.
    pub samples: Vec<f32>,
}

/// Gives `None` if the program was told to end meanwhile.
pub fn fly(plan: &Plan, run: u64) -> Option<Flight> {
    let layout = plan.layouts[plan.locate(run).0].clone();
    let mut flight = Flight { row: Row { run, ..Row::default() }, samples: Vec::new() };
    let file = plan.bench(run).map_err(|error| error.problem);
    let (mut guests, file) = match file.and_then(|file| Ok((Guests::start(&file.bench, true)?, file))) {
        Ok(started) => started,
        Err(cause) => {
            (flight.row.fate, flight.row.cause) = (Fate::Refused, Some(cause));
            return shutdown::requested().is_none().then_some(flight);
        }
    };
    let (bench, rate) = (&file.bench, file.bench.settings.control.rate);
    let end = layout.to.min(bench.settings.duration);
    let cycles =
        ((end + TIME_TOLERANCE) * rate).floor() - ((layout.from - TIME_TOLERANCE) * rate).ceil() + 1.0;
    flight.row.cycles = cycles as u64;
    flight.row.signals = vec![Figures::default(); layout.signals.len()];
    let flight = Rc::new(RefCell::new(flight));
    let field_bias = file.sim.truth.magnetometer.as_ref().map(|sensor| sensor.bias).unwrap_or_default();
    let mut summary = Summary::new(bench, Mode::Simulation);
    Runner {
        bench,
        rig: simulated_rig(&file),
        pace: Pace::flat_out(rate),
        sink: Box::new(Gatherer { layout, field_bias, period: 1.0 / rate, point: 0, flight: flight.clone() }),
        feed: Feed::default(),
        guests: &mut guests,
        injector: Some(Injector::new(file.sim.faults.iter().copied())),
        arms_itself: true,
        takes_requests: false,
    }
    .run(&mut summary);

    let mut flight = flight.take();
    let row = &mut flight.row;
    row.fate = match summary.outcome {
        Outcome::Passed => Fate::Passed,
        Outcome::Failed => Fate::Failed,
        _ => Fate::Stopped,
    };
    (row.cause, row.duration) = (summary.cause, summary.duration_s);
    let finite = |value: f64| value.is_finite().then_some(value);
    for check in summary.checks {
        let has_passed = (check.status != Status::Skipped).then_some(check.status == Status::Passed);
        row.checks.push((has_passed, check.value.and_then(finite), check.unit.to_owned()));
    }
    let sums = summary.integrals.unwrap_or_default();
    row.integrals =
        [sums.squared_wheel_momentum_n2_m2_s3, sums.squared_dipole_a2_m4_s, sums.pointing_error_rad_s]
            .map(finite);
    shutdown::requested().is_none().then_some(flight)
}

struct Gatherer {
    layout: Layout,
    field_bias: Vector3<f64>,
    period: f64,
    /// The next time of the grid.
    point: usize,
    flight: Rc<RefCell<Flight>>,
}

impl Sink for Gatherer {
    fn write(&mut self, record: &Record) {
        let (layout, now) = (&self.layout, record.inputs.time);
        let Flight { row, samples } = &mut *self.flight.borrow_mut();
        let values = || layout.signals.iter().map(|signal| signal.read(record, &self.field_bias));
        while self.point < layout.points && layout.time(self.point) <= now + TIME_TOLERANCE {
            // A stall leaves a gap.
            let is_timely = now - layout.time(self.point) < self.period - TIME_TOLERANCE;
            samples.extend(
                values().map(|value| value.filter(|_| is_timely).map_or(f32::NAN, |value| value as f32)),
            );
            self.point += 1;
        }
        if layout.counts(now) {
            for (figures, value) in row.signals.iter_mut().zip(values()) {
                let Some(value) = value else { continue };
                figures.count += 1;
                figures.sum += value;
                figures.squares += value * value;
                (figures.peak, figures.last) = (figures.peak.max(value), value);
            }
        }
    }

    fn dropped(&self) -> u64 {
        0
    }

    fn close(self: Box<Self>) -> LogReport {
        LogReport::default()
    }
}
