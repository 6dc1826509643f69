//! The HMR2300's own side.

use nalgebra::Vector3;

use super::{ESCAPE, INVALID_READINGS, TESLA_PER_COUNT};
use crate::config::Hmr2300;
use crate::cycle::Reading;
use crate::devices::driver::Emulated;
use crate::devices::sensors::talk::Lines;

#[derive(Default)]
pub struct Device {
    id: u64,
    lines: Lines,
    rate: f64,
    is_binary: bool,
    is_write_enabled: bool,
    /// In counts, as the next two.
    field: Vector3<f64>,
    offset: Vector3<f64>,
    average: Option<Vector3<f64>>,
    invalid_readings: u32,
    /// When the stream's next reading is due.
    stream: Option<f64>,
}

impl Device {
    pub fn new(keys: &Hmr2300) -> Self {
        Self { id: keys.id, rate: 20.0, ..Self::default() }
    }

    fn reading(&mut self) -> Vec<u8> {
        let mut counts = self.field - self.offset;
        if let Some(average) = &mut self.average {
            *average = (*average + counts) / 2.0;
            counts = *average;
        }
        if self.invalid_readings > 0 {
            self.invalid_readings -= 1;
            counts = -counts;
        }
        let axis = |count: &f64| {
            let count = count.round() as i16;
            let (sign, size) = (if count < 0 { '-' } else { ' ' }, count.unsigned_abs());
            match self.is_binary {
                true => count.to_be_bytes().to_vec(),
                false => format!("{sign}{:02},{:03}  ", size / 1000, size % 1000).into_bytes(),
            }
        };
        counts.iter().flat_map(axis).chain([b'\r']).collect()
    }

    fn obey(&mut self, now: f64, letters: &str, out: &mut Vec<u8>) {
        let was_enabled = std::mem::replace(&mut self.is_write_enabled, letters == "WE");
        let rate = letters.strip_prefix("R=").and_then(|rate| rate.parse::<u8>().ok());
        let rate = rate.filter(|rate| [10, 20, 25, 30, 40, 50, 60, 100, 123, 154].contains(rate));
        let is_setting = rate.is_some() || ["A", "B", "TN", "TF", "ZN", "ZF", "VN", "VF"].contains(&letters);
        let answer = match letters {
            _ if is_setting && !was_enabled => "WE OFF",
            "P" => return out.extend(self.reading()),
            "C" => return self.stream = Some(now),
            "WE" => "OK",
            "#" => "SER# EMULATED        ",
            "ID" | "ID=" => &format!("ID= {:02}", self.id),
            "A" | "B" => {
                self.is_binary = letters == "B";
                if self.is_binary { "BINARY ON" } else { "ASCII ON" }
            }
            "ZN" | "ZF" => {
                self.offset = self.field * f64::from(letters == "ZN");
                if letters == "ZN" { "ZERO ON" } else { "ZERO OFF" }
            }
            "VN" | "VF" => {
                self.average = (letters == "VN").then_some(self.field - self.offset);
                if letters == "VN" { "AVG ON" } else { "AVG OFF" }
            }
            "TF" => "S/R OFF",
            "TN" | "]S" | "]R" => {
                self.invalid_readings = INVALID_READINGS;
                match letters {
                    "TN" => "S/R ON",
                    "]S" => "SET",
                    _ => "RST",
                }
            }
            _ => rate.map_or("Re-enter", |rate| {
                self.rate = rate.into();
                "OK"
            }),
        };
        out.extend(answer.bytes().chain([b'\r']));
    }
}

impl Emulated for Device {
    fn serve(&mut self, now: f64, bytes: &[u8], readings: &[Option<Reading>], out: &mut Vec<u8>) {
        // Until there is a field to read it is as if unpowered.
        let Some(Some(reading)) = readings.first() else { return };
        self.field = reading.vector() / TESLA_PER_COUNT;
        for byte in bytes {
            if *byte == ESCAPE {
                self.stream = None;
            } else if let Some(line) = self.lines.push(*byte)
                && let line = String::from_utf8_lossy(&line).to_uppercase()
                && let Some((id, letters)) =
                    line.rsplit_once('*').and_then(|(_, rest)| rest.split_at_checked(2))
                && id.parse().is_ok_and(|id: u64| id == self.id || id == 99)
            {
                self.obey(now, letters, out);
            }
        }
        if let Some(due) = self.stream.filter(|due| now >= *due) {
            self.stream = Some((due + 1.0 / self.rate).max(now));
            out.extend(self.reading());
        }
    }
}
