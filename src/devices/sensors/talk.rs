//! Lines, questions and silences, as the streaming sensors share them.

use crate::devices::driver::Report;

/// Longer than any line of these protocols.
pub const LONGEST_LINE: usize = 256;
/// A stream that stops for this long may have lost power, and its settings with it.
const SILENCE: f64 = 0.3;

/// Splits at CR or LF, and keeps only the end of a line that is too long.
#[derive(Default)]
pub struct Lines(Vec<u8>);

impl Lines {
    pub fn push(&mut self, byte: u8) -> Option<Vec<u8>> {
        if matches!(byte, b'\r' | b'\n') {
            return Some(std::mem::take(&mut self.0)).filter(|line| !line.is_empty());
        }
        if self.0.len() == 2 * LONGEST_LINE {
            self.0.drain(..LONGEST_LINE);
        }
        self.0.push(byte);
        None
    }
}

/// Paces a question until it is answered.
#[derive(Default)]
pub struct Question {
    asked: Option<f64>,
    pub tries: u32,
}

impl Question {
    /// Whether to send it now.
    pub fn is_due(&mut self, now: f64) -> bool {
        let wait = if self.tries < 8 { 0.2 } else { 1.0 };
        let is_due = self.asked.is_none_or(|asked| now - asked >= wait);
        if is_due {
            (self.asked, self.tries) = (Some(now), self.tries.saturating_add(1));
        }
        is_due
    }

    pub fn answered(&mut self, now: f64, report: &mut Report) {
        if let Some(asked) = std::mem::take(self).asked {
            report.round_trip = Some(now - asked);
        }
    }
}

/// Whether a stream last `heard` then has stopped, which is reported.
pub fn fell_silent(now: f64, heard: f64, report: &mut Report) -> bool {
    let is_silent = now - heard > SILENCE;
    if is_silent {
        report.notices.push("fell silent, and is being set up again".into());
    }
    is_silent
}

/// Tells of invalid samples once, and again only after a long run of good ones.
#[derive(Default)]
pub struct Validity {
    last_invalid: Option<f64>,
}

impl Validity {
    pub fn admits(&mut self, now: f64, is_valid: bool, notice: &str, report: &mut Report) -> bool {
        if !is_valid && self.last_invalid.replace(now).is_none_or(|last| now - last > 10.0) {
            report.notices.push(notice.into());
        }
        is_valid
    }
}

/// A plain decimal number: no exponent, infinity or NaN.
pub fn decimal(text: &str) -> Option<f64> {
    let is_plain =
        text.len() <= 16 && text.bytes().all(|byte| byte.is_ascii_digit() || b"+-.".contains(&byte));
    text.parse().ok().filter(|_| is_plain)
}
