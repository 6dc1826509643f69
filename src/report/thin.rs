//! Thins a signal to a bounded number of points, and keeps every peak.

/// Between this many and twice as many stretches are kept, each with its lowest and highest point.
const STRETCHES: usize = 500;

type Point = (f64, f64);

#[derive(Clone, Default)]
pub struct Thinned {
    stretches: Vec<[Point; 2]>,
    /// Samples in each full stretch, as a power of two, and in the last.
    doublings: u32,
    in_last: u64,
}

fn joined([low, high]: [Point; 2], [other_low, other_high]: [Point; 2]) -> [Point; 2] {
    [
        if other_low.1 < low.1 { other_low } else { low },
        if other_high.1 >= high.1 { other_high } else { high },
    ]
}

impl Thinned {
    pub fn push(&mut self, time: f64, value: f64) {
        if !(time.is_finite() && value.is_finite()) {
            return;
        }
        let sample = [(time, value); 2];
        if let Some(last) = self.stretches.last_mut().filter(|_| self.in_last < 1 << self.doublings) {
            (*last, self.in_last) = (joined(*last, sample), self.in_last + 1);
            return;
        }
        if self.stretches.len() == 2 * STRETCHES {
            self.stretches = self.stretches.chunks(2).map(|pair| joined(pair[0], pair[1])).collect();
            self.doublings += 1;
        }
        self.stretches.push(sample);
        self.in_last = 1;
    }

    /// In order of time.
    pub fn points(&self) -> Vec<Point> {
        let in_order = |&[low, high]: &[Point; 2]| if low.0 <= high.0 { [low, high] } else { [high, low] };
        let mut points: Vec<Point> = self.stretches.iter().flat_map(in_order).collect();
        points.dedup();
        points
    }
}

#[cfg(test)]
#[test]
fn a_single_sample_spike_survives_a_million_others() {
    let mut thinned = Thinned::default();
    (0..1_000_000)
        .for_each(|i| thinned.push(f64::from(i), if i == 777_777 { -9.0 } else { f64::from(i % 7) }));
    let points = thinned.points();
    assert!(
        points.len() <= 2000
            && points.contains(&(777_777.0, -9.0))
            && points.is_sorted_by_key(|point| point.0)
    );
}
