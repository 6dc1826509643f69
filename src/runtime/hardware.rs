//! A real or emulated table on a serial port, as the run loop's bench.

use std::path::Path;
use std::time::{Duration, Instant, SystemTime};

use super::notices::Notices;
use super::port::{Place, Port, PortEvent};
use super::{Rig, shutdown};
use crate::config::Bench;
use crate::cycle::{ALL_OFF, Commands, Inputs, Line};
use crate::devices::native::{Host, Refusal, stop_frame};
use crate::sim::Truth;

/// Long enough for a board that resets on opening, or for radios to lock.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
const POLL_INTERVAL: Duration = Duration::from_millis(50);
/// Cycles run this share of a period after telemetry is due, so that jitter seldom makes it miss one.
const PHASE_MARGIN: f64 = 0.15;

pub enum ConnectError {
    /// The port or the table is not what the user said.
    Mistaken(String),
    Silent(String),
    Interrupted,
}

pub struct HardwareRig {
    port: Port,
    host: Host,
    /// The zero of the host end's clock.
    opened: Instant,
    /// The zero of the run's clock, on that one.
    start: f64,
    timeout: f64,
    notices: Notices,
    told_refusal: Option<Refusal>,
}

impl HardwareRig {
    /// Opens the port and a session, and waits for telemetry. Nothing is driven.
    pub fn connect(path: &Path, bench: &Bench) -> Result<Self, ConnectError> {
        let link = &bench.settings.link;
        let place = Place::Serial { path: path.to_owned(), baud: link.baud as u32 };
        let port = Port::open(place, stop_frame()).map_err(ConnectError::Mistaken)?;
        let (send, stop) = (port.sender(), stop_frame());
        shutdown::on_panic(move || send(stop.clone()));
        let session = SystemTime::UNIX_EPOCH.elapsed().map_or(1, |time| time.as_micros() as u16);
        let host = Host::new(bench, session);
        let mut rig = Self {
            port,
            host,
            opened: Instant::now(),
            start: 0.0,
            timeout: link.timeout,
            notices: Notices::default(),
            told_refusal: None,
        };

        let mut has_bytes = false;
        while rig.host.status(rig.now()).received == 0 {
            if shutdown::requested().is_some() {
                return Err(ConnectError::Interrupted);
            }
            if let Some(refusal) = rig.host.refusal() {
                return Err(ConnectError::Mistaken(format!(
                    "the table on {} does not fit {}: {refusal}",
                    path.display(),
                    bench.name
                )));
            }
            if rig.opened.elapsed() > CONNECT_TIMEOUT {
                let likely = match has_bytes {
                    true => format!(
                        "bytes come, but no answer: check that it runs the native protocol at {} baud",
                        link.baud
                    ),
                    false => "nothing comes: check its power, the cable and the radios".to_owned(),
                };
                return Err(ConnectError::Silent(format!(
                    "no table answers on {}; {likely}",
                    path.display()
                )));
            }
            rig.actuate(0.0, &ALL_OFF);
            has_bytes |= rig.wait_for_port();
        }
        rig.start = rig.now() + PHASE_MARGIN * bench.settings.period();
        Ok(rig)
    }

    /// When the run's clock reads zero.
    pub fn start(&self) -> Instant {
        self.opened + Duration::from_secs_f64(self.start)
    }

    fn now(&self) -> f64 {
        self.opened.elapsed().as_secs_f64()
    }

    /// Whether anything came.
    fn wait_for_port(&mut self) -> bool {
        self.port.incoming.recv_timeout(POLL_INTERVAL).map(|event| self.handle(event)).is_ok()
    }

    fn handle(&mut self, event: PortEvent) {
        match event {
            PortEvent::Bytes(arrival, bytes) => {
                self.host.receive(arrival.saturating_duration_since(self.opened).as_secs_f64(), &bytes)
            }
            PortEvent::Notice(text) => self.notices.tell(&text),
        }
    }
}

impl Rig for HardwareRig {
    fn sense(&mut self, inputs: &mut Inputs) -> Option<Truth> {
        while let Ok(event) = self.port.incoming.try_recv() {
            self.handle(event);
        }
        if self.host.refusal() != self.told_refusal.as_ref() {
            self.told_refusal = self.host.refusal().cloned();
            if let Some(refusal) = self.host.refusal() {
                self.notices.tell(&format!("the table does not fit the bench file: {refusal}"));
            }
        }
        inputs.readings = self.host.take_readings();
        inputs.readings.iter_mut().flatten().for_each(|reading| reading.time -= self.start);
        inputs.link = Some(self.host.status(self.now()));
        None
    }

    fn actuate(&mut self, _: f64, commands: &Commands) {
        if let Some(frame) = self.host.transmit(self.now(), commands) {
            self.port.send(frame);
        }
    }

    fn notice(&mut self) -> Option<Line> {
        self.notices.take()
    }

    /// Repeats the stop until telemetry confirms it, or the table's own timeout has done the same.
    fn make_safe(&mut self) -> bool {
        let deadline = self.now() + self.timeout.max(0.5);
        let mut last_sent = f64::NEG_INFINITY;
        while self.now() < deadline {
            if self.now() - last_sent >= POLL_INTERVAL.as_secs_f64() {
                self.port.send(stop_frame());
                last_sent = self.now();
            }
            if self.wait_for_port() && self.host.table_is_idle() {
                return true;
            }
        }
        false
    }
}
