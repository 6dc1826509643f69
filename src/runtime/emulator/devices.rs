//! Emulated devices on one pseudo-terminal, with the wire time that it lacks.

use crate::config::{self, BenchFile, FaultKind, SimLink};
use crate::cycle::{Commands, Readings};
use crate::devices::driver::Emulated;
use crate::devices::wiring::{Slot, Wire};
use crate::runtime::place::{Manners, Place};
use crate::runtime::port::{Port, PortEvent};
use crate::sim::{Faults, Link, Toward};

struct Device {
    emulated: Box<dyn Emulated>,
    slots: Vec<Slot>,
    /// An injected fault: its cable is cut.
    is_silent: bool,
}

pub struct DevicePort {
    port: Port,
    cable: Link,
    devices: Vec<Device>,
}

impl DevicePort {
    /// `wires` are those of one port, and at least one.
    pub fn open(file: &BenchFile, wires: Vec<&Wire>) -> Result<Self, String> {
        let line = config::Link {
            baud: wires[0].setup.line.baud.into(),
            half_duplex: false,
            ..file.bench.settings.link.clone()
        };
        let device = |wire: &&Wire| Device {
            emulated: wire.protocol().1.emulated(&wire.setup),
            slots: wire.slots.clone(),
            is_silent: false,
        };
        Ok(Self {
            port: Port::open(Place::terminal(&wires[0].port)?, Manners::default())?,
            cable: Link::new(&line, SimLink::default(), 0),
            devices: wires.iter().map(device).collect(),
        })
    }

    pub fn suffer(&mut self, faults: &Faults) {
        for device in &mut self.devices {
            device.is_silent = device.slots.iter().any(|slot| faults.strikes(FaultKind::Silent, slot.device));
        }
    }

    /// Adds what its actuators apply to `commands`, and says whether the host spoke.
    pub fn serve(&mut self, now: f64, readings: &Readings, commands: &mut Commands) -> bool {
        for event in self.port.incoming.try_iter() {
            if let PortEvent::Bytes(_, bytes) = event {
                self.cable.send(Toward::Table, now, bytes);
            }
        }
        let heard: Vec<u8> = std::iter::from_fn(|| self.cable.receive(Toward::Table, now))
            .flat_map(|(_, bytes)| bytes)
            .collect();
        for Device { emulated, slots, is_silent } in &mut self.devices {
            let own: Vec<_> =
                slots.iter().map(|slot| readings[slot.device].map(|it| slot.to_device(it))).collect();
            let mut out = Vec::new();
            emulated.serve(now, if *is_silent { &[] } else { &heard }, &own, &mut out);
            if !*is_silent {
                self.cable.send(Toward::Host, now, out);
            }
            for (index, slot) in slots.iter().enumerate() {
                if let Some(command) = emulated.command(index) {
                    commands[slot.device] = Some(slot.command_to_bench(command));
                }
            }
        }
        self.port.send(
            std::iter::from_fn(|| self.cable.receive(Toward::Host, now))
                .flat_map(|(_, bytes)| bytes)
                .collect(),
        );
        !heard.is_empty()
    }
}
