//! The experiment's clock, its steps, and what they ask the table to do.

use nalgebra::{UnitQuaternion, Vector3};

use super::State;
use crate::config::{MAX_WHEELS, Motion, Step, WheelTask};
use crate::control::{Guidance, Target};
use crate::physics::rotation;

/// Clocks are sums of periods, so they miss a step's time by rounding.
pub const TIME_TOLERANCE: f64 = 1e-7;

pub struct Sequence {
    steps: Vec<Step>,
    done: usize,
    /// The run time at which the experiment's clock read zero.
    origin: Option<f64>,
    guidance: Guidance,
    /// What a hold has interrupted.
    interrupted: Option<Guidance>,
}

impl Sequence {
    pub fn new(steps: Vec<Step>) -> Self {
        Self {
            steps,
            done: 0,
            origin: None,
            guidance: Guidance::Wheels([WheelTask::Coast; MAX_WHEELS]),
            interrupted: None,
        }
    }

    pub fn clock(&self, now: f64) -> Option<f64> {
        self.origin.map(|origin| now - origin)
    }

    pub fn steps_done(&self) -> usize {
        self.done
    }

    pub fn guidance(&self) -> &Guidance {
        &self.guidance
    }

    /// Starts the experiment, if it has not started, by holding the present attitude.
    pub fn start(&mut self, now: f64, attitude: &UnitQuaternion<f64>) {
        if self.origin.is_none() {
            self.origin = Some(now);
            self.guidance = Guidance::Track(Target::at_rest(*attitude));
        }
    }

    /// Lets time pass in `state`. The clock runs only while the table does.
    pub fn advance(&mut self, elapsed: f64, state: State) {
        if let Guidance::Track(target) = &mut self.guidance
            && target.rate != Vector3::zeros()
            && state.is_in_control()
        {
            target.attitude = rotation::turned(&target.attitude, &(target.rate * elapsed));
        }
        if let Some(origin) = self.origin.as_mut().filter(|_| state != State::Running) {
            *origin += elapsed;
        }
    }

    pub fn hold(&mut self, attitude: &UnitQuaternion<f64>) {
        self.interrupted.get_or_insert(self.guidance);
        self.guidance = Guidance::Track(Target::at_rest(*attitude));
    }

    pub fn resume(&mut self) {
        self.guidance = self.interrupted.take().unwrap_or(self.guidance);
    }

    pub fn next_due(&mut self, now: f64) -> Option<Step> {
        let clock = self.clock(now)?;
        let step = self.steps.get(self.done).filter(|step| step.at <= clock + TIME_TOLERANCE)?;
        self.done += 1;
        Some(*step)
    }

    pub fn begin(&mut self, motion: Motion, attitude: &UnitQuaternion<f64>) {
        self.guidance = match (motion, self.guidance) {
            (Motion::Point(target), _) => Guidance::Track(Target::at_rest(rotation::from_array(target))),
            (Motion::Slew(rate), Guidance::Track(target)) => {
                Guidance::Track(Target { rate: rate.into(), ..target })
            }
            (Motion::Slew(rate), _) => Guidance::Track(Target { attitude: *attitude, rate: rate.into() }),
            (Motion::Wheel(wheel, task), previous) => {
                let others = if let Guidance::Wheels(tasks) = previous {
                    tasks
                } else {
                    [WheelTask::Coast; MAX_WHEELS]
                };
                Guidance::Wheels(std::array::from_fn(|i| {
                    if wheel.is_none_or(|wheel| wheel == i) { task } else { others[i] }
                }))
            }
        };
    }
}
