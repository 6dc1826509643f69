//! One control cycle: estimate, sequence, control, supervise.
//!
//! It is a pure function of its state and its inputs. It reads no clock, does no I/O, allocates
//! nothing and cannot see a simulation's truth, so a replay is exact.

mod alarms;
mod sequence;
mod signals;
mod supervisor;

pub use self::alarms::Alarm;
use self::sequence::Sequence;
pub use self::sequence::TIME_TOLERANCE;
pub use self::signals::*;
use self::supervisor::Supervisor;
pub use self::supervisor::{Cause, State};
use crate::config::{Action, Bench};
use crate::control::{Controller, Demand, Guidance, Situation};
use crate::estimate::{Estimate, Navigator};

pub struct Cycle {
    navigator: Navigator,
    sequence: Sequence,
    controller: Controller,
    supervisor: Supervisor,
    wheel_count: usize,
    last_time: Option<f64>,
    wheel_speeds: [Option<f64>; crate::config::MAX_WHEELS],
}

impl Cycle {
    pub fn new(bench: &Bench) -> Self {
        Self {
            navigator: Navigator::new(bench),
            sequence: Sequence::new(bench.steps.clone()),
            controller: Controller::new(bench),
            supervisor: Supervisor::new(bench),
            wheel_count: bench.hardware.wheels.len(),
            last_time: None,
            wheel_speeds: Default::default(),
        }
    }

    pub fn step(&mut self, inputs: &Inputs, outputs: &mut Outputs) {
        let now = inputs.time;
        let elapsed = now - self.last_time.replace(now).unwrap_or(now);
        outputs.events.clear();

        for (speed, reading) in self.wheel_speeds.iter_mut().zip(&inputs.readings[..self.wheel_count]) {
            *speed = reading.map(|reading| reading.values[0]).or(*speed);
        }
        let estimate = self.navigator.update(now, &inputs.readings, &self.controller.expected_torque());
        let is_ready =
            estimate.is_some() && self.wheel_speeds[..self.wheel_count].iter().all(Option::is_some);
        // The time since the last cycle passed in the state that it left.
        if self.supervisor.state() == State::Running {
            self.sequence.advance(elapsed);
        } else {
            self.sequence.pause(elapsed);
        }
        self.supervisor.update(inputs, is_ready, &mut outputs.events);

        let mut demand = Demand::default();
        match estimate.as_ref().filter(|_| self.supervisor.state() == State::Running) {
            Some(estimate) => {
                self.sequence.start(now, &estimate.attitude);
                let first = self.sequence.steps_done();
                while let Some(step) = self.sequence.next_due(now) {
                    self.act(&step.action, estimate);
                }
                if self.sequence.steps_done() > first {
                    outputs.events.push(Event::Steps { first, end: self.sequence.steps_done() });
                }
                if let Some(Request::Act(action)) = &inputs.request {
                    self.act(action, estimate);
                }
                let situation = Situation { now, elapsed, estimate, wheel_speeds: &self.wheel_speeds };
                demand = self.controller.update(&situation, self.sequence.guidance());
            }
            None => {
                self.controller.rest();
                if let Some(Request::Act(_)) = inputs.request {
                    outputs.events.push(Event::Refused("the table is not running"));
                }
            }
        }

        outputs.commands = self.supervisor.commands(&demand, &self.wheel_speeds);
        outputs.state = self.supervisor.state();
        outputs.experiment_time = self.sequence.clock(now);
        outputs.steps_done = self.sequence.steps_done();
        outputs.estimate = estimate;
        outputs.wheel_speeds = self.wheel_speeds;
        outputs.target =
            if let Guidance::Track(target) = self.sequence.guidance() { Some(*target) } else { None };
        outputs.tuning = Some(*self.controller.tuning());
        outputs.wheel_torques = demand.wheels;
    }

    fn act(&mut self, action: &Action, estimate: &Estimate) {
        self.controller.retune(action, &self.wheel_speeds);
        if let Some(motion) = action.motion {
            self.sequence.begin(motion, &estimate.attitude);
        }
    }
}
