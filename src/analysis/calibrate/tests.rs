use std::f64::consts::TAU;

use nalgebra::{Matrix3, Vector3};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use super::allan::Series;
use super::{ellipsoid, gyro_noise};

const OFFSET: Vector3<f64> = Vector3::new(120.0, -35.0, 60.0);

fn normal(random: &mut ChaCha8Rng) -> f64 {
    random.sample(StandardNormal)
}

fn response() -> Matrix3<f64> {
    let response = Matrix3::<f64>::new(1.2, 0.05, -0.03, 0.05, 0.9, 0.08, -0.03, 0.08, 1.0);
    response / response.determinant().cbrt()
}

/// A field of 50 with noise of 0.3, in directions whose z is within `band`, over this share of a turn.
fn tumble(seed: u64, band: (f64, f64), turn: f64) -> Vec<Vector3<f64>> {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let reading = |_| {
        let (z, angle) = (random.random_range(band.0..=band.1), random.random::<f64>() * turn * TAU);
        let level = (1.0 - z * z).sqrt();
        response() * Vector3::new(level * angle.cos(), level * angle.sin(), z) * 50.0
            + OFFSET
            + Vector3::from_fn(|_, _| 0.3 * normal(&mut random))
    };
    (0..400).map(reading).collect()
}

#[track_caller]
fn assert_unit_scatter(errors: &[f64], low: f64, high: f64) {
    let scatter = (errors.iter().map(|error| error * error).sum::<f64>() / errors.len() as f64).sqrt();
    assert!((low..high).contains(&scatter), "errors are {scatter} of their σ");
}

#[test]
fn iron_is_recovered_within_its_uncertainty_despite_outliers() {
    let (mut offsets, mut matrices) = (Vec::new(), Vec::new());
    for seed in 0..50 {
        let mut readings = tumble(seed, (-1.0, 1.0), 1.0);
        (readings[7], readings[90], readings[200]) = (Vector3::repeat(-4096.0), Vector3::zeros(), OFFSET);
        let iron = ellipsoid::fit(&readings, false).unwrap();
        assert_eq!((iron.outliers, iron.normal, iron.judge(true)), (3, None, Ok(vec![])));
        offsets.extend((iron.offset - OFFSET).component_div(&iron.offset_sigma).iter());
        let error = iron.matrix - response().try_inverse().unwrap();
        matrices.extend(error.component_div(&iron.matrix_sigma).iter());
    }
    assert_unit_scatter(&offsets, 0.8, 1.2);
    assert_unit_scatter(&matrices, 0.8, 1.2);
}

#[test]
fn a_turn_about_one_axis_gets_a_planar_fit() {
    let iron = ellipsoid::fit(&tumble(1, (0.0, 0.0), 1.0), false).unwrap();
    assert_eq!((iron.normal, iron.offset.z, iron.matrix.m33), (Some(Vector3::z()), 0.0, 1.0));
    assert!((iron.offset - OFFSET).xy().norm() < 0.1 && iron.spread_after < 0.7, "{iron:?}");
}

#[test]
fn too_few_directions_draw_a_warning_or_a_refusal() {
    let judge = |readings: &[_]| ellipsoid::fit(readings, false).and_then(|iron| iron.judge(true));
    assert!(judge(&tumble(1, (0.0, 1.0), 1.0)).unwrap()[0].contains("poor coverage"));
    for seed in 0..10 {
        assert!(judge(&tumble(seed, (0.3, 0.5), 0.04)).is_err(), "a patch, seed {seed}");
        assert!(judge(&tumble(seed, (0.5, 0.5), 0.0)).is_err(), "a still sensor, seed {seed}");
    }
    assert!(judge(&[OFFSET; 100]).is_err() && judge(&[]).is_err());
}

#[test]
fn allan_deviations_match_nist_sp_1065() {
    let mut n = 1_234_567_890_u64;
    let mut next = |_| {
        let value = n as f64 / 2_147_483_647.0;
        n = 16_807 * n % 2_147_483_647;
        value
    };
    let series = Series::new(&(0..1000).map(&mut next).collect::<Vec<_>>(), 1.0);
    for (tau, published) in [(1.0, "2.922319e-1"), (10.0, "9.159953e-2"), (100.0, "3.241343e-2")] {
        assert_eq!(format!("{:.6e}", series.near(tau).unwrap().deviation), published);
    }
    assert!(series.near(501.0).is_none());
}

/// White noise of 1, and at 1 Hz a bias that keeps `kept` of itself and gains `kick`.
fn drifting(seed: u64, kept: f64, kick: f64) -> Series {
    let (mut random, mut bias) = (ChaCha8Rng::seed_from_u64(seed), 0.0);
    let rate = |_| {
        bias = bias * kept + kick * normal(&mut random);
        bias + normal(&mut random)
    };
    Series::new(&(0..30_000).map(rate).collect::<Vec<_>>(), 1.0)
}

#[test]
fn a_wandering_bias_is_recovered_within_its_uncertainty() {
    let kept = (-1.0f64 / 100.0).exp();
    let mut errors = [const { Vec::new() }; 4];
    for seed in 0..40 {
        let series = drifting(seed, kept, 0.5 * (1.0 - kept * kept).sqrt());
        let terms = gyro_noise::fit(&series).unwrap();
        let (wander, time) = terms.wander.unwrap();
        for (errors, (found, truth)) in
            errors.iter_mut().zip([(terms.white, 1.0), (wander, 0.5), (time, 100.0)])
        {
            errors.push((found.value - truth) / found.sigma);
        }
        errors[3].push(series.mean / terms.mean_sigma);
    }
    errors.iter().for_each(|errors| assert_unit_scatter(errors, 0.5, 1.3));
}

#[test]
fn a_random_walk_is_recovered_and_white_noise_shows_none() {
    let walks = (0..30).filter_map(|seed| gyro_noise::fit(&drifting(seed, 1.0, 0.02))?.walk);
    let errors: Vec<_> = walks.map(|walk| (walk.value - 0.02) / walk.sigma).collect();
    assert!(errors.len() >= 28, "{}", errors.len());
    assert_unit_scatter(&errors, 0.5, 1.3);
    for seed in 0..30 {
        let terms = gyro_noise::fit(&drifting(seed, 0.0, 0.0)).unwrap();
        assert!(terms.wander.is_none() && terms.walk.is_none(), "seed {seed}: {terms:?}");
    }
}
