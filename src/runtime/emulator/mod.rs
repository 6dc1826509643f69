//! Serves the simulated table in real time: by the native protocol, by its devices' own, or both.

mod air;
mod devices;

use std::path::Path;
use std::thread;
use std::time::{Duration, Instant};

use self::air::Air;
use self::devices::DevicePort;
use super::Table;
use super::notices::Notices;
use super::place::{Manners, Place};
use super::port::{Port, PortEvent};
use crate::config::{BenchFile, FaultKind};
use crate::cycle::ALL_OFF;
use crate::devices::driver::Line;
use crate::devices::native::TableEnd;
use crate::devices::radio::EmulatedRadio;
use crate::devices::wiring::Wire;
use crate::record::{Narrator, Record};
use crate::sim::{Injector, RemoteTable};

/// In seconds. Devices with their own protocols are served more often.
const LONGEST_WAIT: f64 = 0.05;
const DEVICE_INTERVAL: f64 = 0.001;

pub struct Emulator {
    /// The host's port, and the radio on it.
    link: Option<(Port, EmulatedRadio)>,
    devices: Vec<DevicePort>,
    air: Option<Air>,
    remote: RemoteTable,
    start: Instant,
    injector: Injector,
    narrator: Narrator,
    /// When a host first spoke, which is when the faults' clock starts.
    first_contact: Option<f64>,
}

impl Emulator {
    /// With `radios`, also joins two pseudo-terminals in that folder, for a relay and its host.
    pub fn open(
        file: &BenchFile,
        link: Option<&Path>,
        wires: &[Wire],
        radios: Option<&Path>,
    ) -> Result<Self, String> {
        let keys = &file.bench.settings.link;
        let open_link = |path| {
            let place = Place::for_emulator(path, Line { baud: keys.baud as u32, stop_bits: 1 })?;
            Port::open(place, Manners::default()).map(|port| (port, EmulatedRadio::new(keys, true)))
        };
        let firsts = wires
            .iter()
            .enumerate()
            .filter(|(index, wire)| wires[..*index].iter().all(|it| it.port != wire.port));
        let devices = firsts.map(|(_, first)| {
            DevicePort::open(file, wires.iter().filter(|wire| wire.port == first.port).collect())
        });
        Ok(Self {
            link: link.map(open_link).transpose()?,
            devices: devices.collect::<Result<_, _>>()?,
            air: radios.map(|folder| Air::open(folder, file)).transpose()?,
            remote: RemoteTable::new(file, file.bench.linked_devices(), 0.0),
            start: Instant::now(),
            injector: Injector::new(
                file.sim.faults.iter().copied().filter(|(_, fault)| !fault.kind.is_on_host()),
            ),
            narrator: Narrator::new(&file.bench),
            first_contact: None,
        })
    }

    fn serve_devices(&mut self, now: f64) {
        self.remote.sample();
        let mut commands = ALL_OFF;
        for port in &mut self.devices {
            if port.serve(now, &self.remote.readings, &mut commands) && self.first_contact.is_none() {
                self.first_contact = Some(now);
                self.remote.release();
            }
        }
        self.remote.command_directly(commands);
    }

    fn inject_faults(&mut self, now: f64, notices: &mut Notices) {
        self.first_contact = self.first_contact.or((self.remote.end.session() != 0).then_some(now));
        let Some(start) = self.first_contact else { return };
        let tell = |fault: &_, verb: &str| notices.tell(&self.narrator.fault_news(fault, verb));
        let Some(faults) = self.injector.update(now - start, None, tell) else { return };
        self.remote.suffer(now, faults);
        self.link.iter().for_each(|(port, _)| port.set_unplugged(faults.has(FaultKind::Unplug)));
        self.air.iter_mut().for_each(|air| air.suffer(faults));
        self.devices.iter_mut().for_each(|port| port.suffer(faults));
    }
}

impl Table for Emulator {
    fn start(&self) -> Instant {
        self.start
    }

    fn advance(&mut self, now: f64, notices: &mut Notices) {
        self.remote.advance_to(now);
        while let Some((_, bytes)) = self.remote.receive(now) {
            self.link.iter_mut().for_each(|(port, radio)| port.send(radio.receive(&bytes)));
        }
        if !self.devices.is_empty() {
            self.serve_devices(now);
        }
        self.air.iter_mut().for_each(|air| air.carry(now));
        self.inject_faults(now, notices);
    }

    fn wait(&mut self, until: f64, notices: &mut Notices) {
        let now = self.start.elapsed().as_secs_f64();
        let longest = if self.devices.is_empty() { LONGEST_WAIT } else { DEVICE_INTERVAL };
        let wait = Duration::from_secs_f64((self.remote.next_event().min(until) - now).clamp(0.0, longest));
        let Some((port, radio)) = &mut self.link else { return thread::sleep(wait) };
        match port.incoming.recv_timeout(wait) {
            Ok(PortEvent::Bytes(arrival, bytes)) => {
                let mut answer = Vec::new();
                let time = (arrival - self.start).as_secs_f64().max(now.min(until));
                radio
                    .transmit(&bytes, &mut answer)
                    .into_iter()
                    .for_each(|packet| self.remote.send(time, packet));
                port.send(answer);
            }
            Ok(PortEvent::Notice(text)) => notices.tell(&text),
            Err(_) => {}
        }
    }

    fn end(&self) -> &TableEnd {
        &self.remote.end
    }

    fn has_met_a_host(&self) -> bool {
        self.first_contact.is_some()
    }

    fn describe(&self, record: &mut Record) {
        (record.inputs.readings, record.outputs.commands) = (self.remote.readings, self.remote.commands());
        record.truth = Some(self.remote.truth());
    }
}
