//! An emulated ODrive v3, calibrated and set up for its wheels as the manual says.

use std::collections::BTreeMap;
use std::f64::consts::TAU;

use super::codec::*;
use crate::config::{Odrive, WheelInput};
use crate::cycle::Reading;
use crate::devices::driver::{Emulated, Setup};
use crate::devices::wheels::Rotor;

const FACTORY_TORQUE_CONSTANT: f64 = 0.04;
const INTEGERS: [&str; 6] = [REQUESTED_STATE, STATE, ERROR, INPUT_MODE, LIMITS_TORQUE, WATCHDOG_ENABLED];

struct Axis {
    number: usize,
    input: WheelInput,
    /// The motor's true one, whatever the ODrive is told.
    torque_constant: f64,
    properties: BTreeMap<&'static str, f64>,
    torque: f64,
    /// In velocity control.
    target: Option<f64>,
    turns: f64,
    speed: f64,
    expires: f64,
}

impl Axis {
    fn new(number: usize, rotor: &Rotor) -> Self {
        let torque_constant = rotor.wheel.torque_constant.unwrap_or(FACTORY_TORQUE_CONSTANT);
        let scale = rotor.max_speed / rotor.wheel.max_speed;
        let properties = BTreeMap::from([
            (REQUESTED_STATE, 0.0),
            (STATE, IDLE),
            (ERROR, 0.0),
            (CURRENT, 0.0),
            (TORQUE_CONSTANT, torque_constant),
            (CURRENT_LIMIT, (scale.max(1.0) * rotor.wheel.torque_limit() / torque_constant).max(10.0)),
            (INPUT_MODE, PASS_THROUGH),
            (SPEED_LIMIT, (rotor.max_speed / TAU).ceil()),
            (SPEED_GAIN, 1.0 / 6.0),
            (LIMITS_TORQUE, 0.0),
            (WATCHDOG_TIMEOUT, 0.0),
            (WATCHDOG_ENABLED, 0.0),
        ]);
        let (input, expires) = (rotor.input(), f64::NEG_INFINITY);
        Self {
            number,
            input,
            torque_constant,
            properties,
            torque: 0.0,
            target: None,
            turns: 0.0,
            speed: 0.0,
            expires,
        }
    }

    fn error(&self) -> u32 {
        self.properties[ERROR] as u32
    }

    fn feed(&mut self, now: f64) {
        self.expires = now + self.properties[WATCHDOG_TIMEOUT];
    }

    fn settle(&mut self, now: f64) {
        let mut error = self.error();
        if self.properties[WATCHDOG_ENABLED] != 0.0 && now > self.expires {
            error |= WATCHDOG_EXPIRED;
        }
        let requested = self.properties.insert(REQUESTED_STATE, 0.0).filter(|&state| state != 0.0);
        let is_on = requested.unwrap_or(self.properties[STATE]) == CLOSED_LOOP;
        if is_on && self.speed.abs() > 1.2 * self.properties[SPEED_LIMIT] {
            error |= CONTROLLER_FAILED;
        }
        self.properties.insert(ERROR, f64::from(error));
        self.properties.insert(STATE, if is_on && error == 0 { CLOSED_LOOP } else { IDLE });
    }

    fn command(&self) -> Option<f64> {
        let get = |property: &str| self.properties[property];
        if get(STATE) != CLOSED_LOOP || self.target.is_some() != (self.input == WheelInput::Speed) {
            return None;
        }
        let (limit, gain) = (get(SPEED_LIMIT), get(SPEED_GAIN));
        if let Some(target) = self.target {
            // Feed-forward shifts the speed at which the proportional loop balances.
            return Some((target.min(limit).max(-limit) + self.torque / gain) * TAU);
        }
        let mut torque = self.torque;
        if get(LIMITS_TORQUE) != 0.0 {
            torque = torque.min((limit - self.speed) * gain).max((-limit - self.speed) * gain);
        }
        let current = (torque / get(TORQUE_CONSTANT)).min(get(CURRENT_LIMIT)).max(-get(CURRENT_LIMIT));
        Some(if self.input == WheelInput::Current { current } else { current * self.torque_constant })
    }
}

pub struct Device {
    axes: Vec<Axis>,
    decoder: Decoder,
    now: Option<f64>,
    pub(super) firmware: [u32; 3],
}

impl Device {
    pub fn new(keys: &Odrive, setup: &Setup) -> Self {
        let rotors = Rotor::all(setup, 2).expect("the setup has passed its check");
        let axes = rotors.iter().enumerate().map(|(slot, rotor)| Axis::new(keys.axis(slot), rotor)).collect();
        Self { axes, decoder: Decoder::default(), now: None, firmware: [0, 5, 6] }
    }

    fn property(&mut self, path: &str) -> Option<(&'static str, &mut f64)> {
        let (axis, name) = path.strip_prefix("axis")?.split_once('.')?;
        let axis = self.axes.iter_mut().find(|known| axis.parse() == Ok(known.number))?;
        axis.properties.iter_mut().find(|(known, _)| **known == name).map(|(known, value)| (*known, value))
    }

    fn obey_motor(&mut self, now: f64, command: &str, arguments: &[&str]) -> Option<Vec<String>> {
        let (number, values) = arguments.split_first()?;
        let number: usize = number.parse().ok()?;
        let values = values.iter().map(|value| value.parse().ok().filter(|value: &f64| value.is_finite()));
        let values: Vec<f64> = values.collect::<Option<_>>()?;
        let Some(axis) = self.axes.iter_mut().find(|axis| axis.number == number) else {
            return Some(match (number, command) {
                (2.., _) => vec![format!("invalid motor {number}")],
                (_, "f") => vec!["0.000000 0.000000".into()],
                _ => Vec::new(),
            });
        };
        match (command, &values[..]) {
            ("f", _) => {
                let is_blind = axis.error() & ENCODER_FAILED != 0;
                let (turns, speed) = if is_blind { (0.0, 0.0) } else { (axis.turns, axis.speed) };
                return Some(vec![format!("{turns:.6} {speed:.6}")]);
            }
            ("c", &[torque]) => (axis.target, axis.torque) = (None, torque),
            ("v", &[speed]) => axis.target = Some(speed),
            ("v", &[speed, torque]) => (axis.target, axis.torque) = (Some(speed), torque),
            ("u", _) => {}
            _ => return None,
        }
        axis.feed(now);
        Some(Vec::new())
    }

    /// The lines of its answer, or `None` if the command's format is wrong.
    fn obey(&mut self, now: f64, line: &str) -> Option<Vec<String>> {
        let firmware @ [major, minor, patch] = self.firmware;
        let answer = match line.split_whitespace().collect::<Vec<_>>()[..] {
            [command @ ("c" | "v" | "u" | "f"), ref rest @ ..] => return self.obey_motor(now, command, rest),
            ["i"] if firmware == [0, 5, 2] => "Serial nu".into(),
            ["i"] => {
                let firmware = format!("Firmware version: {major}.{minor}.{patch}");
                return Some(vec![
                    "Hardware version: 3.6-56V".into(),
                    firmware,
                    "Serial number: EMULATED".into(),
                ]);
            }
            ["sc"] => {
                self.axes.iter_mut().for_each(|axis| axis.properties.extend([(ERROR, 0.0)]));
                return Some(Vec::new());
            }
            ["r", path] => match self.property(path) {
                Some((name, value)) if INTEGERS.contains(&name) => {
                    format!("{value}{}", if firmware < [0, 5, 4] { "d" } else { "" })
                }
                Some((_, value)) => format!("{value:.6}").chars().take(9).collect(),
                None => "invalid property".into(),
            },
            ["w", path, text] => match self.property(path) {
                Some((STATE, _)) => "not implemented".into(),
                Some((_, value)) => {
                    *value = text.parse().ok()?;
                    return Some(Vec::new());
                }
                None => "invalid property".into(),
            },
            ["r" | "w", ..] => return None,
            _ => "unknown command".into(),
        };
        Some(vec![answer])
    }
}

impl Emulated for Device {
    fn serve(&mut self, now: f64, bytes: &[u8], readings: &[Option<Reading>], out: &mut Vec<u8>) {
        let elapsed = now - self.now.replace(now).unwrap_or(now);
        for (axis, reading) in self.axes.iter_mut().zip(readings) {
            if let Some(Reading { values, .. }) = reading {
                let per_ampere = if axis.input == WheelInput::Current { 1.0 } else { axis.torque_constant };
                axis.speed = values[0] / TAU;
                axis.properties.insert(CURRENT, values[1] / per_ampere);
            }
            axis.turns += axis.speed * elapsed;
            axis.settle(now);
        }
        for line in self.decoder.feed(bytes).into_iter().flatten() {
            for answer in self.obey(now, &line.text).unwrap_or_else(|| vec!["invalid command format".into()])
            {
                out.extend(if line.is_checked { checked(&answer) } else { answer }.bytes());
                if !line.is_checked || self.firmware >= [0, 5, 3] {
                    out.extend(b"\r\n");
                }
            }
            self.axes.iter_mut().for_each(|axis| axis.settle(now));
        }
    }

    fn command(&self, slot: usize) -> Option<f64> {
        self.axes.get(slot)?.command()
    }
}
