//! The law `precision`: a shaped slew, followed by feed-forward and by feedback on a predicted state.
//!
//! ```text
//! torque = J (α_ref + ω² e + 2 ω ė − d)
//! ```
//!
//! `e` is the error from the reference at the time when this command will take effect, `d` the observed
//! disturbance and `ω` the bandwidth.

mod friction;
mod history;
mod observer;
mod shaper;

use nalgebra::{Matrix3, Vector3};

use self::friction::FrictionTracker;
use self::history::History;
use self::observer::Observer;
use self::shaper::{Reach, Shaper};
use super::cluster::Cluster;
use super::{Demand, Situation, Target, WheelModel};
use crate::config::{Bench, MAX_WHEELS, WheelInput};
use crate::physics::{gyrostat, rotation};

/// The bandwidth, times the period plus the delay.
const BANDWIDTH_PER_LAG: f64 = 0.3;
const MOST_BANDWIDTH: f64 = 5.0;
/// The error, in radians, that feedback must be able to answer without saturating.
const LINEAR_RANGE: f64 = 2e-3;
/// The share of the wheels' torque that the gyro's noise may take.
const NOISE_SHARE: f64 = 0.05;
/// The observer's bandwidth, per the loop's.
const OBSERVER_SPEED: f64 = 1.5;
/// The shares of the wheels' torque and speed that a slew plans on. The rest is for feedback.
const PLANNED_TORQUE: f64 = 0.85;
const PLANNED_SPEED: f64 = 0.85;
/// Seconds over which the measured delay is smoothed.
const DELAY_MEMORY: f64 = 5.0;

pub struct Precision {
    inertia: Matrix3<f64>,
    inverse_inertia: Matrix3<f64>,
    period: f64,
    max_rate: f64,
    /// As far as the wheels' strength and the gyro's noise allow.
    bandwidth_limit: f64,
    believed_delay: Option<f64>,
    actuator_lag: f64,
    /// Smoothed: a sample's age at its cycle, and a command's time on its way.
    delays: Option<(f64, f64)>,
    /// Grows from 0 to 1 after taking over from another law, and with it the torque that a slew may use.
    easing: f64,
    transfer_time: f64,
    history: History,
    observer: Observer,
    shaper: Shaper,
    friction: Vec<FrictionTracker>,
}

impl Precision {
    pub fn new(bench: &Bench) -> Self {
        let (hardware, settings) = (&bench.hardware, &bench.settings);
        let (table, period) = (&hardware.table, settings.period());
        let about = |axis: usize| {
            let torque: f64 =
                hardware.wheels.iter().map(|wheel| wheel.axis[axis].abs() * wheel.torque_limit()).sum();
            torque / table.inertia[(axis, axis)]
        };
        let authority = (0..3)
            .filter(|&axis| table.free_axes()[axis] > 0.0)
            .map(about)
            .filter(|it| *it > 0.0)
            .fold(f64::MAX, f64::min);
        let rate_noise =
            (hardware.gyro.noise / period.sqrt()).hypot(hardware.gyro.resolution / period / 6_f64.sqrt());
        let speed_loops = hardware.wheels.iter().filter(|wheel| wheel.input == WheelInput::Speed);
        Self {
            inertia: table.inertia,
            inverse_inertia: gyrostat::constrained_inverse(&table.inertia, &table.free_axes()),
            period,
            max_rate: 0.8 * settings.safety.max_rate.min(hardware.gyro.range),
            bandwidth_limit: (authority / LINEAR_RANGE)
                .sqrt()
                .min(NOISE_SHARE * authority / (2.0 * rate_noise))
                .min(MOST_BANDWIDTH),
            believed_delay: settings.control.delay,
            actuator_lag: speed_loops
                .map(|wheel| (wheel.response_time - period / 2.0).max(0.0))
                .fold(0.0, f64::max),
            delays: None,
            easing: 1.0,
            transfer_time: settings.control.transfer_time,
            history: History::new(period),
            observer: Observer::default(),
            shaper: Shaper::default(),
            friction: WheelModel::all(bench).into_iter().map(FrictionTracker::new).collect(),
        }
    }

    /// Takes over from a law that has kept the body still with the torque `holding`.
    pub fn take_over(&mut self, holding: &Vector3<f64>) {
        self.restart();
        (self.observer, self.easing) = (Observer::new(-self.inverse_inertia * holding), 0.0);
    }

    /// Starts afresh, but for the friction that it has learnt.
    pub fn restart(&mut self) {
        self.history.clear();
        (self.observer, self.easing) = (Observer::default(), 1.0);
        self.shaper = Shaper::default();
        self.friction.iter_mut().for_each(FrictionTracker::restart);
    }

    /// The torque that balances the observed disturbance.
    pub fn holding_torque(&self) -> Vector3<f64> {
        -self.inertia * self.observer.disturbance
    }

    /// `known` is the torque that is fed forward besides.
    pub fn torque(
        &mut self,
        situation: &Situation,
        target: &Target,
        chosen_bandwidth: Option<f64>,
        known: &Vector3<f64>,
        cluster: &mut Cluster,
    ) -> Vector3<f64> {
        let basis = &situation.estimate.basis;
        let (age, transit) = self.follow_delays(situation);
        let effective = situation.now + transit;
        let bandwidth = chosen_bandwidth
            .unwrap_or(self.bandwidth_limit.min(BANDWIDTH_PER_LAG / (self.period + age + transit)));
        self.observer.update(basis, &self.history, OBSERVER_SPEED * bandwidth);
        let state = self.observer.predict(basis, &self.history, effective);
        for (index, tracker) in self.friction.iter_mut().enumerate() {
            let sample = situation.wheel_speeds[index].map(|speed| (situation.wheel_times[index], speed));
            tracker.update(sample, effective, |from, to| self.history.wheel_impulse(index, from, to));
        }

        let goal =
            Target { attitude: rotation::turned(&target.attitude, &(target.rate * transit)), ..*target };
        self.easing = (self.easing + situation.elapsed / self.transfer_time).min(1.0);
        let steady = self.holding_torque() + known;
        cluster.use_wheels(situation.drivable_speeds);
        let reach = |direction: &Vector3<f64>| self.reach(direction, &steady, situation, cluster);
        let mut shaper = self.shaper;
        let (reference, acceleration) =
            shaper.advance(&state, &goal, effective, self.period, bandwidth, reach);
        self.shaper = shaper;

        let to_body = state.attitude.inverse() * reference.attitude;
        let feedback = rotation::to_vector(&to_body) * bandwidth.powi(2)
            + (to_body * reference.rate - state.rate) * 2.0 * bandwidth;
        self.inertia * (to_body * acceleration + feedback) + self.holding_torque()
    }

    /// Gives the wheels `from_wheels`, which is `torque` less what others see to, and returns the body's net torque.
    pub fn allocate(
        &mut self,
        situation: &Situation,
        [torque, from_wheels]: [Vector3<f64>; 2],
        cluster: &mut Cluster,
        steering_time: f64,
        demand: &mut Demand,
    ) -> Vector3<f64> {
        let (speeds, period) = (situation.drivable_speeds, self.period);
        let delivered = cluster.allocate(
            &from_wheels,
            speeds,
            |index, _, law, _| self.friction[index].compensation(law, period),
            demand,
        );
        cluster.steer(speeds, false, steering_time, demand);
        let mut given = torque - from_wheels * (1.0 - delivered);
        let mut wheel_torques = [0.0; MAX_WHEELS];
        for (index, tracker) in self.friction.iter_mut().enumerate() {
            let Some(wheel) = &mut demand.wheels[index] else { continue };
            if tracker.stays_at_rest(wheel.law) {
                given += cluster.wheels[index].axis * wheel.law;
                *wheel = Default::default();
            }
            wheel_torques[index] = wheel.law;
        }
        let transit = self.delays.map_or(0.0, |(_, transit)| transit);
        self.history.push(situation.now + transit, self.inverse_inertia * given, wheel_torques);
        given - self.holding_torque()
    }

    fn follow_delays(&mut self, situation: &Situation) -> (f64, f64) {
        let age = (situation.now - situation.estimate.basis.time).max(0.0);
        let measured = situation.round_trip.map_or(age, |round_trip| round_trip / 2.0) + self.actuator_lag;
        let (old_age, old_transit) = self.delays.unwrap_or((age, measured));
        let weight = situation.elapsed / (DELAY_MEMORY + situation.elapsed);
        let age = old_age + (age - old_age) * weight;
        let transit = self
            .believed_delay
            .map_or(old_transit + (measured - old_transit) * weight, |delay| (delay - age).max(0.0));
        *self.delays.insert((age, transit))
    }

    /// How hard and how fast the body can be turned along a unit vector, with `steady` torque to give as well.
    fn reach(
        &self,
        direction: &Vector3<f64>,
        steady: &Vector3<f64>,
        situation: &Situation,
        cluster: &Cluster,
    ) -> Reach {
        let (per_rate, stored) = (self.inertia * direction, self.inertia * situation.estimate.rate);
        let mut reach = Reach { acceleration: f64::MAX, rate: self.max_rate };
        for (index, wheel) in cluster.wheels.iter().enumerate() {
            let (Some(speed), share) = (situation.drivable_speeds[index], cluster.share(index)) else {
                continue;
            };
            let load = -share.dot(&per_rate);
            if load.abs() < 1e-9 * per_rate.norm() {
                continue;
            }
            // As it would be with the body at rest, so that the plan does not change during the slew.
            let resting_speed = speed + share.dot(&stored) / wheel.inertia;
            let spare = wheel.max_torque
                - wheel.friction.sliding(resting_speed.abs().max(wheel.max_speed / 3.0), 1.0);
            let torque = (PLANNED_TORQUE * spare - share.dot(steady).abs()).max(0.1 * wheel.max_torque);
            let (least, most) = wheel.usable_speeds;
            let room = PLANNED_SPEED * if load > 0.0 { most - resting_speed } else { resting_speed - least };
            reach.acceleration = reach.acceleration.min(self.easing.powi(4) * torque / load.abs());
            reach.rate = reach.rate.min(wheel.inertia * room.max(0.0) / load.abs());
        }
        // No wheel acts about this axis.
        if reach.acceleration == f64::MAX { Reach { acceleration: 0.0, rate: 0.0 } } else { reach }
    }
}
