//! The experiment's clock, its steps, and what they ask the table to do.

use nalgebra::{UnitQuaternion, Vector3};

use super::State;
use crate::config::{Bearing, Bench, MAX_WHEELS, Motion, Step, WheelTask};
use crate::control::{Guidance, Target};
use crate::estimate::Scene;
use crate::physics::rotation;

/// Clocks are sums of periods, so they miss a step's time by rounding.
pub const TIME_TOLERANCE: f64 = 1e-7;

pub struct Sequence {
    steps: Vec<Step>,
    done: usize,
    /// The run time at which the experiment's clock read zero.
    origin: Option<f64>,
    guidance: Guidance,
    /// The last motion, which may be one that moves the target in every cycle.
    motion: Option<Motion>,
    /// What a hold has interrupted.
    interrupted: Option<(Guidance, Option<Motion>)>,
    sun_axis: Vector3<f64>,
    bearing: Bearing,
}

impl Sequence {
    pub fn new(bench: &Bench) -> Self {
        Self {
            steps: bench.steps.clone(),
            done: 0,
            origin: None,
            guidance: Guidance::Wheels([WheelTask::Coast; MAX_WHEELS]),
            motion: None,
            interrupted: None,
            sun_axis: *bench.settings.control.sun_axis,
            bearing: bench.hardware.table.kind,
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

    pub fn target(&self) -> Option<Target> {
        if let Guidance::Track(target) = &self.guidance { Some(*target) } else { None }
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
        self.interrupted.get_or_insert((self.guidance, self.motion));
        self.motion = None;
        self.guidance = Guidance::Track(Target::at_rest(*attitude));
    }

    pub fn resume(&mut self) {
        (self.guidance, self.motion) = self.interrupted.take().unwrap_or((self.guidance, self.motion));
    }

    /// Moves a target that tracks nadir or the Sun.
    pub fn follow(&mut self, scene: &Scene) -> Option<()> {
        let Guidance::Track(target) = &mut self.guidance else { return None };
        match self.motion? {
            Motion::Nadir(offset) => {
                let ((frame, rate), offset) = (scene.orbit_frame()?, rotation::from_array(offset));
                *target = Target { attitude: frame * offset, rate: offset.inverse_transform_vector(&rate) };
            }
            Motion::Sun => {
                let sun = scene.sun?;
                let level = |vector: Vector3<f64>| Vector3::new(vector.x, vector.y, 0.0).try_normalize(1e-9);
                // In the lab the heading comes first, or the way to a lamp behind the table could lead over the top.
                if self.bearing != Bearing::Orbit {
                    let heading = level(self.sun_axis)
                        .zip(level(sun))
                        .map(|(axis, sun)| rotation::shortest(&axis, &sun));
                    target.attitude = rotation::from_vector(
                        &heading.unwrap_or(Vector3::z() * rotation::heading(&target.attitude)),
                    );
                }
                if self.bearing != Bearing::OneAxis {
                    let turn =
                        rotation::shortest(&self.sun_axis, &target.attitude.inverse_transform_vector(&sun));
                    target.attitude = rotation::turned(&target.attitude, &turn);
                }
            }
            _ => {}
        }
        Some(())
    }

    #[inline]
    pub fn next_due(&mut self, now: f64) -> Option<Step> {
        let clock = self.clock(now)?;
        let step = self.steps.get(self.done).filter(|step| step.at <= clock + TIME_TOLERANCE)?;
        self.done += 1;
        Some(*step)
    }

    pub fn begin(&mut self, motion: Motion, attitude: &UnitQuaternion<f64>) {
        self.motion = Some(motion);
        self.guidance = match (motion, self.guidance) {
            (Motion::Pulse(device, share), _) => Guidance::Pulse(device, share),
            (Motion::Nadir(_) | Motion::Sun, _) => Guidance::Track(Target::at_rest(*attitude)),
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
