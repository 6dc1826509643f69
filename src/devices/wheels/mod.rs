//! Wheels' own protocols.

mod exchange;
mod nsp;
mod odrive;
#[cfg(test)]
mod testing;
mod vesc;

use super::driver::{Report, Setup, Status};
use crate::config::{DeviceKind, Wheel, WheelInput};

/// A wheel as its driver sees it: the limits are on the device's side of `scale`.
#[derive(Clone, Debug)]
struct Rotor {
    wheel: Wheel,
    limit: f64,
    max_speed: f64,
}

impl Rotor {
    /// One for each slot, if there are no more than `most` and all are wheels.
    fn all(setup: &Setup, most: usize) -> Result<Vec<Self>, String> {
        if setup.devices.len() > most {
            let wheels = if most == 1 { "one wheel".into() } else { format!("{most} wheels at most") };
            return Err(format!("it serves {wheels}; give the others drivers of their own"));
        }
        let rotors = setup.devices.iter().map(|device| {
            let wheel = (setup.hardware.wheels.by_name(&device.name))
                .filter(|_| device.kind == DeviceKind::Wheel)
                .ok_or_else(|| format!("`{device}` is not a wheel; list only wheels in `devices`"))?;
            let max_speed = wheel.max_speed * device.limit / wheel.command_limit();
            Ok(Self { wheel: wheel.clone(), limit: device.limit, max_speed })
        });
        rotors.collect()
    }

    fn only(setup: &Setup) -> Self {
        Self::all(setup, 1).expect("the setup has passed its check").remove(0)
    }

    fn input(&self) -> WheelInput {
        self.wheel.input
    }

    /// A command that is no number cuts the drive.
    fn bounded(&self, command: Option<f64>) -> Option<f64> {
        command.filter(|value| value.is_finite()).map(|value| value.clamp(-self.limit, self.limit))
    }
}

/// Where a driver stands. Each protocol has its own steps of starting.
#[derive(Clone, PartialEq)]
enum Stage<Step> {
    Starting(Step),
    Running,
    Unfit(String),
}

impl<Step> Stage<Step> {
    fn status(&self, identity: impl FnOnce() -> String) -> Status {
        match self {
            Self::Starting(_) => Status::Starting,
            Self::Running => Status::Ready(identity()),
            Self::Unfit(reason) => Status::Unfit(reason.clone()),
        }
    }
}

/// Whether a device's constant is within this share of the bench file's.
fn agrees(found: f64, expected: f64, share: f64) -> bool {
    (found - expected).abs() <= share * expected
}

/// A condition that is told when it begins or changes, and not while it lasts.
#[derive(Clone, Debug, Default)]
struct Condition(Option<String>);

impl Condition {
    fn set(&mut self, notice: Option<String>, report: &mut Report) {
        if notice != self.0 {
            report.notices.extend(notice.clone());
            self.0 = notice;
        }
    }
}

/// A device's words, fit for the event log.
fn label(bytes: &[u8]) -> String {
    let printable = bytes.iter().filter(|byte| matches!(byte, b' '..=b'~'));
    printable.take(80).map(|&byte| char::from(byte)).collect()
}
