//! The balance of angular momentum, which is linear in all that is unknown about the table.
//!
//! With H = Jω + h, in body axes: H + ∫(ω × H − up × b + cω − τ) dt is constant. J is the inertia, h the
//! wheels' momentum, b the weight times its lever, c the drag and τ any other torque. The integrated form needs
//! no derivative of a noisy rate, and wheel friction and the motors' constants drop out of it.

use nalgebra::{Matrix3, SMatrix, SVector, Vector3};

use super::blocks::{self, Row};
use super::motion::{Motion, Sample, Stretches};
use crate::analysis::fit::Measured;
use crate::config::Bearing;

/// The unknowns, by column: these entries of the inertia, then the rest.
const ENTRIES: [(usize, usize); 6] = [(0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)];
const IMBALANCE: usize = 6;
const DRAG: usize = 9;
/// A steady torque about z. About x or y it cannot be told from imbalance.
const PUSH: usize = 10;
/// The last two columns hold what is measured, and its doubt.
const KNOWN: usize = 11;
const DOUBT: usize = 12;
type Terms = SMatrix<f64, 3, 13>;

/// The largest residual, as a share of the momentum that moved, at which the model is believed.
const MAX_RESIDUAL: f64 = 0.2;

/// Each `sigma` is one standard deviation.
pub struct Solution {
    pub inertia: Matrix3<f64>,
    pub inertia_sigma: Matrix3<f64>,
    /// Weight times its lever.
    pub imbalance: Vector3<f64>,
    pub imbalance_sigma: Vector3<f64>,
    pub drag: Measured,
    /// Root mean square of the momentum that is not accounted for.
    pub residual: f64,
    pub samples: usize,
    /// By column.
    values: SVector<f64, 13>,
}

impl Solution {
    /// Each sample that was fitted, with the momentum that is not accounted for.
    pub fn misses<'a>(&self, motion: &'a Motion) -> Vec<(&'a Sample, Vector3<f64>)> {
        let stretches = motion.stretches().map(|stretches| stretches.0).unwrap_or_default();
        let pairs = stretches.into_iter().flat_map(|stretch| stretch.iter().zip(balances(stretch)));
        pairs.map(|(sample, terms)| (sample, terms * self.values)).collect()
    }

    pub fn require_residual_under(&self, moved: f64) -> Result<(), String> {
        if self.residual < MAX_RESIDUAL * moved {
            return Ok(());
        }
        Err(format!(
            "the model leaves {:.0} % of the momentum unexplained: check that nothing touched the table, \
             and the axes, signs and units of the wheels and the gyro",
            100.0 * self.residual / moved
        ))
    }
}

/// Fits the unknowns, the inertia among them unless it is given. `None` if they cannot be told apart.
pub fn solve(motion: &Motion, stretches: &Stretches, inertia: Option<&Matrix3<f64>>) -> Option<Solution> {
    let is_unknown = |column: &usize| match *column {
        ..IMBALANCE => inertia.is_none() && (motion.bearing != Bearing::OneAxis || *column == 2),
        IMBALANCE..DRAG => motion.bearing == Bearing::Spherical,
        _ => true,
    };
    let unknowns: Vec<usize> = (0..KNOWN).filter(is_unknown).collect();
    let mut values = SVector::<f64, 13>::ith(KNOWN, 1.0);
    for (column, entry) in ENTRIES.into_iter().enumerate() {
        values[column] = inertia.map_or(0.0, |inertia| inertia[entry]);
    }
    let axes = if motion.bearing == Bearing::OneAxis { 2..3 } else { 0..3 };
    let rows = |stretch: &&[Sample]| {
        let row = |terms: &Terms, axis: usize| Row {
            terms: unknowns.iter().map(|&column| terms[(axis, column)]).collect(),
            value: -(terms * values)[axis],
            doubt: terms[(axis, DOUBT)],
        };
        balances(stretch).iter().flat_map(|terms| axes.clone().map(move |axis| row(terms, axis))).collect()
    };
    let fit = blocks::fit(&stretches.0.iter().map(rows).collect::<Vec<_>>())?;

    let mut sigmas = SVector::<f64, 13>::zeros();
    for (index, &column) in unknowns.iter().enumerate() {
        (values[column], sigmas[column]) = (fit.values[index], fit.sigmas[index]);
    }
    let tensor = |all: &SVector<f64, 13>| (0..IMBALANCE).map(|column| basis(column) * all[column]).sum();
    Some(Solution {
        inertia: tensor(&values),
        inertia_sigma: tensor(&sigmas),
        imbalance: values.fixed_rows::<3>(IMBALANCE).into(),
        imbalance_sigma: sigmas.fixed_rows::<3>(IMBALANCE).into(),
        drag: Measured { value: values[DRAG], sigma: sigmas[DRAG] },
        residual: fit.residual * (axes.len() as f64).sqrt(),
        samples: stretches.samples(),
        values,
    })
}

fn basis(column: usize) -> Matrix3<f64> {
    Matrix3::from_fn(|i, j| f64::from(ENTRIES[column] == (i.min(j), i.max(j))))
}

/// Each column's part in the balance at each sample. Taking out the mean takes out the unknown constant.
fn balances(stretch: &[Sample]) -> Vec<Terms> {
    let mut integral = Terms::zeros();
    let mut last: Option<(f64, Terms)> = None;
    let balance = |sample: &Sample| {
        let mut momentum = Terms::zeros();
        (0..IMBALANCE).for_each(|column| momentum.set_column(column, &(basis(column) * sample.rate)));
        momentum.set_column(KNOWN, &sample.wheels);
        momentum.set_column(DOUBT, &sample.wheels_doubt);
        let mut slope = sample.rate.cross_matrix() * momentum;
        slope.fixed_columns_mut::<3>(IMBALANCE).copy_from(&-sample.up.cross_matrix());
        slope.set_column(DRAG, &sample.rate);
        slope.set_column(PUSH, &-Vector3::z());
        slope.set_column(KNOWN, &(sample.rate.cross(&sample.wheels) - sample.torque));
        if let Some((time, before)) = last.replace((sample.time, slope)) {
            integral += (before + slope) * ((sample.time - time) / 2.0);
        }
        momentum + integral
    };
    let all: Vec<Terms> = stretch.iter().map(balance).collect();
    let mean = all.iter().sum::<Terms>() / all.len() as f64;
    all.into_iter().map(|terms| terms - mean).collect()
}
