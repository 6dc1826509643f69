//! The host's side of an NSP wheel.
//!
//! ```text
//! Ping ─► Inertia ─► Running      a silence, or a refused reading, leads back to Ping
//!  ▲         │ not given: it is in its bootloader
//!  └───── Launch
//! ```

use super::codec::{self, ACK, Decoder, INIT, PING, POLL, Packet, READ_FILE, WRITE_FILE};
use super::{IDLE, MODE_FILE, Numbers, ROUND_BYTES};
use crate::config::{Nsp, WheelInput};
use crate::cycle::Reading;
use crate::devices::driver::{Driver, Report, Setup, Status};
use crate::devices::wheels::exchange::Exchange;
use crate::devices::wheels::{self, Condition, Rotor, agrees, label};
use crate::text::figure;

/// The bus is left to the others while the control program starts.
const LAUNCH_TIME: f64 = 0.25;
/// Launches, over about 3 s, after which a wheel that has no inertia file is unfit.
const LAUNCHES: u32 = 12;
const MAX_IDENTITY: usize = 80;

#[derive(Clone, PartialEq)]
enum Step {
    Ping,
    Inertia,
    Launch,
}

type Stage = wheels::Stage<Step>;

#[derive(Clone, Copy)]
enum Asked {
    Ping,
    Launch,
    File(u8),
    Mode(Option<f64>),
}

pub struct Host {
    numbers: &'static Numbers,
    address: u8,
    host_address: u8,
    rotor: Rotor,
    decoder: Decoder,
    exchange: Exchange,
    stage: Stage,
    asked: Asked,
    identity: Vec<u8>,
    launches: u32,
    /// The command last written, unless it is to be written again.
    written: Option<Option<f64>>,
    acknowledged: Option<f64>,
    owes_reading: bool,
    previous: Option<Reading>,
    refusal: Condition,
}

impl Host {
    pub fn new(keys: &Nsp, setup: &Setup) -> Self {
        Self {
            numbers: keys.numbers(),
            address: keys.wheel_address(),
            host_address: keys.host_address as u8,
            rotor: Rotor::only(setup),
            decoder: Decoder::default(),
            exchange: Exchange::new(setup, ROUND_BYTES, 0.1),
            stage: Stage::Starting(Step::Ping),
            asked: Asked::Ping,
            identity: Vec::new(),
            launches: 0,
            written: None,
            acknowledged: None,
            owes_reading: false,
            previous: None,
            refusal: Condition::default(),
        }
    }

    fn frame(&self, control: u8, data: Vec<u8>) -> Vec<u8> {
        Packet { to: self.address, from: self.host_address, control, data }.encode()
    }

    fn mode_data(&self, command: Option<f64>) -> Vec<u8> {
        let (mode, value) = self.numbers.mode(self.rotor.input()).zip(command).unwrap_or((IDLE, 0.0));
        codec::with_value(&[MODE_FILE, mode], value)
    }

    /// It asks for no answer, which would collide with whatever is written next.
    fn quiet_idle(&self) -> Vec<u8> {
        self.frame(WRITE_FILE, self.mode_data(None))
    }

    fn ask(&mut self, now: f64, asked: Asked, out: &mut Vec<u8>) {
        let (command, data, answer_bytes) = match asked {
            Asked::Ping => (PING, Vec::new(), MAX_IDENTITY),
            Asked::Launch => (INIT, self.numbers.program_start.to_le_bytes().to_vec(), 16),
            Asked::File(file) => (READ_FILE, vec![file], 16),
            Asked::Mode(command) => (WRITE_FILE, self.mode_data(command), 16),
        };
        self.asked = asked;
        self.exchange.ask(now, &self.frame(POLL | command, data), answer_bytes, out);
    }

    fn restart(&mut self) {
        self.stage = Stage::Starting(Step::Ping);
        (self.written, self.acknowledged, self.previous, self.launches) = (None, None, None, 0);
    }

    fn lacks_program(&mut self) {
        self.stage = if self.launches < LAUNCHES {
            Stage::Starting(Step::Launch)
        } else {
            Stage::Unfit("it answers, but does not give its rotor's inertia; check `generation`".into())
        };
    }

    fn take(&mut self, now: f64, packet: &Packet, report: &mut Report) {
        let is_done = packet.control & ACK != 0;
        let is_answer = match self.asked {
            Asked::Ping => packet.command() == PING,
            Asked::Launch => packet.command() == INIT,
            Asked::Mode(_) => packet.command() == WRITE_FILE,
            Asked::File(file) => {
                packet.command() == READ_FILE && (!is_done || packet.data.first() == Some(&file))
            }
        };
        if !is_answer || !self.exchange.is_open() {
            return;
        }
        if packet.command() == PING {
            self.identity.extend(packet.data.iter().take(MAX_IDENTITY - self.identity.len()));
        }
        if packet.control & POLL == 0 {
            return;
        }
        let Some(time) = self.exchange.answered(now, packet.data.len() + 7, report) else { return };
        let value = packet.data.get(1..).and_then(codec::value).filter(|_| is_done);
        match (self.asked, value) {
            (Asked::Ping, _) => {
                self.stage = Stage::Starting(Step::Inertia);
                self.exchange.next_round_at(now);
            }
            (Asked::Launch, _) => {}
            (Asked::Mode(command), _) => {
                if command.is_some() || !is_done {
                    self.refusal.set((!is_done).then(|| "the wheel refuses its command".into()), report);
                }
                if is_done {
                    self.acknowledged = command;
                } else if command.is_some() {
                    // Otherwise it would hold the last command that it took.
                    self.restart();
                    self.exchange.next_round_at(now);
                }
            }
            (Asked::File(_), None) if self.stage == Stage::Starting(Step::Inertia) => self.lacks_program(),
            (Asked::File(_), Some(inertia)) if self.stage == Stage::Starting(Step::Inertia) => {
                self.judge(inertia)
            }
            (Asked::File(_), Some(speed)) if speed.is_finite() => self.read(time, speed, report),
            (Asked::File(_), None) if !is_done => {
                report.notices.push("the wheel refuses to give its speed, as it does after a reset".into());
                self.restart();
            }
            (Asked::File(_), _) => report.corrupted += 1,
        }
    }

    fn judge(&mut self, inertia: f64) {
        let expected = self.rotor.wheel.inertia;
        self.stage = if agrees(inertia, expected, 0.1) {
            Stage::Running
        } else {
            let (found, expected) = (figure(inertia), figure(expected));
            Stage::Unfit(format!(
                "its rotor's inertia is {found} kg m^2, not {expected}; check `generation` and the wheel's `inertia`"
            ))
        };
    }

    /// No file is known to hold a signed torque or current, so the effort is inferred.
    fn read(&mut self, time: f64, speed: f64, report: &mut Report) {
        let effort = match (self.rotor.input(), self.acknowledged, self.previous) {
            (WheelInput::Speed, Some(_), Some(previous)) if time > previous.time => {
                self.rotor.wheel.inertia * (speed - previous.values[0]) / (time - previous.time)
            }
            (WheelInput::Speed, ..) => 0.0,
            (_, command, _) => command.unwrap_or(0.0),
        };
        let reading = Reading::new(time, &[speed, effort]);
        self.previous = Some(reading);
        report.readings.push((0, reading));
    }
}

impl Driver for Host {
    fn receive(&mut self, now: f64, bytes: &[u8], report: &mut Report) {
        for packet in self.decoder.feed(bytes) {
            match packet {
                Some(packet) if (packet.to, packet.from) == (self.host_address, self.address) => {
                    self.take(now, &packet, report);
                }
                Some(_) => {}
                // Every driver on the bus sees the damage; the one that was waiting counts it.
                None => report.corrupted += u64::from(self.exchange.is_open()),
            }
        }
    }

    fn poll(&mut self, now: f64, commands: &[Option<f64>], out: &mut Vec<u8>, report: &mut Report) {
        if self.exchange.gives_up(now, report) {
            if matches!(self.asked, Asked::Mode(None)) {
                self.written = None;
            }
            if self.exchange.is_silent() {
                self.restart();
            } else if self.stage == Stage::Starting(Step::Inertia) && matches!(self.asked, Asked::File(_)) {
                // A bootloader may ignore what it cannot do.
                self.lacks_program();
            }
            // The others have their turn first.
            return;
        }
        if self.exchange.is_open() {
            return;
        }
        let is_due = self.exchange.begins_round(now);
        match self.stage {
            Stage::Running => {
                let command = self.rotor.bounded(commands[0]);
                self.owes_reading |= is_due;
                let is_new = self.written != Some(command);
                // On a slow bus a command is due at every turn, so only a cut may go before a reading twice.
                let is_readings_turn = self.owes_reading && matches!(self.asked, Asked::Mode(_));
                if (is_new && command.is_none()) || ((is_due || is_new) && !is_readings_turn) {
                    self.written = Some(command);
                    self.ask(now, Asked::Mode(command), out);
                } else if std::mem::take(&mut self.owes_reading) {
                    self.ask(now, Asked::File(self.numbers.speed_file), out);
                }
            }
            Stage::Starting(Step::Ping) if is_due => {
                // It has no watchdog, and may still hear a host that cannot hear it.
                self.exchange.tell(now, &self.quiet_idle(), out);
                self.identity.clear();
                self.ask(now, Asked::Ping, out);
            }
            Stage::Starting(Step::Inertia) if is_due => {
                self.ask(now, Asked::File(self.numbers.inertia_file), out)
            }
            Stage::Starting(Step::Launch) if is_due => {
                self.launches += 1;
                self.stage = Stage::Starting(Step::Ping);
                self.ask(now, Asked::Launch, out);
                self.exchange.next_round_at(now + LAUNCH_TIME);
            }
            _ => {}
        }
    }

    fn awaits_answer(&self) -> bool {
        self.exchange.is_open()
    }

    fn status(&self) -> Status {
        self.stage.status(|| format!("{} at {:#04x}", label(&self.identity), self.address))
    }

    /// The first may collide with an answer that is still on the bus.
    fn farewell(&self) -> Vec<u8> {
        self.quiet_idle().repeat(3)
    }
}
