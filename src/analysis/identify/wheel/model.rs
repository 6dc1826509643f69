//! The coast-down curve, dw/dt = -(c + b w + a w²), and the choice of its terms.

use nalgebra::{DMatrix, DVector};

use super::Sample;
use crate::analysis::fit::{self, Fit, Measured};

pub const TERMS: [&str; 3] = ["coulomb", "viscous", "drag"];
/// Every choice of terms, each by its power of the speed.
const MODELS: [&[usize]; 7] = [&[0, 1, 2], &[0, 1], &[0, 2], &[1, 2], &[0], &[1], &[2]];

/// Friction over inertia: c, b and a.
#[derive(Clone, Copy, Debug, Default)]
pub struct Losses(pub [f64; 3]);

impl Losses {
    pub fn at(self, speed: f64) -> f64 {
        let [c, b, a] = self.0;
        c + speed * (b + a * speed)
    }

    /// The solution of this Riccati equation, `time` after the speed was `start`.
    pub fn speed(self, start: f64, time: f64) -> f64 {
        let [c, b, a] = self.0;
        let square = b * b / 4.0 - a * c;
        let k = square.abs().sqrt();
        let (sine, cosine) = match square {
            0.0 => (time, 1.0),
            0.0.. => ((k * time).tanh() / k, 1.0),
            _ => ((k * time).sin() / k, (k * time).cos()),
        };
        (start * cosine - sine * (c + b * start / 2.0)) / (cosine + sine * (b / 2.0 + a * start))
    }

    pub fn of(terms: &[usize], values: &[f64]) -> Self {
        let mut losses = Self::default();
        terms.iter().zip(values).for_each(|(&term, &value)| losses.0[term] = value);
        losses
    }
}

/// Curves through some coasts. The parameters are `terms`, then each coast's first speed.
pub struct Curve {
    pub terms: &'static [usize],
    pub fit: Fit,
}

impl Curve {
    pub fn losses(&self) -> Losses {
        Losses::of(self.terms, self.fit.parameters.as_slice())
    }

    pub fn start(&self) -> f64 {
        self.fit.parameters[self.terms.len()]
    }

    fn is_physical(&self) -> bool {
        self.fit.parameters.iter().all(|value| *value > 0.0)
    }

    /// A linear fit of the equation's integral, which needs no first guess.
    fn rough(coasts: &[&[Sample]], terms: &'static [usize]) -> Option<Self> {
        let speeds: Vec<f64> = coasts.iter().copied().flatten().map(|sample| sample.speed).collect();
        let mut design = DMatrix::zeros(speeds.len(), terms.len() + coasts.len());
        let mut row = 0;
        for (index, coast) in coasts.iter().enumerate() {
            for (i, sample) in coast.iter().enumerate() {
                design[(row, terms.len() + index)] = 1.0;
                for (column, &term) in terms.iter().enumerate().filter(|_| i > 0) {
                    let before = coast[i - 1];
                    let mean = (before.speed.powi(term as i32) + sample.speed.powi(term as i32)) / 2.0;
                    design[(row, column)] = design[(row - 1, column)] - mean * (sample.time - before.time);
                }
                row += 1;
            }
        }
        Some(Self { terms, fit: fit::linear(&design, &DVector::from(speeds))? })
    }

    /// The best rough fit that has no negative friction.
    pub fn quick(coast: &[Sample]) -> Option<Self> {
        let curves = MODELS.iter().filter_map(|terms| Self::rough(&[coast], terms));
        curves.filter(Self::is_physical).min_by(|a, b| a.fit.rms().total_cmp(&b.fit.rms()))
    }

    pub fn exact(coasts: &[&[Sample]], terms: &'static [usize]) -> Option<Self> {
        let rough = Self::rough(coasts, terms)?;
        let (first, last) = (coasts[0].first()?, coasts[0].last()?);
        let slope = first.speed / (last.time - first.time);
        let scales = terms.iter().map(|&term| slope / first.speed.powi(term as i32));
        let scales: Vec<f64> = scales.chain(coasts.iter().map(|_| first.speed)).collect();
        let fit = fit::nonlinear(rough.fit.parameters.as_slice(), &scales, |parameters| {
            let losses = Losses::of(terms, parameters);
            let each = coasts.iter().zip(&parameters[terms.len()..]).flat_map(|(coast, &start)| {
                coast
                    .iter()
                    .map(move |sample| losses.speed(start, sample.time - coast[0].time) - sample.speed)
            });
            each.collect()
        })?;
        Some(Self { terms, fit: fit.allowing_for_correlation() })
    }
}

/// The closest curve whose terms all stand clear above zero.
pub struct Chosen {
    pub curve: Curve,
    /// c, b and a. One that was left out is 0, with the uncertainty that it has when let in.
    pub values: [Measured; 3],
    /// False if a term that was left out could be a large part of the friction.
    pub is_separable: bool,
}

pub fn choose(coasts: &[&[Sample]]) -> Option<Chosen> {
    let curves: Vec<Curve> = MODELS.iter().filter_map(|terms| Curve::exact(coasts, terms)).collect();
    let full = curves.first().filter(|curve| curve.terms.len() == 3)?;
    let free: [f64; 3] = std::array::from_fn(|term| full.fit.measured(term).sigma);
    let is_supported = |curve: &Curve| {
        curve.is_physical() && (0..curve.terms.len()).all(|i| curve.fit.measured(i).is_significant())
    };
    let curve = curves.into_iter().filter(is_supported).min_by(|a, b| a.fit.rms().total_cmp(&b.fit.rms()))?;
    let middle = coasts.iter().map(|coast| coast[coast.len() / 2].speed).fold(0.0, f64::max);
    let is_small =
        |term: usize| 3.0 * free[term] * middle.powi(term as i32) < 0.5 * curve.losses().at(middle);
    let is_separable = (0..3).all(|term| curve.terms.contains(&term) || is_small(term));
    let values = std::array::from_fn(|term| match curve.terms.iter().position(|other| *other == term) {
        Some(index) if is_separable => curve.fit.measured(index),
        _ => Measured { value: curve.losses().0[term], sigma: free[term] },
    });
    Some(Chosen { curve, values, is_separable })
}
