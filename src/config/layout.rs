//! The bench's devices as one list. Readings, commands, the wire and the log all follow its order.

use std::fmt;

use super::actuators::WheelInput;
use super::hardware::{Bearing, Hardware};

pub const MAX_DEVICES: usize = 40;
pub const MAX_WHEELS: usize = crate::physics::gyrostat::MAX_ROTORS;
pub const MAX_COILS: usize = 12;
pub const MAX_ACTUATORS: usize = MAX_WHEELS + MAX_COILS + 3;
/// The most numbers in one device's reading.
pub const MAX_CHANNELS: usize = 6;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DeviceKind {
    /// Reads speed and effort, which is current or torque; takes its [`WheelInput`].
    Wheel,
    /// Reads and takes dipole.
    Coil,
    /// One of the cage's three pairs. Reads and takes current.
    Cage,
    /// Reads the accumulated angle about each of its axes.
    Gyro,
    Magnetometer,
    /// Reads the Sun's direction in body axes, or zeros.
    SunSensor,
    /// Reads a share of full sunlight.
    Photodiode,
    Accelerometer,
    Encoder,
    /// Reads a quaternion, scalar first.
    Tracker,
    /// Reads inertial position and velocity.
    Gnss,
    Battery,
    Thermometer,
}

impl DeviceKind {
    pub fn word(self) -> &'static str {
        match self {
            Self::Wheel => "wheel",
            Self::Coil => "coil",
            Self::Cage => "cage",
            Self::Gyro => "gyro",
            Self::Magnetometer => "magnetometer",
            Self::SunSensor => "sun sensor",
            Self::Photodiode => "photodiode",
            Self::Accelerometer => "accelerometer",
            Self::Encoder => "encoder",
            Self::Tracker => "tracker",
            Self::Gnss => "gnss",
            Self::Battery => "battery",
            Self::Thermometer => "thermometer",
        }
    }

    pub fn is_actuator(self) -> bool {
        matches!(self, Self::Wheel | Self::Coil | Self::Cage)
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Timing {
    /// `None` for a sample in every cycle.
    pub period: Option<f64>,
    pub delay: f64,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Device {
    pub kind: DeviceKind,
    pub name: String,
    /// How many numbers a reading has.
    pub channels: usize,
    /// The largest command; zero for a sensor.
    pub limit: f64,
    /// What a wheel takes.
    pub input: Option<WheelInput>,
    pub timing: Timing,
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
    /// Wheels first, then coils, the cage and sensors: an actuator's index is also its command's.
    pub fn devices(&self) -> Vec<Device> {
        use DeviceKind::*;
        let named = |kind, name: &str, channels, timing| Device {
            kind,
            name: name.to_owned(),
            channels,
            limit: 0.0,
            input: None,
            timing,
        };
        let actuator = |kind, name: &str, limit| Device { limit, ..named(kind, name, 1, Timing::default()) };
        let single = |kind: DeviceKind, channels, timing| named(kind, kind.word(), channels, timing);
        let wheels = self.wheels.named().map(|(name, wheel)| Device {
            channels: 2,
            input: Some(wheel.input),
            ..actuator(Wheel, name, wheel.command_limit())
        });
        let pairs = self.cage.iter().flat_map(|cage| ["x", "y", "z"].into_iter().zip(&cage.max_current.0));
        wheels
            .chain(self.coils.named().map(|(name, coil)| actuator(Coil, name, coil.max_dipole)))
            .chain(pairs.map(|(name, limit)| actuator(Cage, name, *limit)))
            .chain(
                Some(single(Gyro, self.gyro.axes.len(), self.gyro.timing())).filter(|gyro| gyro.channels > 0),
            )
            .chain(self.magnetometer.iter().map(|sensor| single(Magnetometer, 3, sensor.timing())))
            .chain(self.sun_sensors.named().map(|(name, sensor)| named(SunSensor, name, 3, sensor.timing())))
            .chain(self.photodiodes.named().map(|(name, sensor)| named(Photodiode, name, 1, sensor.timing())))
            .chain(self.accelerometer.iter().map(|sensor| single(Accelerometer, 3, sensor.timing())))
            .chain(self.encoder.iter().map(|sensor| single(Encoder, 1, sensor.timing())))
            .chain(self.tracker.iter().map(|sensor| single(Tracker, 4, sensor.timing())))
            .chain(self.gnss.iter().map(|sensor| single(Gnss, 6, sensor.timing())))
            .chain(self.battery.iter().map(|sensor| single(Battery, 1, sensor.timing())))
            .chain(
                self.thermometers.named().map(|(name, sensor)| named(Thermometer, name, 1, sensor.timing())),
            )
            .collect()
    }

    /// The index of the first device of a kind. Others of that kind follow it.
    pub fn first(&self, kind: DeviceKind) -> Option<usize> {
        self.devices().iter().position(|device| device.kind == kind)
    }

    /// Whether readings of one could be taken for the other's.
    pub fn has_devices_of(&self, other: &Self) -> bool {
        let shapes = |hardware: &Self| {
            hardware
                .devices()
                .into_iter()
                .map(|device| (device.kind, device.name, device.channels, device.input))
        };
        shapes(self).eq(shapes(other))
    }

    /// How many directions, at best, are known in both the body and the reference frame.
    pub fn directions_known(&self) -> usize {
        let knows_up = match self.table.kind {
            Bearing::OneAxis => true,
            Bearing::Spherical => self.accelerometer.is_some(),
            Bearing::Orbit => false,
        };
        let sees_sun = !(self.sun_sensors.is_empty() && self.photodiodes.is_empty());
        let singles = [knows_up, sees_sun, self.magnetometer.is_some(), self.encoder.is_some()];
        singles.into_iter().map(usize::from).sum::<usize>() + 3 * usize::from(self.tracker.is_some())
    }

    pub fn can_use_coils(&self) -> bool {
        !self.coils.is_empty() && self.magnetometer.is_some()
    }
}
