//! North, from a magnetometer that lags and a field that iron and magnets bend.
//!
//! A disturbance shows in the field's strength and dip (Laidig and Seel 2023). Only the level part of
//! the field is passed on, so that it corrects the heading and leaves the tilt alone.

use nalgebra::{Vector2, Vector3};

use super::directions::Motion;
use crate::config::Imu;

/// Seconds over which strength and dip are smoothed.
const SMOOTHING: f64 = 0.1;
/// Seconds for which the field must be clean again before it is used.
const CLEAN_TIME: f64 = 0.5;
/// Seconds for which a disturbance is taken to keep its direction.
const DISTURBANCE_TIME: f64 = 1.0;
/// In rad/s. Only a field that holds while the body turns is the room's, and not that of something nearby.
const TURNING: f64 = 0.3;
/// Seconds over which the field is steady in the gyro's frame, and over which its lag is remembered.
const LAG_MEMORY: (f64, f64) = (0.5, 60.0);
/// The turning, in rad²/s, that weighs as much as the first guess of no lag.
const LAG_PRIOR: f64 = 0.5;

/// The logarithm of the strength, and the dip, each less that of the believed field.
type Shape = Vector2<f64>;

pub struct Compass {
    keys: Imu,
    last: Option<f64>,
    age: f64,
    shape: Shape,
    usual: Shape,
    /// With the turning time for which it has held.
    candidate: (Shape, f64),
    /// The mean square of the shape's recent departure from the usual.
    unrest: f64,
    disturbed_at: f64,
    lag: Lag,
}

impl Compass {
    pub fn new(keys: &Imu) -> Self {
        Self {
            keys: keys.clone(),
            last: None,
            age: 0.0,
            shape: Shape::zeros(),
            usual: Shape::zeros(),
            candidate: Default::default(),
            unrest: 0.0,
            disturbed_at: f64::NEG_INFINITY,
            lag: Lag::default(),
        }
    }

    /// The field's level direction in the gyro's frame, and its σ, unless it is disturbed. `up` is in that frame.
    pub fn update(
        &mut self,
        time: f64,
        [body, reference]: [Vector3<f64>; 2],
        up: &Vector3<f64>,
        motion: &Motion,
        period: f64,
    ) -> Option<(Vector3<f64>, f64)> {
        let (direction, strength) = (body.try_normalize(0.0)?, (body.norm() / reference.norm()).ln());
        let stamped = motion.history.at(time, &motion.rate).filter(|_| strength.is_finite())?;
        let step = self.last.replace(time).map_or(period, |last| (time - last).min(1.0).max(period));
        if (strength - self.usual.x).abs() < self.keys.strength_tolerance {
            self.lag.learn(stamped * direction, stamped * motion.rate.cross(&direction), step);
        }
        let lag = self.lag.seconds().clamp(-self.keys.max_field_lag, self.keys.max_field_lag);
        let field = motion.history.at(time - lag, &motion.rate).unwrap_or(stamped) * direction;
        let level = field - up * field.dot(up);
        let dip = field.dot(up).atan2(level.norm()) - reference.z.atan2(reference.xy().norm());
        self.follow(time, Shape::new(strength, dip), step, motion.rate.norm() > TURNING);

        // What has bent the strength and the dip has likely bent the heading as much.
        let bent = (2.0 * DISTURBANCE_TIME * self.unrest).sqrt() / level.norm();
        let sigma = self.keys.heading_noise.hypot(bent) / step.sqrt();
        Some((level.try_normalize(1e-3)?, sigma)).filter(|_| time - self.disturbed_at > CLEAN_TIME)
    }

    fn follow(&mut self, time: f64, shape: Shape, step: f64, is_turning: bool) {
        self.age += step;
        let share = |memory: f64| step / (memory + step).min(self.age);
        let (quick, medium, slow) =
            (share(SMOOTHING), share(DISTURBANCE_TIME), share(self.keys.new_field_time));
        self.shape += (shape - self.shape) * quick;
        // The dip means little until up has settled.
        if self.age < self.keys.smoothing {
            self.usual += (shape - self.usual) * slow;
        } else if self.is_like(&self.usual) {
            self.usual += (self.shape - self.usual) * slow;
        } else {
            self.disturbed_at = time;
        }
        if self.is_like(&self.candidate.0) {
            self.candidate.0 += (self.shape - self.candidate.0) * medium.min(4.0 * slow);
            self.candidate.1 += if is_turning { step } else { 0.0 };
        } else {
            self.candidate = (self.shape, 0.0);
        }
        if self.candidate.1 > self.keys.new_field_time && self.disturbed_at == time {
            self.usual = self.candidate.0;
        }
        self.unrest += ((self.shape - self.usual).norm_squared() - self.unrest) * medium;
    }

    fn is_like(&self, other: &Shape) -> bool {
        let off = (self.shape - other).abs();
        off.x < self.keys.strength_tolerance && off.y < self.keys.dip_tolerance
    }
}

/// In the gyro's frame a late field swings by lag × (rate × field). This fits the lag by least squares.
#[derive(Default)]
struct Lag {
    means: Option<[Vector3<f64>; 2]>,
    product: f64,
    square: f64,
}

impl Lag {
    fn learn(&mut self, field: Vector3<f64>, sweep: Vector3<f64>, step: f64) {
        let [mean_field, mean_sweep] = self.means.get_or_insert([field, sweep]);
        let (field, sweep) = (field - *mean_field, sweep - *mean_sweep);
        *mean_field += field * (step / (LAG_MEMORY.0 + step));
        *mean_sweep += sweep * (step / (LAG_MEMORY.0 + step));
        let kept = LAG_MEMORY.1 / (LAG_MEMORY.1 + step);
        self.product = self.product * kept + field.dot(&sweep) * step;
        self.square = self.square * kept + sweep.norm_squared() * step;
    }

    fn seconds(&self) -> f64 {
        self.product / (self.square + LAG_PRIOR)
    }
}
