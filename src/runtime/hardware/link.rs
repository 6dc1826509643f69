//! The host's end of the native link, on a port.

use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use super::{Finding, Survey};
use crate::config::Bench;
use crate::cycle::{ALL_OFF, Commands, LinkStatus, Readings};
use crate::devices::driver::Line;
use crate::devices::native::{Host, Refusal, stop_frame};
use crate::devices::radio::Radio;
use crate::record::Tap;
use crate::runtime::notices::Notices;
use crate::runtime::place::{Manners, Place};
use crate::runtime::port::{Port, PortEvent};
use crate::runtime::shutdown;

const POLL_INTERVAL: Duration = Duration::from_millis(50);

pub struct NativeLink {
    port: Port,
    radio: Radio,
    host: Host,
    opened: Instant,
    timeout: f64,
    told_refusal: Option<Refusal>,
    has_bytes: bool,
    survey: Survey,
}

impl NativeLink {
    pub fn open(path: &Path, bench: &Bench, opened: Instant, tap: Option<Tap>) -> Result<Self, String> {
        let link = &bench.settings.link;
        let (radio, line) = (Radio::new(link, true), Line { baud: link.baud as u32, stop_bits: 1 });
        // By a radio of its own, so that the questions that go with a first frame go with the first one sent.
        let farewell = Radio::new(link, true).wrap(&stop_frame());
        let port = Port::open(
            Place::Serial { path: path.to_owned(), line },
            Manners { farewell: Arc::new(farewell.clone().into()), tap },
        )?;
        let send = port.sender();
        shutdown::on_panic(move || send(farewell.clone()));
        let session = SystemTime::UNIX_EPOCH.elapsed().map_or(1, |time| time.as_micros() as u16);
        let survey = Survey {
            name: "link".into(),
            protocol: "native",
            port: path.to_owned(),
            baud: line.baud,
            has_actuators: true,
            has_watchdog: true,
            ..Survey::default()
        };
        let host = Host::new(bench, bench.linked_devices(), session);
        Ok(Self {
            port,
            radio,
            host,
            opened,
            timeout: link.timeout,
            told_refusal: None,
            has_bytes: false,
            survey,
        })
    }

    /// Asks for a session and waits a little. Says whether telemetry has just come.
    pub fn greet(&mut self, notices: &mut Notices) -> bool {
        if self.host.status(self.now()).received == 0 {
            self.actuate(&ALL_OFF);
        }
        let has_telemetry = self.await_telemetry(POLL_INTERVAL, notices).is_some();
        self.survey.ready_after = self.survey.ready_after.or(has_telemetry.then(|| self.now()));
        has_telemetry
    }

    /// Handles what the port has next, and gives its time if that completed a frame of telemetry.
    pub fn await_telemetry(&mut self, patience: Duration, notices: &mut Notices) -> Option<Instant> {
        let before = self.host.status(0.0).received;
        let event = self.port.next_event(patience)?;
        let arrival = if let PortEvent::Bytes(arrival, _) = event { Some(arrival) } else { None };
        self.handle(event, notices);
        arrival.filter(|_| self.host.status(0.0).received > before)
    }

    pub fn survey(&self) -> Survey {
        let status = self.host.status(self.now());
        let finding = match self.host.refusal().map(ToString::to_string).or(self.radio.mismatch.clone()) {
            Some(refusal) => Finding::Unfit(refusal),
            None if status.received > 0 => Finding::Ready,
            None if status.has_session => Finding::NoReadings,
            None if self.has_bytes => Finding::Noise,
            None => Finding::Nothing,
        };
        let identity = status.has_session.then(|| "a table with the bench file's devices".into());
        Survey {
            finding,
            identity,
            round_trip: status.delay,
            lost: status.lost,
            corrupted: status.corrupted,
            ..self.survey.clone()
        }
    }

    pub fn sense(&mut self, readings: &mut Readings, notices: &mut Notices) -> LinkStatus {
        while let Ok(event) = self.port.incoming.try_recv() {
            self.handle(event, notices);
        }
        if self.host.refusal() != self.told_refusal.as_ref() {
            self.told_refusal = self.host.refusal().cloned();
            if let Some(refusal) = self.host.refusal() {
                notices.tell(&format!("the table does not fit the bench file: {refusal}"));
            }
        }
        *readings = self.host.take_readings();
        self.host.status(self.now())
    }

    pub fn actuate(&mut self, commands: &Commands) {
        if let Some(frame) = self.host.transmit(self.now(), commands) {
            self.port.send(self.radio.wrap(&frame));
        }
    }

    /// Repeats the stop until telemetry confirms it, or gives a warning once the table's own timeout has passed.
    pub fn stop(&mut self, notices: &mut Notices) -> Option<String> {
        let deadline = self.now() + self.timeout.max(0.5);
        let mut last_sent = f64::NEG_INFINITY;
        while self.now() < deadline {
            if self.now() - last_sent >= POLL_INTERVAL.as_secs_f64() {
                self.port.send(self.radio.wrap(&stop_frame()));
                last_sent = self.now();
            }
            if self.wait_for_port(notices) && self.host.table_is_idle() {
                return None;
            }
        }
        Some("the table did not confirm the stop; its own timeout cuts the drive".into())
    }

    fn now(&self) -> f64 {
        self.opened.elapsed().as_secs_f64()
    }

    /// Whether anything came.
    fn wait_for_port(&mut self, notices: &mut Notices) -> bool {
        self.port.incoming.recv_timeout(POLL_INTERVAL).map(|event| self.handle(event, notices)).is_ok()
    }

    fn handle(&mut self, event: PortEvent, notices: &mut Notices) {
        match event {
            PortEvent::Bytes(arrival, bytes) => {
                self.has_bytes = true;
                self.host.receive(
                    arrival.saturating_duration_since(self.opened).as_secs_f64(),
                    &self.radio.unwrap(&bytes),
                );
                self.radio.notice().iter().for_each(|text| notices.tell(text));
            }
            PortEvent::Notice(text) => notices.tell(&text),
        }
    }
}
