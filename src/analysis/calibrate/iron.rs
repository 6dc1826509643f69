//! A magnetometer's hard and soft iron, and how far to trust them.

use std::f64::consts::{PI, TAU};

use nalgebra::{Matrix3, Vector3};

use crate::text::figure;

/// Below this share of the directions the coverage is poor.
const GOOD_COVERAGE: f64 = 0.6;
/// Percentages of the field's strength, for a warning and for a refusal.
const SPREAD_LIMITS: (f64, f64) = (5.0, 25.0);
const OFFSET_LIMITS: (f64, f64) = (2.0, 15.0);

/// Corrected = `matrix` × (raw − `offset`).
#[derive(Clone, Debug)]
pub struct Iron {
    pub offset: Vector3<f64>,
    pub offset_sigma: Vector3<f64>,
    pub matrix: Matrix3<f64>,
    pub matrix_sigma: Matrix3<f64>,
    /// For a planar fit, the axis about which the sensor turned.
    pub normal: Option<Vector3<f64>>,
    /// The corrected field's strength; for a planar fit, that of its part in the plane.
    pub strength: f64,
    /// Of the strength over every sample, outliers too, in percent.
    pub spread_before: f64,
    pub spread_after: f64,
    /// Without the outliers.
    pub spread_kept: f64,
    pub residual: f64,
    pub coverage: f64,
    pub samples: usize,
    pub outliers: usize,
    pub readings: Vec<Reading>,
}

#[derive(Clone, Debug)]
pub struct Reading {
    pub raw: Vector3<f64>,
    /// In proportion to its strength, raw and corrected, over the strength that it should have.
    pub before: f64,
    pub after: f64,
}

/// Standard deviation over mean, in percent.
pub fn spread(values: impl Iterator<Item = f64> + Clone) -> f64 {
    let count = values.clone().count() as f64;
    let mean = values.clone().sum::<f64>() / count;
    100.0 * (values.map(|value| (value / mean - 1.0).powi(2)).sum::<f64>() / count).sqrt()
}

/// The share of 72 cells of equal area that hold a direction, or of 12 sectors about z.
pub fn coverage(directions: impl Iterator<Item = Vector3<f64>>, is_planar: bool) -> f64 {
    let bands = if is_planar { 1 } else { 6 };
    let mut seen = vec![false; 12 * bands];
    for direction in directions.filter_map(|direction| direction.try_normalize(0.0)) {
        let band = (((direction.z + 1.0) / 2.0 * bands as f64) as usize).min(bands - 1);
        let sector = (((direction.y.atan2(direction.x) + PI) / TAU * 12.0) as usize).min(11);
        seen[12 * band + sector] = true;
    }
    seen.iter().filter(|seen| **seen).count() as f64 / seen.len() as f64
}

pub const UNDETERMINED: &str = "the readings do not determine a calibration";
pub const ADVICE: &str = "turn the sensor through every direction, or on a one-axis table a whole turn";

impl Iron {
    /// The warnings, or why the result is worthless. `needs_coverage` is for a fit that knows no attitude.
    pub fn judge(&self, needs_coverage: bool) -> Result<Vec<String>, String> {
        let doubt = 100.0 * self.offset_sigma.norm() / self.strength;
        let (spread, covered) = (figure(self.spread_kept), (100.0 * self.coverage).round());
        if !self.spread_kept.is_finite() || self.spread_kept > SPREAD_LIMITS.1 {
            return Err(format!("{UNDETERMINED}: the best fit leaves a spread of {spread} %; {ADVICE}"));
        }
        if !doubt.is_finite() || doubt > OFFSET_LIMITS.1 || (needs_coverage && self.coverage < 0.15) {
            return Err(format!("{UNDETERMINED}: their coverage of directions is {covered} %; {ADVICE}"));
        }
        let least_coverage = if self.normal.is_some() { 0.9 } else { GOOD_COVERAGE };
        let warnings = [
            (needs_coverage && self.coverage < least_coverage)
                .then(|| format!("poor coverage: only {covered} % of directions were seen; {ADVICE}")),
            (self.spread_kept > SPREAD_LIMITS.0).then(|| {
                format!("poor fit: a spread of {spread} % is left; the field changed, or iron moved nearby")
            }),
            (doubt > OFFSET_LIMITS.0)
                .then(|| format!("the offset is uncertain by {} % of the field", figure(doubt))),
            (self.outliers * 50 > self.samples)
                .then(|| format!("{} of {} samples were left out as outliers", self.outliers, self.samples)),
        ];
        Ok(warnings.into_iter().flatten().collect())
    }
}
