//! The KVH 17xx's own side.

use nalgebra::Vector3;

use super::{FRAME_BYTES, Frame, RATES, SEQUENCES};
use crate::config::DeviceKind::{Accelerometer, Gyro};
use crate::config::Kvh17xx;
use crate::cycle::Reading;
use crate::devices::driver::{Emulated, Setup};
use crate::devices::sensors::slots::{Slots, stream_rate};
use crate::devices::sensors::talk::{Lines, decimal};
use crate::devices::sensors::turn::Sampler;
use crate::physics::earth::GRAVITY;

pub struct Device {
    slots: Slots,
    lines: Lines,
    sampler: Sampler,
    rate: f64,
    is_configuring: bool,
    is_delta: bool,
    is_radians: bool,
    is_free_running: bool,
    sequence: u8,
}

impl Device {
    pub fn new(keys: &Kvh17xx, setup: &Setup) -> Self {
        Self {
            slots: Slots::new(setup, &keys.axes),
            lines: Lines::default(),
            sampler: Sampler::default(),
            rate: stream_rate(setup, &RATES, FRAME_BYTES).unwrap_or(RATES[0]),
            is_configuring: false,
            is_delta: true,
            is_radians: true,
            is_free_running: true,
            sequence: 0,
        }
    }

    fn answer(&mut self, line: &str) -> Option<String> {
        if let Some(setting) = line.strip_prefix('=') {
            match setting.split_once(',')? {
                ("CONFIG", value @ ("0" | "1")) => self.is_configuring = value == "1",
                _ if !self.is_configuring => return None,
                ("ROTFMT", value @ ("DELTA" | "RATE")) => self.is_delta = value == "DELTA",
                ("ROTUNITS", value @ ("RAD" | "DEG")) => self.is_radians = value == "RAD",
                ("MSYNC", value @ ("IMU" | "EXT")) => self.is_free_running = value == "IMU",
                ("DR", value) => self.rate = decimal(value).filter(|rate| (1.0..=1000.0).contains(rate))?,
                _ => return None,
            }
            return Some(setting.into());
        }
        let name = line.strip_prefix('?').filter(|_| self.is_configuring)?;
        let value = match name {
            "ROTFMT" => ["RATE", "DELTA"][usize::from(self.is_delta)],
            "ROTUNITS" => ["DEG", "RAD"][usize::from(self.is_radians)],
            "MSYNC" => ["EXT", "IMU"][usize::from(self.is_free_running)],
            "DR" => &self.rate.to_string(),
            "IS" => "EMULATED",
            _ => return None,
        };
        Some(format!("{name},{value}"))
    }
}

impl Emulated for Device {
    fn serve(&mut self, now: f64, bytes: &[u8], readings: &[Option<Reading>], out: &mut Vec<u8>) {
        let force = self.slots.truth(Accelerometer, now, readings);
        for step in self.sampler.steps(self.slots.truth(Gyro, now, readings), 1.0 / self.rate) {
            if self.is_configuring || !self.is_free_running {
                continue;
            }
            let unit = if self.is_radians { 1.0 } else { 1f64.to_degrees() };
            self.sequence = (self.sequence + 1) % SEQUENCES;
            let frame = Frame {
                rotation: step * unit * if self.is_delta { 1.0 } else { self.rate },
                acceleration: force.map_or_else(Vector3::zeros, |force| force.vector() / GRAVITY),
                status: if force.is_some() { 0x77 } else { 0x07 },
                sequence: self.sequence,
                temperature: 25,
            };
            out.extend(frame.encode());
        }
        for byte in bytes {
            let line = self.lines.push(*byte).map(|line| String::from_utf8_lossy(&line).to_uppercase());
            if let Some(answer) = line.and_then(|line| self.answer(&line)) {
                out.extend(format!("{answer}\r\n").bytes());
            }
        }
    }
}
