//! Where a spherical table's centre of mass is, and how to move it.

use nalgebra::{Matrix3, Vector3};

use super::inertia::momentum::{self, Solution};
use super::inertia::motion::{Motion, Stretches};
use crate::analysis::fit::Measured;
use crate::config::Table;
use crate::config::units::show;
use crate::physics::earth::GRAVITY;

/// The least swing, as a root mean square in radians, that shows how deep the centre lies.
const MIN_SWING: f64 = 0.005;
const SWING: &str = "tilt the table by 5° or more and let it go, as the preset `free-swing` does";

pub struct Balance {
    /// From the pivot, in body axes.
    pub centre: Vector3<f64>,
    pub sigma: Vector3<f64>,
    /// Otherwise the wheels did too little, and the bench file's inertia sets the scale.
    pub is_inertia_measured: bool,
    pub solution: Solution,
}

/// `inertia_doubt` is the share by which the table's believed inertia may be off (1σ).
pub fn identify(motion: &Motion, table: &Table, inertia_doubt: f64) -> Result<Balance, String> {
    let stretches = motion.stretches()?;
    if Stretches(vec![&motion.samples]).spread(|sample| sample.up).trace() < MIN_SWING.powi(2) {
        return Err(format!("the table hardly swings: {SWING}"));
    }
    let is_better =
        |it: &Solution| (0..3).all(|i| it.inertia_sigma[(i, i)] < inertia_doubt * it.inertia[(i, i)]);
    let measured = super::inertia::identify(motion).ok().filter(is_better);
    let is_inertia_measured = measured.is_some();
    let solution = measured
        .or_else(|| momentum::solve(motion, &stretches, Some(&table.inertia)))
        .ok_or_else(|| format!("the motion cannot tell imbalance from drag: {SWING}"))?;
    let squares: f64 = motion.samples.iter().map(|it| (solution.inertia * it.rate).norm_squared()).sum();
    solution.require_residual_under((squares / motion.samples.len() as f64).sqrt())?;

    let weight = table.mass * GRAVITY;
    let centre = solution.imbalance / weight;
    let scale_doubt = if is_inertia_measured { 0.0 } else { inertia_doubt };
    let sigma = Vector3::from_fn(|i, _| {
        // An error in where up is turns the whole offset.
        let turned = motion.tilt_sigma * centre[(i + 1) % 3].hypot(centre[(i + 2) % 3]);
        (solution.imbalance_sigma[i] / weight).hypot(turned).hypot(scale_doubt * centre[i])
    });
    // A table in balance has no offset to compare with, so a few micrometres are always good enough.
    if sigma.norm() > ((0.25 + scale_doubt) * centre.norm()).max(5e-6) {
        return Err(format!("the offset is not known to better than {}: {SWING}", show(sigma.norm(), "um")));
    }
    Ok(Balance { centre, sigma, is_inertia_measured, solution })
}

pub struct Trim {
    /// For each trim mass: how far to move it along its axis.
    pub moves: Vec<Measured>,
    /// Where the centre is after them.
    pub centre: Vector3<f64>,
}

/// The least moves that take the centre as near as the masses' axes allow to `depth` below the pivot.
pub fn trim(balance: &Balance, table: &Table, depth: f64) -> Trim {
    let levers: Vec<Vector3<f64>> =
        table.trim_masses.iter().map(|it| *it.axis * it.mass / table.mass).collect();
    let reach: Matrix3<f64> = levers.iter().map(|lever| lever * lever.transpose()).sum();
    let inverse = reach.pseudo_inverse(1e-12 * reach.trace()).unwrap_or_default();
    let wanted = -Vector3::z() * depth - balance.centre;
    let moves = levers.iter().map(|lever| inverse * lever);
    Trim {
        moves: moves
            .map(|gain| Measured {
                value: gain.dot(&wanted),
                sigma: gain.component_mul(&balance.sigma).norm(),
            })
            .collect(),
        centre: balance.centre + reach * inverse * wanted,
    }
}
