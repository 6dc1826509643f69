//! The charts' past in bounded memory: the older, the coarser, but no peak is ever averaged away.

use std::collections::VecDeque;

/// Seconds in a bucket of the finest level. Each further level has four times as many.
const FINEST: f64 = 0.02;
const LEVELS: i32 = 7;
/// With these the coarsest level reaches back 46 hours.
const BUCKETS: usize = 2048;

/// The least and the greatest of some values.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Extent {
    pub low: f32,
    pub high: f32,
}

impl Extent {
    pub const EMPTY: Self = Self { low: f32::INFINITY, high: f32::NEG_INFINITY };

    pub fn of(value: Option<f64>) -> Self {
        value.map_or(Self::EMPTY, |value| Self { low: value as f32, high: value as f32 })
    }

    pub fn with(self, other: Self) -> Self {
        Self { low: self.low.min(other.low), high: self.high.max(other.high) }
    }

    pub fn is_empty(self) -> bool {
        self.low > self.high
    }
}

#[derive(Clone)]
struct Bucket {
    /// The time of its first sample.
    time: f64,
    /// By channel.
    extents: Box<[Extent]>,
}

#[derive(Clone)]
struct Level {
    width: f64,
    /// When the newest bucket closes.
    closes: f64,
    buckets: VecDeque<Bucket>,
}

#[derive(Clone)]
pub struct History {
    levels: Vec<Level>,
}

impl Default for History {
    fn default() -> Self {
        let level =
            |n| Level { width: FINEST * 4_f64.powi(n), closes: f64::NEG_INFINITY, buckets: VecDeque::new() };
        Self { levels: (0..LEVELS).map(level).collect() }
    }
}

impl History {
    /// `sample` has the same channels every time.
    pub fn add(&mut self, time: f64, sample: &[Extent]) {
        for Level { width, closes, buckets } in &mut self.levels {
            if let Some(newest) = buckets.back_mut().filter(|_| time < *closes) {
                newest.extents.iter_mut().zip(sample).for_each(|(old, new)| *old = old.with(*new));
                continue;
            }
            if buckets.len() == BUCKETS {
                buckets.pop_front();
            }
            buckets.push_back(Bucket { time, extents: sample.into() });
            *closes = ((time / *width).floor() + 1.0) * *width;
        }
    }

    /// A channel from `start` to `end`, at the finest level that still reaches back so far.
    pub fn between(&self, channel: usize, start: f64, end: f64) -> impl Iterator<Item = (f64, Extent)> {
        let reaches = |level: &&Level| level.buckets.len() < BUCKETS || level.buckets[0].time <= start;
        let Level { buckets, width, .. } =
            self.levels.iter().find(reaches).unwrap_or(&self.levels[LEVELS as usize - 1]);
        let first = buckets.partition_point(|bucket| bucket.time + width <= start);
        let inside = buckets.range(first..).take_while(move |bucket| bucket.time <= end);
        inside.map(move |bucket| (bucket.time.max(start), bucket.extents[channel]))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_spike_of_one_cycle_outlives_a_day_in_bounded_memory() {
        let mut history = History::default();
        for cycle in 0..864_000 {
            history.add(f64::from(cycle) / 10.0, &[Extent::of(Some(if cycle == 1234 { 7.0 } else { -1.0 }))]);
        }
        let extent = |start, end| {
            history.between(0, start, end).fold(Extent::EMPTY, |whole, (_, extent)| whole.with(extent))
        };
        assert_eq!(extent(0.0, 86_400.0), Extent { low: -1.0, high: 7.0 });
        assert_eq!(extent(1000.0, 86_400.0), Extent { low: -1.0, high: -1.0 });
        assert_eq!(history.between(0, 86_389.95, 86_400.0).count(), 100);
        assert!(history.levels.iter().all(|level| level.buckets.len() <= BUCKETS));
    }
}
