use nalgebra::{DMatrix, SVector, UnitQuaternion};

use super::attitude_and_rate::{Motion, Sighting};
use super::body::Start;
use super::derivative::{Carried, Difference, Spin};
use super::estimation::Carrying;
use super::*;
use crate::config::preset;
use crate::estimate::core::testing::{assert_measurement_jacobian, assert_process_jacobian};
use crate::estimate::core::{Method, Square};
use crate::physics::rotation;

fn free_step(bench: &Bench, length: f64) -> Step {
    let (body, zero) = (Body::new(bench), Vector3::zeros());
    Step {
        body,
        length,
        wheels: [zero; 2],
        effort: 0.0,
        grain: 0.0,
        dipole: zero,
        field: zero,
        gradient: zero,
    }
}

fn start(attitude: Option<UnitQuaternion<f64>>, locked_rate: Vector3<f64>) -> Start {
    Start { attitude, locked_rate, disturbance: Vector3::zeros() }
}

/// A symmetric top turns about its momentum at |H| / A, and about its own axis at (1 − C / A) ω₃.
fn top(rate: &Vector3<f64>, time: f64) -> (UnitQuaternion<f64>, Vector3<f64>) {
    let own = Vector3::z() * rate.z * (1.0 - 8.0 / 6.5);
    let spin = rotation::from_vector(&(own * time));
    (rotation::from_vector(&((rate - own) * time)) * spin, spin.inverse() * rate)
}

#[test]
fn one_second_at_40_rpm_matches_the_symmetric_top() {
    let (step, rate) = (free_step(&preset("itasat", &[]).bench, 1.0), Vector3::new(0.1, 0.1, 4.18));
    let (end, (turn, end_rate)) = (step.fly(&start(None, rate)), top(&rate, 1.0));
    assert!(rotation::between(&end.turn, &turn).norm() < 1e-5);
    assert!((end.locked_rate - end_rate).norm() < 1e-7);
    assert!((step.unwrapped(&end).z - 4.18).abs() < 0.01);
}

#[test]
fn jacobians_match_numerical_derivatives() {
    let (attitude, rate) =
        (rotation::from_vector(&Vector3::new(0.3, -0.2, 1.0)), Vector3::new(0.4, -0.3, 1.2));
    let benches = [
        preset("itasat", &[]),
        preset("three-axis-table", &["table.centre_of_mass=[20, -30, -100] um", "table.drag=1e-3 N m s"]),
    ];
    for file in benches {
        let step = Step {
            wheels: [Vector3::new(0.1, 0.2, -0.1), Vector3::new(0.12, 0.15, -0.05)],
            dipole: Vector3::new(300.0, -200.0, 100.0),
            field: Vector3::new(2e-5, -1e-5, 3e-5),
            gradient: Vector3::new(0.2, 0.3, -0.1),
            ..free_step(&file.bench, 0.5)
        };
        let mean = SVector::from([0.0, 0.0, 0.0, rate.x, rate.y, rate.z, 0.02, -0.03, 0.01]);
        assert_process_jacobian(&Motion::new(&step, Some(attitude), mean), &mean, 1e-3);
        let spin = Spin::new(&step, start(Some(attitude), rate));
        assert_process_jacobian(&spin, &rate, 1e-3);
        let state = SVector::from_fn(|i, _| if i < 3 { rate[i] } else { (i as f64).sin() });
        assert_process_jacobian(&Carrying(spin), &state, 1e-3);
    }
    let seen =
        Observation { body: Vector3::x(), reference: Vector3::y(), sigma: 0.01, source: 1, is_new: true };
    assert_measurement_jacobian(&Sighting::new(&seen, &attitude), &SVector::zeros(), 1e-6);
    let carried =
        Carried { direction: Vector3::y(), sensitivity: attitude.to_rotation_matrix().into(), span: 1.0 };
    assert_measurement_jacobian(
        &Difference { seen: seen.body, carried, assumed: rate, variance: 1.0 },
        &rate,
        1e-6,
    );
}

/// A top seen every 4 s, with the second direction eclipsed for a third of each orbit.
fn lasts_a_day<O: Observer, const N: usize>(
    new: impl Fn(&Bench) -> O,
    covariance: impl Fn(&O) -> Square<N>,
    states_in_use: usize,
) {
    let bench = preset("itasat", &["estimator.initial_rate_error=1 deg/s"]).bench;
    let (mut observer, step, rate) = (new(&bench), free_step(&bench, 4.0), Vector3::new(0.02, -0.01, 0.03));
    for count in 0..21_600 {
        let (time, noise) = (f64::from(count) * 4.0, f64::from(count).powi(2));
        let (attitude, rate) = top(&rate, time);
        let seen = [0, 1].map(|axis| {
            let reference = Vector3::ith(axis, 1.0);
            let error = Vector3::from_fn(|i, _| 0.01 * (noise * (1 + i + 3 * axis) as f64).sin());
            let body = (attitude.inverse() * reference + error).normalize();
            Observation { body, reference, sigma: 0.007, source: 1 << axis, is_new: true }
        });
        observer.correct(&seen[..if time % 6000.0 < 4000.0 { 2 } else { 1 }]);
        if count % 100 == 99 {
            let whole = covariance(&observer);
            let used = DMatrix::from_fn(states_in_use, states_in_use, |i, j| whole[(i, j)]);
            assert!((whole - whole.transpose()).amax() <= 1e-12 * whole.amax(), "at {time} s: {whole}");
            assert!(used.cholesky().is_some(), "at {time} s: {whole}");
            assert!((observer.locked_rate() - rate).norm() < 0.004, "at {time} s");
        }
        observer.predict(&step);
    }
}

fn all_last_a_day<K: Method>() {
    let attitude = |bench: &Bench| attitude_filter(&with_stand_in(bench), EstimatorKind::Mekf);
    let body = |bench: &Bench| Body::new(bench).without_disturbance();
    lasts_a_day(|it| AttitudeAndRate::<K>::new(Body::new(it)), AttitudeAndRate::covariance, 9);
    lasts_a_day(
        |it| StandIn::<Derivative<K>>::new(body(it), attitude(it)),
        |it| it.rate.belief.covariance,
        3,
    );
    lasts_a_day(
        |it| StandIn::<Estimation<K>>::new(body(it), attitude(it)),
        |it| it.rate.belief.covariance,
        9,
    );
}

#[test]
fn extended_covariances_stay_symmetric_and_positive_for_a_day() {
    all_last_a_day::<Extended>();
}

#[test]
fn unscented_covariances_stay_symmetric_and_positive_for_a_day() {
    all_last_a_day::<Unscented>();
}
