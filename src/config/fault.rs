//! Faults that a simulation or an emulator can be made to suffer.

use nalgebra::Vector3;
use serde::{Deserialize, Serialize};

use super::hardware::Hardware;
use super::layout::DeviceKind;
use super::schema::{choice, plain, section, suggestion, unit};
use super::tree::{Error, Node};
use super::values::AboutZ;

choice! {
    pub enum FaultKind {
        /// The device stops reporting.
        Silent = "silent",
        /// The device repeats its last reading.
        Frozen = "frozen",
        /// The device reports NaN.
        NonFinite = "non-finite",
        /// The device reports far more than it can measure.
        OutOfRange = "out-of-range",
        /// A wheel's motor, or the gyro, is wired backwards.
        Reversed = "reversed",
        /// A wheel's motor gives no torque.
        Dead = "dead",
        /// The driver of a wheel or coil sticks at `level` times its limit.
        Runaway = "runaway",
        /// The gyro's bias jumps by `rate`.
        GyroBias = "gyro-bias",
        /// An outside `torque` acts on the body.
        Push = "push",
        /// The battery sags to nine tenths of its `min_voltage`.
        LowBattery = "low-battery",
        /// A thermometer reads 10 K past its `max_temperature`.
        Overheat = "overheat",
        /// Nothing crosses the link.
        LinkDown = "link-down",
        /// Telemetry crosses the link, but commands do not.
        CommandsLost = "commands-lost",
        /// The port disappears.
        Unplug = "unplug",
        /// The table's computer restarts.
        Restart = "restart",
        /// The host's cycle stalls.
        Stall = "stall",
        /// The host's disk stalls.
        SlowDisk = "slow-disk",
        /// The host's disk is full.
        FullDisk = "full-disk",
        /// The host's cycle panics.
        Panic = "panic",
        /// The host's log writer panics.
        LogPanic = "log-panic",
    }
}

impl FaultKind {
    /// Whether it strikes one device, and if so whether a device of this kind.
    fn strikes(self, device: DeviceKind) -> Option<bool> {
        match self {
            Self::Silent | Self::Frozen | Self::NonFinite | Self::OutOfRange => Some(true),
            Self::Reversed => Some(matches!(device, DeviceKind::Wheel | DeviceKind::Gyro)),
            Self::Dead => Some(device == DeviceKind::Wheel),
            Self::Runaway => Some(matches!(device, DeviceKind::Wheel | DeviceKind::Coil)),
            Self::GyroBias => Some(device == DeviceKind::Gyro),
            Self::LowBattery => Some(device == DeviceKind::Battery),
            Self::Overheat => Some(device == DeviceKind::Thermometer),
            _ => None,
        }
    }

    pub fn is_on_host(self) -> bool {
        matches!(self, Self::Stall | Self::SlowDisk | Self::FullDisk | Self::Panic | Self::LogPanic)
    }

    /// Whether it is an event, not a condition that lasts.
    pub fn is_momentary(self) -> bool {
        matches!(self, Self::Restart | Self::Stall | Self::Panic)
    }

    pub fn needs_link(self) -> bool {
        matches!(self, Self::LinkDown | Self::CommandsLost | Self::Unplug | Self::Restart)
    }
}

/// Run folders store these, so the names are fixed.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Fault {
    pub kind: FaultKind,
    pub device: Option<usize>,
    /// The torque or the rate; a runaway's level on every axis.
    pub size: [f64; 3],
    /// `None` lasts for good.
    pub duration: Option<f64>,
}

impl Fault {
    /// Large enough to trip a guard.
    fn typical(kind: FaultKind, device: Option<usize>, hardware: &Hardware) -> Self {
        let size = match kind {
            FaultKind::Runaway => Vector3::repeat(1.5),
            FaultKind::GyroBias => Vector3::z() * 1_f64.to_radians(),
            FaultKind::Push => {
                Vector3::z() * hardware.wheels.first().map_or(1e-3, |wheel| wheel.torque_limit() / 2.0)
            }
            _ => Vector3::zeros(),
        };
        Self { kind, device, size: size.into(), duration: (kind == FaultKind::Stall).then_some(0.5) }
    }

    /// Every fault that this hardware can suffer, at a typical size.
    pub fn catalogue(hardware: &Hardware) -> Vec<Self> {
        let devices = hardware.devices();
        let targets = |kind: FaultKind| -> Vec<Option<usize>> {
            match kind.strikes(DeviceKind::Gyro) {
                None => vec![None],
                Some(_) => (0..devices.len())
                    .filter(|&index| kind.strikes(devices[index].kind) == Some(true))
                    .map(Some)
                    .collect(),
            }
        };
        FaultKind::ALL
            .iter()
            .flat_map(|&kind| {
                targets(kind).into_iter().map(move |device| Self::typical(kind, device, hardware))
            })
            .collect()
    }
}

section! {
    pub struct FaultKeys {
        /// Time from the start of the run; in the emulator, from when a host first connects.
        at: f64 = unit("s").non_negative().default("0 s"),
        /// What goes wrong.
        kind: FaultKind = plain(),
        /// The device, like `"gyro"` or `"wheel z"`. It may be left out if only one fits.
        device: Option<String> = plain(),
        /// How long it lasts. Left out, for good; a stall, 0.5 s.
        duration: Option<f64> = unit("s").within(0.0, 1e6),
        /// For `runaway`. Left out, 1.5.
        level: Option<f64> = plain().within(-10.0, 10.0),
        /// For `gyro-bias`. Left out, 1 deg/s.
        rate: Option<AboutZ> = unit("deg/s"),
        /// For `push`, in body axes. Left out, half of what the first wheel can give.
        torque: Option<AboutZ> = unit("mN m"),
    }
}

impl FaultKeys {
    pub fn resolve(&self, hardware: &Hardware, has_link: bool, node: &Node) -> Result<Fault, Error> {
        let kind = self.kind;
        let refuse = |key: &str, problem: &str, fix: &str| {
            node.deepest(key).origin.error(format!("the fault `{kind}` {problem}"), fix)
        };
        if kind.needs_link() && !has_link {
            return Err(refuse("kind", "needs a simulated link", "add `[sim.link]`"));
        }
        let devices = hardware.devices();
        let candidates: Vec<Fault> =
            Fault::catalogue(hardware).into_iter().filter(|fault| fault.kind == kind).collect();
        let names: Vec<String> =
            candidates.iter().filter_map(|fault| Some(devices[fault.device?].to_string())).collect();
        let fault = match (&self.device, &candidates[..]) {
            (_, []) => return Err(refuse("kind", "has no device to strike", "add the device to the bench")),
            (None, [only]) => *only,
            (Some(_), _) if names.is_empty() => {
                return Err(refuse("device", "strikes no one device", "remove `device`"));
            }
            (name, _) => {
                let name = name.as_deref().unwrap_or_default();
                let unknown = || {
                    refuse(
                        "device",
                        "needs a `device` that it can strike",
                        &suggestion(name, names.iter().map(String::as_str)),
                    )
                };
                candidates[names.iter().position(|known| known == name).ok_or_else(unknown)?]
            }
        };
        let sizes = [
            ("level", FaultKind::Runaway, self.level.map(Vector3::repeat)),
            ("rate", FaultKind::GyroBias, self.rate.map(|rate| rate.0)),
            ("torque", FaultKind::Push, self.torque.map(|torque| torque.0)),
        ];
        if let Some((key, ..)) = sizes.iter().find(|(_, owner, size)| size.is_some() && *owner != kind) {
            return Err(refuse(key, &format!("has no `{key}`"), "remove it"));
        }
        let size = sizes.iter().find_map(|(.., size)| *size).map_or(fault.size, Into::into);
        Ok(Fault { size, duration: self.duration.or(fault.duration), ..fault })
    }
}
