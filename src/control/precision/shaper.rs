//! A reference that reaches its goal about one axis as fast as the wheels can follow, and does not pass it.
//!
//! It is worked out afresh in each cycle, so the goal may move. The braking curve is that of a sampled
//! double integrator (Han 2009).

use nalgebra::Vector3;

use crate::control::Target;
use crate::physics::rotation;

/// Braking may take this much more than was planned, should the plan have changed.
const BRAKING_RESERVE: f64 = 1.08;
/// The reference is brought back to a body that has fallen this many times the linear range behind.
const LOST: f64 = 2.0;

pub struct Reach {
    pub acceleration: f64,
    pub rate: f64,
}

/// The reference, its time, and its acceleration from then on.
#[derive(Clone, Copy, Default)]
pub struct Shaper(Option<(Target, f64, Vector3<f64>)>);

impl Shaper {
    /// The reference at `time`, and its acceleration over the next `period`, in its own axes.
    pub fn advance(
        &mut self,
        body: &Target,
        goal: &Target,
        time: f64,
        period: f64,
        bandwidth: f64,
        reach: impl Fn(&Vector3<f64>) -> Reach,
    ) -> (Target, Vector3<f64>) {
        let carried = self.0.map(|(reference, then, acceleration)| {
            let gained = acceleration * (time - then).min(1.5 * period);
            let turn = (reference.rate + gained / 2.0) * (time - then);
            Target { attitude: rotation::turned(&reference.attitude, &turn), rate: reference.rate + gained }
        });
        let is_followed = |reference: &Target| {
            let behind = rotation::between(&body.attitude, &reference.attitude);
            behind
                .try_normalize(0.0)
                .is_none_or(|axis| behind.norm() * bandwidth.powi(2) < LOST * reach(&axis).acceleration)
        };
        let reference = carried.filter(is_followed).unwrap_or(*body);

        let to_goal = reference.attitude.inverse() * goal.attitude;
        let closing = reference.rate - to_goal * goal.rate;
        let left = rotation::to_vector(&to_goal) - closing * period / 2.0;
        let wanted = left.try_normalize(0.0).map_or_else(Vector3::zeros, |axis| {
            let (Reach { acceleration, rate }, distance) = (reach(&axis), left.norm());
            let step = acceleration * period;
            let on_curve = (step * step / 4.0 + 2.0 * acceleration * distance).sqrt() - step / 2.0;
            axis * on_curve.min(distance / period).min(rate)
        });
        let change = (wanted - closing) / period;
        let most = change.try_normalize(0.0).map_or(0.0, |axis| {
            reach(&axis).acceleration * if axis.dot(&closing) < 0.0 { BRAKING_RESERVE } else { 1.0 }
        });
        let acceleration = change.cap_magnitude(most);
        self.0 = Some((reference, time, acceleration));
        (reference, acceleration)
    }
}
