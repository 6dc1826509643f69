//! The host's side: opens a session, checks the table against the bench file, and keeps link statistics.

use std::fmt;

use super::clock::TableClock;
use super::frame::Decoder;
use super::message::{self, AGE_UNIT, ANGLE_UNIT, Command, Message, NO_AGE, Telemetry, Terms, Unreadable};
use crate::config::{Bench, Device, DeviceKind, MAX_CHANNELS};
use crate::cycle::{Commands, LinkStatus, NO_READINGS, Reading, Readings};
use crate::text::figure;

/// Seconds between connects while there is no answer.
const RETRY_INTERVAL: f64 = 0.5;
/// Commands whose time of sending is kept, to measure round trips.
const REMEMBERED: usize = 256;

/// Why the table that answered cannot be used with this bench file.
#[derive(Clone, Debug, PartialEq)]
pub struct Refusal(String);

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

struct Session {
    /// In the table's order.
    devices: Vec<Device>,
    /// For each of those, its index in the bench.
    bench_index: Vec<usize>,
    clock: Option<TableClock>,
    last_sequence: u16,
    gyro_counts: Option<[u32; MAX_CHANNELS]>,
    quickest_round_trip: f64,
}

pub struct Host {
    /// Those behind the link, and their indices in the bench.
    devices: Vec<Device>,
    places: Vec<usize>,
    terms: Terms,
    decoder: Decoder,
    session: Option<Session>,
    refusal: Option<Refusal>,
    last_connect: Option<f64>,
    last_heard: f64,
    sequence: u16,
    sent: [Option<(u16, f64)>; REMEMBERED],
    /// Carries on across sessions, so the angle never jumps.
    gyro_total: [i64; MAX_CHANNELS],
    readings: Readings,
    status: LinkStatus,
    table_is_idle: bool,
}

impl Host {
    /// `session` should differ from run to run, so that no earlier run's frames are taken for this one's.
    pub fn new(bench: &Bench, places: Vec<usize>, session: u16) -> Self {
        Self {
            devices: super::devices_at(bench, &places),
            places,
            terms: Terms::new(session.max(1), bench.settings.period(), bench.settings.link.timeout),
            decoder: Decoder::default(),
            session: None,
            refusal: None,
            last_connect: None,
            last_heard: 0.0,
            sequence: 0,
            sent: [None; REMEMBERED],
            gyro_total: [0; MAX_CHANNELS],
            readings: NO_READINGS,
            status: LinkStatus::default(),
            table_is_idle: false,
        }
    }

    pub fn refusal(&self) -> Option<&Refusal> {
        self.refusal.as_ref()
    }

    /// Whether the latest telemetry showed every drive off and no session open, as after a stop.
    pub fn table_is_idle(&self) -> bool {
        self.table_is_idle
    }

    pub fn status(&self, now: f64) -> LinkStatus {
        LinkStatus {
            has_session: self.session.is_some(),
            silence: (now - self.last_heard).max(0.0),
            ..self.status
        }
    }

    /// The newest reading of each device since the last call.
    pub fn take_readings(&mut self) -> Readings {
        std::mem::replace(&mut self.readings, NO_READINGS)
    }

    /// The frame to send now: the commands, or a connect while there is no session.
    pub fn transmit(&mut self, now: f64, commands: &Commands) -> Option<Vec<u8>> {
        let Some(session) = &self.session else {
            let is_due = self.last_connect.is_none_or(|last| now - last >= RETRY_INTERVAL);
            return is_due.then(|| {
                self.last_connect = Some(now);
                Message::Connect(self.terms).to_frame()
            });
        };
        let basis_us = session.clock?.last_stamp();
        self.sequence = self.sequence.wrapping_add(1);
        self.sent[usize::from(self.sequence) % REMEMBERED] = Some((self.sequence, now));
        let body = message::pack_drive(
            session.bench_index.iter().map(|&index| commands.get(index).copied().flatten()),
        );
        Some(
            Message::Command(Command {
                session: self.terms.session,
                sequence: self.sequence,
                basis_us,
                body,
            })
            .to_frame(),
        )
    }

    pub fn receive(&mut self, arrival: f64, bytes: &[u8]) {
        for &byte in bytes {
            let Some(frame) = self.decoder.push(byte) else { continue };
            match frame.map_or(Err(Unreadable::Malformed), |payload| Message::parse(&payload)) {
                Ok(Message::Hello(terms, devices))
                    if terms.session == self.terms.session && self.session.is_none() =>
                {
                    self.open_session(arrival, terms, devices);
                }
                Ok(Message::Telemetry(telemetry)) => self.follow(arrival, &telemetry),
                Ok(_) => {}
                Err(Unreadable::Malformed) => self.status.corrupted += 1,
                Err(Unreadable::OtherVersion(version)) => {
                    self.refusal = Some(Refusal(format!(
                        "it speaks protocol version {version}, and this program {}",
                        message::VERSION
                    )));
                }
                Err(Unreadable::UnknownDevice(code)) => {
                    self.refusal = Some(Refusal(format!("it has a device of unknown kind {code}")))
                }
            }
        }
    }

    fn open_session(&mut self, arrival: f64, granted: Terms, devices: Vec<Device>) {
        let bench_index = self.match_devices(&devices);
        self.refusal = bench_index.as_ref().err().cloned();
        if granted.period() > 1.5 * self.terms.period() {
            let rate = figure(1.0 / granted.period());
            self.refusal.get_or_insert(Refusal(format!(
                "it can send telemetry at only {rate} Hz: lower `control.rate`"
            )));
        }
        if let (Ok(bench_index), None) = (bench_index, &self.refusal) {
            let quickest_round_trip = arrival - self.last_connect.unwrap_or(arrival);
            self.session = Some(Session {
                devices,
                bench_index,
                clock: None,
                last_sequence: 0,
                gyro_counts: None,
                quickest_round_trip,
            });
            self.last_heard = arrival;
        }
    }

    fn match_devices(&self, theirs: &[Device]) -> Result<Vec<usize>, Refusal> {
        let is_same = |a: &Device, b: &Device| a.kind == b.kind && a.name == b.name;
        let list = |devices: &[Device]| devices.iter().map(Device::to_string).collect::<Vec<_>>().join(", ");
        let all_present = self.devices.iter().all(|ours| theirs.iter().any(|device| is_same(ours, device)));
        if !all_present || theirs.len() != self.devices.len() {
            return Err(Refusal(format!(
                "the table has [{}], but the bench file has [{}]",
                list(theirs),
                list(&self.devices)
            )));
        }
        let place = |device: &Device| {
            let index = self.devices.iter().position(|ours| is_same(ours, device)).unwrap_or_default();
            let ours = &self.devices[index];
            if ours.channels != device.channels {
                Err(Refusal(format!(
                    "the table's {device} has {} channels, the bench file's {}",
                    device.channels, ours.channels
                )))
            } else if let Some((theirs, ours)) =
                device.input.zip(ours.input).filter(|(theirs, ours)| theirs != ours)
            {
                Err(Refusal(format!("the table's {device} takes {theirs}, the bench file's {ours}")))
            } else if f64::from(ours.limit as f32) > device.limit {
                let (theirs, ours) = (figure(device.limit), figure(ours.limit));
                Err(Refusal(format!(
                    "the table limits {device} to {theirs}, but the bench file allows {ours} (SI)"
                )))
            } else {
                Ok(self.places[index])
            }
        };
        theirs.iter().map(place).collect()
    }

    fn follow(&mut self, arrival: f64, telemetry: &Telemetry) {
        self.table_is_idle = telemetry.session == 0 && !telemetry.is_driving;
        let Some(session) = &mut self.session else { return };
        if telemetry.session != self.terms.session {
            // The table has restarted, or taken another host.
            self.terms.session = self.terms.session.wrapping_add(1).max(1);
            self.session = None;
            return;
        }
        let Ok(samples) = message::unpack_samples(&session.devices, &telemetry.body) else {
            self.status.corrupted += 1;
            return;
        };
        if let Some(clock) = &session.clock {
            if clock.advance(telemetry.time_us, arrival) <= 0.0 {
                return;
            }
            self.status.lost +=
                u64::from(telemetry.sequence.wrapping_sub(session.last_sequence).saturating_sub(1));
        }
        (session.last_sequence, self.last_heard) = (telemetry.sequence, arrival);
        self.status.received += 1;
        self.status.commands_expired = telemetry.has_expired;
        if let Some((sequence, sent)) = self.sent[usize::from(telemetry.acknowledged) % REMEMBERED]
            && sequence == telemetry.acknowledged
            && telemetry.acknowledged_age != NO_AGE
        {
            let round_trip = (arrival - sent - f64::from(telemetry.acknowledged_age) * AGE_UNIT).max(0.0);
            session.quickest_round_trip = session.quickest_round_trip.min(round_trip);
            self.status.delay = Some(round_trip);
        }

        let transit = session.quickest_round_trip / 2.0;
        let clock = session.clock.get_or_insert_with(|| TableClock::new(telemetry.time_us, arrival, transit));
        let time = clock.place(telemetry.time_us, arrival, transit);
        for (index, sample) in samples.into_iter().filter(|(_, sample)| sample.age != NO_AGE) {
            let values = if session.devices[index].kind == DeviceKind::Gyro {
                let previous = session.gyro_counts.replace(sample.words).unwrap_or(sample.words);
                for (axis, total) in self.gyro_total.iter_mut().enumerate() {
                    *total += i64::from(sample.words[axis].wrapping_sub(previous[axis]).cast_signed());
                }
                self.gyro_total.map(|counts| counts as f64 * ANGLE_UNIT)
            } else {
                sample.words.map(|word| f64::from(f32::from_bits(word)))
            };
            self.readings[session.bench_index[index]] =
                Some(Reading { time: time - f64::from(sample.age) * AGE_UNIT, values });
        }
    }
}
