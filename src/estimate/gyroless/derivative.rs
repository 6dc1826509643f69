//! `daekf` and `daukf`: the rate from how each direction has moved since its last sample (Harman and
//! Bar-Itzhack 1999). The state is the locked rate.

use std::marker::PhantomData;

use nalgebra::{Matrix3, Vector3};

use super::MIN_SIGMA;
use super::body::{Body, Flight, Start, Step};
use super::stand_in::{RateFilter, TRACKS};
use crate::estimate::Observation;
use crate::estimate::core::{Gaussian, Measurement, Method, Process};
use crate::physics::rotation;

/// How many times longer this filter averages than one that also estimated the directions would.
const SLOWNESS: f64 = 3.0;

pub struct Derivative<K> {
    pub belief: Gaussian<3>,
    tracks: [Carried; TRACKS],
    diffusion: f64,
    method: PhantomData<K>,
}

/// A direction's last sample, turned since then as the model says.
#[derive(Clone, Copy, Default)]
pub struct Carried {
    pub direction: Vector3<f64>,
    /// The derivative of that turn by the present locked rate.
    pub sensitivity: Matrix3<f64>,
    pub span: f64,
}

impl Carried {
    fn if_faster_by(&self, change: &Vector3<f64>) -> Vector3<f64> {
        rotation::from_vector(&-(self.sensitivity * change)) * self.direction
    }
}

pub struct Spin<'a> {
    step: &'a Step,
    start: Start,
    nominal: Flight,
    /// The derivatives by the locked rate, of the turn and of itself.
    by_rate: [Matrix3<f64>; 2],
}

impl<'a> Spin<'a> {
    pub fn new(step: &'a Step, start: Start) -> Self {
        let (nominal, transition) = step.fly_linearised(&start);
        Self { step, start, nominal, by_rate: [0, 3].map(|row| transition.fixed_view::<3, 3>(row, 3).into()) }
    }

    pub fn fly(&self, locked_rate: Vector3<f64>) -> Flight {
        let is_nominal = locked_rate == self.start.locked_rate;
        if is_nominal { self.nominal } else { self.step.fly(&Start { locked_rate, ..self.start }) }
    }

    pub fn by_rate(&self) -> &[Matrix3<f64>; 2] {
        &self.by_rate
    }

    pub fn step(&self) -> &Step {
        self.step
    }

    pub fn turn(&self) -> Vector3<f64> {
        self.step.unwrapped(&self.nominal)
    }
}

impl Process<3> for Spin<'_> {
    fn next(&self, state: &Vector3<f64>) -> Vector3<f64> {
        self.fly(*state).locked_rate
    }

    fn jacobian(&self, _: &Vector3<f64>) -> Matrix3<f64> {
        self.by_rate[1]
    }

    fn noise(&self, state: &Vector3<f64>) -> Matrix3<f64> {
        self.step.noise(state).fixed_view::<3, 3>(3, 3).into()
    }
}

pub struct Difference {
    pub seen: Vector3<f64>,
    pub carried: Carried,
    /// The locked rate by which it was carried.
    pub assumed: Vector3<f64>,
    pub variance: f64,
}

impl Measurement<3, 3> for Difference {
    fn residual(&self, state: &Vector3<f64>) -> Vector3<f64> {
        self.seen - self.carried.if_faster_by(&(state - self.assumed))
    }

    fn jacobian(&self, _: &Vector3<f64>) -> Matrix3<f64> {
        self.carried.direction.cross_matrix() * self.carried.sensitivity
    }

    fn noise(&self) -> Matrix3<f64> {
        Matrix3::identity() * self.variance
    }
}

impl<K: Method> RateFilter for Derivative<K> {
    fn new(body: Body) -> Self {
        let belief = Gaussian { mean: body.prior.0, covariance: body.isotropic(body.prior.1) };
        Self { belief, tracks: Default::default(), diffusion: 0.0, method: PhantomData }
    }

    fn predict(&mut self, step: &Step, start: Start) -> Vector3<f64> {
        let spin = Spin::new(step, start);
        K::predict(&mut self.belief, &spin);
        self.diffusion = step.diffusion(&self.belief.mean);
        let back = spin.nominal.turn.inverse().to_rotation_matrix();
        let to_start = spin.by_rate[1].try_inverse().unwrap_or_default();
        for track in &mut self.tracks {
            track.direction = back * track.direction;
            track.sensitivity = (back * track.sensitivity + spin.by_rate[0]) * to_start;
            track.span += step.length;
        }
        spin.turn()
    }

    fn begin(&mut self, track: usize, observation: &Observation) {
        self.tracks[track] = Carried { direction: observation.body, ..Carried::default() };
    }

    fn correct(&mut self, track: usize, observation: &Observation, drift: &Vector3<f64>) {
        let (carried, assumed, sigma) = (self.tracks[track], self.belief.mean, observation.sigma);
        // Each sample is in two differences, with opposite signs, so their noise cancels far faster than white
        // noise of 2σ² would. This is the white noise that gives the filter the bandwidth it should have.
        let matched = SLOWNESS.powi(2) * sigma * (self.diffusion * carried.span.powi(3)).sqrt();
        // Until the rate is known, the cancelling cannot be counted on.
        let unsettled = self.belief.covariance.trace() * carried.span.powi(2);
        let variance = (matched + unsettled).min(2.0 * sigma * sigma).max(MIN_SIGMA.powi(2));
        let difference = Difference { seen: observation.body - drift, carried, assumed, variance };
        // No gate: for the same reason, the next difference undoes an outlier.
        K::update(&mut self.belief, &difference, f64::INFINITY);
        let change = self.belief.mean - assumed;
        self.tracks.iter_mut().for_each(|other| other.direction = other.if_faster_by(&change));
        self.begin(track, observation);
    }

    fn locked_rate(&self) -> Vector3<f64> {
        self.belief.mean
    }
}
