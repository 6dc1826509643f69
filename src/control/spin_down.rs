//! Slowing the wheels under control.

use nalgebra::Vector3;

use super::coils::Needs;
use super::{Controller, Demand, Situation, WheelModel};
use crate::config::{Bearing, DesaturationLaw};
use crate::estimate::Estimate;
use crate::physics::rotation;

impl Controller {
    /// Slows the wheels as fast as the table may take their momentum and the coils can shed the rest.
    pub fn spin_down(&mut self, situation: &Situation, demand: &mut Demand) {
        self.rest();
        let (Estimate { attitude, rate, .. }, speeds) = (situation.estimate, situation.drivable_speeds);
        let total = self.inertia * rate + self.cluster.momentum(situation.wheel_speeds, |_| 0.0);
        let time = 2.0 * self.speed_time;
        let mut wanted_rate = (self.inverse_inertia * total).cap_magnitude(self.spin_down_rate);
        if self.bearing == Bearing::Spherical {
            // It may turn only about the vertical, and is levelled meanwhile.
            let up = attitude.inverse_transform_vector(&Vector3::z());
            let levelling = rotation::shortest(&Vector3::z(), &up) / (3.0 * time);
            let most = self.cluster.fastest_yaw(up.cross(&total).norm(), speeds).min(self.spin_down_rate);
            wanted_rate = up * (up.dot(&total) / self.inertia.m33).clamp(-most, most) + levelling;
        }
        let torque = self.inertia * (wanted_rate - rate) / time;

        self.play_field(situation, demand);
        let needs = Needs { excess: total, torque, pointing_error: 0.0 };
        let from_coils = self.use_coils(situation, DesaturationLaw::CrossProduct, &needs, demand);
        let from_wheels = torque + self.feed_forward(situation) - from_coils;
        let friction = |_, wheel: &WheelModel, law, speed| wheel.friction.compensation(law, speed);
        self.expected_torque = torque * self.cluster.allocate(&from_wheels, speeds, friction, demand);
        self.cluster.steer(speeds, true, time, demand);
    }
}
