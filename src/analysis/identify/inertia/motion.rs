//! What was measured of the table's motion.

use nalgebra::{Matrix3, Vector3, Vector4};

use super::blocks::{BLOCKS, MIN_BLOCKS};
use crate::analysis::fit::median;
use crate::config::{Bearing, Hardware};

/// Nearly three hours at 100 Hz.
pub const MAX_SAMPLES: usize = 1_000_000;
const MIN_STRETCH: usize = 10;
/// Samples this near the tilt stop may have touched it.
const STOP_MARGIN: f64 = 0.02;

/// All in body axes.
#[derive(Clone, Copy, Default)]
pub struct Sample {
    pub time: f64,
    pub rate: Vector3<f64>,
    /// The wheels' momentum relative to the body.
    pub wheels: Vector3<f64>,
    /// How far `wheels` may be off (1σ), for not knowing when between two readings the torque changed.
    pub wheels_doubt: Vector3<f64>,
    pub up: Vector3<f64>,
    /// Known outside torque, besides gravity's.
    pub torque: Vector3<f64>,
}

pub struct Motion {
    pub bearing: Bearing,
    /// In order of time.
    pub samples: Vec<Sample>,
    /// How far `up` may be off throughout (1σ).
    pub tilt_sigma: f64,
}

/// Runs of samples with no gap in them.
pub struct Stretches<'a>(pub Vec<&'a [Sample]>);

impl Stretches<'_> {
    /// The covariance of a quantity about each stretch's own mean.
    pub fn spread(&self, quantity: impl Fn(&Sample) -> Vector3<f64>) -> Matrix3<f64> {
        let scatter = |stretch: &&[Sample]| -> Matrix3<f64> {
            let values = || stretch.iter().map(|sample| quantity(sample) - quantity(&stretch[0]));
            let mean = values().sum::<Vector3<f64>>() / stretch.len() as f64;
            values().map(|value| (value - mean) * (value - mean).transpose()).sum()
        };
        self.0.iter().map(scatter).sum::<Matrix3<f64>>() / self.samples() as f64
    }

    pub fn samples(&self) -> usize {
        self.0.iter().map(|stretch| stretch.len()).sum()
    }
}

impl Motion {
    /// Leaves out the samples that are not numbers, or at which the pedestal may be pushing.
    pub fn new(hardware: &Hardware, mut samples: Vec<Sample>, tilt_sigma: f64) -> Self {
        let table = &hardware.table;
        let stop = table.tilt_stop.filter(|_| table.kind == Bearing::Spherical);
        samples.retain(|it| {
            (it.rate + it.wheels + it.wheels_doubt + it.up + it.torque).norm_squared().is_finite()
                && stop.is_none_or(|stop| it.up.z > (stop - STOP_MARGIN).cos())
        });
        Self { bearing: table.kind, samples, tilt_sigma }
    }

    pub fn stretches(&self) -> Result<Stretches<'_>, String> {
        let period = median(self.samples.windows(2).map(|pair| pair[1].time - pair[0].time));
        let length = (self.samples.len() / BLOCKS).max(MIN_STRETCH);
        let unbroken = self.samples.chunk_by(|a, b| b.time - a.time < 4.5 * period);
        let stretches: Vec<_> =
            unbroken.flat_map(|run| run.chunks(length)).filter(|it| it.len() >= MIN_STRETCH).collect();
        if stretches.len() < MIN_BLOCKS {
            return Err(format!(
                "it has {} usable samples, and {} are needed with few gaps and clear of the tilt stop: record for longer",
                self.samples.len(),
                MIN_BLOCKS * MIN_STRETCH
            ));
        }
        Ok(Stretches(stretches))
    }

    /// The white noise of the rate about an axis (1σ), from third differences, which smooth motion lacks.
    pub fn rate_noise(&self, axis: &Vector3<f64>) -> f64 {
        let third = |four: &[Sample]| {
            // Divided differences, because the samples may be unevenly spaced.
            let weights = Vector4::from_fn(|i, _| {
                (1..4).map(|step| four[i].time - four[(i + step) % 4].time).product::<f64>().recip()
            });
            weights.normalize().dot(&Vector4::from_fn(|i, _| four[i].rate.dot(axis))).abs()
        };
        median(self.samples.windows(4).map(third).filter(|it| it.is_finite())) / 0.6745
    }
}
