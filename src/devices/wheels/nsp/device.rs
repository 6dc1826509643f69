//! An emulated NSP wheel. It starts in its bootloader, and holds its last command for ever.

use super::codec::{self, ACK, Decoder, INIT, PING, POLL, Packet, READ_FILE, WRITE_FILE};
use super::{IDLE, MODE_FILE, Numbers};
use crate::config::Nsp;
use crate::cycle::Reading;
use crate::devices::driver::{Emulated, Setup};
use crate::devices::wheels::Rotor;

pub struct Device {
    numbers: &'static Numbers,
    address: u8,
    rotor: Rotor,
    decoder: Decoder,
    is_launched: bool,
    mode: u8,
    setpoint: f64,
}

impl Device {
    pub fn new(keys: &Nsp, setup: &Setup) -> Self {
        Self {
            numbers: keys.numbers(),
            address: keys.wheel_address(),
            rotor: Rotor::only(setup),
            decoder: Decoder::default(),
            is_launched: false,
            mode: IDLE,
            setpoint: 0.0,
        }
    }

    /// The answer's data, or `None` to refuse.
    fn obey(&mut self, packet: &Packet, speed: f64) -> Option<Vec<u8>> {
        match (packet.command(), &packet.data[..]) {
            (PING, _) => Some(b"Emulated NSP wheel".to_vec()),
            (INIT, start) if start == self.numbers.program_start.to_le_bytes() => {
                self.is_launched = true;
                Some(start.to_vec())
            }
            _ if !self.is_launched => None,
            (READ_FILE, [MODE_FILE]) => Some(codec::with_value(&[MODE_FILE, self.mode], self.setpoint)),
            (READ_FILE, &[file]) if file == self.numbers.speed_file => {
                Some(codec::with_value(&[file], speed))
            }
            (READ_FILE, &[file]) if file == self.numbers.inertia_file => {
                Some(codec::with_value(&[file], self.rotor.wheel.inertia))
            }
            // The plant takes the wheel's `input` only, so other modes are refused.
            (WRITE_FILE, [MODE_FILE, mode, value @ ..])
                if *mode == IDLE || Some(*mode) == self.numbers.mode(self.rotor.input()) =>
            {
                self.setpoint = codec::value(value).filter(|value| value.is_finite())?;
                self.mode = *mode;
                Some(packet.data.clone())
            }
            _ => None,
        }
    }
}

impl Emulated for Device {
    fn serve(&mut self, _: f64, bytes: &[u8], readings: &[Option<Reading>], out: &mut Vec<u8>) {
        let speed = readings[0].map_or(0.0, |reading| reading.values[0]);
        for packet in self.decoder.feed(bytes).into_iter().flatten() {
            if packet.to != self.address {
                continue;
            }
            let data = self.obey(&packet, speed);
            if packet.control & POLL != 0 {
                let control = POLL | packet.command() | if data.is_some() { ACK } else { 0 };
                let data = data.unwrap_or_default();
                out.extend(Packet { to: packet.from, from: self.address, control, data }.encode());
            }
        }
    }

    fn command(&self, _: usize) -> Option<f64> {
        (self.mode != IDLE).then_some(self.setpoint)
    }
}
