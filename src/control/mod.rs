//! From a target and an estimate to wheel torques and coil dipoles.

mod allocator;
mod coils;
mod pid;
mod wheel;

use nalgebra::{UnitQuaternion, Vector3};

use self::coils::Coils;
use self::pid::{Gains, PidState};
pub use self::wheel::{WheelModel, WheelTorque};
use crate::config::{Action, Bench, Control, DesaturationLaw, Law, MAX_COILS, MAX_WHEELS, Pid, WheelTask};
use crate::estimate::Estimate;
use crate::physics::rotation;

#[derive(Clone, Copy, Debug)]
pub struct Target {
    pub attitude: UnitQuaternion<f64>,
    /// In the target's own axes.
    pub rate: Vector3<f64>,
}

impl Target {
    pub fn at_rest(attitude: UnitQuaternion<f64>) -> Self {
        Self { attitude, rate: Vector3::zeros() }
    }
}

#[derive(Clone, Copy, Debug)]
pub enum Guidance {
    Track(Target),
    /// Attitude is left alone while each wheel does its own task.
    Wheels([WheelTask; MAX_WHEELS]),
}

/// What steps and the operator can change during a run.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Tuning {
    pub law: Law,
    pub pid: Pid,
    pub friction_compensation: bool,
    pub desaturation: DesaturationLaw,
}

pub struct Situation<'a> {
    pub now: f64,
    pub elapsed: f64,
    pub estimate: &'a Estimate,
    pub wheel_speeds: &'a [Option<f64>; MAX_WHEELS],
}

/// What the controller would like. The supervisor decides what is sent.
#[derive(Clone, Copy, Debug, Default)]
pub struct Demand {
    /// `None` lets a wheel coast.
    pub wheels: [Option<WheelTorque>; MAX_WHEELS],
    pub dipoles: [f64; MAX_COILS],
}

pub struct Controller {
    settings: Control,
    tuning: Tuning,
    gains: Gains,
    pid: PidState,
    wheels: Vec<WheelModel>,
    shares: Vec<Vector3<f64>>,
    coils: Coils,
    free_axes: Vector3<f64>,
    /// Turns gains given in current into torque.
    torque_constant: f64,
    /// Time constant with which a wheel is brought to a set speed.
    speed_time: f64,
    expected_torque: Vector3<f64>,
}

impl Controller {
    pub fn new(bench: &Bench) -> Self {
        let settings = bench.settings.control.clone();
        let wheels = WheelModel::all(bench);
        let free_axes = bench.hardware.table.free_axes();
        let torque_constant =
            wheels.iter().map(|wheel| wheel.torque_constant).sum::<f64>() / wheels.len().max(1) as f64;
        let Control { law, pid, friction_compensation, .. } = settings;
        Self {
            tuning: Tuning { law, pid, friction_compensation, desaturation: bench.settings.desaturation.law },
            gains: Gains::new(law, &pid, torque_constant),
            pid: PidState::default(),
            shares: allocator::shares(wheels.iter().map(|wheel| wheel.axis), free_axes).collect(),
            wheels,
            coils: Coils::new(bench),
            free_axes,
            torque_constant,
            speed_time: (8.0 * bench.settings.period()).max(1.0),
            expected_torque: Vector3::zeros(),
            settings,
        }
    }

    pub fn tuning(&self) -> &Tuning {
        &self.tuning
    }

    /// The net torque that the last demand should put on the body.
    pub fn expected_torque(&self) -> Vector3<f64> {
        self.expected_torque
    }

    /// Forgets the loop's memory, which means nothing once the loop has been open.
    pub fn rest(&mut self) {
        self.pid = PidState::default();
        self.expected_torque = Vector3::zeros();
    }

    /// Takes on new laws and gains without a jump in torque.
    pub fn retune(&mut self, action: &Action, speeds: &[Option<f64>; MAX_WHEELS]) {
        let (old, change) = (self.tuning, action.pid.unwrap_or_default());
        self.tuning = Tuning {
            law: action.law.unwrap_or(old.law),
            pid: Pid {
                kp: change.kp.unwrap_or(old.pid.kp),
                ki: change.ki.unwrap_or(old.pid.ki),
                kd: change.kd.unwrap_or(old.pid.kd),
            },
            friction_compensation: action.friction_compensation.unwrap_or(old.friction_compensation),
            desaturation: action.desaturation.unwrap_or(old.desaturation),
        };
        // Without compensation the integrator pays for friction, so the two hand it over.
        let paid = |tuning: &Tuning| -> Vector3<f64> {
            let wheels = self.wheels.iter().zip(speeds).filter(|_| tuning.friction_compensation);
            wheels
                .map(|(wheel, speed)| -wheel.axis * wheel.friction.compensation(0.0, speed.unwrap_or(0.0)))
                .sum()
        };
        let handed = if old.law == Law::None { Vector3::zeros() } else { paid(&old) - paid(&self.tuning) };
        let gains = Gains::new(self.tuning.law, &self.tuning.pid, self.torque_constant);
        self.pid.retune(&self.gains, &gains, &handed);
        self.gains = gains;
    }

    pub fn update(&mut self, situation: &Situation, guidance: &Guidance) -> Demand {
        let mut demand = Demand::default();
        match guidance {
            Guidance::Track(target) => self.track(situation, target, &mut demand),
            Guidance::Wheels(tasks) => {
                self.rest();
                for (i, wheel) in self.wheels.iter().enumerate() {
                    demand.wheels[i] =
                        situation.wheel_speeds[i].and_then(|speed| self.task_torque(wheel, tasks[i], speed));
                }
            }
        }
        demand
    }

    fn task_torque(&self, wheel: &WheelModel, task: WheelTask, speed: f64) -> Option<WheelTorque> {
        match task {
            WheelTask::Coast => None,
            WheelTask::Current(current) => {
                Some(WheelTorque { law: current * wheel.torque_constant, friction: 0.0 })
            }
            WheelTask::Speed(wanted) => {
                let law = wheel.inertia * (wanted - speed) / self.speed_time;
                Some(WheelTorque { law, friction: wheel.friction.compensation(law, speed) })
            }
        }
    }

    fn track(&mut self, situation: &Situation, target: &Target, demand: &mut Demand) {
        let Situation { now, elapsed, estimate, wheel_speeds } = *situation;
        let target_to_body = estimate.attitude.inverse() * target.attitude;
        let error = pid::Error {
            angle: rotation::to_vector(&target_to_body),
            rate: target_to_body * target.rate - estimate.rate,
        };
        if self.tuning.law == Law::None {
            self.rest();
        }
        let torque = self.pid.torque(&self.gains, error);
        if self.tuning.law == Law::None {
            return;
        }

        let mut from_wheels = torque;
        if let Some(field) = &estimate.field {
            let excess = |(wheel, speed): (&WheelModel, &Option<f64>)| {
                Some(wheel.axis * (wheel.inertia * ((*speed)? - wheel.bias_speed)))
            };
            let excess = self
                .wheels
                .iter()
                .zip(wheel_speeds)
                .filter_map(excess)
                .sum::<Vector3<f64>>()
                .component_mul(&self.free_axes);
            demand.dipoles = self.coils.dipoles(self.tuning.desaturation, now, &excess, field);
            from_wheels -= self.coils.torque(&demand.dipoles, field);
        }
        let undelivered = from_wheels * (1.0 - self.allocate(&from_wheels, wheel_speeds, demand));
        self.expected_torque = self.pid.unbalanced(&(torque - undelivered));
        let undelivered = if self.settings.anti_windup { undelivered } else { Vector3::zeros() };
        self.pid.advance(&self.gains, elapsed, &undelivered, self.settings.transfer_time);
    }

    /// Gives the wheels as much of a body torque as they can deliver, and returns that share.
    fn allocate(
        &self,
        torque: &Vector3<f64>,
        speeds: &[Option<f64>; MAX_WHEELS],
        demand: &mut Demand,
    ) -> f64 {
        let mut scale: f64 = 1.0;
        for (i, wheel) in self.wheels.iter().enumerate() {
            let Some(speed) = speeds[i] else { continue };
            let law = -self.shares[i].dot(torque);
            let friction =
                if self.tuning.friction_compensation { wheel.friction.compensation(law, speed) } else { 0.0 };
            let (low, high) = wheel.torque_bounds(speed);
            scale = scale.min(allocator::headroom(law, low - friction, high - friction));
            demand.wheels[i] = Some(WheelTorque { law, friction });
        }
        demand.wheels.iter_mut().flatten().for_each(|wheel| wheel.law *= scale);
        scale
    }
}
