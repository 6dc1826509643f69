//! The wheels as a set: which of them gives how much of a body torque.

use nalgebra::Vector3;

use super::{Demand, WheelModel, WheelTorque, allocator};
use crate::config::{Bench, MAX_WHEELS};

type Speeds = [Option<f64>; MAX_WHEELS];

pub struct Cluster {
    pub wheels: Vec<WheelModel>,
    free_axes: Vector3<f64>,
    /// The wheels that `shares` were worked out for.
    in_use: [bool; MAX_WHEELS],
    shares: [Vector3<f64>; MAX_WHEELS],
    /// Speeds at which spare wheels cancel, all well clear of zero. `None` with no wheel to spare.
    null_speeds: Option<[f64; MAX_WHEELS]>,
    null_bias: f64,
}

impl Cluster {
    pub fn new(bench: &Bench) -> Self {
        Self {
            wheels: WheelModel::all(bench),
            free_axes: bench.hardware.table.free_axes(),
            in_use: [false; MAX_WHEELS],
            shares: [Vector3::zeros(); MAX_WHEELS],
            null_speeds: None,
            null_bias: if bench.hardware.wheels.iter().all(|wheel| wheel.bias_speed == 0.0) {
                bench.settings.control.null_bias
            } else {
                0.0
            },
        }
    }

    /// The wheels' momentum about the free axes, counted from `rest_speed` of each.
    pub fn momentum(&self, speeds: &Speeds, rest_speed: impl Fn(&WheelModel) -> f64) -> Vector3<f64> {
        let part = |(wheel, speed): (&WheelModel, &Option<f64>)| {
            Some(wheel.axis * (wheel.inertia * ((*speed)? - rest_speed(wheel))))
        };
        self.wheels.iter().zip(speeds).filter_map(part).sum::<Vector3<f64>>().component_mul(&self.free_axes)
    }

    /// Gives the wheels that have a speed as much of a body torque as they can deliver, and returns that share.
    ///
    /// `friction` is what to add for a wheel, given its index, itself, its torque and its speed.
    pub fn allocate(
        &mut self,
        torque: &Vector3<f64>,
        speeds: &Speeds,
        friction: impl Fn(usize, &WheelModel, f64, f64) -> f64,
        demand: &mut Demand,
    ) -> f64 {
        self.use_wheels(speeds);
        let mut scale: f64 = 1.0;
        for (i, wheel) in self.wheels.iter().enumerate() {
            let Some(speed) = speeds[i] else { continue };
            let law = -self.shares[i].dot(torque);
            let friction = friction(i, wheel, law, speed);
            let (low, high) = wheel.torque_bounds(speed);
            scale = scale.min(allocator::headroom(law, low - friction, high - friction));
            demand.wheels[i] = Some(WheelTorque { law, friction });
        }
        demand.wheels[..self.wheels.len()].iter_mut().flatten().for_each(|wheel| wheel.law *= scale);
        scale
    }

    /// Adds torques that cancel on the body, from what torque is spare. They bring the wheels towards
    /// their bias, or with `to_rest` towards zero.
    pub fn steer(&self, speeds: &Speeds, to_rest: bool, time: f64, demand: &mut Demand) {
        let Some(null_speeds) = &self.null_speeds else { return };
        let idle = self.null_part(|i, wheel| {
            let wanted = if to_rest { 0.0 } else { wheel.bias_speed + null_speeds[i] };
            wheel.inertia * (speeds[i].unwrap_or(0.0) - wanted)
        });
        let mut scale: f64 = 1.0;
        for (i, wheel) in self.wheels.iter().enumerate() {
            let (Some(speed), Some(given)) = (speeds[i], demand.wheels[i]) else { continue };
            let (low, high) = wheel.torque_bounds(speed);
            scale =
                scale.min(allocator::headroom(-idle[i] / time, low - given.total(), high - given.total()));
        }
        for (given, idle) in demand.wheels.iter_mut().zip(idle) {
            given.iter_mut().for_each(|given| given.law -= idle / time * scale);
        }
    }

    /// The fastest turn about z through which the wheels can pass a level `momentum` round, with room to spare.
    pub fn fastest_yaw(&mut self, momentum: f64, speeds: &Speeds) -> f64 {
        self.use_wheels(speeds);
        let limit = |(wheel, share): (&WheelModel, &Vector3<f64>)| {
            // At some heading the wheel holds this much, and a quarter turn later needs this times the rate.
            let part = momentum * share.xy().norm();
            let room = 1.0 - part / (0.7 * wheel.inertia * wheel.max_speed);
            room.max(0.0) * 0.25 * wheel.max_torque / part
        };
        self.wheels.iter().zip(&self.shares).map(limit).fold(f64::INFINITY, f64::min)
    }

    /// The torque that the friction of wheels out of use puts on the body.
    pub fn coasting_torque(&self, speeds: &Speeds, drivable: &Speeds) -> Vector3<f64> {
        let coasting =
            self.wheels.iter().zip(speeds).zip(drivable).filter(|(_, drivable)| drivable.is_none());
        coasting
            .map(|((wheel, speed), _)| wheel.axis * wheel.friction.compensation(0.0, speed.unwrap_or(0.0)))
            .sum()
    }

    /// Of a momentum for each wheel in use, the part that sums to nothing on the body.
    fn null_part(&self, momentum: impl Fn(usize, &WheelModel) -> f64) -> [f64; MAX_WHEELS] {
        let used = || self.wheels.iter().enumerate().filter(|(i, _)| self.in_use[*i]);
        let sum: Vector3<f64> = used().map(|(i, wheel)| wheel.axis * momentum(i, wheel)).sum();
        let mut part = [0.0; MAX_WHEELS];
        used().for_each(|(i, wheel)| part[i] = momentum(i, wheel) - self.shares[i].dot(&sum));
        part
    }

    /// Its dot product with a body vector is the wheel's share of that.
    pub fn share(&self, wheel: usize) -> Vector3<f64> {
        self.shares[wheel]
    }

    #[inline]
    pub fn use_wheels(&mut self, speeds: &Speeds) {
        if speeds
            .iter()
            .zip(self.in_use)
            .take(self.wheels.len())
            .any(|(speed, is_used)| speed.is_some() != is_used)
        {
            self.share_anew(speeds);
        }
    }

    fn share_anew(&mut self, speeds: &Speeds) {
        let in_use = speeds.map(|speed| speed.is_some());
        self.in_use = in_use;
        let axes = self.wheels.iter().zip(in_use).map(|(wheel, is_used)| wheel.axis * f64::from(is_used));
        for (slot, share) in self.shares.iter_mut().zip(allocator::shares(axes, self.free_axes)) {
            *slot = share;
        }
        // Of all choices of direction, the one that keeps the slowest wheel fastest, then the one nearest the present.
        let candidates = (0..1_u32 << self.wheels.len()).filter_map(|signs| {
            let momenta = self.null_part(|i, _| if signs >> i & 1 == 0 { 1.0 } else { -1.0 });
            let shares =
                || self.wheels.iter().zip(momenta).map(|(wheel, it)| it / (wheel.inertia * wheel.max_speed));
            let largest = shares().map(f64::abs).fold(0.0, f64::max);
            let slowest = shares()
                .zip(in_use)
                .filter(|(_, is_used)| *is_used)
                .map(|(it, _)| it.abs() / largest)
                .fold(1.0, f64::min);
            let agreement: f64 =
                shares().zip(speeds).map(|(it, speed)| it / largest * speed.unwrap_or(0.0)).sum();
            momenta.iter().any(|it| it.abs() > 1e-3).then_some((momenta, largest, slowest + 1e-9 * agreement))
        });
        self.null_speeds = candidates.max_by(|a, b| a.2.total_cmp(&b.2)).map(|(momenta, largest, _)| {
            std::array::from_fn(|i| {
                self.wheels.get(i).map_or(0.0, |wheel| momenta[i] / wheel.inertia * self.null_bias / largest)
            })
        });
    }
}
