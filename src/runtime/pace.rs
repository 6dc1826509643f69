//! When each cycle runs: flat out, at absolute deadlines that do not drift, or as telemetry arrives.

use std::thread;
use std::time::{Duration, Instant};

use hdrhistogram::Histogram;

use super::{Rig, os, shutdown};
use crate::record::TimingReport;

/// A slow loop wakes this often to see whether it should end.
const LONGEST_SLEEP: Duration = Duration::from_millis(100);
const HOUR_NS: u64 = 3_600_000_000_000;
/// In periods from one cycle, the span in which an arrival starts the next. It ends short of an overrun.
const ARRIVAL_WINDOW: [f64; 2] = [0.5, 1.25];
/// Flat out, reading the clock would slow every cycle. A prime does not fall in step with a sensor.
const TIMED_EVERY: u64 = 61;

pub struct Pace {
    rate: f64,
    next_tick: u64,
    clock: Option<Clock>,
    /// The time of the last cycle, if arrivals start them.
    last_arrival: Option<f64>,
    work: Durations,
}

struct Clock {
    /// An instant, and the run time at it.
    anchor: (Instant, f64),
    /// A real table does not wait, so missed cycles are skipped. A simulation waits instead.
    skips_missed: bool,
    /// Run time per real time.
    speed: f64,
    lateness: Durations,
    overruns: u64,
}

struct Durations(Option<Histogram<u64>>);

impl Durations {
    fn new() -> Self {
        Self(Histogram::new_with_bounds(1, HOUR_NS, 2).ok())
    }

    fn add(&mut self, duration: Duration) {
        self.0.iter_mut().for_each(|histogram| histogram.saturating_record(duration.as_nanos() as u64));
    }

    /// The median, the 99th percentile and the most, in µs and to 1 %.
    fn percentiles(&self) -> [Option<f64>; 3] {
        [0.5, 0.99, 1.0].map(|share| Some(self.0.as_ref()?.value_at_quantile(share) as f64 / 1e3))
    }
}

impl Pace {
    pub fn flat_out(rate: f64) -> Self {
        Self { rate, next_tick: 0, clock: None, last_arrival: None, work: Durations::new() }
    }

    pub fn simulated(rate: f64) -> Self {
        Self::real_time(rate, Instant::now(), false)
    }

    pub fn hardware(rate: f64, start: Instant) -> Self {
        Self::real_time(rate, start, true)
    }

    pub fn on_arrival(rate: f64, start: Instant) -> Self {
        Self { last_arrival: Some(-0.5 / rate), ..Self::hardware(rate, start) }
    }

    fn real_time(rate: f64, start: Instant, skips_missed: bool) -> Self {
        os::sharpen_timers();
        let clock =
            Clock { anchor: (start, 0.0), skips_missed, speed: 1.0, lateness: Durations::new(), overruns: 0 };
        Self { clock: Some(clock), ..Self::flat_out(rate) }
    }

    /// Waits for the next cycle, and gives its time and how late it woke.
    pub fn wait(&mut self, rig: &mut dyn Rig) -> (f64, Option<f64>) {
        if let Some((clock, last)) = self.clock.as_mut().zip(self.last_arrival.as_mut()) {
            let [earliest, latest] =
                ARRIVAL_WINDOW.map(|periods| clock.instant_of(*last + periods / self.rate));
            sleep_until(earliest);
            let late = clock.note_lateness(await_arrival(rig, latest).max(earliest));
            let now = clock.anchor.0.elapsed().as_secs_f64();
            clock.overruns += (late * self.rate) as u64;
            // After a wait in vain, the next frame is still due on the old beat.
            *last = if Instant::now() < latest { now } else { now - (ARRIVAL_WINDOW[1] - 1.0) / self.rate };
            return (now, Some(late));
        }
        let mut late = None;
        if let Some(clock) = &mut self.clock {
            let time = self.next_tick as f64 / self.rate;
            let deadline = clock.instant_of(time);
            sleep_until(deadline);
            let woke_late = clock.note_lateness(deadline);
            let missed = (woke_late * self.rate) as u64;
            // A simulation misses no cycle, and counts each that starts after the next was due.
            clock.overruns +=
                if clock.skips_missed { missed } else { u64::from(missed > 0 && clock.speed == 1.0) };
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

    /// Does a cycle's work, and notes how long it takes.
    pub fn time(&mut self, work: impl FnOnce()) {
        let start = (self.clock.is_some() || self.next_tick % TIMED_EVERY == 1).then(Instant::now);
        work();
        start.into_iter().for_each(|start| self.work.add(start.elapsed()));
    }

    pub fn report(&self) -> TimingReport {
        let lateness = self.clock.as_ref().map(|clock| clock.lateness.percentiles());
        let [late_median_us, late_p99_us, late_max_us] = lateness.unwrap_or_default();
        let [cycle_median_us, cycle_p99_us, cycle_max_us] = self.work.percentiles();
        let overruns = self.clock.as_ref().map_or(0, |clock| clock.overruns);
        TimingReport {
            late_median_us,
            late_p99_us,
            late_max_us,
            cycle_median_us,
            cycle_p99_us,
            cycle_max_us,
            overruns,
        }
    }
}

impl Clock {
    fn instant_of(&self, time: f64) -> Instant {
        self.anchor.0 + Duration::from_secs_f64((time - self.anchor.1).max(0.0) / self.speed)
    }

    fn note_lateness(&mut self, due: Instant) -> f64 {
        let late = due.elapsed();
        self.lateness.add(late);
        late.as_secs_f64()
    }
}

/// The length of the next nap on the way to `deadline`, unless that has come or the run should end.
fn next_nap(deadline: Instant) -> Option<Duration> {
    let left = deadline.checked_duration_since(Instant::now()).filter(|_| shutdown::requested().is_none());
    left.map(|left| left.min(LONGEST_SLEEP))
}

fn sleep_until(deadline: Instant) {
    std::iter::from_fn(|| next_nap(deadline)).for_each(thread::sleep);
}

/// When telemetry came, or else `deadline`.
fn await_arrival(rig: &mut dyn Rig, deadline: Instant) -> Instant {
    std::iter::from_fn(|| next_nap(deadline)).find_map(|nap| rig.await_telemetry(nap)).unwrap_or(deadline)
}
