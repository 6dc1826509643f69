//! Two emulated radios and the air between them, for a relay and its host.

use std::path::Path;

use crate::config::BenchFile;
use crate::devices::radio::EmulatedRadio;
use crate::runtime::place::{Manners, Place};
use crate::runtime::port::{Port, PortEvent};
use crate::sim::{Faults, Link, Toward};

pub struct Air {
    /// Each with the way that it sends, and the way that it hears.
    ends: [(Port, EmulatedRadio, Toward, Toward); 2],
    link: Link,
}

impl Air {
    pub fn open(folder: &Path, file: &BenchFile) -> Result<Self, String> {
        let settings = &file.bench.settings;
        let port = |name: &str| Port::open(Place::terminal(&folder.join(name))?, Manners::default());
        Ok(Self {
            ends: [
                (port("host.radio")?, EmulatedRadio::new(&settings.link, true), Toward::Table, Toward::Host),
                (
                    port("table.radio")?,
                    EmulatedRadio::new(&settings.link, false),
                    Toward::Host,
                    Toward::Table,
                ),
            ],
            link: Link::new(&settings.link, file.sim.keys.link.unwrap_or_default(), settings.seed),
        })
    }

    pub fn suffer(&mut self, faults: &Faults) {
        self.link.suffer(faults);
    }

    pub fn carry(&mut self, now: f64) {
        for (port, radio, sends, hears) in &mut self.ends {
            let mut out = Vec::new();
            for event in port.incoming.try_iter() {
                if let PortEvent::Bytes(_, bytes) = event {
                    radio
                        .transmit(&bytes, &mut out)
                        .into_iter()
                        .for_each(|packet| self.link.send(*sends, now, packet));
                }
            }
            while let Some((_, packet)) = self.link.receive(*hears, now) {
                out.extend(radio.receive(&packet));
            }
            port.send(out);
        }
    }
}
