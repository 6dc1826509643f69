//! Honeywell HMR2300. It is polled: its binary stream has no safe sync, and polling lets it share a bus.

mod emulated;

use nalgebra::Vector3;

use super::GAUSS;
use super::slots::{check_kinds, needed_rate, transfer_time};
use super::talk::{LONGEST_LINE, Validity};
use crate::config::{DeviceKind, Hmr2300};
use crate::cycle::Reading;
use crate::devices::driver::{Driver, Emulated, Line, Protocol, Report, Setup, Status};
use crate::text::{figure, printable};

const TESLA_PER_COUNT: f64 = GAUSS / 15_000.0;
const FULL_SCALE: f64 = 30_000.0;
const ESCAPE: u8 = 0x1b;
const POLL_BYTES: usize = 5;
const BINARY_BYTES: usize = 7;
const ASCII_BYTES: usize = 28;
const REPLY_DELAY: f64 = 0.002;
/// Beyond the time on the wire: enough for a USB adapter's 16 ms latency timer.
const PATIENCE: f64 = 0.025;
/// It needs 20 ms between commands at its factory's sample rate.
const SETUP_PAUSE: f64 = 0.025;
const SILENT_PAUSE: f64 = 1.0;
const MOST_MISSES: u32 = 3;
/// After a set/reset command.
const INVALID_READINGS: u32 = 3;

impl Protocol for Hmr2300 {
    fn line(&self) -> Line {
        Line { baud: 9600, stop_bits: 1 }
    }

    fn check(&self, setup: &Setup) -> Result<(), String> {
        check_kinds(setup, &[DeviceKind::Magnetometer])?;
        if !matches!(setup.line.baud, 9600 | 19_200) {
            return Err(format!("it has no baud rate of {}; use 9600 or 19200", setup.line.baud));
        }
        let most = (transfer_time(setup.line, POLL_BYTES + BINARY_BYTES) + REPLY_DELAY).recip().floor();
        if needed_rate(setup) > most {
            return Err(format!(
                "it answers {most} polls a second at {} baud, and {} are needed; give the magnetometer a lower `rate`",
                setup.line.baud,
                figure(needed_rate(setup))
            ));
        }
        Ok(())
    }

    fn driver(&self, setup: &Setup) -> Box<dyn Driver> {
        let rate = if setup.line.baud == 9600 { "R=100" } else { "R=154" };
        // A stored offset or averaging does not show in the data, so each is set whatever it was.
        let settings =
            [("B", "BINARY ON"), ("ZF", "ZERO OFF"), ("VF", "AVG OFF"), ("TN", "S/R ON"), (rate, "OK")];
        let enabled = settings.into_iter().flat_map(|setting| [("WE", "OK"), setting]);
        Box::new(Host {
            id: self.id,
            line: setup.line,
            interval: needed_rate(setup).recip(),
            script: [("#", "SER#")].into_iter().chain(enabled).collect(),
            step: None,
            due: f64::NEG_INFINITY,
            asked: None,
            answer: Vec::new(),
            serial: String::new(),
            misses: 0,
            to_discard: 0,
            validity: Validity::default(),
        })
    }

    fn emulated(&self, _: &Setup) -> Box<dyn Emulated> {
        Box::new(emulated::Device::new(self))
    }
}

/// In counts.
pub(super) fn decode(answer: &[u8]) -> Option<Vector3<f64>> {
    // This refusal has a reading's length and ending.
    let is_reading = answer.len() == BINARY_BYTES && answer.ends_with(b"\r") && answer != b"WE OFF\r";
    is_reading.then(|| Vector3::from_fn(|i, _| i16::from_be_bytes([answer[2 * i], answer[2 * i + 1]]).into()))
}

struct Host {
    id: u64,
    line: Line,
    interval: f64,
    /// Commands, each with how its answer starts.
    script: Vec<(&'static str, &'static str)>,
    /// In `script`, or past it when polling. `None` until any stream has been told to stop.
    step: Option<usize>,
    due: f64,
    asked: Option<f64>,
    answer: Vec<u8>,
    serial: String,
    misses: u32,
    to_discard: u32,
    validity: Validity,
}

impl Host {
    fn is_polling(&self) -> bool {
        self.step == Some(self.script.len())
    }

    fn command(&self) -> Vec<u8> {
        let letters = self.step.and_then(|step| self.script.get(step)).map_or("P", |(letters, _)| letters);
        format!("*{:02}{letters}\r", self.id).into_bytes()
    }

    /// Whether `answer` is the whole of what was asked for.
    fn take(&mut self, now: f64, asked: f64, report: &mut Report) -> bool {
        let Some(step) = self.step else { return false };
        if let Some((letters, expected)) = self.script.get(step) {
            let text = String::from_utf8_lossy(&self.answer);
            let Some(rest) = text.strip_suffix('\r').and_then(|text| text.trim().strip_prefix(expected))
            else {
                return false;
            };
            if *letters == "#" {
                self.serial = printable(rest.trim()).chars().take(32).collect();
            }
            (self.step, self.due, self.to_discard) = (Some(step + 1), now + SETUP_PAUSE, INVALID_READINGS);
            return true;
        }
        let Some(counts) = decode(&self.answer) else { return false };
        let notice = "reads beyond its full scale: those samples are dropped";
        if self.to_discard > 0 {
            self.to_discard -= 1;
        } else if self.validity.admits(now, counts.amax() <= FULL_SCALE, notice, report) {
            let time = now.min(asked + transfer_time(self.line, POLL_BYTES));
            report.readings.push((0, Reading::new(time, (counts * TESLA_PER_COUNT).as_slice())));
        }
        true
    }

    fn give_up(&mut self, now: f64, report: &mut Report) {
        self.asked = None;
        self.misses = self.misses.saturating_add(1);
        *if self.answer.is_empty() { &mut report.lost } else { &mut report.corrupted } += 1;
        let is_ascii = self.answer.len() == ASCII_BYTES && self.answer.is_ascii();
        let is_silent = self.misses >= MOST_MISSES;
        if self.is_polling() && is_ascii {
            report.notices.push("lost its settings, as after a power dip, and is being set up again".into());
        } else if self.is_polling() && is_silent {
            report.notices.push("fell silent, and is being set up again".into());
        }
        if !self.is_polling() || is_ascii || is_silent {
            self.step = None;
        }
        // The pause lets a late answer pass, which would be taken for the next.
        self.due = now + if is_silent { SILENT_PAUSE } else { SETUP_PAUSE };
    }
}

impl Driver for Host {
    fn receive(&mut self, now: f64, bytes: &[u8], report: &mut Report) {
        for byte in bytes {
            let Some(asked) = self.asked.filter(|_| self.answer.len() < LONGEST_LINE) else { return };
            self.answer.push(*byte);
            if *byte == b'\r' && self.answer == self.command() {
                // A two-wire adapter's echo.
                self.answer.clear();
            } else if self.take(now, asked, report) {
                (self.asked, self.misses, report.round_trip) = (None, 0, Some(now - asked));
            }
        }
    }

    fn poll(&mut self, now: f64, _: &[Option<f64>], out: &mut Vec<u8>, report: &mut Report) {
        if let Some(asked) = self.asked {
            let is_brief = self.is_polling() && self.answer.len() <= BINARY_BYTES;
            let bytes = if is_brief { POLL_BYTES + BINARY_BYTES } else { 2 * POLL_BYTES + ASCII_BYTES };
            if now - asked > transfer_time(self.line, bytes) + REPLY_DELAY + PATIENCE {
                self.give_up(now, report);
            }
        } else if now >= self.due && self.step.is_none() {
            out.push(ESCAPE);
            (self.step, self.due) = (Some(0), now + 3.0 * SETUP_PAUSE);
        } else if now >= self.due {
            out.extend(self.command());
            self.answer.clear();
            (self.asked, self.due) = (Some(now), (self.due + self.interval).max(now + self.interval / 2.0));
        }
    }

    fn awaits_answer(&self) -> bool {
        self.asked.is_some()
    }

    fn status(&self) -> Status {
        if self.is_polling() && self.to_discard == 0 {
            Status::Ready(format!("Honeywell HMR2300, id {:02}, serial {}", self.id, self.serial))
        } else {
            Status::Starting
        }
    }
}
