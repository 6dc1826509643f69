//! The magnetometer, the coils, the cage and the room together, from a run in which the gyro gives the attitude:
//!
//! reading = response × (Rᵀ (room + cage × currents) + Σ coupling × dipole) + offset
//!
//! The gyro's bias, scale and random walk and the magnetometer's lag are fitted too, within what the bench file
//! allows them, so that they widen the uncertainties instead of spoiling the values.

use nalgebra::{Matrix3, UnitQuaternion, Vector3};

use super::iron::{self, ADVICE, Iron, UNDETERMINED};
use super::{OUTLIER, least_squares, robust_sigma, thinned};
use crate::analysis::fit::correlation_length;
use crate::config::{Bearing, Hardware, MAX_COILS};
use crate::physics::rotation;

const FEWEST_SAMPLES: usize = 50;
const MOST_FITTED: usize = 4000;
/// The gyro's random walk is followed by this many straight pieces.
const PIECES: usize = 12;
/// What is allowed for the gyro's scale, and in seconds for the lag (1σ).
const GYRO_SCALE: f64 = 0.01;
const LAG: f64 = 0.1;
/// Fields are fitted in microtesla, which keeps the numbers near 1.
const UNIT: f64 = 1e-6;

#[derive(Clone, Debug)]
pub struct Sample {
    /// From the start of the gyro's integration.
    pub time: f64,
    pub reading: Vector3<f64>,
    pub attitude: UnitQuaternion<f64>,
    pub rate: Vector3<f64>,
    /// How the attitude, in lab axes, depends on the gyro's bias and on its scale.
    pub per_bias: Matrix3<f64>,
    pub per_scale: Matrix3<f64>,
    pub dipoles: [f64; MAX_COILS],
    pub currents: Vector3<f64>,
}

/// Values with their σ. What the run did not drive is `None`.
pub struct Survey {
    pub iron: Iron,
    pub room: [Vector3<f64>; 2],
    pub cage: Option<[Matrix3<f64>; 2]>,
    pub coils: Vec<Option<[Vector3<f64>; 2]>>,
}

struct Model {
    offset: Vector3<f64>,
    response: Matrix3<f64>,
    room: Vector3<f64>,
    cage: Matrix3<f64>,
    coils: Vec<Vector3<f64>>,
    gyro_bias: Vector3<f64>,
    gyro_scale: Vector3<f64>,
    lag: f64,
    walk: [Vector3<f64>; PIECES + 1],
    piece_time: f64,
}

impl Model {
    /// In body axes, without the coils.
    fn ambient(&self, sample: &Sample) -> Vector3<f64> {
        let along = sample.time / self.piece_time;
        let piece = (along as usize).min(PIECES - 1);
        let error = self.walk[piece].lerp(&self.walk[piece + 1], along - piece as f64)
            + sample.per_bias * self.gyro_bias
            + sample.per_scale * self.gyro_scale;
        let field = UnitQuaternion::new(error) * (self.room + self.cage * sample.currents);
        let field = sample.attitude.inverse_transform_vector(&field);
        field + sample.rate.cross(&field) * self.lag
    }

    fn coil_field(&self, sample: &Sample) -> Vector3<f64> {
        self.coils.iter().zip(sample.dipoles).map(|(coupling, dipole)| coupling * dipole).sum()
    }

    fn miss(&self, sample: &Sample) -> Vector3<f64> {
        sample.reading - self.offset - self.response * (self.ambient(sample) + self.coil_field(sample))
    }
}

/// Which numbers the run can show. The rest stay as the bench file has them.
struct Unknowns<'a> {
    hardware: &'a Hardware,
    offset: Vector3<f64>,
    response: Matrix3<f64>,
    room: Vector3<f64>,
    is_planar: bool,
    has_cage: bool,
    has_coil: Vec<bool>,
    duration: f64,
}

impl Unknowns<'_> {
    /// `next` gives each departure from the bench file in turn; told `true`, one of the gyro's, in σ.
    fn model(&self, mut next: impl FnMut(bool) -> f64) -> Model {
        let Hardware { gyro, table, cage, coils, .. } = self.hardware;
        let free = table.free_axes();
        let mut step = |is_free: bool, size: f64| if is_free { size * next(false) } else { 0.0 };
        let offset = self.offset + Vector3::from_fn(|axis, _| step(axis < 2 || !self.is_planar, UNIT));
        let mut change = Matrix3::from_fn(|row, column| match (row, column) {
            (0, 0) => 0.0,
            (0, 1) | (2, 2) => step(!self.is_planar, 0.01),
            (_, 2) => step(!self.is_planar || self.has_cage, 0.01),
            _ => step(true, 0.01),
        });
        // A turn about the only axis cannot be told from a turn of the room's field.
        if self.is_planar {
            change.m12 = change.m21;
        }
        // Nor can the overall gain be told from the field's strength, so the determinant is kept.
        let mut response = self.response + change;
        if self.is_planar {
            let area = |matrix: &Matrix3<f64>| matrix.m11 * matrix.m22 - matrix.m12 * matrix.m21;
            let gain = (area(&self.response) / area(&response)).sqrt();
            response.fixed_view_mut::<2, 2>(0, 0).scale_mut(gain);
        } else {
            response *= (self.response.determinant() / response.determinant()).cbrt();
        }
        let room = self.room + Vector3::from_fn(|_, _| step(true, UNIT));
        let cage = cage.as_ref().map_or_else(Matrix3::zeros, |cage| {
            cage.field_per_current
                + Matrix3::from_fn(|_, pair| step(self.has_cage, UNIT / cage.max_current.0[pair]))
        });
        let coils = coils.iter().zip(&self.has_coil).map(|(coil, is_driven)| {
            coil.field_at_magnetometer + Vector3::from_fn(|_, _| step(*is_driven, UNIT / coil.max_dipole))
        });
        let coils = coils.collect();

        let lag = LAG * next(true);
        let mut error = |sigma: f64| free.map(|free| if free > 0.0 { sigma * next(true) } else { 0.0 });
        let piece_time = self.duration / PIECES as f64;
        let mut walk = [Vector3::zeros(); PIECES + 1];
        for piece in 0..PIECES {
            walk[piece + 1] = walk[piece] + error(gyro.noise * piece_time.sqrt());
        }
        let gyro_bias = error(gyro.bias_uncertainty.hypot(gyro.bias_instability));
        let gyro_scale = error(GYRO_SCALE);
        Model { offset, response, room, cage, coils, gyro_bias, gyro_scale, lag, walk, piece_time }
    }

    fn at(&self, values: &[f64]) -> Model {
        let mut values = values.iter();
        self.model(|_| values.next().copied().unwrap_or(0.0))
    }
}

/// The least standard deviation of the vectors in any direction.
fn least_variation(vectors: impl Iterator<Item = Vector3<f64>> + Clone) -> f64 {
    let count = vectors.clone().count() as f64;
    let mean = vectors.clone().sum::<Vector3<f64>>() / count;
    let scatter: Matrix3<f64> = vectors.map(|vector| (vector - mean) * (vector - mean).transpose()).sum();
    (scatter / count).try_symmetric_eigen(1e-14, 200).map_or(0.0, |it| it.eigenvalues.min().max(0.0).sqrt())
}

pub fn fit(samples: &[Sample], hardware: &Hardware) -> Result<Survey, String> {
    let (Some(sensor), Some(site)) = (&hardware.magnetometer, hardware.lab()) else {
        return Err("the run has no magnetometer, or no `[site]`".into());
    };
    if samples.len() < FEWEST_SAMPLES {
        let count = samples.len();
        return Err(format!("{UNDETERMINED}: {count} were taken with the coils and the cage steady"));
    }
    let fitted = thinned(samples, MOST_FITTED);
    let too_little = || format!("{UNDETERMINED}: the table turned too little; {ADVICE}");
    // The fit would find this out too, but slowly.
    if fitted.iter().all(|sample| sample.attitude.angle_to(&fitted[0].attitude) < 10f64.to_radians()) {
        return Err(too_little());
    }
    let tilts = fitted.iter().map(|sample| rotation::tilt(&sample.attitude));
    let unknowns = Unknowns {
        hardware,
        offset: sensor.bias,
        response: sensor.response(),
        room: site.field,
        is_planar: hardware.table.kind == Bearing::OneAxis || tilts.fold(0.0, f64::max) < 3f64.to_radians(),
        has_cage: hardware.cage.as_ref().is_some_and(|cage| {
            least_variation(fitted.iter().map(|it| it.currents.component_div(&cage.max_current.0))) > 0.01
        }),
        has_coil: (hardware.coils.iter().enumerate())
            .map(|(i, coil)| {
                fitted.iter().filter(|it| it.dipoles[i].abs() > 0.05 * coil.max_dipole).count() > 2
            })
            .collect(),
        duration: samples[samples.len() - 1].time,
    };
    solve(samples, &fitted, &unknowns).ok_or_else(too_little)
}

fn solve(samples: &[Sample], fitted: &[Sample], unknowns: &Unknowns) -> Option<Survey> {
    let mut has_prior = Vec::new();
    unknowns.model(|is_prior| {
        has_prior.push(is_prior);
        0.0
    });
    let noise_of = |model: &Model| {
        robust_sigma(fitted.iter().flat_map(|sample| <[f64; 3]>::from(model.miss(sample)))).max(1e-6 * UNIT)
    };
    let is_inlier = |model: &Model, noise: f64, sample: &Sample| model.miss(sample).amax() <= OUTLIER * noise;
    // Each pass starts from the last one's noise and outliers. The first keeps all but wild readings.
    let refine = |start: &[f64], slack: f64| {
        let model = unknowns.at(start);
        let noise = noise_of(&model);
        let kept: Vec<_> = fitted.iter().filter(|sample| is_inlier(&model, noise * slack, sample)).collect();
        least_squares(start, |values: &[f64]| {
            let model = unknowns.at(values);
            let misses = kept.iter().flat_map(|sample| <[f64; 3]>::from(model.miss(sample) / noise));
            let priors = values.iter().zip(&has_prior).filter(|(_, has)| **has).map(|(value, _)| *value);
            misses.chain(priors).collect()
        })
    };
    let mut fit = refine(&vec![0.0; has_prior.len()], 100.0)?;
    for _ in 0..2 {
        fit = refine(fit.parameters.as_slice(), 1.0)?;
    }
    // The residuals take the axes in turn, and each axis has its own run of errors.
    let misses =
        &fit.residuals.as_slice()[..fit.residuals.len() - has_prior.iter().filter(|has| **has).count()];
    let axis_length =
        |axis| correlation_length(&misses.iter().skip(axis).step_by(3).copied().collect::<Vec<_>>());
    fit.covariance *= (0..3).map(axis_length).sum::<f64>() / 3.0;
    let model = unknowns.at(fit.parameters.as_slice());
    let matrix = model.response.try_inverse()?;
    let sigmas = super::propagated(&fit, |values| {
        let Model { offset, response, room, cage, coils, .. } = unknowns.at(values);
        let matrix = response.try_inverse().unwrap_or_default();
        offset
            .iter()
            .chain(&matrix)
            .chain(&room)
            .chain(&cage)
            .chain(coils.iter().flatten())
            .copied()
            .collect()
    });
    let vector_sigma = |first: usize| Vector3::from_column_slice(&sigmas[first..][..3]);
    let matrix_sigma = |first: usize| Matrix3::from_column_slice(&sigmas[first..][..9]);

    let noise = noise_of(&model);
    let kept: Vec<_> = samples.iter().filter(|sample| is_inlier(&model, noise, sample)).collect();
    // A cage changes the strength, so each reading is measured against what it should have been.
    let expected = |sample: &Sample| (model.ambient(sample) + model.coil_field(sample)).norm();
    let after = |sample: &Sample| (matrix * (sample.reading - model.offset)).norm() / expected(sample);
    let squares: f64 = kept.iter().map(|sample| model.miss(sample).norm_squared()).sum();
    let reading = |it: &Sample| iron::Reading {
        raw: it.reading,
        before: it.reading.norm() / expected(it),
        after: after(it),
    };
    let readings: Vec<_> = samples.iter().map(reading).collect();
    let iron = Iron {
        offset: model.offset,
        offset_sigma: vector_sigma(0),
        matrix,
        matrix_sigma: matrix_sigma(3),
        normal: unknowns.is_planar.then(Vector3::z),
        strength: super::quantile(kept.iter().map(|sample| model.ambient(sample).norm()), 0.5),
        spread_before: iron::spread(readings.iter().map(|reading| reading.before)),
        spread_after: iron::spread(readings.iter().map(|reading| reading.after)),
        spread_kept: iron::spread(kept.iter().map(|sample| after(sample))),
        residual: (squares / (3 * kept.len()) as f64).sqrt(),
        coverage: iron::coverage(kept.iter().map(|sample| model.ambient(sample)), unknowns.is_planar),
        samples: samples.len(),
        outliers: samples.len() - kept.len(),
        readings,
    };
    let coils = model.coils.iter().zip(&unknowns.has_coil).enumerate();
    Some(Survey {
        iron,
        room: [model.room, vector_sigma(12)],
        cage: unknowns.has_cage.then(|| [model.cage, matrix_sigma(15)]),
        coils: coils.map(|(i, (coil, has))| has.then(|| [*coil, vector_sigma(24 + 3 * i)])).collect(),
    })
}
