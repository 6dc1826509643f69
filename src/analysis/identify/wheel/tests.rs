//! Logs made by stepping the equation, which the code under test solves in closed form.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use super::*;

/// Spins up to 300 rad/s, holds that until 30 s, coasts until `brake_at`, and then is braked.
fn log([c, b, a]: [f64; 3], noise: f64, brake_at: f64, seed: u64) -> Vec<Sample> {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let (mut time, mut speed, mut samples) = (0.0, 0.0, Vec::new());
    while time < 400.0 {
        for _ in 0..random.random_range(100..300) {
            let slope = |w: f64| -(c + b * w + a * w * w) - if time > brake_at { 10.0 } else { 0.0 };
            let coasted = speed + 1e-3 * slope(speed + 5e-4 * slope(speed));
            speed = if time < 30.0 { f64::min(30.0 * time, 300.0) } else { coasted.max(0.0) };
            time += 1e-3;
        }
        let error = if speed > 0.0 { noise * random.sample::<f64, _>(StandardNormal) } else { 0.0 };
        samples.push(Sample { time, speed: speed + error, current: f64::NAN, table: f64::NAN });
    }
    samples
}

#[track_caller]
fn assert_recovers(samples: &[Sample], truth: [f64; 3]) -> Identified {
    let found = identify(samples, false).unwrap();
    for (term, truth) in found.friction.values.iter().zip(truth) {
        assert!((term.value - truth).abs() <= 0.02 * truth, "{term:?} is not {truth}");
    }
    found
}

#[test]
fn each_model_is_chosen_when_it_is_true() {
    for truth in [[0.6, 0.003, 0.0], [0.6, 0.003, 2e-5], [1.0, 0.0, 0.0], [0.0, 0.01, 0.0], [0.5, 0.0, 3e-5]]
    {
        assert!(assert_recovers(&log(truth, 0.1, 400.0, 0), truth).friction.is_separable);
    }
}

#[test]
fn the_plateau_and_the_braking_are_left_out() {
    let truth = [0.6, 0.003, 0.0];
    let found = assert_recovers(&log(truth, 0.1, 180.0, 0), truth);
    let coast = &found.coasts[0];
    assert!((coast.samples[0].time - 30.0).abs() < 3.0 && (coast.duration() - 150.0).abs() < 6.0);
}

#[test]
fn dropouts_spikes_gaps_and_held_readings_do_no_harm() {
    let truth = [0.6, 0.003, 0.0];
    let mut samples = log(truth, 0.1, 400.0, 0);
    for i in 0..samples.len() {
        samples[i].speed = match i {
            _ if i % 3 > 0 => samples[i - 1].speed,
            _ if i % 93 == 0 || (600..640).contains(&i) => 0.0,
            _ if i % 111 == 0 => 2.0 * samples[i].speed,
            900..960 => f64::NAN,
            _ => samples[i].speed,
        };
    }
    assert!(assert_recovers(&samples, truth).friction.residual() < 0.15);
}

#[test]
fn the_truth_is_within_one_sigma_two_times_in_three() {
    let truth = [0.6, 0.003, 0.0];
    let errors = (0..300).flat_map(|seed| {
        let values = identify(&log(truth, 0.5, 400.0, seed), false).unwrap().friction.values;
        [0, 1].map(|term| (values[term].value - truth[term]).abs() / values[term].sigma)
    });
    let errors: Vec<f64> = errors.collect();
    let within = |sigmas: f64| errors.iter().filter(|error| **error < sigmas).count() as f64 / 600.0;
    println!("within 1 and 2 sigma: {} {}", within(1.0), within(2.0));
    assert!((0.56..0.80).contains(&within(1.0)) && within(2.0) >= 0.9);
}

#[test]
fn too_little_data_is_said_to_be_so() {
    let samples = log([0.6, 0.003, 0.0], 0.5, 400.0, 0);
    assert!(identify(&samples[..140], false).is_err_and(|error| error.contains("no coast-down")));
    assert!(identify(&[], false).is_err());
    assert!(identify(&samples[..230], false).unwrap().warnings[0].contains("cannot tell"));
}
