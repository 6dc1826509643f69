//! When each cycle runs: flat out, or at absolute deadlines that do not drift.

use std::thread;
use std::time::{Duration, Instant};

use hdrhistogram::Histogram;

use super::{os, shutdown};
use crate::record::TimingReport;

/// A slow loop wakes this often to see whether it should end.
const LONGEST_SLEEP: Duration = Duration::from_millis(100);
const HOUR_US: u64 = 3_600_000_000;

pub struct Pace {
    rate: f64,
    next_tick: u64,
    clock: Option<Clock>,
}

struct Clock {
    /// An instant, and the run time at it.
    anchor: (Instant, f64),
    /// A real table does not wait, so missed cycles are skipped. A simulation waits instead.
    skips_missed: bool,
    lateness_us: Option<Histogram<u64>>,
    overruns: u64,
}

impl Pace {
    pub fn flat_out(rate: f64) -> Self {
        Self { rate, next_tick: 0, clock: None }
    }

    pub fn simulated(rate: f64) -> Self {
        Self::real_time(rate, Instant::now(), false)
    }

    pub fn hardware(rate: f64, start: Instant) -> Self {
        Self::real_time(rate, start, true)
    }

    fn real_time(rate: f64, start: Instant, skips_missed: bool) -> Self {
        os::sharpen_timers();
        let lateness_us = Histogram::new_with_bounds(1, HOUR_US, 3).ok();
        Self {
            rate,
            next_tick: 0,
            clock: Some(Clock { anchor: (start, 0.0), skips_missed, lateness_us, overruns: 0 }),
        }
    }

    /// Waits for the next cycle, and gives its time and how late it woke.
    pub fn wait(&mut self) -> (f64, Option<f64>) {
        let mut late = None;
        if let Some(clock) = &mut self.clock {
            let time = self.next_tick as f64 / self.rate;
            let woke_late = clock.sleep_until(time);
            let missed = (woke_late * self.rate) as u64;
            clock.overruns += missed;
            if clock.skips_missed {
                self.next_tick += missed;
            } else if woke_late > 1.0 {
                clock.anchor = (Instant::now(), time);
            }
            late = Some(woke_late);
        }
        self.next_tick += 1;
        ((self.next_tick - 1) as f64 / self.rate, late)
    }

    pub fn report(&self) -> Option<TimingReport> {
        let clock = self.clock.as_ref()?;
        let lateness = clock.lateness_us.as_ref()?;
        Some(TimingReport {
            late_median_us: lateness.value_at_quantile(0.5),
            late_p99_us: lateness.value_at_quantile(0.99),
            late_max_us: lateness.max(),
            overruns: clock.overruns,
        })
    }
}

impl Clock {
    fn sleep_until(&mut self, time: f64) -> f64 {
        let deadline = self.anchor.0 + Duration::from_secs_f64((time - self.anchor.1).max(0.0));
        while let Some(left) =
            deadline.checked_duration_since(Instant::now()).filter(|_| shutdown::requested().is_none())
        {
            thread::sleep(left.min(LONGEST_SLEEP));
        }
        let late = deadline.elapsed();
        if let Some(lateness) = &mut self.lateness_us {
            lateness.saturating_record(late.as_micros() as u64);
        }
        late.as_secs_f64()
    }
}
