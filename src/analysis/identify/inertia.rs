//! The table's inertia and the loop's delay, from wheel steps.

mod blocks;
pub mod delay;
pub mod momentum;
pub mod motion;
pub mod recorded;

use nalgebra::{Matrix3, Vector3};

use self::momentum::Solution;
use self::motion::Motion;
use crate::config::Bearing;

/// A moment that is less sure than this share of itself counts as unknown.
const MAX_UNCERTAINTY: f64 = 0.05;
/// Gyro noise shrinks a fitted moment by its share of the rate's variance.
const MAX_NOISE_SHARE: f64 = 0.01;
const MORE_STEPS: &str = "record ten or more wheel steps about each free axis, with the table floating, \
    as the presets `inertia-one-axis` and `inertia-three-axis` do";

/// Fits the inertia, or says why the motion does not determine it.
pub fn identify(motion: &Motion) -> Result<Solution, String> {
    let stretches = motion.stretches()?;
    if stretches.spread(|sample| sample.wheels).trace() == 0.0 {
        return Err(format!("the wheels never change speed: {MORE_STEPS}"));
    }
    let (axis, variance) = weakest(&stretches.spread(|sample| sample.rate), motion.bearing);
    let noise_share = motion.rate_noise(&axis).powi(2) / variance;
    if !(0.0..MAX_NOISE_SHARE).contains(&noise_share) || variance < 1e-12 {
        let [x, y, z] = axis.into();
        return Err(format!(
            "the table's rate about [{x:.2}, {y:.2}, {z:.2}] changes too little to tell from noise: {MORE_STEPS}"
        ));
    }
    let mut solution = momentum::solve(motion, &stretches, None)
        .ok_or_else(|| format!("the motion cannot tell inertia from outside torque: {MORE_STEPS}"))?;
    solution.inertia_sigma.zip_apply(&solution.inertia, |sigma, it| *sigma = sigma.hypot(it * noise_share));

    let free = if motion.bearing == Bearing::OneAxis { 2..3 } else { 0..3 };
    let is_unsure = |i| solution.inertia_sigma[(i, i)] >= MAX_UNCERTAINTY * solution.inertia[(i, i)].abs();
    if let Some(i) = free.into_iter().find(|&i| is_unsure(i)) {
        return Err(format!("the inertia about {} is not known to 5 %: {MORE_STEPS}", ["x", "y", "z"][i]));
    }
    if weakest(&solution.inertia, motion.bearing).1 <= 0.0 {
        return Err("the table turns with its wheels, not against them: check the wheels' `axis` and the gyro's signs".into());
    }
    solution.require_residual_under(stretches.spread(|sample| sample.wheels).trace().sqrt())?;
    Ok(solution)
}

/// The free direction in which a symmetric matrix is least, and its value there.
fn weakest(matrix: &Matrix3<f64>, bearing: Bearing) -> (Vector3<f64>, f64) {
    if bearing == Bearing::OneAxis {
        return (Vector3::z(), matrix.m33);
    }
    let Some(eigen) = matrix.try_symmetric_eigen(f64::EPSILON, 1000) else { return (Vector3::z(), 0.0) };
    let (index, least) = eigen.eigenvalues.argmin();
    let axis = eigen.eigenvectors.column(index);
    (axis * axis[axis.iamax()].signum(), least)
}
