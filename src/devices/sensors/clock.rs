//! When a streamed sample was taken, given only when it arrived.
//!
//! USB delays samples and never hastens them, so the least lateness in a window measures the clock's error.
//! An expanding-memory alpha-beta filter (Morrison 1969) turns that into a period and a gentle slew.

use crate::devices::driver::Report;

/// Several times a USB adapter's 16 ms latency timer.
const WINDOW: f64 = 0.125;
/// In windows.
const LONGEST_MEMORY: f64 = 120.0;
/// The most that the period is corrected by, and the most that it is slewed by, as a share of it.
const PULL: f64 = 0.05;
/// A stamp this far ahead of its arrival means that the count of samples is wrong.
const FAR_AHEAD: f64 = 0.06;

pub struct SampleClock {
    nominal: f64,
    period: f64,
    /// Added to each period of this window.
    slew: f64,
    /// How many windows the period is worth.
    memory: f64,
    /// Losses that the caller cannot count come in multiples of this.
    hidden: f64,
    /// Of the latest sample.
    time: Option<f64>,
    last_stamp: f64,
    is_set: bool,
    window_start: f64,
    least_lateness: f64,
    damaged: f64,
}

impl SampleClock {
    /// For a device whose period is only roughly known.
    pub fn rough(period: f64) -> Self {
        Self {
            nominal: period,
            period,
            slew: 0.0,
            memory: 1.0,
            hidden: 1.0,
            time: None,
            last_stamp: f64::NEG_INFINITY,
            is_set: false,
            window_start: 0.0,
            least_lateness: f64::INFINITY,
            damaged: 0.0,
        }
    }

    /// For a device with a crystal, whose counter wraps at `modulus`: 1 if it has none.
    pub fn exact(period: f64, modulus: u8) -> Self {
        Self { memory: LONGEST_MEMORY / 2.0, hidden: modulus.into(), ..Self::rough(period) }
    }

    pub fn period(&self) -> f64 {
        self.period
    }

    /// Forgets the phase and keeps the period.
    pub fn restart(&mut self) {
        self.time = None;
    }

    /// Notes what was probably a sample but could not be read.
    pub fn damaged(&mut self) {
        self.damaged += 1.0;
    }

    /// The time of a sample that is `count` after the last. The first window only finds the phase.
    pub fn stamp(&mut self, now: f64, count: u8, report: &mut Report) -> Option<f64> {
        let damaged = std::mem::take(&mut self.damaged);
        let next = self.time.map(|time| time + f64::from(count) * (self.period + self.slew));
        let Some(mut time) = next.filter(|time| *time < now + FAR_AHEAD || !self.is_set) else {
            (self.time, self.is_set, self.slew) = (Some(now), false, 0.0);
            (self.window_start, self.least_lateness) = (now, 0.0);
            return None;
        };
        report.lost += u64::from(count.saturating_sub(1));
        time += damaged.min(((now - time) / self.period).round().max(0.0)) * self.period;
        if now - self.window_start >= WINDOW {
            time += self.close_window(now, report);
        }
        self.least_lateness = self.least_lateness.min(now - time);
        self.time = Some(time);
        (self.is_set && time > self.last_stamp).then(|| {
            self.last_stamp = time;
            time
        })
    }

    /// Returns the step to take at once.
    fn close_window(&mut self, now: f64, report: &mut Report) -> f64 {
        let lateness = std::mem::replace(&mut self.least_lateness, f64::INFINITY);
        let samples = (now - std::mem::replace(&mut self.window_start, now)) / self.period;
        if !std::mem::replace(&mut self.is_set, true) {
            return lateness;
        }
        // If even the promptest sample of a window is a period late, one before it never came.
        let missing = (lateness / (self.period * self.hidden) + 0.3).floor().max(0.0) * self.hidden;
        report.lost += missing as u64;
        let step = missing * self.period;
        let error = (lateness - step) / samples;
        self.memory = (self.memory + 1.0).min(LONGEST_MEMORY);
        let (n, most) = (self.memory, PULL * self.nominal);
        let (alpha, beta) = ((4.0 * n - 2.0) / (n * (n + 1.0)), 6.0 / (n * (n + 1.0)));
        self.period = (self.period + beta * error).clamp(self.nominal - most, self.nominal + most);
        self.slew = (alpha * error).clamp(-most, most);
        step
    }
}
