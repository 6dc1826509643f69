//! The rigid body that every gyroless filter believes in, with its wheels and the torques that are known.
//!
//! Its state is the *locked rate*: the rate that the body would have if its wheels stopped. Only outside torques
//! change that, so neither a wheel's friction nor its tachometer's noise accumulates.

use nalgebra::{Matrix3, Matrix6, Quaternion, SVector, UnitQuaternion, Vector3, Vector6};

use crate::config::{Bearing, Bench};
use crate::estimate::core::Square;
use crate::physics::{gyrostat, rotation};

/// Radians and seconds in one Runge-Kutta step, at most.
const LONGEST: (f64, f64) = (0.2, 1.0);
/// Bounds the cost of a wild estimate.
const MOST_SUBSTEPS: f64 = 100.0;
/// The field in which `estimator.disturbance` is the effect of an unknown dipole.
const USUAL_FIELD: f64 = 30e-6;

#[derive(Clone, Copy)]
pub struct Body {
    inertia: Matrix3<f64>,
    pub inverse: Matrix3<f64>,
    pub free_axes: Vector3<f64>,
    bearing: Bearing,
    imbalance: Vector3<f64>,
    drag: f64,
    /// Variance that the rate gains each second, whatever the motion.
    diffusion: f64,
    inertia_error: f64,
    /// The σ of the acceleration by a steady unknown torque.
    pub disturbance: f64,
    /// The locked rate and its variance before any measurement.
    pub prior: (Vector3<f64>, f64),
    pub gate: f64,
}

impl Body {
    pub fn new(bench: &Bench) -> Self {
        let (table, keys, is_in_lab) =
            (&bench.hardware.table, &bench.settings.estimator, bench.hardware.is_in_lab());
        let free_axes = table.free_axes();
        let (walk, disturbance) = if is_in_lab { (1e-3, 1e-2) } else { (3e-6, 1e-5) };
        Self {
            inertia: table.inertia,
            inverse: gyrostat::constrained_inverse(&table.inertia, &free_axes),
            free_axes,
            bearing: table.kind,
            imbalance: table.imbalance(),
            drag: if is_in_lab { table.drag } else { 0.0 },
            diffusion: keys.rate_walk.unwrap_or(walk).powi(2),
            inertia_error: keys.inertia_error,
            disturbance: keys.disturbance.unwrap_or(disturbance),
            prior: (keys.initial_rate.component_mul(&free_axes), keys.initial_rate_error.powi(2)),
            gate: keys.gate,
        }
    }

    /// For a filter with no state for the steady torque, which must then count as a walk.
    pub fn without_disturbance(self) -> Self {
        let lasts = if self.bearing == Bearing::Orbit { 30.0 } else { 0.04 };
        Self { diffusion: self.diffusion + self.disturbance.powi(2) * lasts, ..self }
    }

    pub fn isotropic(&self, variance: f64) -> Matrix3<f64> {
        Matrix3::from_diagonal(&(self.free_axes * variance))
    }
}

/// The body over one interval.
#[derive(Clone, Copy)]
pub struct Step {
    pub body: Body,
    pub length: f64,
    /// The wheels' share of the locked rate, at the start and at the end.
    pub wheels: [Vector3<f64>; 2],
    /// The variance that the wheels' work adds each second to the rate, per squared error of inertia.
    pub effort: f64,
    /// The variance of that share, from the tachometers.
    pub grain: f64,
    /// The coils' and the body's own.
    pub dipole: Vector3<f64>,
    /// In the reference frame.
    pub field: Vector3<f64>,
    /// In that frame, the position scaled so that gravity's gradient gives `gradient × J gradient`.
    pub gradient: Vector3<f64>,
}

/// Where a step starts from.
#[derive(Clone, Copy)]
pub struct Start {
    /// Without it, the torques that depend on it are left out.
    pub attitude: Option<UnitQuaternion<f64>>,
    pub locked_rate: Vector3<f64>,
    /// An unknown dipole in orbit, imbalance on a sphere, or else torque, scaled to an acceleration.
    pub disturbance: Vector3<f64>,
}

#[derive(Clone, Copy)]
pub struct Flight {
    pub turn: UnitQuaternion<f64>,
    pub locked_rate: Vector3<f64>,
}

/// The turn's quaternion, then the locked rate.
type Phase = SVector<f64, 7>;

fn flight(phase: &Phase) -> Flight {
    let turn = UnitQuaternion::from_quaternion(Quaternion::from(phase.fixed_rows::<4>(0).into_owned()));
    Flight { turn, locked_rate: phase.fixed_rows::<3>(4).into() }
}

impl Step {
    pub fn fly(&self, start: &Start) -> Flight {
        self.integrate(start, |_, _, _| {})
    }

    /// With the derivative of the end by the start: of a small turn in body axes, locked rate and disturbance.
    pub fn fly_linearised(&self, start: &Start) -> (Flight, Square<9>) {
        let (one, mut transition) = (Square::<9>::identity(), None);
        let end = self.integrate(start, |middle, share, length| {
            let change = self.slope_jacobian(start, &flight(middle), share) * length;
            let part = one + change + change * change * (one * 0.5 + change / 6.0);
            transition = Some(transition.map_or(part, |so_far: Square<9>| part * so_far));
        });
        (end, transition.unwrap_or(one))
    }

    /// The variance that the rate gains each second. A wrong inertia misjudges the gyroscopic torque for about
    /// a radian of turning at a time.
    pub fn diffusion(&self, locked_rate: &Vector3<f64>) -> f64 {
        let rate = (locked_rate - self.wheels[1]).norm();
        let gyroscopic = rate * (rate + self.wheels[1].norm()).powi(2);
        self.body.diffusion + self.body.inertia_error.powi(2) * (gyroscopic + self.effort)
    }

    /// What the step adds to the covariance of the turn and the locked rate.
    pub fn noise(&self, locked_rate: &Vector3<f64>) -> Matrix6<f64> {
        let (gained, length) = (self.diffusion(locked_rate) * self.length, self.length);
        // The wheels' speeds are taken to change evenly between reports, which they only roughly do.
        let wheels = self.grain + (self.wheels[1] - self.wheels[0]).norm_squared() / 100.0;
        let parts = [(gained / 3.0 + wheels) * length * length, gained * length / 2.0, gained];
        let free = Vector6::from_fn(|i, _| self.body.free_axes[i % 3]);
        Matrix6::from_fn(|i, j| if i % 3 == j % 3 { free[i] * parts[i / 3 + j / 3] } else { 0.0 })
    }

    /// `visit` sees the middle of each substep, the share of the step gone by then, and the substep's length.
    fn integrate(&self, start: &Start, mut visit: impl FnMut(&Phase, f64, f64)) -> Flight {
        let pace = ((start.locked_rate - self.wheels[0]).norm() + self.wheels[0].norm()) / LONGEST.0;
        let count = (self.length * pace.max(1.0 / LONGEST.1)).ceil().clamp(1.0, MOST_SUBSTEPS);
        let length = self.length / count;
        let mut phase = Phase::ith(3, 1.0);
        phase.fixed_rows_mut::<3>(4).copy_from(&start.locked_rate);
        for index in 0..count as usize {
            let share = |part: f64| (index as f64 + part) / count;
            let k1 = self.slope(start, &phase, share(0.0));
            let k2 = self.slope(start, &(phase + k1 * (length / 2.0)), share(0.5));
            let middle = phase + k2 * (length / 2.0);
            let k3 = self.slope(start, &middle, share(0.5));
            let k4 = self.slope(start, &(phase + k3 * length), share(1.0));
            visit(&middle, share(0.5), length);
            phase += (k1 + (k2 + k3) * 2.0 + k4) * (length / 6.0);
        }
        flight(&phase)
    }

    fn rate(&self, now: &Flight, share: f64) -> Vector3<f64> {
        now.locked_rate - self.wheels[0].lerp(&self.wheels[1], share)
    }

    /// The field, down and the gradient, in body axes.
    fn surroundings(&self, start: &Start, now: &Flight) -> [Vector3<f64>; 3] {
        let Some(attitude) = start.attitude else { return Default::default() };
        let to_body = (attitude * now.turn).inverse().to_rotation_matrix();
        [to_body * self.field, to_body * -Vector3::z(), to_body * self.gradient]
    }

    /// The dipole, the imbalance and the plain torque, each with its share of a disturbance.
    fn levers(&self, disturbance: &Vector3<f64>) -> [Vector3<f64>; 3] {
        let mut levers = [self.dipole, self.body.imbalance, Vector3::zeros()];
        let (index, scale) = self.disturbed_lever();
        levers[index] += disturbance * scale;
        levers
    }

    fn disturbed_lever(&self) -> (usize, f64) {
        let inertia = self.body.inertia.diagonal().dot(&self.body.free_axes) / self.body.free_axes.sum();
        match self.body.bearing {
            Bearing::Orbit if self.field != Vector3::zeros() => (0, inertia / USUAL_FIELD),
            Bearing::Spherical => (1, inertia),
            _ => (2, inertia),
        }
    }

    fn slope(&self, start: &Start, phase: &Phase, share: f64) -> Phase {
        let (now, Body { inertia, inverse, drag, .. }) = (flight(phase), &self.body);
        let rate = self.rate(&now, share);
        let [field, down, gradient] = self.surroundings(start, &now);
        let [dipole, imbalance, plain] = self.levers(&start.disturbance);
        let outside = dipole.cross(&field) + imbalance.cross(&down) + gradient.cross(&(inertia * gradient));
        let torque = outside + plain - rate * *drag - rate.cross(&(inertia * now.locked_rate));
        let turning =
            Quaternion::from(phase.fixed_rows::<4>(0).into_owned()) * Quaternion::from_imag(rate / 2.0);
        let mut slope = Phase::zeros();
        slope.fixed_rows_mut::<4>(0).copy_from(&turning.coords);
        slope.fixed_rows_mut::<3>(4).copy_from(&(inverse * torque));
        slope
    }

    fn slope_jacobian(&self, start: &Start, now: &Flight, share: f64) -> Square<9> {
        let Body { inertia, inverse, drag, .. } = &self.body;
        let rate = self.rate(now, share).cross_matrix();
        let around = self.surroundings(start, now);
        let [field, down, gradient] = around.map(|vector| vector.cross_matrix());
        let [dipole, imbalance, _] = self.levers(&start.disturbance).map(|lever| lever.cross_matrix());
        let tidal = (gradient * inertia - (inertia * around[2]).cross_matrix()) * gradient;
        let (index, scale) = self.disturbed_lever();
        let torque_by = [
            dipole * field + imbalance * down + tidal,
            (inertia * now.locked_rate).cross_matrix() - rate * inertia - Matrix3::identity() * *drag,
            [-field, -down, Matrix3::identity()][index] * scale,
        ];
        let mut jacobian = Square::<9>::zeros();
        jacobian.fixed_view_mut::<3, 3>(0, 0).copy_from(&-rate);
        jacobian.fixed_view_mut::<3, 3>(0, 3).fill_diagonal(1.0);
        for (block, torque) in torque_by.iter().enumerate() {
            jacobian.fixed_view_mut::<3, 3>(3, 3 * block).copy_from(&(inverse * torque));
        }
        jacobian
    }

    /// A turn as a vector, with the whole revolutions that a quaternion forgets.
    pub fn unwrapped(&self, end: &Flight) -> Vector3<f64> {
        let turn = rotation::to_vector(&end.turn);
        let Some(axis) = turn.try_normalize(1e-12) else { return turn };
        let missing = axis.dot(&(self.rate(end, 0.5) * self.length - turn)) / std::f64::consts::TAU;
        turn + axis * (missing.round() * std::f64::consts::TAU)
    }
}
