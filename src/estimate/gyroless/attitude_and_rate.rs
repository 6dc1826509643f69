//! `avekf` and `avukf`: attitude and rate in one filter (Santos 2008, section 5.1).
//!
//! The state is a small turn in body axes, the locked rate, and the cause of a steady unknown torque.

use std::marker::PhantomData;

use nalgebra::{Matrix2, Matrix3x2, SMatrix, SVector, UnitQuaternion, Vector2, Vector3};

use super::body::{Body, Flight, Start, Step};
use super::{MIN_SIGMA, Observer, Strikes};
use crate::estimate::core::{Gaussian, Measurement, Method, Process, Square};
use crate::estimate::{Innovation, Observation, Sigma, Solution, triad};
use crate::physics::rotation;

/// Seconds in which the disturbance may wander by as much as was expected of it at first.
const DISTURBANCE_TIME: f64 = 1e5;

type State = SVector<f64, 9>;

pub struct AttitudeAndRate<K> {
    body: Body,
    attitude: Option<UnitQuaternion<f64>>,
    /// Its turn is moved into `attitude` after each change, and so stays zero.
    belief: Gaussian<9>,
    strikes: Strikes,
    method: PhantomData<K>,
}

pub struct Motion<'a> {
    step: &'a Step,
    attitude: Option<UnitQuaternion<f64>>,
    mean: State,
    nominal: (Flight, Square<9>),
}

impl<'a> Motion<'a> {
    pub fn new(step: &'a Step, attitude: Option<UnitQuaternion<f64>>, mean: State) -> Self {
        Self { step, attitude, mean, nominal: step.fly_linearised(&start(attitude, &mean)) }
    }
}

fn start(attitude: Option<UnitQuaternion<f64>>, state: &State) -> Start {
    Start {
        attitude: attitude.map(|attitude| rotation::turned(&attitude, &state.xyz())),
        locked_rate: state.fixed_rows::<3>(3).into(),
        disturbance: state.fixed_rows::<3>(6).into(),
    }
}

impl Process<9> for Motion<'_> {
    fn next(&self, state: &State) -> State {
        let nominal = self.nominal.0;
        let end = if *state == self.mean { nominal } else { self.step.fly(&start(self.attitude, state)) };
        let turn = rotation::between(&nominal.turn, &(rotation::from_vector(&state.xyz()) * end.turn));
        let mut next = *state;
        next.fixed_rows_mut::<3>(0).copy_from(&turn);
        next.fixed_rows_mut::<3>(3).copy_from(&end.locked_rate);
        next
    }

    fn jacobian(&self, _: &State) -> Square<9> {
        self.nominal.1
    }

    fn noise(&self, state: &State) -> Square<9> {
        let (step, mut noise) = (self.step, Square::<9>::zeros());
        noise.fixed_view_mut::<6, 6>(0, 0).copy_from(&step.noise(&state.fixed_rows::<3>(3).into()));
        let wander = step.body.disturbance.powi(2) * step.length / DISTURBANCE_TIME;
        noise.fixed_view_mut::<3, 3>(6, 6).copy_from(&step.body.isotropic(wander));
        noise
    }
}

/// A direction, as the turn from it to where it was expected.
pub struct Sighting {
    expected: Vector3<f64>,
    turn: Vector3<f64>,
    axes: Matrix3x2<f64>,
    sigma: f64,
}

impl Sighting {
    pub fn new(observation: &Observation, attitude: &UnitQuaternion<f64>) -> Self {
        let expected = attitude.inverse_transform_vector(&observation.reference);
        let axes = Matrix3x2::from_columns(&rotation::perpendiculars(&expected));
        Self { expected, turn: observation.turn_from(attitude), axes, sigma: observation.sigma }
    }
}

impl Measurement<9, 2> for Sighting {
    fn residual(&self, state: &State) -> Vector2<f64> {
        let seen = rotation::from_vector(&-state.xyz()) * self.expected;
        self.axes.tr_mul(&(self.turn - rotation::shortest(&seen, &self.expected)))
    }

    fn jacobian(&self, _: &State) -> SMatrix<f64, 2, 9> {
        self.axes.transpose().fixed_resize(0.0)
    }

    fn noise(&self) -> Matrix2<f64> {
        Matrix2::identity() * self.sigma.max(MIN_SIGMA).powi(2)
    }
}

impl<K: Method> AttitudeAndRate<K> {
    pub fn new(body: Body) -> Self {
        let mut belief = Gaussian { mean: State::zeros(), covariance: Square::zeros() };
        belief.mean.fixed_rows_mut::<3>(3).copy_from(&body.prior.0);
        Self { body, attitude: None, belief, strikes: Strikes::default(), method: PhantomData }
    }

    /// Takes the attitude from a pair of directions, and doubts all else as at the start.
    fn align(&mut self, observations: &[Observation]) -> Option<()> {
        let pair = triad::best_pair(observations).filter(|it| it.separation > triad::LEAST_SEPARATION)?;
        // Wide, because the same directions are then fused, and one of them may be old.
        let sigma = (3.0 * pair.secondary.sigma / pair.separation).clamp(0.05, 0.5);
        let variances = [sigma.powi(2), self.body.prior.1, self.body.disturbance.powi(2)];
        let diagonal = State::from_fn(|i, _| self.body.free_axes[i % 3] * variances[i / 3]);
        self.belief.covariance = Square::from_diagonal(&diagonal);
        self.belief.mean.fixed_rows_mut::<3>(6).fill(0.0);
        self.attitude = Some(pair.attitude);
        Some(())
    }

    /// The covariance stays put in the reference frame while the estimate turns.
    fn absorb_turn(&mut self) {
        let turn = self.belief.mean.xyz();
        self.belief.mean.fixed_rows_mut::<3>(0).fill(0.0);
        self.attitude = self.attitude.map(|attitude| rotation::turned(&attitude, &turn));
        let back = rotation::from_vector(&-turn).to_rotation_matrix().into_inner();
        let covariance = &mut self.belief.covariance;
        let rows = back * covariance.fixed_rows::<3>(0);
        covariance.fixed_rows_mut::<3>(0).copy_from(&rows);
        let columns = covariance.fixed_columns::<3>(0) * back.transpose();
        covariance.fixed_columns_mut::<3>(0).copy_from(&columns);
    }

    fn fuse(&mut self, observation: &Observation) -> Option<Innovation> {
        let sighting = Sighting::new(observation, &self.attitude?);
        let fusion = K::update(&mut self.belief, &sighting, self.body.gate)?;
        self.absorb_turn();
        Some(Innovation::new(sighting.turn.norm(), fusion.normalised, fusion.is_rejected, observation.source))
    }

    #[cfg(test)]
    pub fn covariance(&self) -> Square<9> {
        self.belief.covariance
    }
}

impl<K: Method> Observer for AttitudeAndRate<K> {
    fn predict(&mut self, step: &Step) -> Vector3<f64> {
        let motion = Motion::new(step, self.attitude, self.belief.mean);
        let end = motion.nominal.0;
        if let Some(attitude) = &mut self.attitude {
            K::predict(&mut self.belief, &motion);
            *attitude *= end.turn;
            attitude.renormalize_fast();
            self.absorb_turn();
        } else {
            self.belief.mean.fixed_rows_mut::<3>(3).copy_from(&end.locked_rate);
        }
        step.unwrapped(&end)
    }

    fn correct(&mut self, observations: &[Observation]) -> Option<Innovation> {
        if self.attitude.is_none() || self.strikes.is_lost(observations, self.body.gate) {
            self.align(observations);
        }
        let fresh = observations.iter().filter(|observation| observation.is_new);
        let innovation = fresh.filter_map(|observation| self.fuse(observation)).reduce(Innovation::merged);
        self.strikes.count(innovation)
    }

    fn locked_rate(&self) -> Vector3<f64> {
        self.belief.mean.fixed_rows::<3>(3).into()
    }

    fn solution(&self) -> Option<Solution> {
        let spread = self.belief.covariance.diagonal().xyz().map(|variance| variance.abs().sqrt());
        let sigma = Some(Sigma { attitude: spread, gyro_bias: Vector3::zeros() });
        Some(Solution { attitude: self.attitude?, gyro_bias: Vector3::zeros(), sigma })
    }

    fn restart(&mut self) {
        *self = Self::new(self.body);
    }
}
