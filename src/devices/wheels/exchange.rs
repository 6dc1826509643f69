//! The timing of questions and answers: when to ask, when to give up, and when a sample was taken.

use crate::devices::driver::{Report, Setup};
use crate::text::figure;

/// Beyond the time on the wire. It covers a USB adapter's 16 ms latency timer.
const LEAST_PATIENCE: f64 = 0.025;
/// A slow answer or a miss raises it, for the host may be busy. Others on the bus wait that long.
const MOST_PATIENCE: f64 = 0.12;
/// What each answer leaves of a raised patience.
const FADING: f64 = 0.98;
/// Answers missed in a row that make a silence.
const MISSES: u32 = 3;
/// Between questions to a silent device.
const RETRY: f64 = 0.5;
/// The share of the line's time that may be planned for.
const LOAD: f64 = 0.8;

fn byte_time(setup: &Setup) -> f64 {
    f64::from(9 + setup.line.stop_bits) / f64::from(setup.line.baud)
}

/// Refuses a line that cannot carry `bytes` in each period of the loop.
pub fn check_line(setup: &Setup, bytes: usize) -> Result<(), String> {
    let needed = bytes as f64 * byte_time(setup) / LOAD;
    if needed <= setup.period {
        return Ok(());
    }
    let (baud, rate) = (setup.line.baud, figure(needed.recip()));
    Err(format!("{baud} baud carries a loop of {rate} Hz at most; raise `baud` or lower `control.rate`"))
}

struct Question {
    written: f64,
    /// When its last byte should have left.
    delivered: f64,
    deadline: f64,
}

pub struct Exchange {
    byte_time: f64,
    interval: f64,
    next: f64,
    /// When all that was written should have left.
    drained: f64,
    open: Option<Question>,
    misses: u32,
    /// `None` until it has answered.
    patience: Option<f64>,
}

impl Exchange {
    /// Rounds of `bytes` come twice a period if the line allows, and at least every `longest`.
    pub fn new(setup: &Setup, bytes: usize, longest: f64) -> Self {
        let byte_time = byte_time(setup);
        let interval = (setup.period / 2.0).min(longest).max(bytes as f64 * byte_time / LOAD);
        let never = f64::NEG_INFINITY;
        Self { byte_time, interval, next: never, drained: never, open: None, misses: 0, patience: None }
    }

    pub fn wire_time(&self, bytes: usize) -> f64 {
        bytes as f64 * self.byte_time
    }

    pub fn is_open(&self) -> bool {
        self.open.is_some()
    }

    pub fn has_missed(&self) -> bool {
        self.misses > 0
    }

    pub fn is_silent(&self) -> bool {
        self.misses >= MISSES
    }

    /// Whether to begin a round now. Rounds keep to a grid, so late turns do not lower the rate.
    pub fn begins_round(&mut self, now: f64) -> bool {
        let is_due = !self.is_open() && now >= self.next;
        if is_due {
            self.next = (self.next + self.interval).max(now + self.interval / 2.0);
        }
        is_due
    }

    pub fn next_round_at(&mut self, time: f64) {
        self.next = time;
    }

    /// Writes what has no answer.
    pub fn tell(&mut self, now: f64, bytes: &[u8], out: &mut Vec<u8>) {
        self.drained = self.drained.max(now) + self.wire_time(bytes.len());
        out.extend(bytes);
    }

    /// Writes what has an answer of up to `answer_bytes`.
    pub fn ask(&mut self, now: f64, bytes: &[u8], answer_bytes: usize, out: &mut Vec<u8>) {
        self.tell(now, bytes, out);
        let factor = if self.is_silent() { 1 } else { 1 << self.misses };
        let patience =
            self.patience.map_or(LEAST_PATIENCE, |usual| (usual * f64::from(factor)).min(MOST_PATIENCE));
        let deadline = self.drained + self.wire_time(answer_bytes) + patience;
        self.open = Some(Question { written: now, delivered: self.drained, deadline });
    }

    /// Closes the question. The device took its sample between hearing it and starting to answer.
    pub fn answered(&mut self, now: f64, answer_bytes: usize, report: &mut Report) -> Option<f64> {
        let Question { written, delivered, .. } = self.open.take()?;
        self.misses = 0;
        let slack = now - delivered - self.wire_time(answer_bytes);
        let wanted = (FADING * self.patience.unwrap_or(0.0)).max(2.0 * slack);
        self.patience = Some(wanted.clamp(LEAST_PATIENCE, MOST_PATIENCE));
        self.drained = self.drained.min(now);
        report.round_trip = Some(now - written);
        Some(((delivered + now - self.wire_time(answer_bytes)) / 2.0).min(now).max(written))
    }

    /// Gives up on an answer that is overdue, and says whether it did.
    pub fn gives_up(&mut self, now: f64, report: &mut Report) -> bool {
        let is_overdue = self.open.take_if(|question| now > question.deadline).is_some();
        if is_overdue {
            report.lost += 1;
            self.misses = self.misses.saturating_add(1);
            // The pause lets a late answer pass, which would be taken for the next one.
            self.next = self.next.max(now + if self.is_silent() { RETRY } else { 0.005 });
        }
        is_overdue
    }
}

#[cfg(test)]
#[test]
fn a_wheel_whose_answers_turn_slow_is_not_taken_for_silent() {
    let wire = super::testing::one_wheel("nsp={generation='new'}", "torque", &[]).unwrap();
    let (mut exchange, mut report) = (Exchange::new(&wire.setup, 10, 0.1), Report::default());
    for (second, delay) in [0.001].into_iter().chain([0.07; 20]).enumerate() {
        let now = second as f64;
        exchange.ask(now, &[0], 1, &mut Vec::new());
        if !exchange.gives_up(now + delay, &mut report) {
            exchange.answered(now + delay, 1, &mut report);
        }
        assert!(!exchange.is_silent());
    }
    assert_eq!(report.lost, 2);
}
