//! The table's own computer: drives its devices, and speaks the native protocol to the host.

use std::path::Path;
use std::time::{Duration, Instant};

use super::notices::Notices;
use super::place::{Manners, Place};
use super::port::{Port, PortEvent};
use super::{HardwareRig, Rig, Table};
use crate::config::{Bench, Wheel};
use crate::cycle::{ALL_OFF, Commands, Inputs, NO_READINGS, Readings};
use crate::devices::driver::Line;
use crate::devices::native::TableEnd;
use crate::devices::radio::Radio;
use crate::record::{Record, Tap};

pub struct Relay {
    /// At the end, one for each drive that may not be off.
    pub warnings: Vec<String>,
    rig: HardwareRig,
    port: Port,
    radio: Radio,
    end: TableEnd,
    wheels: Vec<(String, Wheel)>,
    timeout: f64,
    latest: Readings,
    commands: Commands,
    /// By wheel: its drive is withheld until the host turns it off.
    is_barred: Vec<bool>,
}

impl Relay {
    pub fn open(path: &Path, bench: &Bench, rig: HardwareRig, tap: Tap) -> Result<Self, String> {
        let link = &bench.settings.link;
        let place =
            Place::Serial { path: path.to_owned(), line: Line { baud: link.baud as u32, stop_bits: 1 } };
        Ok(Self {
            warnings: Vec::new(),
            rig,
            port: Port::open(place, Manners { tap: Some(tap), ..Manners::default() })?,
            radio: Radio::new(link, false),
            end: TableEnd::new(bench, bench.linked_devices(), 0.0),
            wheels: bench
                .hardware
                .wheels
                .named()
                .map(|(name, wheel)| (name.to_owned(), wheel.clone()))
                .collect(),
            timeout: link.timeout,
            latest: NO_READINGS,
            commands: ALL_OFF,
            is_barred: vec![false; bench.hardware.wheels.len()],
        })
    }

    /// Whatever the host says, no wheel is driven past its top speed, or blind.
    fn limited(&mut self, now: f64, notices: &mut Notices) -> Commands {
        let mut commands = *self.end.commands();
        for (index, ((name, wheel), is_barred)) in self.wheels.iter().zip(&mut self.is_barred).enumerate() {
            let is_sound = self.latest[index].is_some_and(|reading| {
                now - reading.time < self.timeout && reading.values[0].abs() <= wheel.max_speed
            });
            let was_barred =
                std::mem::replace(is_barred, commands[index].is_some() && (*is_barred || !is_sound));
            if *is_barred && !was_barred {
                notices.tell(&format!("wheel {name} is past its top speed or silent: drive cut"));
            }
            commands[index].take_if(|_| *is_barred);
        }
        commands
    }
}

impl Table for Relay {
    fn start(&self) -> Instant {
        self.rig.start()
    }

    fn advance(&mut self, now: f64, notices: &mut Notices) {
        self.end.expire_if_due(now);
        if self.end.telemetry_due() <= now {
            let mut inputs = Inputs { time: now, ..Inputs::default() };
            self.rig.sense(&mut inputs);
            let frame = self.end.telemetry(now, &inputs.readings);
            self.port.send(self.radio.wrap(&frame));
            self.latest = std::array::from_fn(|index| inputs.readings[index].or(self.latest[index]));
        }
        self.commands = self.limited(now, notices);
        self.rig.actuate(now, &self.commands);
        self.rig.notice().iter().for_each(|text| notices.tell(text));
    }

    fn wait(&mut self, until: f64, notices: &mut Notices) {
        let now = self.start().elapsed().as_secs_f64();
        let next = self.end.expiry().into_iter().fold(until.min(self.end.telemetry_due()), f64::min);
        match self.port.incoming.recv_timeout(Duration::from_secs_f64((next - now).clamp(0.0, 0.05))) {
            Ok(PortEvent::Bytes(_, bytes)) => {
                // By the present time, not that of arrival: after a stall, what has queued up is stale.
                let now = self.start().elapsed().as_secs_f64();
                if let Some(hello) = self.end.receive(now, &self.radio.unwrap(&bytes)) {
                    self.port.send(self.radio.wrap(&hello));
                }
                self.radio.notice().iter().for_each(|text| notices.tell(text));
            }
            Ok(PortEvent::Notice(text)) => notices.tell(&text),
            Err(_) => {}
        }
    }

    fn finish(&mut self) {
        self.warnings = self.rig.make_safe();
    }

    fn end(&self) -> &TableEnd {
        &self.end
    }

    fn describe(&self, record: &mut Record) {
        (record.inputs.readings, record.outputs.commands) = (self.latest, self.commands);
    }
}
