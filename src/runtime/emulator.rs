//! Serves the simulated table on a port, in real time, and logs the truth.

use std::collections::VecDeque;
use std::path::Path;
use std::time::{Duration, Instant};

use super::port::{Place, Port, PortEvent};
use super::{os, shutdown};
use crate::config::BenchFile;
use crate::cycle::{ALL_OFF, Ending, Request, State, line};
use crate::record::{Record, Sink};
use crate::sim::RemoteTable;

const LONGEST_WAIT: f64 = 0.05;

pub struct Emulator {
    port: Port,
    remote: RemoteTable,
    rate: f64,
    notices: VecDeque<String>,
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
            notices: VecDeque::new(),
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
                Ok(PortEvent::Notice(text)) => self.tell(text),
                Err(_) => {}
            }
        }
    }

    fn notice_changes(&mut self) {
        let (session, has_expired) = (self.remote.end.session(), self.remote.end.has_expired());
        let (old_session, had_expired) = std::mem::replace(&mut self.told, (session, has_expired));
        if session != old_session {
            self.tell(if session == 0 { "the host said stop: drive cut" } else { "a host connected" }.into());
        }
        if has_expired && !had_expired {
            self.tell("commands expired: drive cut".into());
        }
    }

    fn tell(&mut self, text: String) {
        if self.notices.back() != Some(&text) {
            self.notices.push_back(text);
        }
    }

    fn fill(&mut self, record: &mut Record, now: f64, ending: Option<Ending>) {
        record.inputs.time = now;
        record.inputs.readings = self.remote.readings;
        record.inputs.request = ending.map(Request::End);
        record.outputs.commands = if ending.is_some() { ALL_OFF } else { *self.remote.end.commands() };
        record.outputs.state =
            if record.outputs.commands == ALL_OFF { State::Disarmed } else { State::Running };
        record.truth = Some(self.remote.truth());
        record.notice = self.notices.pop_front().as_deref().map(line);
    }
}
