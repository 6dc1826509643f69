//! `eaekf` and `eaukf`: the rate, with the directions in body axes as further states (Bar-Itzhack 2001).

use std::marker::PhantomData;

use nalgebra::{Matrix3, SMatrix, SVector, Vector3};

use super::body::{Body, Start, Step};
use super::derivative::Spin;
use super::stand_in::{RateFilter, TRACKS};
use super::{MIN_SIGMA, STRIKES};
use crate::estimate::Observation;
use crate::estimate::core::{Gaussian, LinearMeasurement, Method, Process, Square};

/// The locked rate, then each direction.
const N: usize = 3 + 3 * TRACKS;
type State = SVector<f64, N>;

fn rows() -> impl Iterator<Item = usize> {
    (3..N).step_by(3)
}

pub struct Estimation<K> {
    body: Body,
    pub belief: Gaussian<N>,
    /// Rejections of each direction in a row.
    strikes: [u8; TRACKS],
    method: PhantomData<K>,
}

pub struct Carrying<'a>(pub Spin<'a>);

impl Carrying<'_> {
    /// The derivative of the next state by a small turn and by the locked rate, both at the step's end.
    fn by_motion(&self, state: &State) -> SMatrix<f64, N, 6> {
        let (next, mut by_motion) = (self.next(state), SMatrix::<f64, N, 6>::zeros());
        by_motion.fixed_view_mut::<3, 3>(0, 3).fill_diagonal(1.0);
        for row in rows() {
            by_motion.fixed_view_mut::<3, 3>(row, 0).copy_from(&next.fixed_rows::<3>(row).cross_matrix());
        }
        by_motion
    }
}

impl Process<N> for Carrying<'_> {
    fn next(&self, state: &State) -> State {
        let (end, mut next) = (self.0.fly(state.xyz()), *state);
        let back = end.turn.inverse().to_rotation_matrix().into_inner();
        next.fixed_rows_mut::<3>(0).copy_from(&end.locked_rate);
        rows().for_each(|row| next.fixed_rows_mut::<3>(row).copy_from(&(back * state.fixed_rows::<3>(row))));
        next
    }

    fn jacobian(&self, state: &State) -> Square<N> {
        let (by_motion, [turn, rate]) = (self.by_motion(state), self.0.by_rate());
        let back = self.0.fly(state.xyz()).turn.inverse().to_rotation_matrix().into_inner();
        let by_rate = by_motion.fixed_columns::<3>(0) * turn + by_motion.fixed_columns::<3>(3) * rate;
        let mut jacobian: Square<N> = by_rate.fixed_resize(0.0);
        rows().for_each(|row| jacobian.fixed_view_mut::<3, 3>(row, row).copy_from(&back));
        jacobian
    }

    fn noise(&self, state: &State) -> Square<N> {
        let by_motion = self.by_motion(state);
        by_motion * self.0.step().noise(&state.xyz()) * by_motion.transpose()
    }
}

impl<K: Method> Estimation<K> {
    fn widen(&mut self, row: usize, by: Matrix3<f64>) {
        let mut block = self.belief.covariance.fixed_view_mut::<3, 3>(row, row);
        block += by;
    }
}

impl<K: Method> RateFilter for Estimation<K> {
    fn new(body: Body) -> Self {
        let covariance = body.isotropic(body.prior.1).fixed_resize(0.0);
        let belief = Gaussian { mean: body.prior.0.fixed_resize(0.0), covariance };
        Self { body, belief, strikes: [0; TRACKS], method: PhantomData }
    }

    fn predict(&mut self, step: &Step, start: Start) -> Vector3<f64> {
        let carrying = Carrying(Spin::new(step, start));
        // An uncertain turn also shortens a direction, to second order, and a direction drifts a little.
        let turn_variance = self.belief.covariance.diagonal().xyz().sum() * step.length.powi(2);
        let slack = turn_variance.powi(2) + 1e-12 * step.length;
        K::predict(&mut self.belief, &carrying);
        rows().for_each(|row| self.widen(row, Matrix3::identity() * slack));
        carrying.0.turn()
    }

    fn begin(&mut self, track: usize, observation: &Observation) {
        let row = 3 + 3 * track;
        self.belief.mean.fixed_rows_mut::<3>(row).copy_from(&observation.body);
        self.belief.covariance.fixed_rows_mut::<3>(row).fill(0.0);
        self.belief.covariance.fixed_columns_mut::<3>(row).fill(0.0);
        self.widen(row, Matrix3::identity() * observation.sigma.max(MIN_SIGMA).powi(2));
        self.strikes[track] = 0;
    }

    fn correct(&mut self, track: usize, observation: &Observation, drift: &Vector3<f64>) {
        let row = 3 + 3 * track;
        let mut direction = self.belief.mean.fixed_rows_mut::<3>(row);
        direction += drift;
        self.widen(row, Matrix3::identity() * drift.norm_squared() / 100.0);
        let mut sensitivity = SMatrix::<f64, 3, N>::zeros();
        sensitivity.fixed_columns_mut::<3>(row).fill_diagonal(1.0);
        let noise = Matrix3::identity() * observation.sigma.max(MIN_SIGMA).powi(2);
        let measurement = LinearMeasurement { value: observation.body, sensitivity, noise };
        let is_used =
            K::update(&mut self.belief, &measurement, self.body.gate).is_some_and(|it| !it.is_rejected);
        self.strikes[track] = if is_used { 0 } else { self.strikes[track] + 1 };
        if self.strikes[track] >= STRIKES {
            // Something that the model knows nothing of has moved the body.
            self.begin(track, observation);
            self.widen(0, self.body.isotropic(self.body.prior.1));
        }
    }

    fn locked_rate(&self) -> Vector3<f64> {
        self.belief.mean.xyz()
    }
}
