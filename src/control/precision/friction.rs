//! One wheel's friction: learnt from its tachometer, and paid for at the speed that the wheel will have.

use crate::control::WheelModel;

/// Seconds over which an error in the friction is learnt.
const LEARNING_TIME: f64 = 4.0;
/// Above this share of the torque limit, a wrong torque constant would be taken for friction.
const GENTLE: f64 = 0.25;
/// Seconds over which the steps of the tachometer are smoothed.
const SMOOTHING_TIME: f64 = 0.3;
/// A wheel at rest is left so for less than this share of its breakaway torque. Otherwise it would hunt.
const NOT_WORTH_STARTING: f64 = 0.5;

pub struct FrictionTracker {
    wheel: WheelModel,
    /// What has been learnt beyond the believed Coulomb friction.
    extra: f64,
    /// The last sample's time and speed, and the speed then by the model.
    last: Option<(f64, f64, f64)>,
    /// When the next command takes effect.
    speed: f64,
    /// The sign of the torque that started it, until that changes.
    nudge: f64,
    is_resting: bool,
}

impl FrictionTracker {
    pub fn new(wheel: WheelModel) -> Self {
        Self { wheel, extra: 0.0, last: None, speed: 0.0, nudge: 0.0, is_resting: false }
    }

    pub fn restart(&mut self) {
        self.last = None;
    }

    /// `impulse` is the net torque that the commands gave between two times, integrated.
    pub fn update(&mut self, sample: Option<(f64, f64)>, effective: f64, impulse: impl Fn(f64, f64) -> f64) {
        let Some((time, measured)) = sample else { return };
        let (then, before, modelled) = *self.last.get_or_insert((time, measured, measured));
        let (wheel, mut speed) = (&self.wheel, modelled);
        if time > then {
            let (span, given) = (time - then, impulse(then, time));
            let predicted = modelled + given / wheel.inertia;
            let smoothed = predicted + (measured - predicted) * span / (SMOOTHING_TIME + span);
            speed = smoothed.clamp(measured - wheel.speed_resolution, measured + wheel.speed_resolution);
            let is_sliding = before * measured > (2.0 * wheel.speed_resolution).powi(2);
            if is_sliding && !wheel.takes_speed() && given.abs() < GENTLE * wheel.max_torque * span {
                let learnt = self.extra
                    - measured.signum() * wheel.inertia * (speed - predicted) / LEARNING_TIME.max(4.0 * span);
                self.extra =
                    learnt.clamp(-wheel.friction.sliding(measured.abs(), 1.0), GENTLE * wheel.max_torque);
            }
            self.last = Some((time, measured, speed));
        }
        self.speed = speed + impulse(time, effective) / wheel.inertia;
    }

    fn sliding(&self, speed: f64) -> f64 {
        (self.wheel.friction.sliding(speed.abs(), 1.0) + self.extra).max(0.0)
    }

    /// The mean friction over the next `period`, during which the wheel may pass through zero.
    pub fn compensation(&self, torque: f64, period: f64) -> f64 {
        let (start, end) = (self.speed, self.speed + torque * period / self.wheel.inertia);
        let direction = (start + end) / (start.abs() + end.abs());
        if direction.is_nan() { 0.0 } else { self.sliding((start + end) / 2.0) * direction }
    }

    /// Whether the wheel stands still and is better left so.
    pub fn stays_at_rest(&mut self, torque: f64) -> bool {
        let threshold = NOT_WORTH_STARTING * (self.wheel.friction.breakaway + self.extra);
        let creep = (self.wheel.speed_resolution / 2.0).max(threshold * SMOOTHING_TIME / self.wheel.inertia);
        let Some((_, measured, modelled)) = &mut self.last else { return false };
        // A nudge goes on until it has made the error good, or noise would start and stop the wheel for ever.
        if self.nudge * torque <= 0.0 {
            self.nudge = 0.0;
        }
        let is_resting =
            *measured == 0.0 && self.speed.abs() < creep && torque.abs() < threshold && self.nudge == 0.0;
        match (std::mem::replace(&mut self.is_resting, is_resting), is_resting) {
            (_, true) => *modelled = 0.0,
            (true, false) => self.nudge = torque.signum(),
            _ => {}
        }
        is_resting
    }
}
