//! The table's side: streams telemetry, and drives only on fresh commands from its host.

use super::frame::Decoder;
use super::message::{self, AGE_UNIT, ANGLE_UNIT, Command, Message, NO_AGE, Sample, Telemetry, Terms};
use crate::config::{Bench, Device, DeviceKind};
use crate::cycle::{ALL_OFF, Commands, Reading, Readings};

struct Schedule {
    origin: f64,
    count: u64,
    period: f64,
}

pub struct TableEnd {
    /// Those behind the link, and their indices in the bench.
    devices: Vec<Device>,
    places: Vec<usize>,
    decoder: Decoder,
    /// When the table's clock read zero.
    boot_time: f64,
    shortest_period: f64,
    longest_timeout: f64,
    terms: Terms,
    telemetry_sequence: u16,
    /// Telemetry is due at `origin + count × period`, which does not drift as a running sum would.
    schedule: Schedule,
    /// The last command accepted in this session: its sequence number, and when.
    accepted: Option<(u16, f64)>,
    commands: Commands,
    /// Set when commands time out, until the host shows with an all-off command that it knows.
    has_expired: bool,
}

impl TableEnd {
    pub fn new(bench: &Bench, places: Vec<usize>, boot_time: f64) -> Self {
        let (devices, settings) = (super::devices_at(bench, &places), &bench.settings);
        Self {
            decoder: Decoder::default(),
            boot_time,
            shortest_period: settings.period().min(1.0 / super::max_rate(&devices, &settings.link)),
            longest_timeout: settings.link.timeout,
            terms: Terms::new(0, settings.period(), settings.link.timeout),
            telemetry_sequence: 0,
            schedule: Schedule { origin: boot_time, count: 0, period: settings.period() },
            accepted: None,
            commands: ALL_OFF,
            has_expired: false,
            devices,
            places,
        }
    }

    pub fn commands(&self) -> &Commands {
        &self.commands
    }

    /// The host's number for this session; zero without one.
    pub fn session(&self) -> u16 {
        self.terms.session
    }

    pub fn has_expired(&self) -> bool {
        self.has_expired
    }

    pub fn telemetry_due(&self) -> f64 {
        self.schedule.origin + self.schedule.count as f64 * self.schedule.period
    }

    /// When the drive will be cut unless another command comes.
    pub fn expiry(&self) -> Option<f64> {
        self.accepted.filter(|_| self.commands != ALL_OFF).map(|(_, time)| time + self.terms.timeout())
    }

    pub fn expire_if_due(&mut self, now: f64) {
        if self.expiry().is_some_and(|expiry| now >= expiry) {
            (self.commands, self.has_expired) = (ALL_OFF, true);
        }
    }

    /// Takes bytes from the host, and gives the hello if one is owed.
    pub fn receive(&mut self, now: f64, bytes: &[u8]) -> Option<Vec<u8>> {
        self.expire_if_due(now);
        let mut reply = None;
        for &byte in bytes {
            let Some(Ok(payload)) = self.decoder.push(byte) else { continue };
            match Message::parse(&payload) {
                Ok(Message::Connect(asked)) if asked.session != 0 => {
                    if asked.session != self.terms.session {
                        self.end_session();
                        let (period, timeout) = (
                            asked.period().max(self.shortest_period),
                            asked.timeout().min(self.longest_timeout),
                        );
                        self.terms = Terms::new(asked.session, period, timeout);
                        // The wire rounds a period to a microsecond; only a real change restarts the schedule.
                        if (period - self.schedule.period).abs() > 1e-6 {
                            self.schedule = Schedule { origin: now, count: 1, period };
                        }
                    }
                    reply = Some(Message::Hello(self.terms, self.devices.clone()).to_frame());
                }
                Ok(Message::Command(command)) => self.consider(now, &command),
                Ok(Message::Stop) => self.end_session(),
                _ => {}
            }
        }
        reply
    }

    /// Forgets everything, as after a reset.
    pub fn restart(&mut self, now: f64) {
        self.end_session();
        (self.decoder, self.boot_time, self.telemetry_sequence) = (Decoder::default(), now, 0);
    }

    fn end_session(&mut self) {
        (self.terms.session, self.accepted, self.commands, self.has_expired) = (0, None, ALL_OFF, false);
    }

    fn consider(&mut self, now: f64, command: &Command) {
        let Ok(values) = message::unpack_drive(&self.devices, &command.body) else { return };
        let mut commands = ALL_OFF;
        for (value, &place) in values.into_iter().zip(&self.places).filter(|(value, _)| value.is_some()) {
            commands[place] = value;
        }
        let is_ours = command.session != 0 && command.session == self.terms.session;
        // After a timeout every older command is stale anyway, and the numbers may have wrapped.
        let is_newer = self.accepted.is_none_or(|(last, time)| {
            now - time > self.terms.timeout() || command.sequence.wrapping_sub(last).cast_signed() > 0
        });
        let is_fresh =
            self.clock(now).wrapping_sub(command.basis_us) <= u32::from(self.terms.timeout_ms) * 1000;
        if is_ours && is_newer && (commands == ALL_OFF || (is_fresh && !self.has_expired)) {
            (self.accepted, self.commands, self.has_expired) =
                (Some((command.sequence, now)), commands, false);
        }
    }

    pub fn telemetry(&mut self, now: f64, readings: &Readings) -> Vec<u8> {
        self.telemetry_sequence = self.telemetry_sequence.wrapping_add(1);
        let Schedule { origin, count, period } = &mut self.schedule;
        *count = (*count + 1).max(((now - *origin) / *period) as u64);
        let age = |time: f64| ((now - time) / AGE_UNIT).round() as u16;
        let sample = |device: &Device, reading: Reading| Sample {
            age: age(reading.time),
            words: reading.values.map(|value| match device.kind {
                DeviceKind::Gyro => (value / ANGLE_UNIT).round() as i64 as u32,
                _ => (value as f32).to_bits(),
            }),
        };
        // A count cannot say "not a number", so such a gyro sample is left out.
        let is_sendable = |device: &Device, reading: &Reading| {
            device.kind != DeviceKind::Gyro || reading.values.iter().all(|value| value.is_finite())
        };
        let samples = self.devices.iter().zip(&self.places).map(|(device, &place)| {
            readings[place]
                .filter(|reading| is_sendable(device, reading))
                .map(|reading| sample(device, reading))
        });
        Message::Telemetry(Telemetry {
            session: self.terms.session,
            sequence: self.telemetry_sequence,
            time_us: self.clock(now),
            acknowledged: self.accepted.map_or(0, |(sequence, _)| sequence),
            acknowledged_age: self.accepted.map_or(NO_AGE, |(_, time)| age(time)),
            is_driving: self.commands != ALL_OFF,
            has_expired: self.has_expired,
            body: message::pack_samples(&self.devices, samples),
        })
        .to_frame()
    }

    fn clock(&self, now: f64) -> u32 {
        ((now - self.boot_time) * 1e6).round() as i64 as u32
    }
}
