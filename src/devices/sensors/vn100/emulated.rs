//! The VN-100's own side.

use nalgebra::Vector3;

use super::{COMPENSATED, FACTORY, GAUSS, RAW, Stream, decode, encode, sentence};
use crate::config::DeviceKind::{Accelerometer, Gyro, Magnetometer};
use crate::config::Vn100;
use crate::cycle::Reading;
use crate::devices::driver::{Emulated, Line, Setup};
use crate::devices::sensors::slots::{Slots, transfer_time};
use crate::devices::sensors::talk::Lines;
use crate::devices::sensors::turn::Sampler;

pub struct Device {
    slots: Slots,
    line: Line,
    lines: Lines,
    sampler: Sampler,
    stream: Option<Stream>,
    rate: u32,
    is_paused: bool,
    /// Field in gauss, specific force and rate.
    sensed: [Vector3<f64>; 3],
}

impl Device {
    pub fn new(keys: &Vn100, setup: &Setup) -> Self {
        Self {
            slots: Slots::new(setup, &keys.axes),
            line: setup.line,
            lines: Lines::default(),
            sampler: Sampler::default(),
            stream: Some(FACTORY),
            rate: 40,
            is_paused: false,
            sensed: Default::default(),
        }
    }

    /// It has no attitude filter: yaw, pitch and roll read zero.
    fn fields(&self, stream: Stream) -> String {
        let three = |vector: &Vector3<f64>, decimals: usize| {
            let width = decimals + 4;
            vector.iter().map(|value| format!(",{value:+0width$.decimals$}")).collect::<String>()
        };
        let [field, force, rate] = &self.sensed;
        let sensed = three(field, 4) + &three(force, 3) + &three(rate, 6);
        match stream.name {
            "IMU" => sensed + ",+25.0,+00101.325",
            "YMR" => ",+000.000".repeat(3) + &sensed,
            _ => sensed,
        }
    }

    /// The answer, or an error's code.
    fn answer(&mut self, text: &str) -> Result<String, u8> {
        let fields: Vec<_> = text.split(',').collect();
        let numbers: Vec<u32> =
            fields[1..].iter().map(|field| field.parse().or(Err(0x07))).collect::<Result<_, u8>>()?;
        let find = |is_it: &dyn Fn(&Stream) -> bool| [RAW, COMPENSATED, FACTORY].into_iter().find(is_it);
        let (stream, rate) = match (fields[0], &numbers[..]) {
            ("RRG", &[register]) => {
                let value = match register {
                    1 => ",VN-100T".into(),
                    3 => ",EMULATED".into(),
                    4 => ",2.1.0.0".into(),
                    5 => format!(",{}", self.line.baud),
                    6 => format!(",{}", self.stream.map_or(0, |stream| stream.code)),
                    7 => format!(",{}", self.rate),
                    _ => self.fields(find(&|stream| stream.register == register).ok_or(0x08)?),
                };
                return Ok(format!("{text}{value}"));
            }
            ("ASY", &[is_on @ (0 | 1)]) => {
                self.is_paused = is_on == 0;
                return Ok(text.into());
            }
            ("WRG", &[6, 0]) => (None, self.rate),
            ("WRG", &[6, code]) => (Some(find(&|stream| stream.code == code).ok_or(0x07)?), self.rate),
            ("WRG", &[7, rate @ 1..=200]) => (self.stream, rate),
            ("WRG", [7, _]) => return Err(0x07),
            ("WRG", [_, _]) => return Err(0x08),
            ("RRG", []) | ("WRG", [] | [_]) => return Err(0x05),
            ("RRG" | "WRG", _) => return Err(0x06),
            _ => return Err(0x04),
        };
        if stream.is_some_and(|stream| f64::from(rate) * transfer_time(self.line, stream.bytes) > 1.0) {
            return Err(0x0c);
        }
        (self.stream, self.rate) = (stream, rate);
        Ok(text.into())
    }
}

impl Emulated for Device {
    fn serve(&mut self, now: f64, bytes: &[u8], readings: &[Option<Reading>], out: &mut Vec<u8>) {
        let [field, force, angle] =
            [Magnetometer, Accelerometer, Gyro].map(|kind| self.slots.truth(kind, now, readings));
        let rate = f64::from(self.rate);
        for step in self.sampler.steps(angle, 1.0 / rate) {
            let Some((field, force)) = field.zip(force) else { break };
            self.sensed = [field.vector() / GAUSS, force.vector(), step * rate];
            if let Some(stream) = self.stream.filter(|_| !self.is_paused) {
                out.extend(encode(&format!("{}{}", stream.name, self.fields(stream)), false));
            }
        }
        for byte in bytes {
            let Some(line) = self.lines.push(*byte) else { continue };
            let Some(sentence) = sentence(&line) else { continue };
            let unchecked = sentence[2..].strip_suffix(b"*XX").and_then(|text| str::from_utf8(text).ok());
            let answer = unchecked.or(decode(&line)).ok_or(0x03).and_then(|text| self.answer(text));
            out.extend(encode(&answer.unwrap_or_else(|code| format!("ERR,{code:02X}")), false));
        }
    }
}
