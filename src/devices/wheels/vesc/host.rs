//! The host's side of a VESC.
//!
//! ```text
//! Identify ─► Timing (the first time only) ─► Running      a silence leads back to Identify
//! ```
//!
//! The VESC's timeout is part of its stored configuration, which this driver never writes. It is
//! timed instead: commands are withheld until the VESC says that it has timed out.

use super::codec::{self, Decoder, FW_VERSION, GET_VALUES, MAX_FRAME, SET_CURRENT, SET_RPM, Values};
use super::{ROUND_BYTES, effort_per_current};
use crate::config::{Vesc, WheelInput};
use crate::cycle::Reading;
use crate::devices::driver::{Driver, Report, Setup, Status};
use crate::devices::wheels::exchange::Exchange;
use crate::devices::wheels::{self, Condition, Rotor, label};
use crate::text::figure;

/// How much longer than its setting the timeout may take to show.
const TIMEOUT_SLACK: f64 = 0.1;

#[derive(PartialEq)]
enum Step {
    Identify,
    Timing { since: f64 },
}

type Stage = wheels::Stage<Step>;

pub struct Host {
    keys: Vesc,
    rotor: Rotor,
    decoder: Decoder,
    exchange: Exchange,
    stage: Stage,
    identity: String,
    /// Once it has been timed.
    times_out: Option<bool>,
    written: Option<f64>,
    fault: Condition,
    kill_switch: Condition,
}

impl Host {
    pub fn new(keys: &Vesc, setup: &Setup) -> Self {
        Self {
            keys: keys.clone(),
            rotor: Rotor::only(setup),
            decoder: Decoder::default(),
            exchange: Exchange::new(setup, ROUND_BYTES, (keys.timeout / 4.0).min(0.1)),
            stage: Stage::Starting(Step::Identify),
            identity: String::new(),
            times_out: None,
            written: None,
            fault: Condition::default(),
            kill_switch: Condition::default(),
        }
    }

    fn command_frame(&self, command: Option<f64>) -> Vec<u8> {
        match (command, self.rotor.input()) {
            (Some(speed), WheelInput::Speed) => codec::set(SET_RPM, speed * self.keys.erpm_per_speed()),
            _ => codec::set(SET_CURRENT, command.unwrap_or(0.0) / effort_per_current(&self.rotor) * 1e3),
        }
    }

    fn identify(&mut self, now: f64, major: u8, minor: u8, rest: &[u8]) {
        let name = rest.split(|&byte| byte == 0).next().unwrap_or_default();
        // After the name's NUL come a UUID, a pairing flag and a test version.
        let is_motor_controller = rest.get(name.len() + 15).is_none_or(|&kind| kind == 0);
        self.identity = format!("VESC {}, firmware {major}.{minor:02}", label(name));
        self.stage = if major < 3 {
            Stage::Unfit(format!("firmware {major}.{minor:02} orders its values differently; update it"))
        } else if !is_motor_controller {
            Stage::Unfit(format!("{} is not a motor controller; check `port`", self.identity))
        } else if self.times_out.is_none() {
            Stage::Starting(Step::Timing { since: now })
        } else {
            Stage::Running
        };
    }

    fn read(&mut self, time: f64, values: Values, report: &mut Report) {
        let effort = values.current * effort_per_current(&self.rotor);
        report.readings.push((0, Reading::new(time, &[values.erpm / self.keys.erpm_per_speed(), effort])));
        let has = |flag: u8| values.status.is_some_and(|status| status & flag != 0);
        self.fault.set((values.fault != 0).then(|| describe(values.fault)), report);
        self.kill_switch.set(has(codec::KILLED).then(|| "the VESC's kill switch is active".into()), report);
        let Stage::Starting(Step::Timing { since }) = self.stage else { return };
        let waited = time - since;
        // The flag from before the last command takes 10 ms to fall.
        let has_timed_out = has(codec::TIMED_OUT) && waited > 0.02;
        if values.status.is_none() {
            report.notices.push("this VESC firmware does not show whether its timeout works".into());
        } else if !has_timed_out {
            if waited < self.keys.timeout + TIMEOUT_SLACK {
                return;
            }
            let timeout = figure(self.keys.timeout);
            report
                .notices
                .push(format!("the VESC did not time out in {timeout} s; set its timeout in VESC Tool"));
        }
        (self.times_out, self.stage) = (Some(has_timed_out), Stage::Running);
    }
}

fn describe(fault: u8) -> String {
    let cause = match fault {
        1 => ": over-voltage",
        2 => ": under-voltage",
        3 => ": gate driver",
        4 => ": over-current",
        5 => ": hot transistors",
        6 => ": hot motor",
        10 => ": restarted by its watchdog",
        11 => ": encoder SPI",
        _ => "",
    };
    format!("VESC fault {fault}{cause}")
}

impl Driver for Host {
    fn receive(&mut self, now: f64, bytes: &[u8], report: &mut Report) {
        for payload in self.decoder.feed(bytes) {
            let Some(payload) = payload else {
                report.corrupted += 1;
                continue;
            };
            match (&self.stage, &payload[..]) {
                (Stage::Starting(Step::Identify), [FW_VERSION, major, minor, rest @ ..])
                    if self.exchange.answered(now, payload.len() + 5, report).is_some() =>
                {
                    self.identify(now, *major, *minor, rest);
                }
                (Stage::Starting(Step::Timing { .. }) | Stage::Running, [GET_VALUES, ..]) => {
                    let Some(values) = Values::decode(&payload) else {
                        report.corrupted += 1;
                        continue;
                    };
                    if let Some(time) = self.exchange.answered(now, payload.len() + 5, report) {
                        self.read(time, values, report);
                    }
                }
                _ => {}
            }
        }
    }

    fn poll(&mut self, now: f64, commands: &[Option<f64>], out: &mut Vec<u8>, report: &mut Report) {
        if self.exchange.gives_up(now, report) {
            // A false start byte would hold back the next answers too.
            self.decoder = Decoder::default();
            if self.exchange.is_silent() && self.stage != Stage::Starting(Step::Identify) {
                self.stage = Stage::Starting(Step::Identify);
                self.exchange.next_round_at(now);
            }
        }
        let is_due = self.exchange.begins_round(now);
        let question = match self.stage {
            Stage::Unfit(_) => return,
            Stage::Starting(Step::Identify) => {
                if is_due {
                    let off =
                        if self.exchange.has_missed() { self.farewell() } else { self.command_frame(None) };
                    self.exchange.tell(now, &off, out);
                }
                FW_VERSION
            }
            Stage::Starting(Step::Timing { .. }) => GET_VALUES,
            Stage::Running => {
                let command = self.rotor.bounded(commands[0]);
                if is_due || command != self.written {
                    self.written = command;
                    self.exchange.tell(now, &self.command_frame(command), out);
                }
                GET_VALUES
            }
        };
        if is_due {
            self.exchange.ask(now, &codec::frame(&[question]), 100, out);
        }
    }

    fn status(&self) -> Status {
        self.stage.status(|| self.identity.clone())
    }

    /// The zeros complete any frame that a false start byte has the VESC waiting for.
    fn farewell(&self) -> Vec<u8> {
        let off = self.command_frame(None);
        [&off[..], &[0; MAX_FRAME], &off].concat()
    }

    fn has_watchdog(&self) -> bool {
        self.times_out == Some(true)
    }
}
