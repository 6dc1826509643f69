//! What goes into a cycle and what comes out. All of it is plain data of fixed size.

use arrayvec::{ArrayString, ArrayVec};
use nalgebra::Vector3;
use serde::{Deserialize, Serialize};

use super::alarms::{Alarm, AlarmList};
use super::guest::Answers;
use super::supervisor::{Cause, State};
use crate::config::{Action, Fault, GUARDS, MAX_ACTUATORS, MAX_CHANNELS, MAX_DEVICES, MAX_WHEELS};
use crate::control::{Target, Tuning, WheelTorque};
use crate::estimate::{Estimate, Scene, Shadows};

/// One device's numbers in SI, and when they were taken.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Reading {
    pub time: f64,
    pub values: [f64; MAX_CHANNELS],
}

impl Reading {
    #[inline]
    pub fn new(time: f64, values: &[f64]) -> Self {
        Self { time, values: std::array::from_fn(|i| values.get(i).copied().unwrap_or(0.0)) }
    }

    #[inline]
    pub fn vector(&self) -> Vector3<f64> {
        Vector3::new(self.values[0], self.values[1], self.values[2])
    }
}

/// By device index: the newest reading since the last cycle, if one came.
pub type Readings = [Option<Reading>; MAX_DEVICES];
pub const NO_READINGS: Readings = [None; MAX_DEVICES];

/// By device index: the command in the device's own unit, or `None` for drive off.
pub type Commands = [Option<f64>; MAX_ACTUATORS];
pub const ALL_OFF: Commands = [None; MAX_ACTUATORS];

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct LinkStatus {
    /// The table has accepted this host, and has not restarted since.
    pub has_session: bool,
    /// The table cut its drive because commands stopped reaching it.
    pub commands_expired: bool,
    /// Time since the last good frame.
    pub silence: f64,
    /// The latest round trip.
    pub delay: Option<f64>,
    pub received: u64,
    pub lost: u64,
    pub corrupted: u64,
}

/// A line of text that needs no allocation.
pub type Line = ArrayString<240>;

/// As much of `text` as fits.
pub fn line(text: &str) -> Line {
    let fitting = &text[..text.floor_char_boundary(Line::new().capacity())];
    Line::from(fitting).unwrap_or_default()
}

/// What the operator asks for. Run folders store these, so the names are fixed.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Request {
    Arm,
    Disarm,
    /// Pause the steps and hold the present attitude.
    Hold,
    /// Go back to the steps.
    Resume,
    /// Stop, cutting every drive.
    EmergencyStop,
    /// Stop, slowing the wheels under control.
    SpinDown,
    /// Clear a stop, which leaves the table disarmed.
    Clear,
    Act(Action),
    Note(Line),
    /// Simulation only, as are the next two.
    Inject(Fault),
    EndFaults,
    /// Run at this multiple of real time.
    Speed(f64),
    /// The run is ending: this cycle is its last.
    End(Ending),
}

/// Why a run ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Ending {
    Finished,
    Quit,
    Interrupted,
    HangUp,
    Panic,
}

#[derive(Clone, Debug)]
pub struct Inputs {
    /// Seconds from the start of the run.
    pub time: f64,
    /// How late the cycle woke, in real time.
    pub late: Option<f64>,
    pub readings: Readings,
    /// `None` where no link lies between the cycle and the table.
    pub link: Option<LinkStatus>,
    pub request: Option<Request>,
    /// In a replay, what the guest said.
    pub answers: Answers,
}

impl Default for Inputs {
    fn default() -> Self {
        Self {
            time: 0.0,
            late: None,
            readings: NO_READINGS,
            link: None,
            request: None,
            answers: Answers::default(),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Event {
    StateChanged {
        from: State,
        to: State,
        cause: Cause,
    },
    /// The steps from `first` up to `end` were carried out.
    Steps {
        first: usize,
        end: usize,
    },
    /// `count` is how often its guard has tripped.
    Raised {
        alarm: Alarm,
        count: u32,
    },
    Cleared(Alarm),
    /// The wheels have slowed, or the time allowed has run out. Now they coast.
    SpinDownEnded {
        is_complete: bool,
    },
    /// The request was not carried out, for this reason.
    Refused(&'static str),
}

#[derive(Clone, Debug, Default)]
pub struct Events(ArrayVec<Event, 32>);

impl Events {
    pub fn push(&mut self, event: Event) {
        let _ = self.0.try_push(event);
    }

    pub fn clear(&mut self) {
        self.0.clear();
    }

    pub fn as_slice(&self) -> &[Event] {
        &self.0
    }
}

#[derive(Clone, Debug, Default)]
pub struct Outputs {
    pub state: State,
    /// Why the state was entered.
    pub cause: Option<Cause>,
    /// Stopped, but still slowing the wheels.
    pub is_spinning_down: bool,
    pub alarms: AlarmList,
    /// How often each guard has tripped.
    pub alarm_counts: [u32; GUARDS],
    /// The clock of steps and checks. It starts with the first running cycle.
    pub experiment_time: Option<f64>,
    pub steps_done: usize,
    pub estimate: Option<Estimate>,
    pub shadows: Shadows,
    /// The last measured speed of each wheel.
    pub wheel_speeds: [Option<f64>; MAX_WHEELS],
    pub target: Option<Target>,
    pub tuning: Option<Tuning>,
    /// What each wheel was asked for, before the supervisor's limits.
    pub wheel_torques: [Option<WheelTorque>; MAX_WHEELS],
    /// The body torque that the law asked for.
    pub torque: Option<Vector3<f64>>,
    pub commands: Commands,
    /// What each wheel's command stands for, whatever its unit.
    pub motor_torques: [Option<f64>; MAX_WHEELS],
    pub scene: Scene,
    pub answers: Answers,
    pub events: Events,
}
