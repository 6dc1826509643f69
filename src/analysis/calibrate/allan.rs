//! The overlapping Allan deviation, as Riley (2008) defines it.

/// A rate sampled at even steps.
pub struct Series {
    /// The running sum, less the mean's, which would otherwise cost digits in a long log.
    sums: Vec<f64>,
    pub mean: f64,
    pub period: f64,
}

#[derive(Clone, Copy, Debug)]
pub struct Point {
    pub tau: f64,
    pub deviation: f64,
    /// How many differences of means there are that share no sample. Overlap adds somewhat to these.
    pub freedom: f64,
}

impl Point {
    pub fn sigma(&self) -> f64 {
        self.deviation / (2.0 * self.freedom).sqrt()
    }
}

impl Series {
    pub fn new(rates: &[f64], period: f64) -> Self {
        let mean = rates.iter().sum::<f64>() / rates.len() as f64;
        let sums = rates.iter().scan(0.0, |sum, rate| {
            *sum += rate - mean;
            Some(*sum)
        });
        Self { sums: [0.0].into_iter().chain(sums).collect(), mean, period }
    }

    pub fn count(&self) -> usize {
        self.sums.len() - 1
    }

    pub fn duration(&self) -> f64 {
        self.count() as f64 * self.period
    }

    /// At a tau of `span` samples, if two of those fit in the log.
    pub fn at(&self, span: usize) -> Option<Point> {
        if span == 0 || span > self.count() / 2 {
            return None;
        }
        let terms = self.sums.windows(2 * span + 1).map(|sums| sums[2 * span] - 2.0 * sums[span] + sums[0]);
        let count = terms.len() as f64;
        let variance = terms.map(|term| term * term).sum::<f64>() / (2.0 * count);
        let span = span as f64;
        Some(Point {
            tau: span * self.period,
            deviation: variance.sqrt() / span,
            freedom: self.count() as f64 / (2.0 * span),
        })
    }

    /// At the whole number of samples nearest to `tau`.
    pub fn near(&self, tau: f64) -> Option<Point> {
        self.at((tau / self.period).round() as usize)
    }

    /// At one sample, and at 1, 2 and 5 times each power of ten.
    pub fn curve(&self) -> Vec<Point> {
        let first = self.period.log10().floor() as i32;
        let taus = (first..first + 12).flat_map(|power| [1.0, 2.0, 5.0].map(|step| step * 10f64.powi(power)));
        let mut spans: Vec<_> = taus.map(|tau| ((tau / self.period).round() as usize).max(1)).collect();
        spans.insert(0, 1);
        spans.dedup();
        spans.into_iter().map_while(|span| self.at(span)).collect()
    }

    /// Points an octave apart, whose errors are nearly independent.
    pub fn octaves(&self) -> Vec<Point> {
        (0..usize::BITS).map_while(|octave| self.at(1 << octave)).collect()
    }
}

/// The usual step between these times. Gaps do not count, nor does the rounding of the stamps.
pub fn usual_step(times: &[f64]) -> Option<f64> {
    let steps = || times.windows(2).map(|pair| pair[1] - pair[0]);
    let (median, long) = (super::quantile(steps(), 0.5), super::quantile(steps(), 0.99));
    let usual: Vec<_> = steps().filter(|step| (0.0..=3.0 * long).contains(step)).collect();
    let mean = usual.iter().sum::<f64>() / usual.len() as f64;
    let step = if (median / mean - 1.0).abs() < 0.01 { median } else { mean };
    // The difference of two large stamps has rounding errors in its last digits.
    format!("{step:.7e}").parse().ok().filter(|step: &f64| step.is_normal() && *step > 0.0)
}

/// The mean rates between even times, from accumulated angles at rising `times`. Gaps are bridged by a line.
pub fn rates_from_angles(times: &[f64], angles: &[f64], period: f64) -> Vec<f64> {
    let (Some(first), Some(last), 2..) = (times.first(), times.last(), times.len()) else {
        return Vec::new();
    };
    let angle_at = |step: usize| {
        let time = first + step as f64 * period;
        let next = times.partition_point(|then| *then < time).clamp(1, times.len() - 1);
        let along = (time - times[next - 1]) / (times[next] - times[next - 1]).max(f64::MIN_POSITIVE);
        angles[next - 1] + (angles[next] - angles[next - 1]) * along.min(1.0)
    };
    let count = (((last - first) / period + 1e-6) as usize).min(2 * times.len());
    (0..count).map(|step| (angle_at(step + 1) - angle_at(step)) / period).collect()
}
