//! One axis as the host sees it: whether its settings suit the wheel, and what to tell it.

use std::f64::consts::TAU;

use super::codec::*;
use crate::config::WheelInput;
use crate::devices::driver::Report;
use crate::devices::wheels::{Condition, Rotor, agrees};
use crate::text::figure;

/// What [`Axis::inspect`] takes.
pub const SETTINGS: [&str; 6] =
    [TORQUE_CONSTANT, CURRENT_LIMIT, INPUT_MODE, SPEED_LIMIT, SPEED_GAIN, LIMITS_TORQUE];
/// What [`Axis::observe`] takes, before the feedback.
pub const HEALTH: [&str; 3] = [STATE, ERROR, CURRENT];
/// Allowed for entering closed loop.
const ENGAGE_TIME: f64 = 0.1;

#[derive(Clone, Copy, PartialEq)]
enum Drive {
    Off,
    On {
        since: f64,
    },
    /// It was on. It stays off until it is known to have no fault.
    Interrupted,
    /// It stays off until the host has commanded drive off.
    Faulted,
}

pub struct Axis {
    pub number: usize,
    rotor: Rotor,
    timeout: f64,
    /// The ODrive's own.
    torque_constant: f64,
    drive: Drive,
    written: Option<f64>,
    is_idle: bool,
    fault: Condition,
    dropout: Condition,
}

impl Axis {
    pub fn new(number: usize, rotor: Rotor, timeout: f64) -> Self {
        Self {
            number,
            rotor,
            timeout,
            torque_constant: 0.0,
            drive: Drive::Off,
            written: None,
            is_idle: true,
            fault: Condition::default(),
            dropout: Condition::default(),
        }
    }

    pub fn path(&self, property: &str) -> String {
        format!("axis{}.{property}", self.number)
    }

    fn write(&self, property: &str, value: f64) -> String {
        request(&format!("w {} {}", self.path(property), value as f32))
    }

    fn feed(&self) -> String {
        request(&format!("u {}", self.number))
    }

    pub fn idle(&self) -> String {
        self.write(REQUESTED_STATE, IDLE)
    }

    /// In any other order the watchdog expires at once.
    pub fn arm_watchdog(&self) -> String {
        self.write(WATCHDOG_TIMEOUT, self.timeout) + &self.feed() + &self.write(WATCHDOG_ENABLED, 1.0)
    }

    pub fn check_watchdog(&self, timeout: f64, enabled: f64) -> Result<(), String> {
        if enabled == 1.0 && agrees(timeout, self.timeout, 0.01) {
            return Ok(());
        }
        Err(format!("the watchdog of axis {} does not take its settings; update the firmware", self.number))
    }

    pub fn inspect(&mut self, settings: [f64; 6]) -> Result<(), String> {
        let [constant, current_limit, input_mode, speed_limit, speed_gain, limits_torque] = settings;
        let Rotor { wheel, limit, max_speed } = &self.rotor;
        let refuse = |property: &str, found: f64, fix: String| {
            Err(format!("{} is {}; {fix}", self.path(property), figure(found)))
        };
        let expected = wheel.torque_constant.unwrap_or(constant);
        if !(constant > 0.0 && agrees(constant, expected, 0.05)) {
            let fix = format!("make it and the wheel's `torque_constant` ({} N m/A) agree", figure(expected));
            return refuse(TORQUE_CONSTANT, constant, fix);
        }
        let torque = match wheel.input {
            WheelInput::Current => limit * constant,
            WheelInput::Torque => *limit,
            WheelInput::Speed => wheel.torque_limit(),
        };
        if current_limit < 0.95 * torque / constant {
            return refuse(
                CURRENT_LIMIT,
                current_limit,
                format!("raise it to {} A", figure(torque / constant)),
            );
        }
        if input_mode != PASS_THROUGH {
            return refuse(INPUT_MODE, input_mode, "set it to 1, pass-through".into());
        }
        let top = max_speed / TAU;
        if speed_limit < 0.999 * top {
            let fix = format!("raise it to the wheel's `max_speed`, {} turn/s", figure(top));
            return refuse(SPEED_LIMIT, speed_limit, fix);
        }
        let is_limited = wheel.input != WheelInput::Speed && limits_torque != 0.0;
        if is_limited && (speed_limit - 0.95 * top) * speed_gain < torque {
            let fix = format!("torque would fade towards it, so set {} to 0", self.path(LIMITS_TORQUE));
            return refuse(SPEED_LIMIT, speed_limit, fix);
        }
        self.torque_constant = constant;
        Ok(())
    }

    fn setpoint(&self, command: f64) -> String {
        request(&match self.rotor.input() {
            WheelInput::Current => format!("c {} {:.7}", self.number, command * self.torque_constant),
            WheelInput::Torque => format!("c {} {command:.7}", self.number),
            // Without the 0 an earlier torque would stay on as feed-forward.
            WheelInput::Speed => format!("v {} {:.5} 0", self.number, command / TAU),
        })
    }

    /// The lines that bring it to `command`. With `is_due` they feed the watchdog even if nothing changed.
    pub fn steer(&mut self, now: f64, command: Option<f64>, is_due: bool) -> String {
        let command = self.rotor.bounded(command);
        let is_new = std::mem::replace(&mut self.written, command) != command;
        match (command, self.drive) {
            (Some(command), Drive::On { .. }) if is_due || is_new => self.setpoint(command),
            (Some(command), Drive::Off) => {
                self.drive = Drive::On { since: now };
                self.fault = Condition::default();
                // An unnoticed reset disables the watchdog, and an idle axis keeps its old setpoint.
                let engage = self.write(REQUESTED_STATE, CLOSED_LOOP);
                [self.arm_watchdog(), request("sc"), self.setpoint(command), engage].concat()
            }
            (None, Drive::On { .. }) => {
                self.drive = Drive::Off;
                self.idle()
            }
            _ => {
                if command.is_none() {
                    self.drive = Drive::Off;
                }
                match (is_due, self.is_idle) {
                    (false, _) => String::new(),
                    (true, true) => self.feed(),
                    (true, false) => self.idle(),
                }
            }
        }
    }

    pub fn interrupt(&mut self) {
        if matches!(self.drive, Drive::On { .. }) {
            self.drive = Drive::Interrupted;
        }
    }

    /// Takes its state as asked for at `asked`, and says whether it left closed loop without a fault.
    pub fn observe(&mut self, asked: f64, state: f64, error: u32, report: &mut Report) -> bool {
        let fault = error & !WATCHDOG_EXPIRED;
        self.fault.set((fault != 0).then(|| describe(self.number, fault)), report);
        self.is_idle = state == IDLE;
        match self.drive {
            // An error from before it was engaged has been cleared since.
            Drive::On { since } if asked < since => {}
            Drive::On { .. } | Drive::Interrupted if fault != 0 => self.drive = Drive::Faulted,
            Drive::Interrupted => self.drive = Drive::Off,
            Drive::On { since } if asked > since + ENGAGE_TIME => {
                let cause = if error == 0 { "as it does after a reset" } else { "as its watchdog expired" };
                let has_left = state != CLOSED_LOOP;
                let notice =
                    has_left.then(|| format!("ODrive axis {} left closed loop, {cause}", self.number));
                self.dropout.set(notice, report);
                return has_left;
            }
            _ => {}
        }
        false
    }

    pub fn effort(&self, current: f64) -> f64 {
        if self.rotor.input() == WheelInput::Current { current } else { current * self.torque_constant }
    }
}

fn describe(axis: usize, error: u32) -> String {
    let causes = [
        (0x1, ", invalid state (is it calibrated?)"),
        (0x40, ", motor (check the bus voltage and dc_max_negative_current)"),
        (ENCODER_FAILED, ", encoder"),
        (CONTROLLER_FAILED, ", controller (overspeed or spin-out)"),
        (0x4000, ", emergency stop"),
        (0x40000, ", over-temperature"),
    ];
    let causes: String = causes.iter().filter(|(bit, _)| error & bit != 0).map(|(_, cause)| *cause).collect();
    format!("ODrive axis {axis} has error {error:#x}{causes}; it stays off until it is armed anew")
}
