//! KVH 17xx gyros and IMUs, binary format A.
//!
//! Its settings can persist, so the driver changes none: it asks for them and reads the frames accordingly.

mod emulated;

use nalgebra::Vector3;

use super::clock::SampleClock;
use super::slots::{Slots, check_axes, check_kinds, needed_rate, stream_rate, transfer_time};
use super::talk::{Lines, Question, Validity, decimal, fell_silent};
use super::turn::Turn;
use crate::config::DeviceKind::{Accelerometer, Gyro};
use crate::config::Kvh17xx;
use crate::devices::driver::{Driver, Emulated, Line, Protocol, Report, Setup, Status};
use crate::physics::earth::GRAVITY;
use crate::text::{figure, printable};

const HEADER: [u8; 4] = [0xfe, 0x81, 0xff, 0x55];
const FRAME_BYTES: usize = 36;
const CRC: crc::Crc<u32> = crc::Crc::<u32>::new(&crc::CRC_32_MPEG_2);
const SEQUENCES: u8 = 128;
/// Those that the emulated device may be found at.
const RATES: [f64; 5] = [50.0, 100.0, 250.0, 500.0, 1000.0];
const SLOWEST_RATE: f64 = 10.0;
const RESUME: &[u8] = b"=CONFIG,0\r\n";
/// Each with how its answer starts.
const QUESTIONS: [(&str, &str); 6] = [
    ("=CONFIG,1", "CONFIG,"),
    ("?ROTFMT", "ROTFMT,"),
    ("?ROTUNITS", "ROTUNITS,"),
    ("?DR", "DR,"),
    ("?MSYNC", "MSYNC,"),
    ("?IS", "IS,"),
];
/// From this step on, a model that does not answer is still usable.
const FIRST_OPTIONAL: usize = 4;

impl Protocol for Kvh17xx {
    fn line(&self) -> Line {
        Line { baud: 921_600, stop_bits: 1 }
    }

    fn check(&self, setup: &Setup) -> Result<(), String> {
        check_kinds(setup, &[Gyro, Accelerometer])?;
        check_axes(setup, &self.axes)?;
        stream_rate(setup, &RATES, FRAME_BYTES).map(drop)
    }

    fn driver(&self, setup: &Setup) -> Box<dyn Driver> {
        Box::new(Host {
            slots: Slots::new(setup, &self.axes),
            least_rate: needed_rate(setup).max(SLOWEST_RATE),
            most_rate: transfer_time(setup.line, FRAME_BYTES).recip(),
            state: State::Asking(0),
            question: Question::default(),
            answers: Default::default(),
            lines: Lines::default(),
            pending: Vec::new(),
            heard: 0.0,
            turn: Turn::default(),
            validity: Default::default(),
        })
    }

    fn emulated(&self, setup: &Setup) -> Box<dyn Emulated> {
        Box::new(emulated::Device::new(self, setup))
    }
}

#[derive(Debug, PartialEq)]
pub(super) struct Frame {
    pub rotation: Vector3<f64>,
    /// In g.
    pub acceleration: Vector3<f64>,
    pub status: u8,
    pub sequence: u8,
    pub temperature: i16,
}

impl Frame {
    pub fn decode(bytes: &[u8; FRAME_BYTES]) -> Option<Self> {
        let (words, _) = bytes.as_chunks::<4>();
        let vector = |first: usize| Vector3::from_fn(|i, _| f32::from_be_bytes(words[first + i]).into());
        (CRC.checksum(bytes) == 0).then(|| Self {
            rotation: vector(1),
            acceleration: vector(4),
            status: bytes[28],
            sequence: bytes[29],
            temperature: i16::from_be_bytes([bytes[30], bytes[31]]),
        })
    }

    pub fn encode(&self) -> Vec<u8> {
        let mut bytes = HEADER.to_vec();
        bytes.extend(
            self.rotation.iter().chain(&self.acceleration).flat_map(|value| (*value as f32).to_be_bytes()),
        );
        bytes.extend([self.status, self.sequence]);
        bytes.extend(self.temperature.to_be_bytes());
        bytes.extend(CRC.checksum(&bytes).to_be_bytes());
        bytes
    }
}

enum State {
    /// At this step of [`QUESTIONS`].
    Asking(usize),
    Streaming(Stream),
    Unfit(String),
}

struct Stream {
    rate: f64,
    is_delta: bool,
    to_radians: f64,
    clock: SampleClock,
    sequence: Option<u8>,
}

struct Host {
    slots: Slots,
    least_rate: f64,
    most_rate: f64,
    state: State,
    question: Question,
    answers: [String; QUESTIONS.len()],
    lines: Lines,
    /// The start of a frame.
    pending: Vec<u8>,
    heard: f64,
    turn: Turn,
    /// Of the gyros and of the accelerometers.
    validity: [Validity; 2],
}

impl Host {
    fn take_line(&mut self, now: f64, line: &[u8], report: &mut Report) {
        let State::Asking(step) = self.state else { return };
        // The first answer follows binary bytes that were still in flight.
        let line = String::from_utf8_lossy(line);
        let Some((_, answer)) = line.rsplit_once(QUESTIONS[step].1) else { return };
        let answer: String = printable(answer.trim()).chars().take(32).collect();
        self.question.answered(now, report);
        // Answers have no checksum, so each must come twice.
        if self.answers[step] == answer {
            self.advance(step);
        } else {
            self.answers[step] = answer;
        }
    }

    fn start_again(&mut self) {
        (self.state, self.question, self.answers) =
            (State::Asking(0), Question::default(), Default::default());
        self.pending.clear();
    }

    fn advance(&mut self, step: usize) {
        self.question = Question::default();
        self.state = if step + 1 < QUESTIONS.len() {
            State::Asking(step + 1)
        } else {
            self.stream().map_or_else(State::Unfit, State::Streaming)
        };
    }

    fn stream(&self) -> Result<Stream, String> {
        let [_, format, units, rate, sync, _] = &self.answers;
        let is_delta = match format.as_str() {
            "DELTA" => true,
            "RATE" => false,
            _ => return Err(format!("its rotation format is `{format}`; set `=ROTFMT,DELTA`")),
        };
        let to_radians = match units.as_str() {
            "RAD" => 1.0,
            degrees if degrees.starts_with("DEG") => 1f64.to_radians(),
            _ => return Err(format!("its rotation unit is `{units}`; set `=ROTUNITS,RAD`")),
        };
        if sync == "EXT" {
            return Err("it waits for an external clock; set `=MSYNC,IMU`".into());
        }
        let Some(rate) = decimal(rate).filter(|rate| (self.least_rate..=self.most_rate).contains(rate))
        else {
            return Err(format!(
                "it sends {rate} frames a second; set `=DR` between {}, which the loop needs, and {}, which the line carries",
                figure(self.least_rate),
                self.most_rate.floor()
            ));
        };
        Ok(Stream {
            rate,
            is_delta,
            to_radians,
            clock: SampleClock::exact(1.0 / rate, SEQUENCES),
            sequence: None,
        })
    }

    fn take_frame(&mut self, now: f64, frame: &Frame, report: &mut Report) {
        let State::Streaming(stream) = &mut self.state else { return };
        self.heard = now;
        let last = stream.sequence.replace(frame.sequence).unwrap_or(frame.sequence);
        let count = frame.sequence.wrapping_sub(last).wrapping_sub(1) % SEQUENCES + 1;
        let Some(time) = stream.clock.stamp(now, count, report) else { return };
        let parts =
            [(Gyro, frame.rotation, frame.status), (Accelerometer, frame.acceleration, frame.status >> 4)];
        for ((kind, values, status), validity) in parts.into_iter().zip(&mut self.validity) {
            let mask = self.slots.mask(kind);
            let is_valid =
                status & mask == mask && (0..3).all(|i| mask >> i & 1 == 0 || values[i].is_finite());
            let notice = match kind {
                Gyro => "flags a gyro as invalid: its samples are dropped",
                _ => "flags an accelerometer as invalid: its samples are dropped",
            };
            if !validity.admits(now, is_valid, notice, report) {
                continue;
            }
            let (rotation, period) = (values * stream.to_radians, stream.clock.period());
            let vector = match kind {
                Gyro if stream.is_delta => self.turn.add_step(time, rotation, rotation * stream.rate, period),
                Gyro => self.turn.add_rate(time, rotation, period),
                _ => values * GRAVITY,
            };
            self.slots.report(kind, time, vector, report);
        }
    }
}

impl Driver for Host {
    fn receive(&mut self, now: f64, bytes: &[u8], report: &mut Report) {
        for byte in bytes {
            if matches!(self.state, State::Asking(_)) {
                if let Some(line) = self.lines.push(*byte) {
                    self.take_line(now, &line, report);
                }
                continue;
            }
            self.pending.push(*byte);
            if let Some(whole) = self.pending.first_chunk() {
                if let Some(frame) = Frame::decode(whole) {
                    self.pending.clear();
                    self.take_frame(now, &frame, report);
                } else {
                    // The next true header may be inside it.
                    report.corrupted += 1;
                    self.pending.remove(0);
                }
            }
            while self.pending.iter().zip(HEADER).any(|(byte, wanted)| *byte != wanted) {
                self.pending.remove(0);
            }
        }
    }

    fn poll(&mut self, now: f64, _: &[Option<f64>], out: &mut Vec<u8>, report: &mut Report) {
        match &self.state {
            State::Streaming(Stream { sequence: Some(_), .. }) => {
                if fell_silent(now, self.heard, report) {
                    self.start_again();
                }
            }
            State::Unfit(_) => {
                if self.question.tries == 0 && self.question.is_due(now) {
                    out.extend(RESUME);
                }
            }
            _ if !self.question.is_due(now) => {}
            &State::Asking(step @ FIRST_OPTIONAL..) if self.question.tries > 2 => self.advance(step),
            // It may have restarted half way through.
            State::Asking(1..) | State::Streaming(_) if self.question.tries > 5 => self.start_again(),
            State::Asking(step) => out.extend(format!("{}\r\n", QUESTIONS[*step].0).bytes()),
            State::Streaming(_) => out.extend(RESUME),
        }
    }

    fn status(&self) -> Status {
        let [_, format, units, rate, _, serial] = &self.answers;
        match &self.state {
            State::Streaming(Stream { sequence: Some(_), .. }) => {
                let serial = if serial.is_empty() { "unknown" } else { serial };
                Status::Ready(format!("KVH 17xx, serial {serial}, {format} in {units} at {rate} Hz"))
            }
            State::Unfit(why) => Status::Unfit(why.clone()),
            _ => Status::Starting,
        }
    }

    /// So that it is not left with its stream stopped.
    fn farewell(&self) -> Vec<u8> {
        RESUME.to_vec()
    }
}
