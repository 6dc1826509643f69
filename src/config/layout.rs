//! The bench's devices as one list. Readings, commands, the wire and the log all follow its order.

use std::fmt;

use super::hardware::Hardware;

pub const MAX_DEVICES: usize = 40;
pub const MAX_WHEELS: usize = crate::physics::gyrostat::MAX_ROTORS;
pub const MAX_COILS: usize = 12;
pub const MAX_ACTUATORS: usize = MAX_WHEELS + MAX_COILS;
/// The most numbers in one device's reading.
pub const MAX_CHANNELS: usize = 6;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DeviceKind {
    /// Reads speed and current; takes current.
    Wheel,
    /// Reads and takes dipole.
    Coil,
    /// Reads the accumulated angle about each of its axes.
    Gyro,
    Magnetometer,
    Battery,
    Thermometer,
}

impl DeviceKind {
    pub fn word(self) -> &'static str {
        match self {
            Self::Wheel => "wheel",
            Self::Coil => "coil",
            Self::Gyro => "gyro",
            Self::Magnetometer => "magnetometer",
            Self::Battery => "battery",
            Self::Thermometer => "thermometer",
        }
    }

    pub fn is_actuator(self) -> bool {
        matches!(self, Self::Wheel | Self::Coil)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Device {
    pub kind: DeviceKind,
    pub name: String,
    /// How many numbers a reading has.
    pub channels: usize,
    /// The largest command; zero for a sensor.
    pub limit: f64,
}

impl fmt::Display for Device {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.kind.word() {
            kind if kind == self.name => f.write_str(kind),
            kind => write!(f, "{kind} {}", self.name),
        }
    }
}

impl Hardware {
    /// Wheels first, then coils, then sensors: an actuator's index is also its command's.
    pub fn devices(&self) -> Vec<Device> {
        let device =
            |kind, name: &str, channels, limit| Device { kind, name: name.to_owned(), channels, limit };
        let single = |kind: DeviceKind, channels| device(kind, kind.word(), channels, 0.0);
        let mut devices = Vec::new();
        devices.extend(
            self.wheels.named().map(|(name, wheel)| device(DeviceKind::Wheel, name, 2, wheel.max_current)),
        );
        devices.extend(
            self.coils.named().map(|(name, coil)| device(DeviceKind::Coil, name, 1, coil.max_dipole)),
        );
        devices.push(single(DeviceKind::Gyro, self.gyro.axes.len()));
        devices.extend(self.magnetometer.as_ref().map(|_| single(DeviceKind::Magnetometer, 3)));
        devices.extend(self.battery.as_ref().map(|_| single(DeviceKind::Battery, 1)));
        devices
            .extend(self.thermometers.named().map(|(name, _)| device(DeviceKind::Thermometer, name, 1, 0.0)));
        devices
    }

    /// Whether readings of one could be taken for the other's.
    pub fn has_devices_of(&self, other: &Self) -> bool {
        let shapes = |hardware: &Self| {
            hardware.devices().into_iter().map(|device| (device.kind, device.name, device.channels))
        };
        shapes(self).eq(shapes(other))
    }

    pub fn can_use_coils(&self) -> bool {
        !self.coils.is_empty() && self.magnetometer.is_some()
    }
}
