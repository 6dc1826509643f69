//! Turns the answer of a user's own law into a demand.

use nalgebra::Vector3;

use super::{Controller, Demand, Situation, Target, WheelTorque};
use crate::cycle::Reply;

impl Controller {
    pub(super) fn obey(
        &mut self,
        situation: &Situation,
        target: &Target,
        reply: &Reply,
        demand: &mut Demand,
    ) {
        let error = target.error_of(situation.estimate);
        self.rest();
        // So that a law switched on later starts from no torque.
        self.pid.torque(&self.gains, error);
        let torque = match reply {
            Reply::Torque(torque) => *demand.torque.insert(*torque),
            Reply::Late | Reply::Failed => Vector3::zeros(),
            Reply::Actuators(torques, dipoles) => {
                for (wheel, law) in demand.wheels.iter_mut().zip(&torques[..self.actuator_counts.0]) {
                    *wheel = Some(WheelTorque { law: *law, friction: 0.0 });
                }
                // The filter counts on the coils' pauses.
                if !self.coils.is_paused(situation.now) {
                    demand.dipoles = *dipoles;
                }
                return;
            }
        };
        // Far beyond any wheel, and short of overflowing in the allocation.
        let torque = torque.map(|part| part.clamp(-1e30, 1e30));
        let from_wheels = torque - self.unload(situation, &torque, &error, demand);
        self.expected_torque = torque * self.use_wheels(situation, &from_wheels, demand);
    }
}
