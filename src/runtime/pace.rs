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
    /// Run time per real time.
    speed: f64,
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
            clock: Some(Clock { anchor: (start, 0.0), skips_missed, speed: 1.0, lateness_us, overruns: 0 }),
        }
    }

    /// Waits for the next cycle, and gives its time and how late it woke.
    pub fn wait(&mut self) -> (f64, Option<f64>) {
        let mut late = None;
        if let Some(clock) = &mut self.clock {
            let time = self.next_tick as f64 / self.rate;
            let woke_late = clock.sleep_until(time);
            let missed = (woke_late * self.rate) as u64;
            clock.overruns += if clock.speed == 1.0 { missed } else { 0 };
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

    /// Runs a simulation at this multiple of real time from `now` on.
    pub fn set_speed(&mut self, now: f64, speed: f64) {
        if let Some(clock) = self.clock.as_mut().filter(|clock| !clock.skips_missed && speed.is_finite()) {
            (clock.anchor, clock.speed) = ((Instant::now(), now), speed.clamp(0.01, 1e6));
        }
    }

    /// While sped up, waits for whoever `is_behind`, though never so long as to fall under real time.
    pub fn yield_to(&self, is_behind: impl Fn() -> bool) {
        if self.clock.as_ref().is_some_and(|clock| clock.speed > 1.0) {
            let start = Instant::now();
            while is_behind() && start.elapsed().as_secs_f64() < (1.0 / self.rate).min(0.1) {
                thread::sleep(Duration::from_micros(200));
            }
        }
    }

    /// Misses the cycles of the next `time` seconds.
    pub fn stall(&mut self, time: f64) {
        let missed = (time * self.rate).round() as u64;
        self.next_tick += missed;
        self.clock.iter_mut().for_each(|clock| clock.overruns += missed);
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
        let deadline = self.anchor.0 + Duration::from_secs_f64((time - self.anchor.1).max(0.0) / self.speed);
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
