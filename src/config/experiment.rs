//! An experiment's timed steps.

use nalgebra::UnitQuaternion;
use serde::{Deserialize, Serialize};

use super::actuators::Wheel;
use super::check::CheckKeys;
use super::controller::{BANDWIDTH, DesaturationLaw, Law, PidChange};
use super::hardware::{Bearing, Hardware};
use super::layout::DeviceKind;
use super::schema::{choice, plain, section, suggestion, unit};
use super::tree::{Error, Node, join};
use super::values::AboutZ;
use crate::physics::rotation;

section! {
    pub struct Experiment {
        /// What to do and when, in order of time. A file's list replaces the one it extends.
        steps: Vec<StepKeys> = plain(),
        /// What must hold. A check that fails sets the exit status to 1.
        checks: Vec<CheckKeys> = plain(),
    }
}

section! {
    pub struct StepKeys {
        /// Time from the start of the experiment.
        at: f64 = unit("s").non_negative().default("0 s"),
        /// Turn to this attitude, the short way, and hold it.
        point: Option<UnitQuaternion<f64>> = plain(),
        /// Keep pointing at this. With `nadir`, `point` gives an attitude in the orbit frame.
        track: Option<Landmark> = plain(),
        /// Turn at this body rate from the present target.
        slew: Option<AboutZ> = unit("deg/s"),
        /// Stop controlling attitude and hold the wheel at this speed.
        wheel_speed: Option<f64> = unit("rpm"),
        /// Stop controlling attitude and drive the wheel with this current.
        wheel_current: Option<f64> = unit("A"),
        /// Stop controlling attitude and cut the wheel's drive.
        coast: Option<bool> = plain(),
        /// The wheel that the three keys above apply to. Left out, all of them.
        wheel: Option<String> = plain(),
        /// Stop controlling attitude and drive only this coil or cage pair, like `"coil x"` or `"cage z"`.
        energise: Option<String> = plain(),
        /// The share of its limit at which `energise` drives it, with its sign.
        level: Option<f64> = plain().within(-1.0, 1.0),
        /// Change the control law.
        law: Option<Law> = plain(),
        /// Change gains.
        pid: Option<PidChange> = plain(),
        /// Change the bandwidth of `precision`.
        bandwidth: Option<f64> = BANDWIDTH,
        /// Switch friction compensation.
        friction_compensation: Option<bool> = plain(),
        /// Change the coil strategy.
        desaturation: Option<DesaturationLaw> = plain(),
    }
}

choice! {
    pub enum Landmark {
        /// Line the body up with the orbit frame.
        Nadir = "nadir",
        /// Turn `control.sun_axis` to the Sun or the lamp, by the shortest way.
        Sun = "sun",
    }
}

/// What one wheel does while attitude is not controlled.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum WheelTask {
    Coast,
    Speed(f64),
    Current(f64),
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Motion {
    /// A quaternion, scalar first.
    Point([f64; 4]),
    Slew([f64; 3]),
    /// An attitude in the orbit frame.
    Nadir([f64; 4]),
    Sun,
    /// One actuator, by its device index, at a share of its limit, and every other off.
    Pulse(usize, f64),
    /// For one wheel, or with `None` for all.
    Wheel(Option<usize>, WheelTask),
}

/// What a step or the operator changes. Run folders store these, so the names are fixed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Action {
    pub motion: Option<Motion>,
    pub law: Option<Law>,
    pub pid: Option<PidChange>,
    pub bandwidth: Option<f64>,
    pub friction_compensation: Option<bool>,
    pub desaturation: Option<DesaturationLaw>,
}

#[derive(Clone, Copy, Debug)]
pub struct Step {
    pub at: f64,
    pub action: Action,
}

impl StepKeys {
    /// The action, if this hardware can carry it out. `node` is the step's own, at `path`.
    pub fn resolve(&self, hardware: &Hardware, node: &Node, path: &str) -> Result<Action, Error> {
        let refuse = |key: &str, problem: &str, fix: &str| {
            node.deepest(key)
                .origin
                .error(format!("`{}` {problem}", join(path, key).trim_end_matches('.')), fix)
        };
        let wheel = wheel_index(self.wheel.as_deref(), hardware, node)?;
        let wheels = wheel.map_or(&hardware.wheels[..], |index| &hardware.wheels[index..=index]);
        if self.wheel_speed.is_some_and(|speed| wheels.iter().any(|wheel| speed.abs() > wheel.usable_speed()))
        {
            return Err(refuse("wheel_speed", "is beyond 95 % of the wheel's `max_speed`", "ask for less"));
        }
        let is_within = |wheel: &Wheel, current: f64| {
            wheel.current_for(wheel.torque_limit()).is_some_and(|most| current.abs() <= most * (1.0 + 1e-12))
        };
        if self.wheel_current.is_some_and(|current| !wheels.iter().all(|wheel| is_within(wheel, current))) {
            return Err(refuse(
                "wheel_current",
                "is beyond the wheel's `max_current`",
                "ask for less, of a wheel with a `torque_constant`",
            ));
        }
        if hardware.table.kind == Bearing::OneAxis {
            if self.point.is_some_and(|attitude| rotation::tilt(&attitude) > 1e-9) {
                return Err(refuse(
                    "point",
                    "tilts a one-axis table",
                    "give a heading alone, like \"90 deg\"",
                ));
            }
            if self.slew.is_some_and(|AboutZ(rate)| rate.xy().norm() > 0.0) {
                return Err(refuse("slew", "tilts a one-axis table", "give one rate, like \"2 deg/s\""));
            }
        }
        if self.desaturation.is_some_and(|law| law != DesaturationLaw::None) && !hardware.can_use_coils() {
            return Err(refuse(
                "desaturation",
                "needs coils and a magnetometer",
                "add them, or choose \"none\"",
            ));
        }
        if self.law == Some(Law::BDot) && !hardware.can_use_coils() {
            return Err(refuse("law", "needs coils and a magnetometer", "add them"));
        }
        let mut gains = self.pid.iter().flat_map(|pid| [pid.kp, pid.ki, pid.kd]).flatten();
        if gains.any(|gain| gain.gives_current)
            && hardware.wheels.iter().any(|it| it.torque_constant.is_none())
        {
            return Err(refuse(
                "pid",
                "is in amperes, but a wheel has no `torque_constant`",
                "give gains in N m",
            ));
        }
        let tilt_stop = hardware.table.tilt_stop.filter(|_| hardware.is_in_lab());
        if self.point.zip(tilt_stop).is_some_and(|(attitude, stop)| rotation::tilt(&attitude) >= stop) {
            return Err(refuse("point", "tilts the table onto its `tilt_stop`", "ask for less"));
        }
        match self.track {
            Some(Landmark::Nadir) if !hardware.has_nadir() => {
                return Err(refuse(
                    "track",
                    "has no nadir to track",
                    "add `[orbit]`, and in the lab a `[cage]`",
                ));
            }
            Some(Landmark::Sun) if !hardware.has_sun() => {
                return Err(refuse("track", "has no Sun to track", "add `site.lamp`, or in orbit `[orbit]`"));
            }
            _ => {}
        }
        let attitude = rotation::to_array(&self.point.unwrap_or_default());
        let motions = [
            self.track.map(
                |landmark| if landmark == Landmark::Nadir { Motion::Nadir(attitude) } else { Motion::Sun },
            ),
            self.point.filter(|_| self.track != Some(Landmark::Nadir)).map(|_| Motion::Point(attitude)),
            self.slew.map(|AboutZ(rate)| Motion::Slew(rate.into())),
            self.wheel_speed.map(|speed| Motion::Wheel(wheel, WheelTask::Speed(speed))),
            self.wheel_current.map(|current| Motion::Wheel(wheel, WheelTask::Current(current))),
            (self.coast == Some(true)).then_some(Motion::Wheel(wheel, WheelTask::Coast)),
            match (&self.energise, self.level) {
                (Some(name), Some(level)) => Some(Motion::Pulse(magnet_index(name, hardware, node)?, level)),
                (Some(_), None) => {
                    return Err(refuse("energise", "has no level", "add one, like `level = 0.5`"));
                }
                (None, Some(_)) => return Err(refuse("level", "has nothing to drive", "add `energise`")),
                (None, None) => None,
            },
        ];
        let mut motions = motions.into_iter().flatten();
        let motion = motions.next();
        if motions.next().is_some() {
            return Err(refuse(
                "",
                "asks for two motions",
                "keep one of point, track, slew, wheel_speed, wheel_current, coast and energise",
            ));
        }
        if wheel.is_some() && !matches!(motion, Some(Motion::Wheel(..))) {
            return Err(refuse("wheel", "has nothing to do", "add wheel_speed, wheel_current or coast"));
        }
        let Self { law, pid, bandwidth, friction_compensation, desaturation, .. } = *self;
        let action = Action { motion, law, pid, bandwidth, friction_compensation, desaturation };
        if action == Action::default() {
            return Err(refuse("", "does nothing", "add an action, like `point = \"90 deg\"`"));
        }
        Ok(action)
    }
}

pub(super) fn wheel_index(
    name: Option<&str>,
    hardware: &Hardware,
    node: &Node,
) -> Result<Option<usize>, Error> {
    let index = |name| {
        hardware.wheels.index_of(name).ok_or_else(|| {
            let fix = suggestion(name, hardware.wheels.names.iter().map(String::as_str));
            node.deepest("wheel").origin.error(format!("there is no wheel `{name}`"), fix)
        })
    };
    name.map(index).transpose()
}

/// The device index of a coil or a cage pair.
fn magnet_index(name: &str, hardware: &Hardware, node: &Node) -> Result<usize, Error> {
    let devices = hardware.devices().into_iter().enumerate();
    let magnets: Vec<_> = devices
        .filter(|(_, device)| matches!(device.kind, DeviceKind::Coil | DeviceKind::Cage))
        .map(|(index, device)| (index, device.to_string()))
        .collect();
    magnets.iter().find(|(_, known)| known == name).map(|(index, _)| *index).ok_or_else(|| {
        let fix = suggestion(name, magnets.iter().map(|(_, known)| known.as_str()));
        node.deepest("energise").origin.error(format!("there is no coil or cage pair `{name}`"), fix)
    })
}
