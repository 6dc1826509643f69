//! A serial line or radio: wire time, delay, jitter, lost runs of bytes and flipped bits.

use std::collections::VecDeque;

use super::Faults;
use super::noise::Noise;
use crate::config::{self, FaultKind, SimLink};
use crate::devices::native::byte_time;

/// Bytes that wait for the line before more are dropped, as in a SiK radio.
const BUFFER_BYTES: f64 = 1850.0;

#[derive(Clone, Copy)]
pub enum Toward {
    Table,
    Host,
}

struct Direction {
    /// Packets with their times of arrival, in order: a byte stream never overtakes itself.
    in_flight: VecDeque<(f64, Vec<u8>)>,
    jitter: Noise,
    damage: Noise,
}

pub struct Link {
    model: SimLink,
    byte_time: f64,
    is_half_duplex: bool,
    busy_until: [f64; 2],
    directions: [Direction; 2],
    /// By direction: nothing gets through.
    is_cut: [bool; 2],
}

impl Link {
    pub fn new(line: &config::Link, model: SimLink, seed: u64) -> Self {
        let direction = |name: &str| Direction {
            in_flight: VecDeque::new(),
            jitter: Noise::new(seed, &format!("link.{name}.jitter")),
            damage: Noise::new(seed, &format!("link.{name}.damage")),
        };
        Self {
            model,
            byte_time: byte_time(line),
            is_half_duplex: line.half_duplex,
            busy_until: [f64::NEG_INFINITY; 2],
            directions: ["to_table", "to_host"].map(direction),
            is_cut: [false; 2],
        }
    }

    pub fn suffer(&mut self, faults: &Faults) {
        let is_down = faults.has(FaultKind::LinkDown) || faults.has(FaultKind::Unplug);
        self.is_cut[Toward::Host as usize] = is_down;
        self.is_cut[Toward::Table as usize] = is_down || faults.has(FaultKind::CommandsLost);
    }

    pub fn send(&mut self, toward: Toward, now: f64, mut bytes: Vec<u8>) {
        let busy_until = &mut self.busy_until[if self.is_half_duplex { 0 } else { toward as usize }];
        if bytes.is_empty()
            || self.is_cut[toward as usize]
            || *busy_until - now > BUFFER_BYTES * self.byte_time
        {
            return;
        }
        *busy_until = busy_until.max(now) + bytes.len() as f64 * self.byte_time;

        let Direction { in_flight, jitter, damage } = &mut self.directions[toward as usize];
        let delay = (self.model.delay + self.model.jitter * (2.0 * jitter.uniform() - 1.0)) / 2.0;
        let arrival =
            (now + delay).max(*busy_until).max(in_flight.back().map_or(now, |(arrival, _)| *arrival));
        if damage.uniform() < self.model.corruption {
            for _ in 0..=damage.index(4) {
                let index = damage.index(bytes.len());
                bytes[index] ^= 1 << damage.index(8);
            }
        }
        if damage.uniform() < self.model.loss {
            // Half the time the whole packet goes; else its head or its tail.
            let middle = bytes.len() / 4 + damage.index(bytes.len() / 2);
            let run =
                [0..bytes.len(), 0..bytes.len(), 0..middle, middle..bytes.len()][damage.index(4)].clone();
            bytes.drain(run);
        }
        in_flight.push_back((arrival, bytes));
    }

    pub fn next_arrival(&self, toward: Toward) -> Option<f64> {
        self.directions[toward as usize].in_flight.front().map(|(arrival, _)| *arrival)
    }

    /// The next packet that has arrived by `now`, with its time of arrival.
    pub fn receive(&mut self, toward: Toward, now: f64) -> Option<(f64, Vec<u8>)> {
        self.directions[toward as usize].in_flight.pop_front_if(|(arrival, _)| *arrival <= now)
    }
}
