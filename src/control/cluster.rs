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
}

impl Cluster {
    pub fn new(bench: &Bench) -> Self {
        Self {
            wheels: WheelModel::all(bench),
            free_axes: bench.hardware.table.free_axes(),
            in_use: [false; MAX_WHEELS],
            shares: [Vector3::zeros(); MAX_WHEELS],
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
    pub fn allocate(
        &mut self,
        torque: &Vector3<f64>,
        speeds: &Speeds,
        compensates: bool,
        demand: &mut Demand,
    ) -> f64 {
        self.use_wheels(speeds.map(|speed| speed.is_some()));
        let mut scale: f64 = 1.0;
        for (i, wheel) in self.wheels.iter().enumerate() {
            let Some(speed) = speeds[i] else { continue };
            let law = -self.shares[i].dot(torque);
            let friction = if compensates { wheel.friction.compensation(law, speed) } else { 0.0 };
            let (low, high) = wheel.torque_bounds(speed);
            scale = scale.min(allocator::headroom(law, low - friction, high - friction));
            demand.wheels[i] = Some(WheelTorque { law, friction });
        }
        demand.wheels.iter_mut().flatten().for_each(|wheel| wheel.law *= scale);
        scale
    }

    /// Adds torques that cancel on the body and bring the wheels towards `rest_speed`, from what torque is spare.
    pub fn steer(
        &self,
        speeds: &Speeds,
        rest_speed: impl Fn(&WheelModel) -> f64,
        time: f64,
        demand: &mut Demand,
    ) {
        let excess = self.momentum(speeds, &rest_speed);
        let mut torques = [0.0; MAX_WHEELS];
        let mut scale: f64 = 1.0;
        for (i, wheel) in self.wheels.iter().enumerate() {
            let (Some(speed), Some(given)) = (speeds[i], demand.wheels[i]) else { continue };
            let own = wheel.inertia * (speed - rest_speed(wheel));
            let idle = own - self.shares[i].dot(&excess);
            // Without a spare wheel this is rounding.
            if idle.abs() > 1e-9 * wheel.inertia * wheel.max_speed {
                torques[i] = -idle / time;
                let (low, high) = wheel.torque_bounds(speed);
                scale = scale.min(allocator::headroom(torques[i], low - given.total(), high - given.total()));
            }
        }
        for (given, torque) in demand.wheels.iter_mut().zip(torques) {
            given.iter_mut().for_each(|given| given.law += torque * scale);
        }
    }

    fn use_wheels(&mut self, in_use: [bool; MAX_WHEELS]) {
        if std::mem::replace(&mut self.in_use, in_use) != in_use {
            let axes = self.wheels.iter().zip(in_use).map(|(wheel, is_used)| wheel.axis * f64::from(is_used));
            for (slot, share) in self.shares.iter_mut().zip(allocator::shares(axes, self.free_axes)) {
                *slot = share;
            }
        }
    }
}
