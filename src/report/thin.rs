//! Thins a signal to a bounded number of points, and keeps every peak and every gap that a plot can show.
//!
//! Each stretch of time keeps its first, lowest, highest and last sample (M4, Jugel et al. 2014).

use super::plot::Point;
use crate::analysis::fit::median;

/// A long signal fills between half and all of these.
const STRETCHES: u32 = 1000;
/// An interval of more than this many usual ones is a gap.
const GAP: f64 = 8.0;
const BREAK: Point = (f64::NAN, f64::NAN);

#[derive(Clone, Copy)]
struct Stretch {
    index: u32,
    first: Point,
    low: Point,
    high: Point,
    last: Point,
    least_size: f64,
}

impl Stretch {
    fn join(&mut self, later: &Self) {
        self.low = if later.low.1 < self.low.1 { later.low } else { self.low };
        self.high = if later.high.1 > self.high.1 { later.high } else { self.high };
        (self.last, self.least_size) = (later.last, self.least_size.min(later.least_size));
    }
}

#[derive(Clone)]
pub struct Thinned {
    stretches: Vec<Stretch>,
    per_second: f64,
    /// In degrees, which wrap at ±180.
    is_angle: bool,
}

impl Default for Thinned {
    fn default() -> Self {
        Self::new(false)
    }
}

impl Thinned {
    pub fn new(is_angle: bool) -> Self {
        Self { stretches: Vec::new(), per_second: 1e6, is_angle }
    }

    pub fn push(&mut self, time: f64, value: f64) {
        if !(time.abs() < 1e100 && value.is_finite()) {
            return;
        }
        let elapsed = self.stretches.first().map_or(0.0, |stretch| time - stretch.first.0);
        while elapsed * self.per_second >= STRETCHES.into() {
            self.per_second /= 2.0;
            self.stretches.iter_mut().for_each(|stretch| stretch.index /= 2);
            self.stretches.dedup_by(|later, earlier| {
                (later.index == earlier.index).then(|| earlier.join(later)).is_some()
            });
        }
        let (index, it) = ((elapsed * self.per_second) as u32, (time, value));
        let sample = Stretch { index, first: it, low: it, high: it, last: it, least_size: value.abs() };
        match self.stretches.last_mut() {
            Some(last) if last.index >= index => last.join(&sample),
            _ => self.stretches.push(sample),
        }
    }

    /// In order of time, with a point that is not a number at each gap and each wrap.
    pub fn points(&self) -> Vec<Point> {
        let usual = median(self.stretches.windows(2).map(|pair| pair[1].first.0 - pair[0].last.0));
        let mut points: Vec<Point> = Vec::new();
        for Stretch { first, low, high, last, least_size, .. } in &self.stretches {
            let (one, other) = if low.0 <= high.0 { (low, high) } else { (high, low) };
            for point in [first, one, other, last] {
                let is_first = point == first;
                match points.last() {
                    Some(before) if before == point => continue,
                    Some(before) => {
                        let is_gap = is_first && point.0 - before.0 > GAP * usual;
                        // A spin so fast that a stretch holds whole turns does pass through every angle.
                        let is_wrap = (point.1 - before.1).abs() > 180.0 && (is_first || *least_size > 90.0);
                        points.extend((is_gap || (self.is_angle && is_wrap)).then_some(BREAK));
                    }
                    None => {}
                }
                points.push(*point);
            }
        }
        points
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn pieces(is_angle: bool, count: u32, value: impl Fn(f64) -> f64) -> Vec<Vec<Point>> {
        let mut thinned = Thinned::new(is_angle);
        (0..count).map(f64::from).for_each(|time| thinned.push(time, value(time)));
        thinned.points().split(|point| point.0.is_nan()).map(<[Point]>::to_vec).collect()
    }

    #[test]
    fn a_single_sample_spike_survives_a_million_others() {
        let [points] = &pieces(false, 1_000_000, |t| if t == 777_777.0 { -9.0 } else { t % 7.0 })[..] else {
            panic!()
        };
        assert!(points.len() <= 4000 && points.contains(&(777_777.0, -9.0)));
        assert!(points.is_sorted_by_key(|point| point.0));
    }

    #[test]
    fn a_line_breaks_at_a_gap_but_not_at_a_slow_sensors_empty_cells() {
        let is_missing = |t: f64| t % 10.0 != 0.0 || (40_001.0..50_000.0).contains(&t);
        let found = pieces(false, 100_000, |t| if is_missing(t) { f64::NAN } else { t });
        let ends: Vec<_> = found.iter().map(|piece| (piece[0].0, piece[piece.len() - 1].0)).collect();
        assert_eq!(ends, [(0.0, 40_000.0), (50_000.0, 99_990.0)]);
    }

    #[test]
    fn three_turns_are_three_rising_lines() {
        let found = pieces(true, 108_000, |t| (t / 100.0) % 360.0 - 180.0);
        assert!(found.len() == 3 && found.iter().all(|piece| piece.is_sorted_by_key(|point| point.1)));
    }
}
