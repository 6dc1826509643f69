//! One control cycle: estimate, sequence, control, supervise.
//!
//! It is a pure function of its state and its inputs. It reads no clock, does no I/O, allocates
//! nothing and cannot see a simulation's truth, so a replay is exact.

mod alarms;
mod guards;
mod guest;
mod sequence;
mod signals;
mod supervisor;

pub use self::alarms::Alarm;
use self::alarms::Alarms;
use self::guards::Guards;
pub use self::guest::{Answers, Guest, Opinion, Reply};
pub use self::sequence::{Sequence, TIME_TOLERANCE};
pub use self::signals::*;
use self::supervisor::Supervisor;
pub use self::supervisor::{Cause, State};
use crate::config::{Action, Bench, Finish, Guard, Law};
use crate::control::{Controller, Demand, Situation};
use crate::estimate::{Estimate, Navigation};

pub struct Cycle {
    guards: Guards,
    alarms: Alarms,
    navigation: Navigation,
    sequence: Sequence,
    controller: Controller,
    supervisor: Supervisor,
    /// When, on the experiment's clock, to spin down.
    spin_down_at: Option<f64>,
    last_time: Option<f64>,
}

impl Cycle {
    pub fn new(bench: &Bench) -> Self {
        let settings = &bench.settings;
        Self {
            guards: Guards::new(bench),
            alarms: Alarms::new(&settings.safety.responses),
            navigation: Navigation::new(bench),
            sequence: Sequence::new(bench),
            controller: Controller::new(bench),
            supervisor: Supervisor::new(bench),
            spin_down_at: (settings.safety.finish == Finish::SpinDown).then_some(settings.duration),
            last_time: None,
        }
    }

    /// With the answers in `inputs` for the guest's.
    pub fn step(&mut self, inputs: &Inputs, outputs: &mut Outputs) {
        self.step_asking(inputs, &mut &inputs.answers, outputs);
    }

    pub fn step_asking(&mut self, inputs: &Inputs, guest: &mut dyn Guest, outputs: &mut Outputs) {
        let now = inputs.time;
        let elapsed = now - self.last_time.replace(now).unwrap_or(now);
        let events = &mut outputs.events;
        events.clear();
        let answers = &mut outputs.answers;
        (answers.opinion, answers.reply) = (None, None);

        let was_driving = self.supervisor.is_driving();
        self.alarms.begin_cycle();
        self.guards.screen(inputs, elapsed, was_driving, &mut self.alarms);
        let (torque, has_gyro_failed) = (self.controller.expected_torque(), self.guards.has_gyro_failed(now));
        outputs.estimate = self.navigation.update(
            now,
            self.guards.readings(),
            &torque,
            has_gyro_failed,
            &mut |sensed| {
                answers.opinion = guest.estimate(sensed);
                answers.opinion
            },
            &mut outputs.shadows,
        );
        let estimate = outputs.estimate.as_ref();
        self.alarms.raise_if(self.navigation.is_on_fallback(), Guard::Fallback, None);
        if self.navigation.needs_gyro() {
            self.guards.require_gyro(now, &mut self.alarms);
        }
        if self.guards.has_missed_a_turn() {
            self.navigation.doubt();
        }
        self.guards.watch(now, elapsed, estimate, was_driving, &mut self.alarms);
        self.guards.law.watch(self.controller.tuning().law == Law::External, &mut self.alarms);
        self.alarms.announce(now, events);

        // The time since the last cycle passed in the state that it left.
        self.sequence.advance(elapsed, self.supervisor.state());
        self.supervise(inputs, estimate, events);

        outputs.scene = self.navigation.scene(now, self.sequence.clock(now).unwrap_or(0.0));
        let mut demand = Demand::default();
        match estimate.filter(|_| self.supervisor.is_driving()) {
            Some(estimate) => {
                self.follow_steps(inputs, estimate, events);
                self.sequence.follow(&outputs.scene);
                let health = &self.guards.health;
                let situation = Situation {
                    now,
                    elapsed,
                    estimate,
                    scene: &outputs.scene,
                    wheel_speeds: &health.wheel_speeds,
                    wheel_times: &health.wheel_times,
                    round_trip: inputs.link.and_then(|link| link.delay),
                    drivable_speeds: &health.drivable_speeds,
                    can_use_coils: health.can_use_coils,
                    must_control: self.supervisor.state() == State::Holding,
                };
                match self.supervisor.is_spinning_down() {
                    true => self.controller.spin_down(&situation, &mut demand),
                    false => self.controller.update(
                        &situation,
                        self.sequence.guidance(),
                        &mut demand,
                        &mut |target| {
                            *answers.reply.insert(guest.control(&situation, target, self.guards.readings()))
                        },
                    ),
                }
            }
            None => self.controller.rest(),
        }
        self.supervisor.command(
            &demand,
            &self.guards.health,
            &mut outputs.commands,
            &mut outputs.motor_torques,
        );
        self.guards.note(&outputs.motor_torques, &outputs.commands);
        self.guards.law.note(now, answers.reply.as_ref());

        outputs.state = self.supervisor.state();
        outputs.cause = self.supervisor.cause();
        outputs.is_spinning_down = self.supervisor.is_spinning_down();
        outputs.alarms.clone_from(self.alarms.active());
        outputs.alarm_counts = self.alarms.counts();
        outputs.experiment_time = self.sequence.clock(now);
        outputs.steps_done = self.sequence.steps_done();
        outputs.wheel_speeds = self.guards.health.wheel_speeds;
        outputs.target = self.sequence.target();
        outputs.tuning = Some(*self.controller.tuning());
        outputs.wheel_torques = demand.wheels;
        outputs.torque = demand.torque;
    }

    fn supervise(&mut self, inputs: &Inputs, estimate: Option<&Estimate>, events: &mut Events) {
        let (now, before, health) = (inputs.time, self.supervisor.state(), &self.guards.health);
        if let Some(request) = &inputs.request {
            self.supervisor.obey(request, now, &self.alarms, events);
        }
        self.supervisor.respond(now, &self.alarms, health.is_ready, events);
        let is_over = self
            .spin_down_at
            .zip(self.sequence.clock(now))
            .is_some_and(|(end, clock)| clock >= end - TIME_TOLERANCE);
        if is_over && self.supervisor.state() == State::Running {
            self.supervisor.spin_down(now, Cause::Ended(Ending::Finished), events);
        }
        self.supervisor.follow_spin_down(now, &health.drivable_speeds, events);

        match (before, self.supervisor.state(), estimate) {
            (_, State::Holding, Some(estimate)) if before != State::Holding || self.alarms.has_new_hold() => {
                self.sequence.hold(&estimate.attitude)
            }
            (State::Holding, State::Running, _) => self.sequence.resume(),
            (State::Stopped, State::Disarmed, _) => {
                if self.guards.has_diverged() || self.navigation.is_on_fallback() {
                    self.navigation.restart();
                }
                self.guards.forgive();
            }
            _ => {}
        }
    }

    fn follow_steps(&mut self, inputs: &Inputs, estimate: &Estimate, events: &mut Events) {
        if self.supervisor.state() == State::Running {
            self.sequence.start(inputs.time, &estimate.attitude);
            let first = self.sequence.steps_done();
            while let Some(step) = self.sequence.next_due(inputs.time) {
                self.act(&step.action, estimate);
            }
            if self.sequence.steps_done() > first {
                events.push(Event::Steps { first, end: self.sequence.steps_done() });
            }
        }
        if let Some(Request::Act(action)) = &inputs.request
            && self.supervisor.state().is_in_control()
        {
            self.act(action, estimate);
        }
    }

    fn act(&mut self, action: &Action, estimate: &Estimate) {
        self.controller.retune(action, &self.guards.health.wheel_speeds);
        if let Some(motion) = action.motion {
            self.sequence.begin(motion, &estimate.attitude);
        }
    }
}

#[cfg(test)]
mod tests;
