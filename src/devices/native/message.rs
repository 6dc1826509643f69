//! The five messages, to and from bytes. Numbers are little-endian.

use super::frame;
use crate::config::{Device, DeviceKind, MAX_CHANNELS, MAX_DEVICES, MAX_NAME_LENGTH, Timing, WheelInput};
use crate::cycle::{ALL_OFF, Commands};

pub const VERSION: u8 = 1;

const CONNECT: u8 = 1;
const HELLO: u8 = 2;
const TELEMETRY: u8 = 3;
const COMMAND: u8 = 4;
const STOP: u8 = 5;

const KINDS: &[(u8, DeviceKind, Option<WheelInput>)] = &[
    (1, DeviceKind::Wheel, Some(WheelInput::Current)),
    (2, DeviceKind::Coil, None),
    (3, DeviceKind::Wheel, Some(WheelInput::Torque)),
    (4, DeviceKind::Wheel, Some(WheelInput::Speed)),
    (5, DeviceKind::Cage, None),
    (16, DeviceKind::Gyro, None),
    (17, DeviceKind::Magnetometer, None),
    (18, DeviceKind::SunSensor, None),
    (19, DeviceKind::Photodiode, None),
    (20, DeviceKind::Accelerometer, None),
    (21, DeviceKind::Encoder, None),
    (22, DeviceKind::Tracker, None),
    (23, DeviceKind::Gnss, None),
    (32, DeviceKind::Battery, None),
    (33, DeviceKind::Thermometer, None),
];

/// Radians per count of a gyro's accumulated angle.
pub const ANGLE_UNIT: f64 = 1e-7;
/// Seconds per count of an age.
pub const AGE_UNIT: f64 = 1e-4;
/// An age too great to state.
pub const NO_AGE: u16 = u16::MAX;

/// What the host asks for in a connect, and the table grants in a hello.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Terms {
    pub session: u16,
    pub period_us: u32,
    pub timeout_ms: u16,
}

impl Terms {
    pub fn new(session: u16, period: f64, timeout: f64) -> Self {
        Self { session, period_us: (period * 1e6).round() as u32, timeout_ms: (timeout * 1e3).round() as u16 }
    }

    pub fn period(&self) -> f64 {
        f64::from(self.period_us) / 1e6
    }

    pub fn timeout(&self) -> f64 {
        f64::from(self.timeout_ms) / 1e3
    }
}

/// One device's part of a telemetry frame. A word is an `f32`'s bits, or a gyro's count.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Sample {
    pub age: u16,
    pub words: [u32; MAX_CHANNELS],
}

#[derive(Clone, Debug, PartialEq)]
pub struct Telemetry {
    pub session: u16,
    pub sequence: u16,
    pub time_us: u32,
    /// The last command accepted, and how long ago.
    pub acknowledged: u16,
    pub acknowledged_age: u16,
    pub is_driving: bool,
    pub has_expired: bool,
    /// The presence mask and the samples. Only a hello says how to read them.
    pub body: Vec<u8>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Command {
    pub session: u16,
    pub sequence: u16,
    /// The time of the newest telemetry that the host had seen.
    pub basis_us: u32,
    /// The drive mask and the values.
    pub body: Vec<u8>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Message {
    Connect(Terms),
    Hello(Terms, Vec<Device>),
    Telemetry(Telemetry),
    Command(Command),
    Stop,
}

#[derive(Debug, PartialEq)]
pub enum Unreadable {
    OtherVersion(u8),
    UnknownDevice(u8),
    Malformed,
}

/// The frame that cuts every drive. Its bytes never change, so it can be sent from anywhere.
pub fn stop_frame() -> Vec<u8> {
    Message::Stop.to_frame()
}

/// Payload lengths of telemetry with every sample, and of a command that drives everything.
pub fn longest_payloads(devices: &[Device]) -> (usize, usize) {
    let mask = devices.len().div_ceil(8);
    let samples: usize = devices.iter().map(|device| 2 + 4 * device.channels).sum();
    let actuators = devices.iter().filter(|device| device.kind.is_actuator()).count();
    (15 + mask + samples, 10 + mask + 4 * actuators)
}

impl Message {
    pub fn to_frame(&self) -> Vec<u8> {
        let terms = |kind, terms: &Terms| {
            [
                &[VERSION, kind][..],
                &terms.session.to_le_bytes(),
                &terms.period_us.to_le_bytes(),
                &terms.timeout_ms.to_le_bytes(),
            ]
            .concat()
        };
        frame::encode(match self {
            Self::Connect(asked) => terms(CONNECT, asked),
            Self::Hello(granted, devices) => {
                let mut payload = terms(HELLO, granted);
                payload.push(devices.len() as u8);
                for device in devices {
                    let code = KINDS
                        .iter()
                        .find(|(_, kind, input)| (*kind, *input) == (device.kind, device.input))
                        .map_or(0, |(code, ..)| *code);
                    payload.extend([code, device.channels as u8]);
                    payload.extend((device.limit as f32).to_le_bytes());
                    payload.push(device.name.len() as u8);
                    payload.extend(device.name.bytes());
                }
                payload
            }
            Self::Telemetry(telemetry) => [
                &[VERSION, TELEMETRY][..],
                &telemetry.session.to_le_bytes(),
                &telemetry.sequence.to_le_bytes(),
                &telemetry.time_us.to_le_bytes(),
                &telemetry.acknowledged.to_le_bytes(),
                &telemetry.acknowledged_age.to_le_bytes(),
                &[u8::from(telemetry.is_driving) | u8::from(telemetry.has_expired) << 1],
                &telemetry.body,
            ]
            .concat(),
            Self::Command(Command { session, sequence, basis_us, body }) => [
                &[VERSION, COMMAND][..],
                &session.to_le_bytes(),
                &sequence.to_le_bytes(),
                &basis_us.to_le_bytes(),
                body,
            ]
            .concat(),
            Self::Stop => vec![VERSION, STOP],
        })
    }

    pub fn parse(payload: &[u8]) -> Result<Self, Unreadable> {
        let mut bytes = Cursor(payload);
        let message = match bytes.array()? {
            [VERSION, CONNECT] => Self::Connect(bytes.terms()?),
            [VERSION, HELLO] => {
                let terms = bytes.terms()?;
                let [count] = bytes.array()?;
                require(usize::from(count) <= MAX_DEVICES)?;
                Self::Hello(terms, (0..count).map(|_| bytes.device()).collect::<Result<_, _>>()?)
            }
            [VERSION, TELEMETRY] => {
                let (session, sequence, time_us) = (bytes.u16()?, bytes.u16()?, bytes.u32()?);
                let (acknowledged, acknowledged_age, [status]) = (bytes.u16()?, bytes.u16()?, bytes.array()?);
                let (is_driving, has_expired) = (status & 1 != 0, status & 2 != 0);
                Self::Telemetry(Telemetry {
                    session,
                    sequence,
                    time_us,
                    acknowledged,
                    acknowledged_age,
                    is_driving,
                    has_expired,
                    body: bytes.rest(),
                })
            }
            [VERSION, COMMAND] => Self::Command(Command {
                session: bytes.u16()?,
                sequence: bytes.u16()?,
                basis_us: bytes.u32()?,
                body: bytes.rest(),
            }),
            [VERSION, STOP] => Self::Stop,
            [VERSION, _] => return Err(Unreadable::Malformed),
            [version, _] => return Err(Unreadable::OtherVersion(version)),
        };
        require(bytes.0.is_empty()).map(|()| message)
    }
}

pub fn pack_samples(devices: &[Device], samples: impl Iterator<Item = Option<Sample>>) -> Vec<u8> {
    let mut body = vec![0; devices.len().div_ceil(8)];
    for (index, (device, sample)) in devices.iter().zip(samples).enumerate() {
        let Some(sample) = sample else { continue };
        body[index / 8] |= 1 << (index % 8);
        body.extend(sample.age.to_le_bytes());
        body.extend(sample.words[..device.channels].iter().flat_map(|word| word.to_le_bytes()));
    }
    body
}

/// The samples that are present, each with its device's index.
pub fn unpack_samples(devices: &[Device], body: &[u8]) -> Result<Vec<(usize, Sample)>, Unreadable> {
    let mut bytes = Cursor(body);
    let mut samples = Vec::new();
    for index in bytes.mask(devices.len())? {
        let mut sample = Sample { age: bytes.u16()?, words: [0; MAX_CHANNELS] };
        for word in &mut sample.words[..devices[index].channels] {
            *word = bytes.u32()?;
        }
        samples.push((index, sample));
    }
    require(bytes.0.is_empty()).map(|()| samples)
}

/// `values` has an item for each of the table's devices.
pub fn pack_drive(values: impl ExactSizeIterator<Item = Option<f64>>) -> Vec<u8> {
    let mut body = vec![0; values.len().div_ceil(8)];
    for (index, value) in values.enumerate() {
        let Some(value) = value else { continue };
        body[index / 8] |= 1 << (index % 8);
        body.extend((value as f32).to_le_bytes());
    }
    body
}

/// The commands, clipped to each actuator's limit.
pub fn unpack_drive(devices: &[Device], body: &[u8]) -> Result<Commands, Unreadable> {
    let mut bytes = Cursor(body);
    let mut commands = ALL_OFF;
    for index in bytes.mask(devices.len())? {
        let (device, value) = (&devices[index], f64::from(f32::from_bits(bytes.u32()?)));
        require(device.kind.is_actuator() && value.is_finite())?;
        commands[index] = Some(value.clamp(-device.limit, device.limit));
    }
    require(bytes.0.is_empty()).map(|()| commands)
}

fn require(holds: bool) -> Result<(), Unreadable> {
    if holds { Ok(()) } else { Err(Unreadable::Malformed) }
}

struct Cursor<'a>(&'a [u8]);

impl<'a> Cursor<'a> {
    fn take(&mut self, length: usize) -> Result<&'a [u8], Unreadable> {
        self.0.split_off(..length).ok_or(Unreadable::Malformed)
    }

    fn array<const N: usize>(&mut self) -> Result<[u8; N], Unreadable> {
        self.take(N)?.try_into().map_err(|_| Unreadable::Malformed)
    }

    fn rest(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.0).to_vec()
    }

    fn u16(&mut self) -> Result<u16, Unreadable> {
        self.array().map(u16::from_le_bytes)
    }

    fn u32(&mut self) -> Result<u32, Unreadable> {
        self.array().map(u32::from_le_bytes)
    }

    /// The indices of the bits that are set.
    fn mask(&mut self, devices: usize) -> Result<Vec<usize>, Unreadable> {
        let mask = self.take(devices.div_ceil(8))?;
        let set: Vec<usize> =
            (0..mask.len() * 8).filter(|index| mask[index / 8] >> (index % 8) & 1 != 0).collect();
        require(set.iter().all(|&index| index < devices)).map(|()| set)
    }

    fn terms(&mut self) -> Result<Terms, Unreadable> {
        Ok(Terms { session: self.u16()?, period_us: self.u32()?, timeout_ms: self.u16()? })
    }

    fn device(&mut self) -> Result<Device, Unreadable> {
        let [code, channels] = self.array()?;
        let (_, kind, input) =
            *KINDS.iter().find(|(known, ..)| *known == code).ok_or(Unreadable::UnknownDevice(code))?;
        let limit = f64::from(f32::from_bits(self.u32()?));
        let [name_length] = self.array()?;
        require(
            usize::from(channels) <= MAX_CHANNELS
                && usize::from(name_length) <= MAX_NAME_LENGTH
                && limit >= 0.0,
        )?;
        let name =
            crate::text::printable(&String::from_utf8_lossy(self.take(name_length.into())?)).into_owned();
        Ok(Device { kind, name, channels: channels.into(), limit, input, timing: Timing::default() })
    }
}
