//! Decides whether anything may be driven, and limits what is.

use super::signals::{ALL_OFF, Commands, Ending, Event, Events, Inputs, Request};
use crate::config::{Bench, MAX_WHEELS};
use crate::control::{Demand, WheelModel};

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
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cause {
    Operator,
    EmergencyStop,
    SensorsReady,
    Alarm(super::Alarm),
    Ended(Ending),
}

pub struct Supervisor {
    state: State,
    wheels: Vec<WheelModel>,
    max_dipoles: Vec<f64>,
    link_timeout: f64,
}

impl Supervisor {
    pub fn new(bench: &Bench) -> Self {
        Self {
            state: State::Disarmed,
            wheels: WheelModel::all(bench),
            max_dipoles: bench.hardware.coils.iter().map(|coil| coil.max_dipole).collect(),
            link_timeout: bench.settings.link.timeout,
        }
    }

    pub fn state(&self) -> State {
        self.state
    }

    pub fn update(&mut self, inputs: &Inputs, sensors_ready: bool, events: &mut Events) {
        match (inputs.request, self.state) {
            (Some(Request::Arm), State::Disarmed) => self.enter(State::Armed, Cause::Operator, events),
            (Some(Request::EmergencyStop), _) => self.enter(State::Stopped, Cause::EmergencyStop, events),
            (Some(Request::End(ending)), State::Armed | State::Running) => {
                self.enter(State::Disarmed, Cause::Ended(ending), events)
            }
            _ => {}
        }
        let link_lost = inputs.link.is_some_and(|link| {
            !link.has_session || link.commands_expired || link.silence > self.link_timeout
        });
        match self.state {
            State::Armed | State::Running if link_lost => self.enter(
                State::Stopped,
                Cause::Alarm(super::Alarm {
                    guard: crate::config::Guard::LinkLost,
                    device: None,
                    response: crate::config::Response::Stop,
                }),
                events,
            ),
            State::Armed if sensors_ready => self.enter(State::Running, Cause::SensorsReady, events),
            _ => {}
        }
    }

    fn enter(&mut self, to: State, cause: Cause, events: &mut Events) {
        if to != self.state {
            events.push(Event::StateChanged { from: self.state, to, cause });
            self.state = to;
        }
    }

    /// The only way from a demand to the actuators.
    pub fn commands(&self, demand: &Demand, speeds: &[Option<f64>; MAX_WHEELS]) -> Commands {
        let mut commands = ALL_OFF;
        if self.state != State::Running {
            return commands;
        }
        for (i, wheel) in self.wheels.iter().enumerate() {
            commands[i] =
                demand.wheels[i].zip(speeds[i]).map(|(torque, speed)| wheel.command(torque.total(), speed));
        }
        for (i, max) in self.max_dipoles.iter().enumerate() {
            commands[self.wheels.len() + i] =
                Some(demand.dipoles[i].clamp(-max, *max)).filter(|dipole| *dipole != 0.0);
        }
        commands.map(|command| command.filter(|value| value.is_finite()))
    }
}
