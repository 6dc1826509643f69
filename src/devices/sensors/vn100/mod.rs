//! VectorNav VN-100, ASCII protocol. Registers are written but never saved.

mod emulated;

use nalgebra::Vector3;

use super::GAUSS;
use super::clock::SampleClock;
use super::slots::{Slots, check_axes, check_kinds, gyro_channels, stream_rate, transfer_time};
use super::talk::{Lines, Question, decimal, fell_silent};
use super::turn::Turn;
use crate::config::DeviceKind::{Accelerometer, Gyro, Magnetometer};
use crate::config::Vn100;
use crate::devices::driver::{Driver, Emulated, Line, Protocol, Report, Setup, Status};
use crate::text::printable;

const CRC: crc::Crc<u16> = crc::Crc::<u16>::new(&crc::CRC_16_XMODEM);
const RATES: [f64; 6] = [20.0, 25.0, 40.0, 50.0, 100.0, 200.0];

#[derive(Clone, Copy)]
struct Stream {
    name: &'static str,
    /// Its value in register 6.
    code: u32,
    /// The register that holds the same fields.
    register: u32,
    /// Of a line with an XOR check.
    bytes: usize,
}

const RAW: Stream = Stream { name: "IMU", code: 19, register: 54, bytes: 112 };
const COMPENSATED: Stream = Stream { name: "MAR", code: 13, register: 20, bytes: 95 };
const FACTORY: Stream = Stream { name: "YMR", code: 14, register: 27, bytes: 122 };

impl Vn100 {
    fn stream(&self) -> Stream {
        if self.compensated { COMPENSATED } else { RAW }
    }

    fn rate(&self, setup: &Setup) -> Result<f64, String> {
        // A CRC takes two more digits.
        let bytes = self.stream().bytes + 2;
        let least = stream_rate(setup, &RATES, bytes)?;
        // Rates add up to a truer angle the more often they come.
        let is_better =
            |rate: &f64| gyro_channels(setup) > 0 && rate * transfer_time(setup.line, bytes) < 0.8;
        Ok(RATES.into_iter().filter(is_better).fold(least, f64::max))
    }
}

impl Protocol for Vn100 {
    fn line(&self) -> Line {
        Line { baud: 115_200, stop_bits: 1 }
    }

    fn check(&self, setup: &Setup) -> Result<(), String> {
        check_kinds(setup, &[Gyro, Magnetometer, Accelerometer])?;
        check_axes(setup, &self.axes)?;
        self.rate(setup).map(drop)
    }

    fn driver(&self, setup: &Setup) -> Box<dyn Driver> {
        let rate = self.rate(setup).unwrap_or(RATES[0]);
        Box::new(Host {
            slots: Slots::new(setup, &self.axes),
            stream: self.stream(),
            rate: rate as u32,
            step: Step::Model,
            question: Question::default(),
            uses_crc: false,
            identity: String::new(),
            lines: Lines::default(),
            heard: 0.0,
            audited: 0.0,
            last_error: None,
            clock: SampleClock::exact(1.0 / rate, 1),
            turn: Turn::default(),
        })
    }

    fn emulated(&self, setup: &Setup) -> Box<dyn Emulated> {
        Box::new(emulated::Device::new(self, setup))
    }
}

fn check_digits(body: &str, uses_crc: bool) -> String {
    if uses_crc {
        format!("{:04X}", CRC.checksum(body.as_bytes()))
    } else {
        format!("{:02X}", body.bytes().fold(0, |sum, byte| sum ^ byte))
    }
}

/// `text` is what follows `$VN`.
pub(super) fn encode(text: &str, uses_crc: bool) -> Vec<u8> {
    format!("$VN{text}*{}\r\n", check_digits(&format!("VN{text}"), uses_crc)).into_bytes()
}

/// From the last `$` on, since binary output may share the port.
fn sentence(line: &[u8]) -> Option<&[u8]> {
    Some(&line[line.iter().rposition(|byte| *byte == b'$')? + 1..]).filter(|rest| rest.starts_with(b"VN"))
}

/// What follows `$VN`, if its check holds.
pub(super) fn decode(line: &[u8]) -> Option<&str> {
    let (body, digits) = str::from_utf8(sentence(line)?).ok()?.split_once('*')?;
    digits.eq_ignore_ascii_case(&check_digits(body, digits.len() == 4)).then(|| &body[2..])
}

#[derive(PartialEq)]
enum Step {
    Model,
    Serial,
    /// First, since the old stream may not fit the line at the new rate.
    Stop,
    Rate,
    Start,
    FirstSample,
    Streaming,
    Unfit(String),
}

struct Host {
    slots: Slots,
    stream: Stream,
    rate: u32,
    step: Step,
    question: Question,
    uses_crc: bool,
    identity: String,
    lines: Lines,
    heard: f64,
    /// When the stream's rate was last asked for.
    audited: f64,
    last_error: Option<u8>,
    clock: SampleClock,
    turn: Turn,
}

impl Host {
    fn take(&mut self, now: f64, text: &str, report: &mut Report) {
        let fields: Vec<_> = text.split(',').collect();
        match fields[..] {
            ["ERR", code] => self.take_error(u8::from_str_radix(code, 16).unwrap_or(0), report),
            ["RRG" | "WRG", register, value, ..] => self.take_register(now, register, value, report),
            ["RRG" | "WRG" | "ASY", ..] => {}
            [name, ref values @ ..] if name == self.stream.name => self.take_sample(now, values, report),
            _ if self.step == Step::Streaming => self.lost_settings(report),
            _ => {}
        }
    }

    fn take_register(&mut self, now: f64, register: &str, value: &str, report: &mut Report) {
        let number = value.parse::<u32>().ok();
        let value: String = printable(value).chars().take(32).collect();
        self.step = match (&self.step, register.parse::<u8>()) {
            (Step::Model, Ok(1)) if value.starts_with("VN-100") => {
                self.identity = format!("VectorNav {value}");
                Step::Serial
            }
            (Step::Model, Ok(1)) => Step::Unfit(format!("it is a `{value}`, not a VN-100")),
            (Step::Serial, Ok(3)) => {
                self.identity += &format!(", serial {value}, at {} Hz", self.rate);
                Step::Stop
            }
            (Step::Stop, Ok(6)) if number == Some(0) => Step::Rate,
            (Step::Rate, Ok(7)) if number == Some(self.rate) => Step::Start,
            (Step::Start, Ok(6)) if number == Some(self.stream.code) => Step::FirstSample,
            (Step::Streaming, Ok(7)) if number != Some(self.rate) => return self.lost_settings(report),
            (Step::Streaming, Ok(7)) => return report.round_trip = Some(now - self.audited),
            _ => return,
        };
        self.question.answered(now, report);
    }

    fn take_error(&mut self, code: u8, report: &mut Report) {
        let meaning = match code {
            0x01 => "hard fault",
            0x02 => "input overflow",
            0x03 => "bad checksum",
            0x04 => "bad command",
            0x05 | 0x06 => "wrong number of parameters",
            0x07 => "bad parameter",
            0x08 => "bad register",
            0x09 => "not permitted",
            0x0a => "watchdog reset",
            0x0b => "output overflow",
            0x0c => "baud rate too low for the output",
            0xff => "error queue overflow",
            _ => "unknown",
        };
        match (code, &self.step) {
            // A unit left in CRC mode refuses the XOR check.
            (0x03, _) => self.uses_crc = !self.uses_crc,
            (0x04..=0x09 | 0x0c, Step::Rate | Step::Start) => {
                let (name, rate) = (self.stream.name, self.rate);
                self.step = Step::Unfit(format!(
                    "it refuses to send {name} at {rate} Hz: error {code:02X}, {meaning}"
                ));
            }
            _ if self.last_error.replace(code) != Some(code) => {
                report.notices.push(format!("reports error {code:02X}, {meaning}"));
            }
            _ => {}
        }
    }

    fn take_sample(&mut self, now: f64, fields: &[&str], report: &mut Report) {
        if !matches!(self.step, Step::FirstSample | Step::Streaming) {
            return;
        }
        let values: Vec<_> = fields.iter().take(9).map_while(|field| decimal(field)).collect();
        let (&[field, force, rate], _) = values.as_chunks::<3>() else {
            report.corrupted += 1;
            return self.clock.damaged();
        };
        (self.step, self.heard) = (Step::Streaming, now);
        let Some(time) = self.clock.stamp(now, 1, report) else { return };
        self.slots.report(Gyro, time, self.turn.add_rate(time, rate.into(), self.clock.period()), report);
        self.slots.report(Magnetometer, time, Vector3::from(field) * GAUSS, report);
        self.slots.report(Accelerometer, time, force.into(), report);
    }

    fn lost_settings(&mut self, report: &mut Report) {
        report.notices.push("lost its settings, as after a power dip, and is being set up again".into());
        self.start_again();
    }

    fn start_again(&mut self) {
        (self.step, self.question) = (Step::Model, Question::default());
        self.clock.restart();
    }
}

impl Driver for Host {
    fn receive(&mut self, now: f64, bytes: &[u8], report: &mut Report) {
        for byte in bytes {
            let Some(line) = self.lines.push(*byte) else { continue };
            if let Some(text) = decode(&line) {
                self.take(now, text, report);
            } else if sentence(&line).is_some() || (line.is_ascii() && line.contains(&b'*')) {
                report.corrupted += u64::from(self.step == Step::Streaming);
                if line.len() > self.stream.bytes / 2 {
                    self.clock.damaged();
                }
            }
        }
    }

    fn poll(&mut self, now: f64, _: &[Option<f64>], out: &mut Vec<u8>, report: &mut Report) {
        let text = match self.step {
            Step::Unfit(_) => return,
            Step::Streaming if fell_silent(now, self.heard, report) => return self.start_again(),
            // A reset may bring back the same stream at another rate.
            Step::Streaming if now - self.audited >= 1.0 => {
                self.audited = now;
                "RRG,07".into()
            }
            Step::Streaming => return,
            _ if !self.question.is_due(now) => return,
            _ if self.question.tries > 5 && self.step != Step::Model => return self.start_again(),
            Step::Model => "RRG,01".into(),
            Step::Serial => "RRG,03".into(),
            Step::Stop => "WRG,06,0".into(),
            Step::Rate => format!("WRG,07,{}", self.rate),
            Step::Start => format!("WRG,06,{}", self.stream.code),
            Step::FirstSample if self.question.tries == 1 => return,
            // Earlier software left it paused.
            Step::FirstSample => "ASY,1".into(),
        };
        out.extend(encode(&text, self.uses_crc));
    }

    fn status(&self) -> Status {
        match &self.step {
            Step::Streaming => Status::Ready(self.identity.clone()),
            Step::Unfit(why) => Status::Unfit(why.clone()),
            _ => Status::Starting,
        }
    }
}
