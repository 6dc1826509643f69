//! Serves the simulated table on a port, in real time, and logs the truth.

use std::path::Path;
use std::time::{Duration, Instant};

use super::notices::Notices;
use super::port::{Place, Port, PortEvent};
use super::{os, shutdown};
use crate::config::{BenchFile, FaultKind};
use crate::cycle::{ALL_OFF, Ending, Request, State};
use crate::record::{Narrator, Record, Sink};
use crate::sim::{Injector, RemoteTable};

const LONGEST_WAIT: f64 = 0.05;

pub struct Emulator {
    port: Port,
    remote: RemoteTable,
    rate: f64,
    torques_per_effort: Vec<f64>,
    notices: Notices,
    injector: Injector,
    narrator: Narrator,
    /// When a host first connected, which is when the faults' clock starts.
    first_contact: Option<f64>,
    /// The session and the expiry flag as last reported.
    told: (u16, bool),
}

impl Emulator {
    pub fn open(path: &Path, file: &BenchFile) -> Result<Self, String> {
        let settings = &file.bench.settings;
        let port = Port::open(Place::for_emulator(path, settings.link.baud as u32), Vec::new())?;
        Ok(Self {
            port,
            remote: RemoteTable::new(file, 0.0),
            rate: settings.control.rate,
            torques_per_effort: file.sim.truth.wheels.iter().map(|wheel| wheel.torque_per_effort()).collect(),
            notices: Notices::default(),
            injector: Injector::new(
                file.sim.faults.iter().copied().filter(|(_, fault)| !fault.kind.is_on_host()),
            ),
            narrator: Narrator::new(&file.bench),
            first_contact: None,
            told: (0, false),
        })
    }

    /// Serves until told to end, and gives the last record. `report` sees each record that has news.
    pub fn serve(&mut self, sink: &mut dyn Sink, mut report: impl FnMut(&Record)) -> (Record, Ending) {
        os::sharpen_timers();
        let start = Instant::now();
        let mut record = Record::default();
        loop {
            let row_time = record.index as f64 / self.rate;
            let now = start.elapsed().as_secs_f64().min(row_time);
            self.remote.advance_to(now);
            while let Some((_, bytes)) = self.remote.receive(now) {
                self.port.send(bytes);
            }
            self.notice_changes();
            self.inject_faults(now);
            let ending = shutdown::requested();
            if now >= row_time || ending.is_some() {
                self.fill(&mut record, now, ending);
                sink.write(&record);
                if record.notice.is_some() {
                    report(&record);
                }
                record.index += 1;
                if let Some(ending) = ending {
                    return (record, ending);
                }
                continue;
            }
            let wait = self.remote.next_event().min(row_time) - start.elapsed().as_secs_f64();
            match self.port.incoming.recv_timeout(Duration::from_secs_f64(wait.clamp(0.0, LONGEST_WAIT))) {
                Ok(PortEvent::Bytes(arrival, bytes)) => {
                    self.remote.send(arrival.saturating_duration_since(start).as_secs_f64().max(now), bytes)
                }
                Ok(PortEvent::Notice(text)) => self.notices.tell(&text),
                Err(_) => {}
            }
        }
    }

    fn notice_changes(&mut self) {
        let (session, has_expired) = (self.remote.end.session(), self.remote.end.has_expired());
        let (old_session, had_expired) = std::mem::replace(&mut self.told, (session, has_expired));
        if session != old_session {
            self.notices.tell(if session == 0 {
                "the host said stop: drive cut"
            } else {
                "a host connected"
            });
        }
        if has_expired && !had_expired {
            self.notices.tell("commands expired: drive cut");
        }
    }

    fn inject_faults(&mut self, now: f64) {
        self.first_contact = self.first_contact.or((self.remote.end.session() != 0).then_some(now));
        let Some(start) = self.first_contact else { return };
        let tell = |fault: &_, verb: &str| self.notices.tell(&self.narrator.fault_news(fault, verb));
        if let Some(faults) = self.injector.update(now - start, None, tell) {
            self.remote.suffer(now, faults);
            self.port.set_unplugged(faults.has(FaultKind::Unplug));
            self.told.0 = self.remote.end.session();
        }
    }

    fn fill(&mut self, record: &mut Record, now: f64, ending: Option<Ending>) {
        record.inputs.time = now;
        record.inputs.readings = self.remote.readings;
        record.inputs.request = ending.map(Request::End);
        record.outputs.commands = if ending.is_some() { ALL_OFF } else { *self.remote.end.commands() };
        record.outputs.state =
            if record.outputs.commands == ALL_OFF { State::Disarmed } else { State::Running };
        for (index, factor) in self.torques_per_effort.iter().enumerate() {
            let effort =
                record.outputs.commands[index].and(self.remote.readings[index]).map(|it| it.values[1]);
            record.outputs.motor_torques[index] = effort.map(|effort| effort * factor);
        }
        record.truth = Some(self.remote.truth());
        record.notice = self.notices.take();
    }
}
