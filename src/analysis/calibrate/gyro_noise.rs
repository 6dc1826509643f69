//! The noise terms that explain an Allan curve (IEEE 952), fitted by the likelihood of its χ² points.

use super::allan::{Point, Series};
use super::least_squares;
use crate::analysis::fit::Measured;

/// A term is taken in if it lowers the deviance by this much for each of its numbers.
const EVIDENCE: f64 = 7.0;
/// No real gyro follows the model to better than 1 %, so the shortest taus may not outvote the rest.
const MOST_FREEDOM: f64 = 5000.0;
/// A correlation time shows only in a log this many times as long.
const LEAST_CORRELATION_TIMES: f64 = 20.0;
const FEWEST_POINTS: usize = 5;

/// In the series' own unit of rate and in seconds. A term that the log does not show is `None`.
#[derive(Clone, Copy, Debug)]
pub struct NoiseTerms {
    /// Angle random walk.
    pub white: Measured,
    /// The step of the accumulated angle.
    pub resolution: Option<Measured>,
    /// The σ and the correlation time of a Gauss-Markov bias.
    pub wander: Option<(Measured, Measured)>,
    /// Rate random walk.
    pub walk: Option<Measured>,
    /// How far the log's mean may be from the fixed bias (1σ).
    pub mean_sigma: f64,
    /// The root mean square of the curve's misses, in their own σ.
    pub misfit: f64,
    terms: Terms,
}

impl NoiseTerms {
    /// The Allan deviation that these terms give.
    pub fn deviation(&self, tau: f64) -> f64 {
        allan_variance(&self.terms, tau).sqrt()
    }
}

const WHITE: usize = 0;
const STEP: usize = 1;
const WALK: usize = 2;
const WANDER: usize = 3;
const TIME: usize = 4;
/// By those indices. Zero for a term that is left out.
type Terms = [f64; 5];

fn allan_variance(terms: &Terms, tau: f64) -> f64 {
    let x = tau / terms[TIME];
    let shape = match x {
        f64::INFINITY => 0.0,
        ..1e-3 => 2.0 * x / 3.0,
        _ => (2.0 * x + 4.0 * (-x).exp_m1() - (-2.0 * x).exp_m1()) / (x * x),
    };
    terms[WHITE].powi(2) / tau
        + (terms[STEP] / (2.0 * tau)).powi(2)
        + terms[WALK].powi(2) * tau / 3.0
        + terms[WANDER].powi(2) * shape
}

fn variance_of_mean(terms: &Terms, duration: f64) -> f64 {
    let x = duration / terms[TIME];
    let shape = if x.is_finite() { 2.0 * (x + (-x).exp_m1()) / (x * x) } else { 0.0 };
    terms[WHITE].powi(2) / duration
        + (terms[STEP] / duration).powi(2) / 6.0
        + terms[WALK].powi(2) * duration / 3.0
        + terms[WANDER].powi(2) * shape
}

/// The signed root of a point's deviance, which is nearly a unit normal.
fn miss(terms: &Terms, point: &Point) -> f64 {
    let excess = point.deviation.powi(2) / allan_variance(terms, point.tau) - 1.0;
    (point.freedom.min(MOST_FREEDOM) * (excess - excess.ln_1p())).max(0.0).sqrt().copysign(excess)
}

struct Candidate {
    terms: Terms,
    /// Of the terms' logarithms.
    sigmas: Terms,
    misfit: f64,
    score: f64,
}

fn fit_from(start: Terms, points: &[Point]) -> Option<Candidate> {
    let free: Vec<usize> = (0..start.len()).filter(|term| start[*term] > 0.0).collect();
    let spare = points.len().checked_sub(free.len()).filter(|spare| *spare >= 2)?;
    let terms_at = |logs: &[f64]| {
        let mut terms = start;
        free.iter().zip(logs).for_each(|(term, log)| terms[*term] *= log.exp());
        terms
    };
    let misses = |logs: &[f64]| -> Vec<f64> {
        let terms = terms_at(logs);
        points.iter().map(|point| miss(&terms, point)).collect()
    };
    let fit = least_squares(&vec![0.0; free.len()], misses)?;
    let deviance: f64 = misses(fit.parameters.as_slice()).iter().map(|miss| miss * miss).sum();
    let misfit = (deviance / spare as f64).sqrt();
    let mut sigmas = [0.0; 5];
    for (i, term) in free.iter().enumerate() {
        // The points' own scatter is known, so a fit that is luckily close earns no smaller σ.
        sigmas[*term] = fit.covariance[(i, i)].sqrt() / misfit.min(1.0);
    }
    let score = deviance + EVIDENCE * free.len() as f64;
    (score.is_finite() && sigmas.iter().all(|sigma| *sigma < 1.0)).then(|| Candidate {
        terms: terms_at(fit.parameters.as_slice()),
        sigmas,
        misfit,
        score,
    })
}

/// `None` if the log is too short or has no noise.
pub fn fit(series: &Series) -> Option<NoiseTerms> {
    let mut points = series.octaves();
    points.retain(|point| point.deviation > 0.0);
    // The sensor's own low-pass filter flattens the start of the curve.
    let falling = points.windows(2).position(|pair| pair[1].deviation < 0.76 * pair[0].deviation);
    let points = &points[falling.filter(|first| points.len() - first >= FEWEST_POINTS).unwrap_or(0)..];
    if points.len() < FEWEST_POINTS {
        return None;
    }
    let (first, last, duration) = (points[0], points[points.len() - 1], series.duration());
    let white = points.iter().map(|point| point.deviation * point.tau.sqrt()).fold(f64::MAX, f64::min);
    let wanders = points.iter().skip(2).step_by(2).map(|point| (point.deviation, point.tau / 2.0));
    let mut candidates = Vec::new();
    for (wander, time) in [(0.0, 0.0)].into_iter().chain(wanders) {
        for step in [0.0, first.deviation * first.tau] {
            for walk in [0.0, last.deviation / last.tau.sqrt()] {
                candidates.extend(fit_from([white, step, walk, wander, time], points));
            }
        }
    }
    candidates.retain(|candidate| candidate.terms[TIME] * LEAST_CORRELATION_TIMES <= duration);
    let Candidate { terms, sigmas, misfit, .. } =
        candidates.into_iter().min_by(|one, other| one.score.total_cmp(&other.score))?;
    let figure = |term: usize| {
        (terms[term] > 0.0).then(|| Measured { value: terms[term], sigma: terms[term] * sigmas[term] })
    };
    Some(NoiseTerms {
        white: figure(WHITE)?,
        resolution: figure(STEP),
        wander: figure(WANDER).zip(figure(TIME)),
        walk: figure(WALK),
        mean_sigma: variance_of_mean(&terms, duration).sqrt(),
        misfit,
        terms,
    })
}
