//! Resolves a bench file's `[drivers]` into ports, protocols and devices, and refuses what cannot work.

use std::path::{Path, PathBuf};

use nalgebra::UnitQuaternion;

use super::driver::{Line, Protocol, Setup};
use crate::config::{BenchFile, Device, DeviceKind, DriverKeys, Error, suggestion};
use crate::cycle::Reading;

/// How one of a driver's devices stands to the bench's.
#[derive(Clone, Debug)]
pub struct Slot {
    /// The index in the bench's devices.
    pub device: usize,
    /// For a part of the gyro: which channel.
    pub channel: Option<usize>,
    kind: DeviceKind,
    scale: f64,
    mounting: Option<UnitQuaternion<f64>>,
}

impl Slot {
    pub fn to_bench(&self, reading: Reading) -> Reading {
        self.convert(reading, self.scale, self.mounting)
    }

    pub fn to_device(&self, mut reading: Reading) -> Reading {
        if let Some(channel) = self.channel {
            reading = Reading::new(reading.time, &[reading.values[channel]]);
        }
        self.convert(reading, self.scale.recip(), self.mounting.map(|mounting| mounting.inverse()))
    }

    pub fn command_to_device(&self, command: f64) -> f64 {
        command / self.scale
    }

    pub fn command_to_bench(&self, command: f64) -> f64 {
        command * self.scale
    }

    fn convert(&self, mut reading: Reading, scale: f64, turn: Option<UnitQuaternion<f64>>) -> Reading {
        if let Some(turned) = turn.map(|turn| turn * reading.vector()) {
            reading.values[..3].copy_from_slice(turned.as_slice());
        }
        if self.kind != DeviceKind::Tracker {
            reading.values = reading.values.map(|value| value * scale + 0.0);
        }
        reading
    }
}

#[derive(Clone)]
pub struct Wire {
    pub name: String,
    pub port: PathBuf,
    pub setup: Setup,
    pub slots: Vec<Slot>,
    pub keys: DriverKeys,
}

impl Wire {
    pub fn has_actuators(&self) -> bool {
        self.setup.devices.iter().any(|device| device.kind.is_actuator())
    }

    /// Its key, and its protocol.
    pub fn protocol(&self) -> (&'static str, &dyn Protocol) {
        protocols(&self.keys).next().expect("a wire has passed its checks")
    }
}

fn protocols(keys: &DriverKeys) -> impl Iterator<Item = (&'static str, &dyn Protocol)> {
    macro_rules! given {
        ($($key:ident),*) => { [$(keys.$key.as_ref().map(|it| (stringify!($key), it as &dyn Protocol))),*] };
    }
    given![nsp, odrive, vesc, dsp3000, kvh17xx, vn100, hmr2300, scpi, text].into_iter().flatten()
}

/// Every driver of the bench. With `folder`, each port is instead found there under its first driver's name.
pub fn wires(file: &BenchFile, folder: Option<&Path>) -> Result<Vec<Wire>, Error> {
    let drivers = &file.bench.settings.drivers;
    let mut wires: Vec<Wire> = Vec::new();
    for (name, keys) in drivers.named() {
        let mut wire = resolve(file, name, keys)?;
        let refuse = |key: &str, problem: &str, fix: &str| {
            file.refusal(&format!("drivers.{name}.{key}"), problem, fix)
        };
        for other in &wires {
            let overlaps = |a: &Slot, b: &Slot| {
                a.device == b.device && a.channel.zip(b.channel).is_none_or(|(a, b)| a == b)
            };
            if other.slots.iter().any(|theirs| wire.slots.iter().any(|ours| overlaps(ours, theirs))) {
                return Err(refuse(
                    "devices",
                    &format!("has a device that `{}` serves too", other.name),
                    "give each device one driver",
                ));
            }
            if other.keys.port == keys.port
                && (other.setup.line, other.keys.at_host) != (wire.setup.line, keys.at_host)
            {
                let problem = format!("is shared with `{}`, whose settings differ", other.name);
                return Err(refuse("port", &problem, "give both the same `baud`, `stop_bits` and `at_host`"));
            }
        }
        if let Some(folder) = folder {
            wire.port = folder.join(
                wires.iter().find(|other| other.keys.port == keys.port).map_or(name, |first| &first.name),
            );
        }
        wires.push(wire);
    }
    let parts = wires.iter().flat_map(|wire| &wire.slots).filter(|slot| slot.channel.is_some()).count();
    let is_whole = parts == 0 || parts == file.bench.hardware.gyro.axes.len();
    file.require(
        is_whole,
        &["drivers"],
        "serve only some of the gyro's channels",
        "give every channel a driver",
    )?;
    Ok(wires)
}

fn resolve(file: &BenchFile, name: &str, keys: &DriverKeys) -> Result<Wire, Error> {
    let bench = &file.bench;
    let refuse = |key: &str, problem: &str, fix: &str| {
        file.refusal(format!("drivers.{name}.{key}").trim_end_matches('.'), problem, fix)
    };
    let [(key, protocol)] = protocols(keys).collect::<Vec<_>>()[..] else {
        return Err(refuse("", "must have one protocol", "add one, like `odrive = {}`, and no more"));
    };
    if keys.devices.is_empty() {
        return Err(refuse("devices", "is empty", "list what it serves, like [\"wheel z\"]"));
    }
    if !(keys.scale.is_empty() || keys.scale.len() == keys.devices.len())
        || keys.scale.iter().any(|scale| scale.abs() < 1e-6)
    {
        return Err(refuse("scale", "does not fit `devices`", "give a number for each, and no zero"));
    }
    let mut known: Vec<(String, usize, Option<usize>, Device)> = Vec::new();
    for (index, device) in bench.hardware.devices().into_iter().enumerate() {
        let channels = (0..device.channels).filter(|_| device.kind == DeviceKind::Gyro);
        known.extend(
            channels.map(|i| {
                (format!("gyro {}", i + 1), index, Some(i), Device { channels: 1, ..device.clone() })
            }),
        );
        known.push((device.to_string(), index, None, device));
    }
    let (mut devices, mut slots) = (Vec::new(), Vec::new());
    for (place, wanted) in keys.devices.iter().enumerate() {
        let Some((_, index, channel, device)) = known.iter().find(|(known, ..)| known == wanted.trim())
        else {
            let fix = suggestion(wanted, known.iter().map(|(known, ..)| known.as_str()));
            return Err(refuse("devices", &format!("names `{wanted}`, which the bench lacks"), &fix));
        };
        if keys.devices[..place].iter().any(|earlier| earlier.trim() == wanted.trim()) {
            return Err(refuse("devices", &format!("names `{wanted}` twice"), "remove one"));
        }
        let scale = keys.scale.get(place).copied().unwrap_or(1.0);
        let mounting = (device.channels == 3).then_some(keys.mounting);
        slots.push(Slot { device: *index, channel: *channel, kind: device.kind, scale, mounting });
        devices.push(Device { limit: device.limit / scale.abs(), ..device.clone() });
    }
    if keys.mounting.angle() > 0.0 && slots.iter().all(|slot| slot.mounting.is_none()) {
        return Err(refuse(
            "mounting",
            "has no three-axis sensor to turn",
            "give the device's `axis` or `axes` instead",
        ));
    }
    let usual = protocol.line();
    let line = Line {
        baud: keys.baud.map_or(usual.baud, |baud| baud as u32),
        stop_bits: keys.stop_bits.map_or(usual.stop_bits, |bits| bits as u8),
    };
    let (period, timeout) = (bench.settings.period(), bench.settings.link.timeout);
    let setup = Setup { devices, hardware: bench.hardware.clone(), period, timeout, line };
    protocol.check(&setup).map_err(|why| {
        let (problem, fix) = why.split_once("; ").unwrap_or((&why, "see docs/drivers.md"));
        refuse(key, &format!("cannot work: {problem}"), fix)
    })?;
    Ok(Wire { name: name.to_owned(), port: PathBuf::from(&keys.port), setup, slots, keys: keys.clone() })
}
