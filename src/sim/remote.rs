//! The simulated table as a host sees it: bytes in and out, across the link.
//!
//! The simulator runs this in virtual time, and the emulator in real time.

use super::link::{Link, Toward};
use super::table::SimulatedTable;
use super::{Faults, Truth};
use crate::config::{BenchFile, FaultKind};
use crate::cycle::{NO_READINGS, Readings};
use crate::devices::native::TableEnd;

pub struct RemoteTable {
    table: SimulatedTable,
    pub end: TableEnd,
    link: Link,
    /// The latest sample of every device.
    pub readings: Readings,
    /// Telemetry is due at `origin + count × period`, which does not drift as a running sum would.
    schedule: Schedule,
}

#[derive(Clone, Copy)]
struct Schedule {
    origin: f64,
    count: u64,
    period: f64,
}

impl Schedule {
    fn due(&self) -> f64 {
        self.origin + self.count as f64 * self.period
    }
}

impl RemoteTable {
    /// Switches on at `start`. The table is held in its initial state until a host first connects.
    pub fn new(file: &BenchFile, start: f64) -> Self {
        let BenchFile { bench, sim, .. } = file;
        let mut table = SimulatedTable::new(sim, bench.settings.seed, start);
        table.set_held(true);
        Self {
            table,
            end: TableEnd::new(bench.hardware.devices(), &bench.settings, start),
            link: Link::new(&bench.settings.link, sim.keys.link.unwrap_or_default(), bench.settings.seed),
            readings: NO_READINGS,
            schedule: Schedule { origin: start, count: 0, period: bench.settings.period() },
        }
    }

    pub fn suffer(&mut self, now: f64, faults: &Faults) {
        let is_down = faults.has(FaultKind::LinkDown) || faults.has(FaultKind::Unplug);
        self.link.is_cut[Toward::Host as usize] = is_down;
        self.link.is_cut[Toward::Table as usize] = is_down || faults.has(FaultKind::CommandsLost);
        if faults.has(FaultKind::Restart) {
            self.end.restart(now);
            self.table.apply(self.end.commands());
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
        // The wire rounds a period to a microsecond; only a real change restarts the schedule.
        if (self.end.period() - self.schedule.period).abs() > 1e-6 {
            self.schedule = Schedule { origin: now, count: 1, period: self.end.period() };
        }
        reply
    }

    fn next_table_event(&self) -> f64 {
        [self.link.next_arrival(Toward::Table), self.end.expiry()]
            .into_iter()
            .flatten()
            .fold(self.schedule.due(), f64::min)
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
            if self.schedule.due() <= now {
                self.schedule.count += 1;
                self.table.sample(&mut self.readings);
                let frame = self.end.telemetry(now, &self.readings);
                self.link.send(Toward::Host, now, frame);
            }
            while let Some((_, bytes)) = self.link.receive(Toward::Table, now) {
                if let Some(hello) = self.deliver(now, &bytes) {
                    self.link.send(Toward::Host, now, hello);
                }
            }
            self.table.apply(self.end.commands());
        }
        self.table.advance_to(time);
    }

    pub fn truth(&self) -> Truth {
        self.table.truth()
    }
}
