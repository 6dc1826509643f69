//! From a target and an estimate to wheel torques and coil dipoles.

mod allocator;
mod cage;
mod cluster;
mod coils;
mod external;
mod pid;
mod precision;
mod spin_down;
mod wheel;

use nalgebra::{Matrix3, UnitQuaternion, Vector3};

pub use self::allocator::axes_reached;
use self::cage::Cage;
use self::cluster::Cluster;
use self::coils::{Coils, Dipoles, Needs};
use self::pid::{Gains, PidState};
use self::precision::Precision;
pub use self::wheel::{WheelModel, WheelTorque};
use crate::config::{Action, Bearing, Bench, Control, DesaturationLaw, Law, MAX_WHEELS, Pid, WheelTask};
use crate::cycle::Reply;
use crate::estimate::{Estimate, Scene};
use crate::physics::{gyrostat, rotation, torques};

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

    #[inline]
    pub fn error_of(&self, estimate: &Estimate) -> pid::Error {
        let target_to_body = estimate.attitude.inverse() * self.attitude;
        pid::Error {
            angle: rotation::to_vector(&target_to_body),
            rate: target_to_body * self.rate - estimate.rate,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub enum Guidance {
    Track(Target),
    /// Attitude is left alone while each wheel does its own task.
    Wheels([WheelTask; MAX_WHEELS]),
    /// One actuator at a share of its limit.
    Pulse(usize, f64),
}

/// What steps and the operator can change during a run.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Tuning {
    pub law: Law,
    pub pid: Pid,
    /// Of `precision`, which without one chooses its own.
    pub bandwidth: Option<f64>,
    pub friction_compensation: bool,
    pub desaturation: DesaturationLaw,
}

pub struct Situation<'a> {
    pub now: f64,
    pub elapsed: f64,
    pub estimate: &'a Estimate,
    pub scene: &'a Scene,
    pub wheel_speeds: &'a [Option<f64>; MAX_WHEELS],
    /// When each of those was measured.
    pub wheel_times: &'a [f64; MAX_WHEELS],
    /// Of the link, if there is one.
    pub round_trip: Option<f64>,
    /// The speeds of the wheels that may be driven.
    pub drivable_speeds: &'a [Option<f64>; MAX_WHEELS],
    pub can_use_coils: bool,
    /// The attitude must be held even if the law is `none`.
    pub must_control: bool,
}

/// What the controller would like. The supervisor decides what is sent.
#[derive(Clone, Copy, Debug, Default)]
pub struct Demand {
    /// `None` lets a wheel coast.
    pub wheels: [Option<WheelTorque>; MAX_WHEELS],
    pub dipoles: Dipoles,
    pub cage_currents: Option<Vector3<f64>>,
    /// The body torque that the law asked for, before any limit.
    pub torque: Option<Vector3<f64>>,
}

pub struct Controller {
    settings: Control,
    tuning: Tuning,
    gains: Gains,
    pid: PidState,
    precision: Precision,
    cluster: Cluster,
    coils: Coils,
    cage: Option<Cage>,
    /// Of wheels and of coils.
    actuator_counts: (usize, usize),
    /// By device: the most torque, dipole or current.
    limits: Vec<f64>,
    bearing: Bearing,
    imbalance: Vector3<f64>,
    inertia: Matrix3<f64>,
    inverse_inertia: Matrix3<f64>,
    spin_down_rate: f64,
    /// Turns gains given in current into torque.
    torque_constant: f64,
    /// Time constant with which a wheel is brought to a set speed.
    speed_time: f64,
    /// The same for spare wheels to reach their bias.
    steering_time: f64,
    expected_torque: Vector3<f64>,
}

impl Controller {
    pub fn new(bench: &Bench) -> Self {
        let settings = bench.settings.control.clone();
        let (wheels, table, safety) = (&bench.hardware.wheels, &bench.hardware.table, &bench.settings.safety);
        let torque_constant =
            wheels.iter().filter_map(|wheel| wheel.torque_constant).sum::<f64>() / wheels.len().max(1) as f64;
        let Control { law, pid, bandwidth, friction_compensation, .. } = settings;
        let speed_time = (8.0 * bench.settings.period()).max(1.0);
        Self {
            tuning: Tuning {
                law,
                pid,
                bandwidth,
                friction_compensation,
                desaturation: bench.settings.desaturation.law,
            },
            gains: Gains::new(law, &pid, torque_constant),
            pid: PidState::default(),
            precision: Precision::new(bench),
            cluster: Cluster::new(bench),
            coils: Coils::new(bench),
            cage: Cage::new(&bench.hardware),
            actuator_counts: (wheels.len(), bench.hardware.coils.len()),
            limits: wheels
                .iter()
                .map(|wheel| wheel.torque_limit())
                .chain(bench.hardware.devices()[wheels.len()..].iter().map(|device| device.limit))
                .collect(),
            bearing: table.kind,
            imbalance: table.imbalance(),
            inertia: table.inertia,
            inverse_inertia: gyrostat::constrained_inverse(&table.inertia, &table.free_axes()),
            // A table on a cable cannot be left turning.
            spin_down_rate: if safety.max_turn.is_some() { 0.0 } else { safety.spin_down_rate },
            torque_constant,
            speed_time,
            steering_time: 4.0 * speed_time,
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
        self.precision.restart();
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
            bandwidth: action.bandwidth.or(old.bandwidth),
            friction_compensation: action.friction_compensation.unwrap_or(old.friction_compensation),
            desaturation: action.desaturation.unwrap_or(old.desaturation),
        };
        // Without compensation the integrator pays for friction, so the two hand it over.
        let paid = |tuning: &Tuning| -> Vector3<f64> {
            let wheels = self
                .cluster
                .wheels
                .iter()
                .zip(speeds)
                .filter(|_| tuning.friction_compensation || tuning.law == Law::Precision);
            wheels
                .map(|(wheel, speed)| -wheel.axis * wheel.friction.compensation(0.0, speed.unwrap_or(0.0)))
                .sum()
        };
        let handed = if matches!(old.law, Law::None | Law::BDot | Law::External) {
            Vector3::zeros()
        } else {
            paid(&old) - paid(&self.tuning)
        };
        let gains = Gains::new(self.tuning.law, &self.tuning.pid, self.torque_constant);
        if self.tuning.law == Law::Precision
            && matches!(old.law, Law::Pid | Law::Pd)
            && self.expected_torque != Vector3::zeros()
        {
            self.precision.take_over(&(self.pid.holding() + handed));
        }
        self.pid.retune(&self.gains, &gains, &handed);
        self.gains = gains;
    }

    /// Fills in `demand`, which starts empty. `ask` consults the user's own law.
    pub fn update(
        &mut self,
        situation: &Situation,
        guidance: &Guidance,
        demand: &mut Demand,
        ask: &mut dyn FnMut(&Target) -> Reply,
    ) {
        self.play_field(situation, demand);
        match guidance {
            Guidance::Track(target) if self.tuning.law == Law::External && !situation.must_control => {
                self.obey(situation, target, &ask(target), demand)
            }
            Guidance::Track(target) => self.track(situation, target, demand),
            Guidance::Pulse(device, share) => {
                self.rest();
                *demand = self.pulse(*device, *share);
            }
            Guidance::Wheels(tasks) => {
                self.rest();
                for (i, wheel) in self.cluster.wheels.iter().enumerate() {
                    demand.wheels[i] = situation.drivable_speeds[i]
                        .and_then(|speed| self.task_torque(wheel, tasks[i], speed));
                }
            }
        }
    }

    fn play_field(&self, situation: &Situation, demand: &mut Demand) {
        demand.cage_currents = self.cage.as_ref().map(|cage| cage.currents(situation.scene));
    }

    fn pulse(&self, device: usize, share: f64) -> Demand {
        let mut demand = Demand::default();
        let (wheels, coils) = self.actuator_counts;
        let level = share * self.limits.get(device).unwrap_or(&0.0);
        match device.checked_sub(wheels) {
            None => demand.wheels[device] = Some(WheelTorque { law: level, friction: 0.0 }),
            Some(coil) if coil < coils => demand.dipoles[coil] = level,
            Some(pair) => {
                demand.cage_currents =
                    self.cage.as_ref().map(|_| Vector3::from_fn(|i, _| level * f64::from(i + coils == pair)))
            }
        }
        demand
    }

    fn task_torque(&self, wheel: &WheelModel, task: WheelTask, speed: f64) -> Option<WheelTorque> {
        match task {
            WheelTask::Coast => None,
            WheelTask::Current(current) => {
                Some(WheelTorque { law: current * wheel.torque_constant?, friction: 0.0 })
            }
            WheelTask::Speed(wanted) => {
                let law = wheel.inertia * (wanted - speed) / self.speed_time;
                Some(WheelTorque { law, friction: wheel.friction.compensation(law, speed) })
            }
        }
    }

    fn track(&mut self, situation: &Situation, target: &Target, demand: &mut Demand) {
        let Situation { elapsed, estimate, .. } = *situation;
        let error = target.error_of(estimate);
        // A hold takes the table from the user's own law, which may be why it is held.
        let has_no_gains = self.tuning.pid.kp.per_axis == [0.0; 3];
        let is_precision =
            self.tuning.law == Law::Precision || (self.tuning.law == Law::External && has_no_gains);
        let gains = match self.tuning.law {
            Law::None | Law::BDot | Law::External if situation.must_control => {
                Gains::new(Law::Pid, &self.tuning.pid, self.torque_constant)
            }
            law @ (Law::None | Law::BDot) => {
                self.rest();
                // So that a law switched on later starts from no torque.
                self.pid.torque(&self.gains, error);
                if let Some((field, rate)) =
                    self.usable_field(situation).zip(estimate.field_rate).filter(|_| law == Law::BDot)
                {
                    demand.dipoles = self.coils.detumble(&field, &rate);
                }
                return;
            }
            _ => self.gains,
        };
        let known = if self.settings.feed_forward || is_precision {
            self.feed_forward(situation)
        } else {
            Vector3::zeros()
        };
        let torque = match is_precision {
            true => {
                self.precision.torque(situation, target, self.tuning.bandwidth, &known, &mut self.cluster)
            }
            false => self.pid.torque(&gains, error),
        };
        demand.torque = Some(torque);
        let from_wheels = torque + known - self.unload(situation, &torque, &error, demand);
        if is_precision {
            self.expected_torque = self.precision.allocate(
                situation,
                [torque, from_wheels],
                &mut self.cluster,
                self.steering_time,
                demand,
            );
            return self.pid.shadow(error, &torque, self.precision.holding_torque());
        }
        let delivered = self.use_wheels(situation, &from_wheels, demand);
        let undelivered = from_wheels * (1.0 - delivered);
        self.expected_torque = self.pid.unbalanced(&(torque - undelivered));
        let undelivered = if self.settings.anti_windup { undelivered } else { Vector3::zeros() };
        self.pid.advance(&gains, elapsed, &undelivered, self.settings.transfer_time);
    }

    /// Sets the coils by the strategy in force, and gives their torque.
    fn unload(
        &self,
        situation: &Situation,
        torque: &Vector3<f64>,
        error: &pid::Error,
        demand: &mut Demand,
    ) -> Vector3<f64> {
        let excess = self.cluster.momentum(situation.wheel_speeds, |wheel| wheel.bias_speed);
        let needs = Needs { excess, torque: *torque, pointing_error: error.angle.norm() };
        self.use_coils(situation, self.tuning.desaturation, &needs, demand)
    }

    /// Shares a body torque among the wheels, and gives the part of it that they can deliver.
    fn use_wheels(&mut self, situation: &Situation, torque: &Vector3<f64>, demand: &mut Demand) -> f64 {
        let friction = |_, wheel: &WheelModel, law, speed| {
            if self.tuning.friction_compensation { wheel.friction.compensation(law, speed) } else { 0.0 }
        };
        let delivered = self.cluster.allocate(torque, situation.drivable_speeds, friction, demand);
        self.cluster.steer(situation.drivable_speeds, false, self.steering_time, demand);
        delivered
    }

    /// The torque that only keeps the body's rate as it is.
    fn feed_forward(&self, situation: &Situation) -> Vector3<f64> {
        let Estimate { attitude, rate, .. } = situation.estimate;
        let momentum = self.inertia * rate + self.cluster.momentum(situation.wheel_speeds, |_| 0.0);
        let coasting = self.cluster.coasting_torque(situation.wheel_speeds, situation.drivable_speeds);
        rate.cross(&momentum)
            - torques::weight(&self.imbalance, &attitude.inverse_transform_vector(&Vector3::z()))
            - coasting
    }

    fn usable_field(&self, situation: &Situation) -> Option<Vector3<f64>> {
        situation.estimate.field.filter(|_| situation.can_use_coils && !self.coils.is_paused(situation.now))
    }

    /// Sets the coils, and gives their torque.
    fn use_coils(
        &self,
        situation: &Situation,
        law: DesaturationLaw,
        needs: &Needs,
        demand: &mut Demand,
    ) -> Vector3<f64> {
        let Some(field) = self.usable_field(situation) else { return Vector3::zeros() };
        demand.dipoles = self.coils.dipoles(law, needs, &field);
        self.coils.torque(&demand.dipoles, &field)
    }
}
