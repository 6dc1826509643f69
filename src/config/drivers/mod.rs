//! Drivers: which devices speak a protocol of their own, and on which port.

mod general;
mod sensors;
mod wheels;

use nalgebra::UnitQuaternion;

pub use self::general::*;
pub use self::sensors::*;
pub use self::wheels::*;
use super::schema::{plain, section};
use super::{Bench, Device, DeviceKind};

section! {
    pub struct DriverKeys {
        /// The serial port. Drivers that name the same one share it as a bus.
        port: String = plain(),
        /// Bits per second. Left out, the protocol's usual rate.
        baud: Option<u64> = plain().within(300.0, 1e8),
        /// 1 or 2. Left out, the protocol's usual number.
        stop_bits: Option<u64> = plain().within(1.0, 2.0),
        /// The devices that it serves, like `["wheel z"]`. `"gyro 2"` is one channel of the gyro.
        devices: Vec<String> = plain(),
        /// The sensor's own axes in the body, for three-axis gyros, magnetometers and accelerometers.
        mounting: UnitQuaternion<f64> = plain().default("0 deg"),
        /// For each of `devices`, what multiplies its readings and divides its commands. −1 reverses it.
        scale: Vec<f64> = plain().within(-1e6, 1e6),
        /// Whether it is plugged into the host even when there is a link to the table, as a cage's supplies are.
        at_host: bool = plain().default("false"),
        /// A Sinclair or Rocket Lab wheel. Give one protocol, if only as `{}`.
        nsp: Option<Nsp> = plain(),
        /// An ODrive, by its ASCII protocol.
        odrive: Option<Odrive> = plain(),
        /// A VESC, by its UART protocol.
        vesc: Option<Vesc> = plain(),
        /// A KVH DSP-3000 gyro, in its 100 Hz ASCII variant.
        dsp3000: Option<Dsp3000> = plain(),
        /// A KVH 1725, 1750, 1760 or 1775.
        kvh17xx: Option<Kvh17xx> = plain(),
        /// A VectorNav VN-100.
        vn100: Option<Vn100> = plain(),
        /// A Honeywell HMR2300 magnetometer.
        hmr2300: Option<Hmr2300> = plain(),
        /// A bench supply that drives coils or the cage.
        scpi: Option<Scpi> = plain(),
        /// A board that prints numbers a line at a time.
        text: Option<Text> = plain(),
    }
}

impl Bench {
    /// The indices of the devices that are behind the link to the table: all but those at the host.
    pub fn linked_devices(&self) -> Vec<usize> {
        let at_host =
            || self.settings.drivers.iter().filter(|keys| keys.at_host).flat_map(|keys| &keys.devices);
        let is_at_host = |device: &Device| {
            let is_named = |name: &str| {
                name == device.to_string() || (device.kind == DeviceKind::Gyro && name.starts_with("gyro "))
            };
            at_host().any(|name| is_named(name.trim()))
        };
        let devices = self.hardware.devices();
        (0..devices.len()).filter(|&index| !is_at_host(&devices[index])).collect()
    }
}
