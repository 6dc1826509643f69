//! What the operator has chosen to look at.

use super::history::History;
use super::model::Model;
use super::prompt::Prompt;
use crate::cycle::Request;
use crate::record::{Mode, Record};

/// The seconds that a chart can span.
pub const SPANS: [f64; 11] = [2.0, 5.0, 10.0, 30.0, 60.0, 180.0, 600.0, 1800.0, 7200.0, 28_800.0, 86_400.0];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tab {
    Overview,
    Actuators,
    Filter,
    Link,
    Steps,
    Events,
    Orbit,
}

impl Tab {
    pub const ALL: [Self; 7] =
        [Self::Overview, Self::Actuators, Self::Filter, Self::Link, Self::Steps, Self::Events, Self::Orbit];
}

/// The charts as they were when paused. The state and the alarms stay live.
pub struct Paused {
    pub history: History,
    pub last: Record,
    /// The time at the charts' right edge.
    pub end: f64,
}

/// Where a replay is.
#[derive(Default)]
pub struct Transport {
    /// The time to play up to.
    pub time: f64,
    pub length: f64,
    pub is_paused: bool,
    pub is_seeking: bool,
    pub is_open_loop: bool,
    pub problem: Option<String>,
}

impl Transport {
    pub fn seek(&mut self, time: f64) {
        self.time = time.clamp(0.0, self.length);
    }
}

/// Where the operator sits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Seat {
    /// At the run's own terminal.
    Own,
    /// At a monitor, which can only stop the table.
    Watching,
    /// At a monitor that has every key.
    Controlling,
}

pub struct App {
    pub model: Model,
    pub mode: Mode,
    pub seat: Seat,
    /// Some drive would go on if this program were killed.
    pub lacks_watchdog: bool,
    pub tab: Tab,
    pub shows_help: bool,
    pub prompt: Option<Prompt>,
    /// Why the last key did nothing.
    pub hint: Option<&'static str>,
    pub span: f64,
    pub paused: Option<Paused>,
    /// The wheel whose current or torque is charted.
    pub wheel: usize,
    /// The line that the open tab's list is scrolled to. `None` follows the run.
    pub scroll: Option<usize>,
    /// Multiple of real time.
    pub speed: f64,
    /// Seconds of real time since the cycle last reported.
    pub silence: f64,
    pub transport: Transport,
}

impl App {
    pub fn new(model: Model, mode: Mode) -> Self {
        Self {
            model,
            mode,
            seat: Seat::Own,
            lacks_watchdog: false,
            tab: Tab::Overview,
            shows_help: false,
            prompt: None,
            hint: None,
            span: 60.0,
            paused: None,
            wheel: 0,
            scroll: None,
            speed: 1.0,
            silence: 0.0,
            transport: Transport::default(),
        }
    }

    pub fn for_monitor(&self, seat: Seat) -> Self {
        Self {
            seat,
            lacks_watchdog: self.lacks_watchdog,
            speed: self.speed,
            ..Self::new(self.model.clone(), self.mode)
        }
    }

    /// Takes a record of a live run.
    pub fn follow(&mut self, record: &Record) {
        if let Some(Request::Speed(speed)) = record.inputs.request {
            self.speed = speed;
        }
        self.model.add(record);
    }

    pub fn tabs(&self) -> &'static [Tab] {
        &Tab::ALL[..Tab::ALL.len() - usize::from(!self.model.has_orbit())]
    }

    pub fn is_replay(&self) -> bool {
        self.mode == Mode::Replay
    }

    /// The history to chart, its last record, and the time at the right edge.
    pub fn charted(&self) -> (&History, &Record, f64) {
        match &self.paused {
            Some(paused) => (&paused.history, &paused.last, paused.end),
            None => (&self.model.history, &self.model.last, self.model.now()),
        }
    }
}
