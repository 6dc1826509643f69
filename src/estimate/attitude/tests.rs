use nalgebra::{DMatrix, Vector3};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use super::cosines::Orthogonalising;
use super::models::{Sighting, Step};
use super::*;
use crate::config::preset;
use crate::estimate::Observation;
use crate::estimate::core::Method;
use crate::estimate::core::testing::{assert_measurement_jacobian, assert_process_jacobian};
use crate::physics::rotation;

macro_rules! for_each_filter {
    ($check:ident) => {
        $check::<Rodrigues, Unscented, 6>();
        $check::<Components, Extended, 7>();
        $check::<Components, Unscented, 7>();
        $check::<Euler, Extended, 6>();
        $check::<Euler, Unscented, 6>();
        $check::<Cosines<false>, Extended, 12>();
        $check::<Cosines<true>, Extended, 12>();
    };
}

fn seen(truth: &Attitude, reference: Vector3<f64>, error: Vector3<f64>, sigma: f64) -> Observation {
    let body = (truth.inverse_transform_vector(&reference) + error).normalize();
    Observation { body, reference, sigma, source: 1, is_new: true }
}

fn assert_jacobians<F: Form<N>, const N: usize>() {
    // The second is at the Euler angles' singularity, and the third where roll and yaw wrap.
    for [roll, pitch, yaw] in [[20.0, -35.0, 110.0], [0.0, 90.0, 0.0], [180.0, 10.0, 180.0]] {
        let near = rotation::from_euler(&Vector3::new(roll, pitch, yaw).map(f64::to_radians), [2, 1, 0]);
        let attitude = rotation::turned(&near, &Vector3::new(0.1, -0.05, 0.2));
        let (from, turn) = (F::default().around(&near), Vector3::new(0.3, 0.5, -0.2));
        let state = with_bias(from.state(&attitude), &Vector3::new(0.01, -0.02, 0.03));
        assert!(rotation::between(&from.attitude(&state), &attitude).norm() < 1e-14);
        let to = from.around(&rotation::turned(&near, &turn));
        assert_process_jacobian(&Step { from, to, turn, elapsed: 0.5 }, &state, 1e-7);
        let observation = seen(&near, Vector3::new(0.6, 0.0, 0.8), Vector3::zeros(), 0.01);
        assert_measurement_jacobian(&Sighting::new(from, &attitude, &observation), &state, 1e-7);
    }
}

#[test]
fn jacobians_match_central_differences() {
    assert_jacobians::<Rodrigues, 6>();
    assert_jacobians::<Components, 7>();
    assert_jacobians::<Euler, 6>();
    assert_jacobians::<Cosines<false>, 12>();
    let state = Cosines::<true>.state(&Attitude::from_euler_angles(0.3, 1.0, -2.0));
    assert_process_jacobian(&Orthogonalising, &state, 1e-7);
}

/// A day at 1 Hz of tumbling through pitch ±90°, with one direction lost for a third of each orbit.
fn lasts_a_day<F: Form<N>, K: Method, const N: usize>() {
    let name = std::any::type_name::<(F, K)>();
    let keys = ["gyro.noise=1e-4 rad/sqrt(s)", "gyro.bias_uncertainty=100 deg/h"];
    let mut filter = Belief::<F, K, N>::new(&preset("itasat", &keys).bench);
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let mut noise = |sigma: f64| Vector3::from_fn(|_, _| sigma * random.sample::<f64, _>(StandardNormal));
    let (mut truth, bias) = (Attitude::identity(), Vector3::new(2e-4, -3e-4, 1e-4));
    let mut squares = 0.0;
    filter.align(rotation::from_vector(&noise(0.05)), 0.2);
    for second in 0..86_400 {
        let turn = if second < 720 { Vector3::y() * 5_f64.to_radians() } else { noise(0.05).add_scalar(0.1) };
        truth = rotation::turned(&truth, &turn);
        filter.propagate(&(turn + bias + noise(1e-4)), 1.0);
        let (sine, cosine) = (f64::from(second) / 500.0).sin_cos();
        filter.fuse(&seen(&truth, Vector3::new(0.0, cosine, sine), noise(0.01), 0.01)).unwrap();
        if second % 6000 < 4000 {
            filter.fuse(&seen(&truth, Vector3::x(), noise(0.01), 0.01)).unwrap();
        }
        let error = rotation::between(&filter.attitude(), &truth);
        squares += error.component_div(&filter.sigma().attitude).norm_squared();
        if second % 100 == 0 {
            let covariance = filter.state.covariance;
            assert_eq!(covariance, covariance.transpose(), "{name}");
            let is_positive = DMatrix::from_column_slice(N, N, covariance.as_slice()).cholesky().is_some();
            assert!(is_positive, "{name} at {second} s: {covariance}");
        }
    }
    // An honest σ makes this 1. The errors last minutes, so a day holds only some hundreds of them.
    let mean_square = squares / 86_400.0 / 3.0;
    assert!((0.7..1.3).contains(&mean_square), "{name}: {mean_square}");
    let bias_error = (filter.gyro_bias() - bias).component_div(&filter.sigma().gyro_bias);
    assert!(bias_error.amax() < 4.0, "{name}: {bias_error}");
}

#[test]
fn covariances_stay_symmetric_positive_and_honest_for_a_day() {
    for_each_filter!(lasts_a_day);
}

fn recovers_on_ideal_sensors<F: Form<N>, K: Method, const N: usize>() {
    let name = std::any::type_name::<(F, K)>();
    let mut filter = Belief::<F, K, N>::new(&preset("itasat", &["gyro.noise=0 deg/sqrt(h)"]).bench);
    let (mut truth, turn) = (rotation::from_vector(&Vector3::new(0.1, -0.2, 0.15)), Vector3::y() * 0.05);
    filter.doubt();
    for _ in 0..500 {
        truth = rotation::turned(&truth, &turn);
        filter.propagate(&turn, 0.1);
        for reference in [Vector3::x(), Vector3::new(0.6, 0.0, 0.8)] {
            let innovation = filter.fuse(&seen(&truth, reference, Vector3::zeros(), 0.0)).unwrap();
            assert!(!innovation.is_rejected, "{name}: {innovation:?}");
        }
    }
    let opposite = Observation { reference: -Vector3::x(), ..seen(&truth, Vector3::x(), turn * 0.0, 0.01) };
    assert!(filter.fuse(&opposite).unwrap().is_rejected, "{name}");
    assert!(filter.fuse(&seen(&truth, Vector3::x(), turn * f64::NAN, 0.01)).is_none(), "{name}");
    assert!(rotation::between(&filter.attitude(), &truth).norm() < 1e-6, "{name}");
}

#[test]
fn ideal_sensors_mend_a_missed_turn_and_outliers_change_nothing() {
    for_each_filter!(recovers_on_ideal_sensors);
}

fn learns_nothing_about_a_lone_direction<F: Form<N>, K: Method, const N: usize>() {
    let (truth, lone) = (Attitude::from_euler_angles(0.3, 0.5, 1.0), Vector3::new(0.6, 0.0, 0.8));
    let mut random = ChaCha8Rng::seed_from_u64(1);
    for sigma in [1.0, 0.2, 0.02] {
        let mut filter = Belief::<F, K, N>::new(&preset("itasat", &[]).bench);
        filter.align(truth, sigma);
        for _ in 0..1000 {
            let error = Vector3::from_fn(|_, _| 0.005 * random.sample::<f64, _>(StandardNormal));
            filter.propagate(&Vector3::zeros(), 0.1);
            filter.fuse(&seen(&truth, lone, error, 0.005));
        }
        let left = filter.sigma().attitude.norm();
        assert!(left > 0.9 * sigma, "{}: {left} of {sigma}", std::any::type_name::<(F, K)>());
    }
}

#[test]
fn the_turn_about_a_lone_direction_stays_unknown() {
    for_each_filter!(learns_nothing_about_a_lone_direction);
}

#[test]
fn every_kind_aligns_itself_and_follows_a_turn() {
    use EstimatorKind::{Dkf, Dkfuo, Eekf, Eukf, Mekf, Mukf, Qekf, Qukf};
    let (bench, turn) = (preset("itasat", &[]).bench, Vector3::new(0.009, 0.0002, 0.009));
    for kind in [Mekf, Mukf, Qekf, Qukf, Eekf, Eukf, Dkf, Dkfuo] {
        let (mut filter, mut truth) = (filter(kind, &bench), Attitude::from_euler_angles(2.0, -1.0, 3.0));
        for _ in 0..2000 {
            truth = rotation::turned(&truth, &turn);
            filter.propagate(&turn, 0.1);
            filter.correct(&[Vector3::x(), Vector3::z()].map(|it| seen(&truth, it, turn * 0.0, 0.01)));
        }
        assert!(rotation::between(&filter.attitude(), &truth).norm() < 1e-4, "{kind:?}");
    }
}
