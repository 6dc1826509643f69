//! A form of the attitude, on a core.

use std::marker::PhantomData;

use nalgebra::{Matrix3, Vector3};

use super::models::{Sighting, Step, carrying};
use super::{Attitude, Form, Fuser, bias_of, is_within_reach, turn_covariance, with_bias};
use crate::config::Bench;
use crate::estimate::core::{Extended, Gaussian, Method, Square};
use crate::estimate::kalman::{ALIGNED_SIGMA, Tuning};
use crate::estimate::{Innovation, Observation, Sigma};
use crate::physics::rotation;

/// More than three numbers for an attitude have a singular covariance, which rounding would make
/// indefinite. Each gains this share of their whole variance.
const ROUNDING: f64 = 1e-13;

pub(super) struct Belief<F, K, const N: usize> {
    form: F,
    pub state: Gaussian<N>,
    /// That of the state's mean.
    attitude: Attitude,
    tuning: Tuning,
    method: PhantomData<K>,
}

impl<F: Form<N>, K: Method, const N: usize> Belief<F, K, N> {
    /// Adds the variance of a turn about each free axis.
    fn widen(&mut self, variance: f64) {
        let (tangent, covariance) = (self.form.tangent(&self.state.mean), &mut self.state.covariance);
        *covariance +=
            tangent * Matrix3::from_diagonal(&(self.tuning.free_axes * variance)) * tangent.transpose();
        *covariance = (*covariance + covariance.transpose()) * 0.5;
        if N > 6 {
            let floor = ROUNDING * (0..N - 3).map(|i| covariance[(i, i)]).sum::<f64>();
            (0..N - 3).for_each(|i| covariance[(i, i)] += floor);
        }
    }

    fn widen_bias(&mut self, variance: f64) {
        let mut block = self.state.covariance.fixed_view_mut::<3, 3>(N - 3, N - 3);
        block += Matrix3::from_diagonal(&(self.tuning.free_axes * variance));
    }

    fn clear(&mut self, first: usize, count: usize) {
        self.state.covariance.rows_mut(first, count).fill(0.0);
        self.state.covariance.columns_mut(first, count).fill(0.0);
    }
}

impl<F: Form<N>, K: Method, const N: usize> Fuser for Belief<F, K, N> {
    fn new(bench: &Bench) -> Self {
        let attitude = bench.hardware.initial_attitude();
        let form = F::default().around(&attitude);
        let state = Gaussian { mean: form.state(&attitude), covariance: Square::zeros() };
        let mut belief = Self { form, state, attitude, tuning: Tuning::new(bench), method: PhantomData };
        belief.forget_bias();
        belief
    }

    fn align(&mut self, attitude: Attitude, sigma: f64) {
        (self.form, self.attitude) = (F::default().around(&attitude), attitude);
        self.state.mean = with_bias(self.form.state(&attitude), &self.gyro_bias());
        self.clear(0, N - 3);
        self.widen(sigma.powi(2));
    }

    fn forget_bias(&mut self) {
        self.state.mean = with_bias(self.state.mean, &self.tuning.prior.0);
        self.clear(N - 3, 3);
        self.widen_bias(self.tuning.prior.1);
    }

    fn doubt(&mut self) {
        self.widen(ALIGNED_SIGMA.powi(2));
    }

    fn propagate(&mut self, turn: &Vector3<f64>, elapsed: f64) {
        let to = self.form.around(&rotation::turned(&self.attitude, &(turn - self.gyro_bias() * elapsed)));
        let step = Step { from: self.form, to, turn: *turn, elapsed };
        if is_within_reach(&self.form, &self.state) {
            K::predict(&mut self.state, &step);
        } else {
            Extended::predict(&mut self.state, &step);
        }
        (self.form, self.attitude) = (to, to.attitude(&self.state.mean));
        self.widen(self.tuning.diffusion.0 * elapsed);
        self.widen_bias(self.tuning.diffusion.1 * elapsed);
    }

    fn fuse(&mut self, observation: &Observation) -> Option<Innovation> {
        let (sighting, before) = (Sighting::new(self.form, &self.attitude, observation), self.state.mean);
        let fusion = if is_within_reach(&self.form, &self.state) {
            K::update(&mut self.state, &sighting, self.tuning.gate)
        } else {
            Extended::update(&mut self.state, &sighting, self.tuning.gate)
        }?;
        if !fusion.is_rejected {
            let attitude = self.form.attitude(&self.state.mean);
            let (to, correction) = (self.form.around(&attitude), self.attitude.inverse() * attitude);
            // As in `mekf`, the covariance stays put in the reference frame while the estimate turns.
            let carry = carrying(&self.form, &to, &before, &correction);
            self.state.covariance = carry * self.state.covariance * carry.transpose();
            to.settle(&mut self.state, &attitude);
            (self.form, self.attitude) = (to, to.attitude(&self.state.mean));
            // A linear correction is wrong by about its square, which a sharp sensor would then dispute.
            self.widen(rotation::to_vector(&correction).norm_squared().powi(2));
        }
        let angle = sighting.measured.norm();
        Some(Innovation::new(angle, fusion.normalised, fusion.is_rejected, observation.source))
    }

    fn attitude(&self) -> Attitude {
        self.attitude
    }

    fn gyro_bias(&self) -> Vector3<f64> {
        bias_of(&self.state.mean)
    }

    fn sigma(&self) -> Sigma {
        let deviations = |variances: Vector3<f64>| variances.map(|variance| variance.abs().sqrt());
        Sigma {
            attitude: deviations(turn_covariance(&self.form, &self.state).diagonal()),
            gyro_bias: deviations(bias_of(&self.state.covariance.diagonal())),
        }
    }
}
