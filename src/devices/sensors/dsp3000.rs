//! KVH DSP-3000, 100 Hz ASCII variant.
//!
//! It is read in rate mode. A line does not say which mode made it, and rate mode is the one that a power
//! dip returns to, so a rate is never taken for an angle. Each rate is a mean since the last line.

use nalgebra::Vector3;

use super::clock::SampleClock;
use super::slots::{Slots, check_kinds, gyro_channels, stream_rate};
use super::talk::{Lines, Validity, decimal, fell_silent};
use super::turn::{Sampler, Turn};
use crate::config::DeviceKind::Gyro;
use crate::config::Dsp3000;
use crate::cycle::Reading;
use crate::devices::driver::{Driver, Emulated, Line, Protocol, Report, Setup, Status};

const RATE: f64 = 100.0;
const LINE_BYTES: usize = 21;
/// Units differ from the nominal rate by up to 3 %.
const EMULATED_PERIOD: f64 = 1.02 / RATE;
/// Lines let pass after the mode is set, since some were made before it.
const SETTLING_LINES: u32 = 10;

impl Protocol for Dsp3000 {
    fn line(&self) -> Line {
        Line { baud: 38_400, stop_bits: 1 }
    }

    fn check(&self, setup: &Setup) -> Result<(), String> {
        check_kinds(setup, &[Gyro])?;
        if gyro_channels(setup) != 1 {
            return Err("it has one axis; give it one channel, like `devices = [\"gyro 1\"]`".into());
        }
        stream_rate(setup, &[RATE], LINE_BYTES).map(drop)
    }

    fn driver(&self, setup: &Setup) -> Box<dyn Driver> {
        Box::new(Host {
            slots: Slots::new(setup, &[]),
            max_acceleration: self.max_acceleration,
            lines: Lines::default(),
            is_heard: false,
            is_mode_sent: false,
            settled: 0,
            heard: 0.0,
            clock: SampleClock::rough(1.0 / RATE),
            turn: Turn::default(),
            validity: Validity::default(),
        })
    }

    fn emulated(&self, _: &Setup) -> Box<dyn Emulated> {
        Box::new(Device { sampler: Sampler::default(), mode: b'R', angle: 0.0 })
    }
}

/// The value and whether it is valid. The leading space shows that no sign or digit was cut off.
pub(super) fn parse(line: &[u8]) -> Option<(f64, bool)> {
    let (value, flag) =
        str::from_utf8(line).ok()?.strip_prefix(' ')?.trim_start_matches(' ').split_once(' ')?;
    let (whole, decimals) = value.strip_prefix('-').unwrap_or(value).split_once('.')?;
    let flag = flag.trim_start_matches(' ');
    let is_whole = whole.len() <= 3 && decimals.len() == 6 && matches!(flag, "0" | "1");
    Some((decimal(value)?, flag == "1")).filter(|_| is_whole)
}

struct Host {
    slots: Slots,
    max_acceleration: f64,
    lines: Lines,
    is_heard: bool,
    is_mode_sent: bool,
    /// Good lines since the mode was set, up to [`SETTLING_LINES`].
    settled: u32,
    heard: f64,
    clock: SampleClock,
    turn: Turn,
    validity: Validity,
}

impl Host {
    fn take(&mut self, now: f64, line: &[u8], report: &mut Report) {
        let Some((value, is_valid)) = parse(line) else {
            // Before the first good line this is the fragment that the port opened on.
            report.corrupted += u64::from(self.is_heard);
            if line.len() > LINE_BYTES / 2 {
                self.clock.damaged();
            }
            return;
        };
        (self.heard, self.is_heard) = (now, true);
        if self.settled < SETTLING_LINES {
            self.settled += u32::from(self.is_mode_sent);
            return;
        }
        let time = self.clock.stamp(now, 1, report);
        let is_valid =
            self.validity.admits(now, is_valid, "flags its samples as faulty: they are dropped", report);
        let Some(time) = time.filter(|_| is_valid) else { return };
        let rate = value.to_radians();
        let is_leap =
            |(then, last): (f64, Vector3<f64>)| (rate - last.x).abs() > self.max_acceleration * (time - then);
        if self.turn.last().is_some_and(is_leap) {
            report.corrupted += 1;
            return;
        }
        let angle = self.turn.add_rate(time, Vector3::x() * rate, self.clock.period());
        self.slots.report(Gyro, time, angle, report);
    }
}

impl Driver for Host {
    fn receive(&mut self, now: f64, bytes: &[u8], report: &mut Report) {
        for byte in bytes {
            if let Some(line) = self.lines.push(*byte) {
                self.take(now, &line, report);
            }
        }
    }

    fn poll(&mut self, now: f64, _: &[Option<f64>], out: &mut Vec<u8>, report: &mut Report) {
        if self.settled == SETTLING_LINES && fell_silent(now, self.heard, report) {
            (self.settled, self.is_heard, self.is_mode_sent) = (0, false, false);
            self.clock.restart();
        }
        // Only once it is heard, since it may have been off until then.
        if self.is_heard && !std::mem::replace(&mut self.is_mode_sent, true) {
            out.extend(b"RRR");
        }
    }

    fn status(&self) -> Status {
        match self.settled {
            SETTLING_LINES => {
                Status::Ready("lines in the format of a KVH DSP-3000, which gives no identity".into())
            }
            _ => Status::Starting,
        }
    }
}

struct Device {
    sampler: Sampler,
    mode: u8,
    /// In degrees.
    angle: f64,
}

impl Emulated for Device {
    fn serve(&mut self, _: f64, bytes: &[u8], readings: &[Option<Reading>], out: &mut Vec<u8>) {
        for byte in bytes {
            match byte {
                b'R' | b'A' | b'P' => self.mode = *byte,
                b'Z' => self.angle = 0.0,
                _ => {}
            }
        }
        for step in self.sampler.steps(readings.first().copied().flatten(), EMULATED_PERIOD) {
            let step = step.x.to_degrees();
            self.angle = (self.angle + step) % 360.0;
            let value = match self.mode {
                b'A' => step,
                b'P' => self.angle,
                _ => step / EMULATED_PERIOD,
            };
            let flag = u8::from(value.abs() < 999.0);
            out.extend(format!("{:15.6}   {flag}\r\n", value.clamp(-999.0, 999.0)).bytes());
        }
    }
}
