//! A driver joined to its emulated device in virtual time.

use proptest::prelude::*;

use super::driver::{Driver, Emulated, Report};
use super::wiring::{Wire, wires};
use crate::config::preset;
use crate::cycle::Reading;

pub fn hex(text: &str) -> Vec<u8> {
    text.split_whitespace().map(|byte| u8::from_str_radix(byte, 16).unwrap()).collect()
}

/// The driver `d` of a preset, from the inside of its inline table: `devices=['wheel z'], vesc={}`.
pub fn wire(bench: &str, driver: &str, overrides: &[&str]) -> Result<Wire, String> {
    let keys = format!("drivers.d={{port='p', {driver}}}");
    let file = preset(bench, &[overrides, &[&keys]].concat());
    wires(&file, None).map(|mut wires| wires.remove(0)).map_err(|error| error.to_string())
}

pub struct Loopback {
    pub driver: Box<dyn Driver>,
    pub device: Box<dyn Emulated>,
    pub now: f64,
    /// By slot: what the host asks for.
    pub commands: Vec<Option<f64>>,
    pub report: Report,
    /// All that the host has written.
    pub sent: Vec<u8>,
    pub is_connected: bool,
}

impl Loopback {
    pub fn new(wire: &Wire) -> Self {
        let (_, protocol) = wire.protocol();
        Self {
            driver: protocol.driver(&wire.setup),
            device: protocol.emulated(&wire.setup),
            now: 0.0,
            commands: vec![None; wire.slots.len()],
            report: Report::default(),
            sent: Vec::new(),
            is_connected: true,
        }
    }

    /// Runs in steps of 1 ms, handing over bytes singly. `truth` gives a slot's true values at a time.
    pub fn run(&mut self, seconds: f64, truth: impl Fn(usize, f64) -> Vec<f64>) {
        for _ in 0..(seconds * 1e3).round() as u64 {
            self.now += 1e-3;
            let readings: Vec<_> = (0..self.commands.len())
                .map(|slot| Some(Reading::new(self.now, &truth(slot, self.now))))
                .collect();
            let (mut to_device, mut to_host) = (Vec::new(), Vec::new());
            self.driver.poll(self.now, &self.commands, &mut to_device, &mut self.report);
            self.sent.extend(&to_device);
            self.device.serve(self.now, &[], &readings, &mut to_host);
            if self.is_connected {
                to_device
                    .chunks(1)
                    .for_each(|byte| self.device.serve(self.now, byte, &readings, &mut to_host));
                to_host.chunks(1).for_each(|byte| self.driver.receive(self.now, byte, &mut self.report));
            }
        }
    }

    pub fn last(&self, slot: usize) -> Option<Reading> {
        self.report.readings.iter().rfind(|(known, _)| *known == slot).map(|(_, reading)| *reading)
    }
}

/// Arbitrary bytes, rich in those that frame the protocols.
pub fn garbage() -> impl Strategy<Value = Vec<u8>> {
    let framing = proptest::sample::select(
        b"\r\n$*,. -0123456789\x00\x02\x03\x7d\x7e\xc0\xdb\xfe\x81\xff\x55".to_vec(),
    );
    proptest::collection::vec(prop_oneof![any::<u8>(), framing], 0..2000)
}
