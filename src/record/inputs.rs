//! `inputs.bin`: every cycle's inputs, bit for bit, with a digest of what the cycle made of them.
//!
//! After the header, each record is a `u16` length and that many bytes. Numbers are little-endian.
//! `docs/run-folder.md` lists the fields.

use std::array;
use std::fs::File;
use std::io::{self, BufReader, ErrorKind, Read};
use std::path::Path;

use nalgebra::Vector3;

use super::{FORMAT, Record};
use crate::config::{Hardware, MAX_CHANNELS};
use crate::cycle::{Answers, LinkStatus, Opinion, Outputs, Reading, Reply, line};
use crate::physics::rotation;
use crate::sim::Truth;

const MAGIC: &[u8; 8] = b"airbench";

const HAS_LATE: u8 = 1;
const HAS_LINK: u8 = 2;
const HAS_REQUEST: u8 = 4;
const HAS_NOTICES: u8 = 8;
const HAS_TRUTH: u8 = 16;
const HAS_OPINION: u8 = 32;
const HAS_REPLY: u8 = 64;

/// A fingerprint of every bit of the estimate and the commands.
pub fn digest(outputs: &Outputs) -> u64 {
    let mut hash = 0xcbf2_9ce4_8422_2325_u64;
    let mut mix = |word: u64| hash = (hash.rotate_left(23) ^ word).wrapping_mul(0x0000_0100_0000_01b3);
    if let Some(estimate) = &outputs.estimate {
        let numbers =
            [estimate.attitude.coords.as_slice(), estimate.rate.as_slice(), estimate.gyro_bias.as_slice()];
        numbers.into_iter().flatten().for_each(|number| mix(number.to_bits()));
    }
    for (index, command) in (0..).zip(&outputs.commands) {
        if let Some(value) = command {
            mix(index);
            mix(value.to_bits());
        }
    }
    hash
}

/// How long the variable parts of a record are.
struct Layout {
    channels: Vec<usize>,
    wheels: usize,
    coils: usize,
}

impl Layout {
    fn new(hardware: &Hardware) -> Self {
        Self {
            channels: hardware.devices().iter().map(|device| device.channels).collect(),
            wheels: hardware.wheels.len(),
            coils: hardware.coils.len(),
        }
    }
}

pub fn header() -> Vec<u8> {
    [&MAGIC[..], &FORMAT.to_le_bytes()].concat()
}

pub struct InputWriter {
    layout: Layout,
}

impl InputWriter {
    pub fn new(hardware: &Hardware) -> Self {
        Self { layout: Layout::new(hardware) }
    }

    pub fn write(&self, record: &Record, with_truth: bool, bytes: &mut Vec<u8>) {
        let Record { index, inputs, outputs, notices, .. } = record;
        let Answers { opinion, reply } = &outputs.answers;
        let truth = record.truth.as_ref().filter(|_| with_truth);
        bytes.extend([0; 2]);
        let start = bytes.len();
        let parts = [
            (inputs.late.is_some(), HAS_LATE),
            (inputs.link.is_some(), HAS_LINK),
            (inputs.request.is_some(), HAS_REQUEST),
            (!notices.is_empty(), HAS_NOTICES),
            (truth.is_some(), HAS_TRUTH),
            (opinion.is_some(), HAS_OPINION),
            (reply.is_some(), HAS_REPLY),
        ];
        bytes.push(parts.into_iter().filter(|(is_present, _)| *is_present).map(|(_, flag)| flag).sum());
        let readings = || inputs.readings.iter().zip(&self.layout.channels);
        let present =
            readings().enumerate().map(|(device, (reading, _))| u64::from(reading.is_some()) << device).sum();
        put_words(bytes, [*index, digest(outputs), inputs.time.to_bits(), present]);
        for (reading, &channels) in readings() {
            if let Some(reading) = reading {
                // A copy of fixed size, cut back, is quicker than one of the right size.
                let numbers: [f64; MAX_CHANNELS + 1] =
                    array::from_fn(|i| if i == 0 { reading.time } else { reading.values[i - 1] });
                bytes.extend_from_slice(numbers.map(f64::to_le_bytes).as_flattened());
                bytes.truncate(bytes.len() - size_of_val(&reading.values[channels..]));
            }
        }
        put_numbers(bytes, inputs.late.as_slice());
        if let Some(link) = inputs.link {
            bytes.push(u8::from(link.has_session) | u8::from(link.commands_expired) << 1);
            put_numbers(bytes, &[link.silence, link.delay.unwrap_or(f64::NAN)]);
            put_words(bytes, [link.received, link.lost, link.corrupted]);
        }
        if let Some(request) = &inputs.request {
            put_text(bytes, &serde_json::to_string(request).unwrap_or_default());
        }
        if !notices.is_empty() {
            bytes.push(notices.len() as u8);
            notices.iter().for_each(|notice| put_text(bytes, notice));
        }
        if let Some(truth) = truth {
            let wheel_speeds = &truth.wheel_speeds[..self.layout.wheels];
            for numbers in [
                &rotation::to_array(&truth.attitude),
                truth.rate.as_slice(),
                truth.gyro_bias.as_slice(),
                wheel_speeds,
            ] {
                put_numbers(bytes, numbers);
            }
        }
        if let Some(Opinion { attitude, rate, gyro_bias, sigma }) = opinion {
            put_numbers(bytes, &rotation::to_array(attitude));
            for vector in [rate, gyro_bias, &sigma.unwrap_or(Vector3::repeat(f64::NAN))] {
                put_numbers(bytes, vector.as_slice());
            }
        }
        if let Some(reply) = reply {
            let (kind, parts): (u8, [&[f64]; 2]) = match reply {
                Reply::Torque(torque) => (0, [torque.as_slice(), &[]]),
                Reply::Actuators(wheels, coils) => {
                    (1, [&wheels[..self.layout.wheels], &coils[..self.layout.coils]])
                }
                Reply::Late => (2, [&[]; 2]),
                Reply::Failed => (3, [&[]; 2]),
            };
            bytes.push(kind);
            parts.iter().for_each(|numbers| put_numbers(bytes, numbers));
        }
        let length = (bytes.len() - start) as u16;
        bytes[start - 2..start].copy_from_slice(&length.to_le_bytes());
    }
}

fn put_words<const N: usize>(bytes: &mut Vec<u8>, words: [u64; N]) {
    bytes.extend_from_slice(words.map(u64::to_le_bytes).as_flattened());
}

fn put_numbers(bytes: &mut Vec<u8>, numbers: &[f64]) {
    numbers.iter().for_each(|number| bytes.extend_from_slice(&number.to_le_bytes()));
}

fn put_text(bytes: &mut Vec<u8>, text: &str) {
    bytes.extend((text.len() as u16).to_le_bytes());
    bytes.extend(text.bytes());
}

pub struct InputReader {
    file: BufReader<File>,
    layout: Layout,
    bytes: Vec<u8>,
}

impl InputReader {
    pub fn open(folder: &Path, hardware: &Hardware) -> io::Result<Self> {
        let mut file = BufReader::new(File::open(folder.join("inputs.bin"))?);
        if take(&mut file)? != *MAGIC {
            return Err(io::Error::other("it is not an airbench recording"));
        }
        match u32::from_le_bytes(take(&mut file)?) {
            FORMAT => Ok(Self { file, layout: Layout::new(hardware), bytes: Vec::new() }),
            format => Err(io::Error::other(format!(
                "it has format {format}, and this program reads {FORMAT}: upgrade airbench"
            ))),
        }
    }

    /// Fills in all of `record` but its outputs, and gives the digest that those had.
    ///
    /// `None` is the end, which a kill may have left in the middle of a record.
    pub fn read(&mut self, record: &mut Record) -> io::Result<Option<u64>> {
        let whole = take(&mut self.file).and_then(|length| {
            self.bytes.resize(u16::from_le_bytes(length).into(), 0);
            self.file.read_exact(&mut self.bytes)
        });
        match whole {
            Err(error) if error.kind() == ErrorKind::UnexpectedEof => Ok(None),
            Err(error) => Err(error),
            Ok(()) => self.parse(record).map(Some).map_err(|_| io::Error::other("a record is damaged")),
        }
    }

    fn parse(&self, record: &mut Record) -> io::Result<u64> {
        let bytes = &mut self.bytes.as_slice();
        let [flags] = take(bytes)?;
        let has = |flag: u8| flags & flag != 0;
        let (index, digest, time, present) = (word(bytes)?, word(bytes)?, number(bytes)?, word(bytes)?);
        (record.index, record.inputs.time) = (index, time);
        for (device, &channels) in self.layout.channels.iter().enumerate() {
            let is_present = present >> device & 1 != 0;
            record.inputs.readings[device] = is_present.then(|| reading(bytes, channels)).transpose()?;
        }
        record.inputs.late = has(HAS_LATE).then(|| number(bytes)).transpose()?;
        record.inputs.link = has(HAS_LINK).then(|| link(bytes)).transpose()?;
        record.inputs.request =
            has(HAS_REQUEST).then(|| io::Result::Ok(serde_json::from_str(text(bytes)?)?)).transpose()?;
        let [count] = if has(HAS_NOTICES) { take(bytes)? } else { [0] };
        record.notices = (0..count).map(|_| text(bytes).map(line)).collect::<Result<_, _>>()?;
        record.truth = has(HAS_TRUTH).then(|| truth(bytes, self.layout.wheels)).transpose()?;
        record.inputs.answers = Answers {
            opinion: has(HAS_OPINION).then(|| opinion(bytes)).transpose()?,
            reply: has(HAS_REPLY).then(|| reply(bytes, &self.layout)).transpose()?,
        };
        if bytes.is_empty() && time.is_finite() { Ok(digest) } else { Err(ErrorKind::InvalidData.into()) }
    }
}

fn take<const N: usize>(bytes: &mut impl Read) -> io::Result<[u8; N]> {
    let mut array = [0; N];
    bytes.read_exact(&mut array).map(|()| array)
}

fn word(bytes: &mut &[u8]) -> io::Result<u64> {
    take(bytes).map(u64::from_le_bytes)
}

fn number(bytes: &mut &[u8]) -> io::Result<f64> {
    take(bytes).map(f64::from_le_bytes)
}

/// `count` numbers, padded with zeros.
fn numbers<const N: usize>(bytes: &mut &[u8], count: usize) -> io::Result<[f64; N]> {
    let mut values = [0.0; N];
    for value in &mut values[..count] {
        *value = number(bytes)?;
    }
    Ok(values)
}

fn text<'a>(bytes: &mut &'a [u8]) -> io::Result<&'a str> {
    let length = usize::from(u16::from_le_bytes(take(bytes)?));
    str::from_utf8(bytes.split_off(..length).ok_or(ErrorKind::UnexpectedEof)?).map_err(io::Error::other)
}

fn reading(bytes: &mut &[u8], channels: usize) -> io::Result<Reading> {
    Ok(Reading { time: number(bytes)?, values: numbers(bytes, channels)? })
}

fn link(bytes: &mut &[u8]) -> io::Result<LinkStatus> {
    let [flags] = take(bytes)?;
    Ok(LinkStatus {
        has_session: flags & 1 != 0,
        commands_expired: flags & 2 != 0,
        silence: number(bytes)?,
        delay: Some(number(bytes)?).filter(|delay| !delay.is_nan()),
        received: word(bytes)?,
        lost: word(bytes)?,
        corrupted: word(bytes)?,
    })
}

fn truth(bytes: &mut &[u8], wheels: usize) -> io::Result<Truth> {
    Ok(Truth {
        attitude: rotation::from_array(numbers(bytes, 4)?),
        rate: vector(bytes)?,
        gyro_bias: vector(bytes)?,
        wheel_speeds: numbers(bytes, wheels)?,
    })
}

fn vector(bytes: &mut &[u8]) -> io::Result<Vector3<f64>> {
    numbers::<3>(bytes, 3).map(Vector3::from)
}

fn opinion(bytes: &mut &[u8]) -> io::Result<Opinion> {
    Ok(Opinion {
        attitude: rotation::from_array(numbers(bytes, 4)?),
        rate: vector(bytes)?,
        gyro_bias: vector(bytes)?,
        sigma: Some(vector(bytes)?).filter(|sigma| !sigma.x.is_nan()),
    })
}

fn reply(bytes: &mut &[u8], layout: &Layout) -> io::Result<Reply> {
    Ok(match take(bytes)? {
        [0] => Reply::Torque(vector(bytes)?),
        [1] => Reply::Actuators(numbers(bytes, layout.wheels)?, numbers(bytes, layout.coils)?),
        [2] => Reply::Late,
        [3] => Reply::Failed,
        _ => return Err(ErrorKind::InvalidData.into()),
    })
}
