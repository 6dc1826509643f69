//! The simulated table as a host sees it: bytes in and out, across the link.
//!
//! The simulator runs this in virtual time, and the emulator in real time.

use super::link::{Link, Toward};
use super::table::SimulatedTable;
use super::{Faults, Truth};
use crate::config::{BenchFile, FaultKind};
use crate::cycle::{ALL_OFF, Commands, NO_READINGS, Readings};
use crate::devices::native::TableEnd;

pub struct RemoteTable {
    table: SimulatedTable,
    pub end: TableEnd,
    link: Link,
    /// The latest sample of every device.
    pub readings: Readings,
    /// Those that no telemetry has carried yet.
    unsent: Readings,
    /// Commands that come by other ways than the link.
    direct_commands: Commands,
}

impl RemoteTable {
    /// Switches on at `start`. The table is held in its initial state until a host first connects.
    pub fn new(file: &BenchFile, places: Vec<usize>, start: f64) -> Self {
        let BenchFile { bench, sim, .. } = file;
        let mut table = SimulatedTable::new(sim, bench.settings.seed, start);
        table.set_held(true);
        Self {
            table,
            end: TableEnd::new(bench, places, start),
            link: Link::new(&bench.settings.link, sim.keys.link.unwrap_or_default(), bench.settings.seed),
            readings: NO_READINGS,
            unsent: NO_READINGS,
            direct_commands: ALL_OFF,
        }
    }

    pub fn suffer(&mut self, now: f64, faults: &Faults) {
        self.link.suffer(faults);
        if faults.has(FaultKind::Restart) {
            self.end.restart(now);
            self.table.apply(&self.commands());
        }
        self.table.suffer(faults);
    }

    /// Puts the host's bytes on the link.
    pub fn send(&mut self, now: f64, bytes: Vec<u8>) {
        self.link.send(Toward::Table, now, bytes);
    }

    /// The next bytes to have reached the host by `now`, with their time of arrival.
    pub fn receive(&mut self, now: f64) -> Option<(f64, Vec<u8>)> {
        self.link.receive(Toward::Host, now)
    }

    /// Hands the table bytes without the link, and gives its reply.
    pub fn deliver(&mut self, now: f64, bytes: &[u8]) -> Option<Vec<u8>> {
        let reply = self.end.receive(now, bytes);
        if self.end.session() != 0 {
            self.table.set_held(false);
        }
        reply
    }

    fn next_table_event(&self) -> f64 {
        [self.link.next_arrival(Toward::Table), self.end.expiry()]
            .into_iter()
            .flatten()
            .fold(self.end.telemetry_due(), f64::min)
    }

    /// When anything next happens at either end.
    pub fn next_event(&self) -> f64 {
        self.next_table_event().min(self.link.next_arrival(Toward::Host).unwrap_or(f64::INFINITY))
    }

    pub fn advance_to(&mut self, time: f64) {
        while self.next_table_event() <= time {
            let now = self.next_table_event();
            self.table.advance_to(now);
            self.end.expire_if_due(now);
            if self.end.telemetry_due() <= now {
                self.sample();
                let frame = self.end.telemetry(now, &std::mem::replace(&mut self.unsent, NO_READINGS));
                self.link.send(Toward::Host, now, frame);
            }
            while let Some((_, bytes)) = self.link.receive(Toward::Table, now) {
                if let Some(hello) = self.deliver(now, &bytes) {
                    self.link.send(Toward::Host, now, hello);
                }
            }
            self.table.apply(&self.commands());
        }
        self.table.advance_to(time);
    }

    pub fn sample(&mut self) {
        let mut fresh = NO_READINGS;
        self.table.sample(&mut fresh);
        for (index, reading) in fresh.into_iter().enumerate().filter(|(_, reading)| reading.is_some()) {
            (self.readings[index], self.unsent[index]) = (reading, reading);
        }
    }

    /// What the actuators are told, by the link or otherwise.
    pub fn commands(&self) -> Commands {
        std::array::from_fn(|index| self.end.commands()[index].or(self.direct_commands[index]))
    }

    pub fn command_directly(&mut self, commands: Commands) {
        self.direct_commands = commands;
        self.table.apply(&self.commands());
    }

    pub fn release(&mut self) {
        self.table.set_held(false);
    }

    pub fn truth(&self) -> Truth {
        self.table.truth()
    }
}
