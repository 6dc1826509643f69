//! Hard and soft iron from readings alone: the ellipsoid, or in a plane the ellipse, on which they lie.
//!
//! An algebraic fit, chosen among subsets as Rousseeuw (1984) does, starts a fit of each reading's distance from
//! the surface (Sampson 1982). The matrix is symmetric with determinant 1, since readings show neither a turn of
//! the sensor nor its overall gain.

use nalgebra::{DMatrix, DVector, Matrix3, Vector3};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::iron::{self, ADVICE, Iron, UNDETERMINED};
use super::{OUTLIER, least_squares, quantile, robust_sigma, thinned};
use crate::physics::rotation;

const FEWEST_SAMPLES: usize = 20;
const MOST_FITTED: usize = 50_000;
/// Readings lie in a plane if they are thinner than this share of their width.
const FLAT: f64 = 0.08;
/// The entries of a symmetric matrix. The first three are the plane's.
const ENTRIES: [(usize, usize); 6] = [(0, 0), (1, 1), (0, 1), (2, 2), (0, 2), (1, 2)];

/// Points with |`shape` × (point − `centre`)| = 1. In a plane, all that concerns z is zero.
#[derive(Clone, Copy)]
struct Surface {
    centre: Vector3<f64>,
    shape: Matrix3<f64>,
}

fn entries(dimensions: usize) -> &'static [(usize, usize)] {
    &ENTRIES[..dimensions * (dimensions + 1) / 2]
}

/// What makes a plane's matrix invertible.
fn padding(dimensions: usize) -> Matrix3<f64> {
    Matrix3::from_diagonal(&Vector3::z()) * f64::from(dimensions == 2)
}

impl Surface {
    fn from_values(values: &[f64], dimensions: usize) -> Self {
        let mut shape = Matrix3::zeros();
        for (&(row, column), value) in entries(dimensions).iter().zip(&values[dimensions..]) {
            (shape[(row, column)], shape[(column, row)]) = (*value, *value);
        }
        Self { centre: Vector3::from_fn(|i, _| if i < dimensions { values[i] } else { 0.0 }), shape }
    }

    fn values(&self, dimensions: usize) -> Vec<f64> {
        let shape = entries(dimensions).iter().map(|entry| self.shape[*entry]);
        self.centre.iter().copied().take(dimensions).chain(shape).collect()
    }

    fn distance(&self, point: &Vector3<f64>) -> f64 {
        let on_sphere = self.shape * (point - self.centre);
        let length = on_sphere.norm();
        (length - 1.0) * length.max(1e-12) / (self.shape * on_sphere).norm().max(1e-12)
    }

    /// Solves xᵀAx + 2vᵀx = 1, or with `is_round` the same for A a multiple of the identity.
    fn algebraic(points: &[Vector3<f64>], dimensions: usize, is_round: bool) -> Option<Self> {
        let mean = points.iter().sum::<Vector3<f64>>() / points.len() as f64;
        let squares = if is_round { 1 } else { entries(dimensions).len() };
        let design = DMatrix::from_fn(points.len(), dimensions + squares, |row, column| {
            let x = points[row] - mean;
            match column.checked_sub(dimensions).map(|entry| ENTRIES[entry]) {
                None => 2.0 * x[column],
                Some(_) if is_round => x.norm_squared(),
                Some((i, j)) => x[i] * x[j] * if i == j { 1.0 } else { 2.0 },
            }
        });
        let ones = DVector::repeat(points.len(), 1.0);
        let solution = design.tr_mul(&design).cholesky()?.solve(&design.tr_mul(&ones));
        let Self { centre: linear, shape: mut square } = Self::from_values(solution.as_slice(), dimensions);
        if is_round {
            square = (Matrix3::identity() - padding(dimensions)) * square.m11;
        }
        let centre = -(square + padding(dimensions)).try_inverse()? * linear;
        let square = square / (1.0 + centre.dot(&(square * centre))) + padding(dimensions);
        let mut eigen = square.try_symmetric_eigen(1e-14, 200).filter(|it| it.eigenvalues.min() > 0.0)?;
        eigen.eigenvalues.apply(|value| *value = value.sqrt());
        Some(Self { centre: centre + mean, shape: eigen.recompose() - padding(dimensions) })
    }

    fn robust_start(points: &[Vector3<f64>], dimensions: usize) -> Option<Self> {
        let points = thinned(points, 2000);
        let mut random = ChaCha8Rng::seed_from_u64(0);
        let subsets = (0..200).filter_map(|trial| {
            let subset: Vec<_> = (0..20).map(|_| points[random.random_range(0..points.len())]).collect();
            Self::algebraic(&subset, dimensions, trial % 4 == 0)
        });
        let scored = subsets
            .chain(Self::algebraic(&points, dimensions, false))
            .map(|surface| (robust_sigma(points.iter().map(|point| surface.distance(point))), surface));
        scored.min_by(|one, other| one.0.total_cmp(&other.0)).map(|(_, surface)| surface)
    }

    fn inliers(&self, points: &[Vector3<f64>]) -> Vec<Vector3<f64>> {
        let limit = OUTLIER * robust_sigma(points.iter().map(|point| self.distance(point))).max(1e-9);
        points.iter().filter(|point| self.distance(point).abs() <= limit).copied().collect()
    }

    /// The radius of the sphere of the same volume.
    fn radius(&self, dimensions: usize) -> f64 {
        (self.shape + padding(dimensions)).determinant().powf(-1.0 / dimensions as f64)
    }
}

/// The direction in which the points are thinnest, and their thickness over their width.
fn thinnest(points: &[Vector3<f64>]) -> Option<(Vector3<f64>, f64)> {
    let mut kept: Vec<_> = points.iter().filter(|point| point.norm() < OUTLIER).copied().collect();
    let mut found = None;
    for _ in 0..3 {
        let mean = kept.iter().sum::<Vector3<f64>>() / kept.len() as f64;
        let scatter: Matrix3<f64> =
            kept.iter().map(|point| (point - mean) * (point - mean).transpose()).sum();
        let eigen = scatter.try_symmetric_eigen(1e-14, 200)?;
        let normal = eigen.eigenvectors.column(eigen.eigenvalues.imin()).into_owned();
        let thickness = robust_sigma(kept.iter().map(|point| (point - mean).dot(&normal)));
        found = Some((normal, thickness / (eigen.eigenvalues.max() / kept.len() as f64).sqrt()));
        kept.retain(|point| (point - mean).dot(&normal).abs() <= 3.0 * thickness + 1e-12);
    }
    found
}

/// Axes, by row, whose last is the plane's normal. Near an axis of the sensor, that channel is left as it is.
fn plane_axes(normal: &Vector3<f64>) -> Matrix3<f64> {
    let nearest = normal.iamax();
    if normal[nearest].abs() > 10f64.to_radians().cos() {
        return Matrix3::from_fn(|row, column| f64::from(column == (nearest + 1 + row) % 3));
    }
    let [first, second] = rotation::perpendiculars(normal);
    Matrix3::from_columns(&[first, second, *normal]).transpose()
}

/// The fit is planar if `must_be_planar`, or if the readings lie in a plane.
pub fn fit(readings: &[Vector3<f64>], must_be_planar: bool) -> Result<Iron, String> {
    if readings.len() < FEWEST_SAMPLES {
        return Err(format!("{UNDETERMINED}: there are {}, and it takes {FEWEST_SAMPLES}", readings.len()));
    }
    try_fit(readings, must_be_planar)
        .ok_or_else(|| format!("{UNDETERMINED}: their coverage is too poor to show an ellipsoid; {ADVICE}"))
}

fn try_fit(readings: &[Vector3<f64>], must_be_planar: bool) -> Option<Iron> {
    let middle = Vector3::from_fn(|axis, _| quantile(readings.iter().map(|reading| reading[axis]), 0.5));
    let size = quantile(readings.iter().map(|reading| (reading - middle).norm()), 0.9);
    if !size.is_normal() {
        return None;
    }
    let scaled: Vec<_> = readings.iter().map(|reading| (reading - middle) / size).collect();
    let (normal, thickness) = thinnest(&thinned(&scaled, MOST_FITTED))?;
    let is_planar = must_be_planar || thickness < FLAT;
    let (dimensions, axes) = if is_planar { (2, plane_axes(&normal)) } else { (3, Matrix3::identity()) };
    let flatten = (Matrix3::identity() - padding(dimensions)) * axes;
    let points: Vec<_> = scaled.iter().map(|point| flatten * point).collect();

    let fitted = thinned(&points, MOST_FITTED);
    let refine = |start: Surface| {
        let kept = start.inliers(&fitted);
        least_squares(&start.values(dimensions), |values: &[f64]| {
            let surface = Surface::from_values(values, dimensions);
            kept.iter().map(|point| surface.distance(point)).collect()
        })
    };
    let first = refine(Surface::robust_start(&fitted, dimensions)?)?;
    let fit =
        refine(Surface::from_values(first.parameters.as_slice(), dimensions))?.allowing_for_correlation();
    let surface = Surface::from_values(fit.parameters.as_slice(), dimensions);

    let outputs = |values: &[f64]| {
        let surface = Surface::from_values(values, dimensions);
        let offset = axes.transpose() * (flatten * middle + surface.centre * size);
        let matrix =
            axes.transpose() * (surface.shape * surface.radius(dimensions) + padding(dimensions)) * axes;
        offset.iter().chain(&matrix).copied().collect()
    };
    let (values, sigmas) = (outputs(fit.parameters.as_slice()), super::propagated(&fit, outputs));
    let kept = surface.inliers(&points);
    let corrected = |point: &Vector3<f64>| surface.shape * (point - surface.centre);
    let squares: f64 = kept.iter().map(|point| surface.distance(point).powi(2)).sum();
    let reading = |(raw, point): (&Vector3<f64>, _)| iron::Reading {
        raw: *raw,
        before: (flatten * raw).norm(),
        after: corrected(point).norm(),
    };
    let readings: Vec<_> = readings.iter().zip(&points).map(reading).collect();
    Some(Iron {
        offset: Vector3::from_column_slice(&values[..3]),
        offset_sigma: Vector3::from_column_slice(&sigmas[..3]),
        matrix: Matrix3::from_column_slice(&values[3..]),
        matrix_sigma: Matrix3::from_column_slice(&sigmas[3..]),
        normal: is_planar.then(|| axes.row(2).transpose()),
        strength: size * surface.radius(dimensions),
        spread_before: iron::spread(readings.iter().map(|reading| reading.before)),
        spread_after: iron::spread(readings.iter().map(|reading| reading.after)),
        spread_kept: iron::spread(kept.iter().map(|point| corrected(point).norm())),
        residual: size * (squares / kept.len() as f64).sqrt(),
        coverage: iron::coverage(kept.iter().map(corrected), is_planar),
        samples: points.len(),
        outliers: points.len() - kept.len(),
        readings,
    })
}
