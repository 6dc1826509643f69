//! Counts values into bins with round edges.

use super::axis::round_step;
use super::{Series, Style};

pub struct Histogram {
    start: f64,
    width: f64,
    counts: Vec<u64>,
}

impl Histogram {
    /// For about `count` values from `low` to `high`. The number of bins follows Rice's rule.
    pub fn new(low: f64, high: f64, count: f64) -> Self {
        let span =
            Some(high - low).filter(|span| *span > 1e-6 * high.abs()).unwrap_or(high.abs().max(1e-9) / 10.0);
        let width = round_step(span / (3.0 * count.cbrt()).clamp(12.0, 60.0));
        let start = (low / width).floor() * width;
        Self { start, width, counts: vec![0; (((high - start) / width) as usize).min(100) + 1] }
    }

    pub fn add(&mut self, value: f64) {
        let bin = (((value - self.start) / self.width) as usize).min(self.counts.len() - 1);
        self.counts[bin] += u64::from(value.is_finite());
    }

    pub fn total(&self) -> u64 {
        self.counts.iter().sum()
    }

    pub fn series(&self) -> Series {
        let counts = self.counts.iter().chain([&0]).enumerate();
        Series::new(
            Style::Bars,
            "",
            counts.map(|(bin, count)| (self.start + bin as f64 * self.width, *count as f64)),
        )
    }
}

#[cfg(test)]
#[test]
fn every_value_lands_in_its_bin() {
    let mut histogram = Histogram::new(0.5, 10.0, 4.0);
    [0.5, 3.2, 3.9, 10.0, f64::NAN].into_iter().for_each(|value| histogram.add(value));
    let filled: Vec<_> = histogram.series().points.into_iter().filter(|bar| bar.1 > 0.0).collect();
    assert_eq!(filled, [(0.0, 1.0), (3.0, 2.0), (10.0, 1.0)]);
}
