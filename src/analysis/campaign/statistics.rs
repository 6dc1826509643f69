//! Statistics whose memory does not grow with the number of values.

use std::collections::BTreeMap;

use serde::Serialize;

/// Mean and variance in one pass (Welford 1962).
#[derive(Clone, Copy, Default)]
pub struct Moments {
    pub count: u64,
    pub mean: f64,
    squares: f64,
}

impl Moments {
    pub fn add(&mut self, value: f64) {
        self.count += 1;
        let deviation = value - self.mean;
        self.mean += deviation / self.count as f64;
        self.squares += deviation * (value - self.mean);
    }

    /// The sample's standard deviation, or zero for a single value.
    pub fn sigma(&self) -> f64 {
        (self.squares / (self.count.max(2) - 1) as f64).sqrt()
    }

    pub fn mean_plus_3_sigma(&self) -> f64 {
        self.mean + 3.0 * self.sigma()
    }
}

/// The spread of one figure over the runs.
#[derive(Clone, Default)]
pub struct Spread {
    moments: Moments,
    /// The count and the greatest value in each bin. Bins are at most 0.1 % wide.
    bins: BTreeMap<i32, (u64, f64)>,
    least: Option<f64>,
    greatest: Option<(f64, u64)>,
}

#[derive(Serialize)]
pub struct Percentiles {
    pub runs: u64,
    pub mean: f64,
    pub sigma: f64,
    pub min: f64,
    pub p5: f64,
    pub p50: f64,
    pub p95: f64,
    pub p99: f64,
    pub max: f64,
    pub max_seed: u64,
}

impl Spread {
    pub fn add(&mut self, value: f64, seed: u64) {
        self.moments.add(value);
        // A float's exponent and first ten bits sort as its size does.
        let size = ((value.abs() as f32).to_bits() >> 13) as i32;
        let (count, top) = self.bins.entry(if value < 0.0 { -size } else { size }).or_insert((0, value));
        (*count, *top) = (*count + 1, top.max(value));
        self.least = Some(self.least.map_or(value, |least| least.min(value)));
        self.greatest = self.greatest.filter(|(greatest, _)| *greatest >= value).or(Some((value, seed)));
    }

    /// By nearest rank. Each is a value that occurred, at most 0.1 % above the exact one.
    pub fn percentiles(&self) -> Option<Percentiles> {
        let (Moments { count: runs, mean, .. }, min, (max, max_seed)) =
            (self.moments, self.least?, self.greatest?);
        let [p5, p50, p95, p99] = [5, 50, 95, 99].map(|percent| {
            let mut seen = 0;
            let bin = self.bins.values().find(|(count, _)| {
                seen += count;
                100 * seen >= percent * runs
            });
            bin.map_or(max, |(_, top)| *top)
        });
        Some(Percentiles { runs, mean, sigma: self.moments.sigma(), min, p5, p50, p95, p99, max, max_seed })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_million_integers_have_their_known_statistics_in_few_bins() {
        let mut spread = Spread::default();
        (1..=1_000_000).for_each(|k| spread.add(k as f64, k));
        let found = spread.percentiles().unwrap();
        assert!((found.mean - 500_000.5).abs() < 1e-4);
        assert!((found.sigma - (1e6_f64 * 1_000_001.0 / 12.0).sqrt()).abs() < 1e-3);
        for (value, exact) in [(found.p5, 5e4), (found.p50, 5e5), (found.p95, 9.5e5), (found.p99, 9.9e5)] {
            assert!((exact..exact * 1.001).contains(&value), "{value} for {exact}");
        }
        assert!(spread.bins.len() < 12_000);
    }

    #[test]
    fn negative_values_sort_below_positive_ones() {
        let mut spread = Spread::default();
        [2.0, -1.0, -30.0, 0.0, -2.0].into_iter().zip(1..).for_each(|(value, seed)| spread.add(value, seed));
        let found = spread.percentiles().unwrap();
        assert_eq!((found.p5, found.p50, found.p95, found.max_seed), (-30.0, -1.0, 2.0, 1));
    }
}
