//! Decides whether anything may be driven, and limits what is.
//!
//! ```text
//!            arm          sensors ready           hold, or a guard
//! disarmed ──────► armed ──────────────► running ─────────────────► holding
//!    ▲               │                      ▲──────── resume ─────────┘ ▲
//!    │ clear         └──────── sensors ready, if it has run before ─────┘
//! stopped ◄── from any state: emergency stop; from a driven one: spin-down, or a guard
//! ```

use super::alarms::{Alarm, Alarms};
use super::guards::Health;
use super::signals::{Commands, Ending, Event, Events, Request};
use crate::config::{Bench, Response};
use crate::control::{Demand, WheelModel};

/// A spin-down is over when every wheel is under this share of its top speed.
const SPUN_DOWN: f64 = 0.01;
/// Or under this share, and no slower for this many seconds: an unbalanced table keeps its wheels at work.
const NEARLY_SPUN_DOWN: f64 = 0.1;
const STALLED_TIME: f64 = 60.0;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum State {
    #[default]
    Disarmed,
    /// Allowed to drive, and waiting for the sensors.
    Armed,
    Running,
    Holding,
    Stopped,
}

impl State {
    pub fn word(self) -> &'static str {
        match self {
            Self::Disarmed => "disarmed",
            Self::Armed => "armed",
            Self::Running => "running",
            Self::Holding => "holding",
            Self::Stopped => "stopped",
        }
    }

    pub fn is_in_control(self) -> bool {
        matches!(self, Self::Running | Self::Holding)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cause {
    Operator,
    EmergencyStop,
    SensorsReady,
    ArmedAgain,
    Alarm(Alarm),
    Ended(Ending),
}

pub struct Supervisor {
    state: State,
    cause: Option<Cause>,
    /// While the wheels are being slowed: when to give up.
    spin_down_deadline: Option<f64>,
    /// The lowest share of its top speed that the fastest wheel has had in this spin-down, and when.
    slowest: (f64, f64),
    /// Then arming leads to holding, so that the table does not leap to an old target.
    has_run: bool,
    wheels: Vec<WheelModel>,
    max_dipoles: Vec<f64>,
    max_cage_currents: [f64; 3],
    period: f64,
    /// Of the wheels.
    last_commands: Vec<Option<f64>>,
    spin_down_time: f64,
}

impl Supervisor {
    pub fn new(bench: &Bench) -> Self {
        Self {
            state: State::Disarmed,
            cause: None,
            spin_down_deadline: None,
            slowest: Default::default(),
            has_run: false,
            wheels: WheelModel::all(bench),
            max_dipoles: bench.hardware.coils.iter().map(|coil| coil.max_dipole).collect(),
            max_cage_currents: bench
                .hardware
                .cage
                .as_ref()
                .map_or([0.0; 3], |cage| cage.max_current.0.into()),
            period: bench.settings.period(),
            last_commands: vec![None; bench.hardware.wheels.len()],
            spin_down_time: bench.settings.safety.spin_down_time,
        }
    }

    pub fn state(&self) -> State {
        self.state
    }

    pub fn cause(&self) -> Option<Cause> {
        self.cause
    }

    pub fn is_spinning_down(&self) -> bool {
        self.spin_down_deadline.is_some()
    }

    pub fn is_driving(&self) -> bool {
        self.state.is_in_control() || self.is_spinning_down()
    }

    pub fn obey(&mut self, request: &Request, now: f64, alarms: &Alarms, events: &mut Events) {
        use State::*;
        let mut refuse = |reason| events.push(Event::Refused(reason));
        match (*request, self.state) {
            (Request::EmergencyStop, _) => self.stop(Cause::EmergencyStop, events),
            (Request::End(ending), Armed | Running | Holding) => {
                self.enter(Disarmed, Cause::Ended(ending), events)
            }
            (Request::End(_), _) => self.spin_down_deadline = None,
            (Request::Arm, Disarmed) => self.enter(Armed, Cause::Operator, events),
            (Request::Arm | Request::Disarm, Stopped) => refuse("the stop must be cleared first"),
            (Request::Arm, _) => refuse("the table is already armed"),
            (Request::Disarm, _) => self.enter(Disarmed, Cause::Operator, events),
            (Request::Clear, Stopped) if self.is_spinning_down() => {
                refuse("the wheels are still spinning down")
            }
            (Request::Clear, Stopped) => self.enter(Disarmed, Cause::Operator, events),
            (Request::Clear, _) => refuse("there is no stop to clear"),
            (Request::Hold, Running) => self.enter(Holding, Cause::Operator, events),
            (Request::Resume, Holding) if alarms.worst(Response::Hold).is_some() => {
                refuse("an alarm still holds the table")
            }
            (Request::Resume, Holding) => self.enter(Running, Cause::Operator, events),
            (Request::Resume, _) => refuse("the table is not holding"),
            (Request::SpinDown, Running | Holding) => self.spin_down(now, Cause::Operator, events),
            (Request::Act(_), Running | Holding) => {}
            (Request::Hold | Request::SpinDown | Request::Act(_), _) => refuse("the table is not running"),
            (Request::Note(_) | Request::Inject(_) | Request::EndFaults | Request::Speed(_), _) => {}
        }
    }

    /// Answers the worst alarm, or else starts an armed table whose sensors are ready.
    pub fn respond(&mut self, now: f64, alarms: &Alarms, is_ready: bool, events: &mut Events) {
        use State::*;
        if self.state != Armed && !self.is_driving() {
            return;
        }
        match (alarms.worst(Response::Hold).map(|alarm| (alarm.response, Cause::Alarm(alarm))), self.state) {
            (Some((Response::Stop, cause)), _) | (Some((Response::SpinDown, cause)), Armed) => {
                self.stop(cause, events)
            }
            (Some((Response::SpinDown, cause)), Running | Holding) => self.spin_down(now, cause, events),
            (_, Armed) if !is_ready => {}
            (Some((_, cause)), Armed | Running) => self.enter(Holding, cause, events),
            (None, Armed) if self.has_run => self.enter(Holding, Cause::ArmedAgain, events),
            (None, Armed) => self.enter(Running, Cause::SensorsReady, events),
            _ => {}
        }
    }

    pub fn spin_down(&mut self, now: f64, cause: Cause, events: &mut Events) {
        self.enter(State::Stopped, cause, events);
        (self.spin_down_deadline, self.slowest) = (Some(now + self.spin_down_time), (f64::INFINITY, now));
    }

    /// `speeds` are those of the wheels that can still be driven.
    pub fn follow_spin_down(&mut self, now: f64, speeds: &[Option<f64>], events: &mut Events) {
        let Some(deadline) = self.spin_down_deadline else { return };
        let shares = self
            .wheels
            .iter()
            .zip(speeds)
            .filter_map(|(wheel, speed)| Some((*speed)?.abs() / wheel.max_speed));
        let fastest = shares.fold(0.0, f64::max);
        if fastest < 0.9 * self.slowest.0 {
            self.slowest = (fastest, now);
        }
        let is_complete =
            fastest < if now - self.slowest.1 > STALLED_TIME { NEARLY_SPUN_DOWN } else { SPUN_DOWN };
        if is_complete || now >= deadline {
            self.spin_down_deadline = None;
            events.push(Event::SpinDownEnded { is_complete });
        }
    }

    fn stop(&mut self, cause: Cause, events: &mut Events) {
        if self.spin_down_deadline.take().is_some() {
            events.push(Event::StateChanged { from: State::Stopped, to: State::Stopped, cause });
            self.cause = Some(cause);
        }
        self.enter(State::Stopped, cause, events);
    }

    fn enter(&mut self, to: State, cause: Cause, events: &mut Events) {
        if to != self.state {
            events.push(Event::StateChanged { from: self.state, to, cause });
            (self.state, self.cause) = (to, Some(cause));
            self.has_run |= to.is_in_control();
        }
    }

    /// The only way from a demand to the actuators. Also gives the motor `torques` that the commands stand for.
    pub fn command(
        &mut self,
        demand: &Demand,
        health: &Health,
        commands: &mut Commands,
        torques: &mut [Option<f64>],
    ) {
        commands.fill(None);
        torques.fill(None);
        if self.is_driving() {
            for (i, wheel) in self.wheels.iter().enumerate() {
                let wanted =
                    demand.wheels[i].map(|torque| torque.total()).filter(|torque| torque.is_finite());
                let given = wanted.zip(health.drivable_speeds[i]);
                (torques[i], commands[i]) = given
                    .map(|(torque, speed)| wheel.command(torque, speed, self.last_commands[i], self.period))
                    .unzip();
            }
            let limited =
                |value: f64, max: f64| Some(value.clamp(-max, max)).filter(|value| value.is_finite());
            let (coils, cage) = commands[self.wheels.len()..].split_at_mut(self.max_dipoles.len());
            for (i, max) in self.max_dipoles.iter().enumerate().filter(|_| health.can_use_coils) {
                coils[i] = limited(demand.dipoles[i], *max).filter(|dipole| *dipole != 0.0);
            }
            for (pair, current) in demand.cage_currents.iter().flatten().enumerate() {
                cage[pair] = limited(*current, self.max_cage_currents[pair]);
            }
        }
        self.last_commands.iter_mut().zip(commands).for_each(|(last, command)| *last = *command);
    }
}
