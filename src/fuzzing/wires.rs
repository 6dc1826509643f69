//! A host and a device that talk to each other, with the input as a script for spoiling what they say.
//!
//! Its first byte chooses the pair. Then each act is a byte, which may take more. A spoilt frame can be
//! given a right checksum again, so that the fuzzer gets past it and into any state of a real session.

use std::sync::LazyLock;

use crc::Crc;

use super::load;
use crate::config::{Bench, BenchFile, Device, MAX_CHANNELS};
use crate::cycle::{ALL_OFF, NO_READINGS, Reading};
use crate::devices::driver::{Driver, Emulated, Report};
use crate::devices::native::{Host, TableEnd, every_place};
use crate::devices::radio::{EmulatedRadio, Radio};
use crate::devices::wiring::{Wire, wires};

const MOST_TICKS: usize = 1000;

const BOARD: &str = "devices=['wheel z', 'gyro', 'coil x'], text={rate='50 Hz', time={column=1, unit='ms'}, \
    fields=[{device='wheel z', column=2, unit='rpm'}, {device='gyro', column=3, unit='deg/s'}], \
    send=['M {wheel z},{coil x}'], stop='STOP', start='GO {timeout}', identity='v1', watchdog=true, \
    commands=[{device='wheel z', unit='mA', decimals=0}, {device='coil x', unit='A m^2'}]}";

/// A driver of `one-axis-table`, and its wheel's input.
const DRIVERS: [(&str, &str); 16] = [
    ("devices=['wheel z'], nsp={generation='new'}", "torque"),
    ("devices=['wheel z'], nsp={generation='old'}", "speed"),
    ("devices=['wheel z'], odrive={}", "current"),
    ("devices=['wheel z'], odrive={}", "speed"),
    ("devices=['wheel z'], vesc={pole_pairs=7}", "current"),
    ("devices=['wheel z'], vesc={pole_pairs=7, min_erpm=0}", "speed"),
    ("devices=['gyro'], dsp3000={}", "current"),
    ("devices=['gyro'], kvh17xx={axes=['z']}", "current"),
    ("devices=['gyro', 'magnetometer'], baud=460800, vn100={axes=['z']}", "current"),
    ("devices=['magnetometer'], hmr2300={}", "current"),
    ("devices=['coil x'], baud=115200, scpi={model='bop', voltage='12 V'}", "current"),
    (
        "devices=['coil x'], baud=115200, scpi={model='dp832', voltage='12 V', reverse_channels=[2]}",
        "current",
    ),
    ("devices=['coil x'], baud=115200, scpi={model='e36312a', voltage='12 V'}", "current"),
    ("devices=['coil x'], baud=115200, scpi={model='e3631a', voltage='12 V'}", "current"),
    (BOARD, "current"),
    (
        "devices=['gyro'], text={rate='50 Hz', prefix='D', separator='|', \
         fields=[{device='gyro', name='a', unit='deg', wrap=360}]}",
        "current",
    ),
];

/// The native protocol: on a cable for each of two benches, and through an XBee in each API mode.
pub fn link(bytes: &[u8]) {
    static BENCHES: LazyLock<[BenchFile; 4]> = LazyLock::new(|| {
        [
            load("one-axis-table", &[]),
            load("three-axis-table", &[]),
            load("one-axis-table", &["link.radio=xbee-api-1"]),
            load("one-axis-table", &["link.radio=xbee-api-2"]),
        ]
    });
    let Some((choice, script)) = bytes.split_first() else { return };
    let choice = usize::from(*choice) % BENCHES.len();
    play(Linked::new(&BENCHES[choice].bench), if choice < 2 { "native" } else { "xbee" }, script);
}

pub fn drivers(bytes: &[u8]) {
    static WIRES: LazyLock<[Wire; 16]> = LazyLock::new(|| {
        DRIVERS.map(|(keys, input)| {
            let (driver, input) =
                (format!("drivers.d={{port='p', {keys}}}"), format!("wheels.z.input={input}"));
            let file = load("one-axis-table", &[&driver, &input, "coils.x.dipole_per_current=25 A m^2/A"]);
            wires(&file, None).unwrap_or_else(|error| panic!("{error}")).remove(0)
        })
    });
    let Some((choice, script)) = bytes.split_first() else { return };
    let wire = &WIRES[usize::from(*choice) % WIRES.len()];
    play(Driven::new(wire), wire.protocol().0, script);
}

/// A short, unspoilt talk.
pub fn rehearse(wire: &Wire) {
    play(Driven::new(wire), "", &[0, 20, 2, 100, 1, 20]);
}

trait Pair {
    /// Hands the host and the device their bytes, and gives those that are next due to each.
    ///
    /// `drive` is the share of its limit that each actuator is asked for.
    fn exchange(&mut self, now: f64, heard: [Vec<u8>; 2], drive: Option<f64>) -> [Vec<u8>; 2];
}

/// Replaces `cut` bytes of the next message, from `at` on.
#[derive(Clone, Copy)]
struct Splice<'a> {
    at: usize,
    cut: usize,
    with: &'a [u8],
    is_sealed: bool,
}

fn play(mut pair: impl Pair, protocol: &str, mut script: &[u8]) {
    let (mut now, mut drive, mut ticks) = (0.0, None, 0);
    let (mut due, mut splices): ([Vec<u8>; 2], [Option<Splice>; 2]) = Default::default();
    while let Some(&[act, size]) = script.split_off(..2) {
        let (side, mut count) = (usize::from(act >> 3 & 1), 1);
        let mut take = |length: u8| script.split_off(..script.len().min(length.into())).unwrap_or_default();
        match act & 7 {
            0 | 1 => count = size,
            2 => drive = (size != 0).then_some(f64::from(size.cast_signed()) / 128.0),
            3 => now += f64::from(size) * if side == 0 { 0.01 } else { 100.0 },
            4 => due[side].extend(take(size).repeat(1 + usize::from(act >> 4))),
            5 => due[side].extend(seal(protocol, take(size))),
            kind => {
                let (at, with) = (size.into(), take(act >> 4));
                let cut = take(1).first().map_or(with.len(), |change| with.len() ^ usize::from(*change));
                splices[side] = Some(Splice { at, cut, with, is_sealed: kind == 7 });
            }
        }
        for _ in 0..count {
            ticks += 1;
            if ticks > MOST_TICKS {
                return;
            }
            now += if act & 7 == 1 { 0.02 } else { 0.002 };
            due = pair.exchange(now, due, drive);
            for (bytes, splice) in due.iter_mut().zip(&mut splices).filter(|(bytes, _)| !bytes.is_empty()) {
                let Some(Splice { at, cut, with, is_sealed }) = splice.take() else { continue };
                let mut body = if is_sealed { unseal(protocol, bytes) } else { bytes.clone() };
                let at = at % (body.len() + 1);
                body.splice(at..body.len().min(at + cut), with.iter().copied());
                *bytes = if is_sealed { seal(protocol, &body) } else { body };
            }
        }
    }
}

/// What a frame's checksum covers. An escape that is left in is only one more change.
fn unseal(protocol: &str, frame: &[u8]) -> Vec<u8> {
    let inside = |head, tail| frame.get(head..frame.len().saturating_sub(tail)).unwrap_or_default().to_vec();
    match protocol {
        "native" => {
            let mut body = inside(1, 1);
            let length = cobs::decode_in_place(&mut body).unwrap_or(0);
            body[..length.saturating_sub(4)].to_vec()
        }
        "xbee" => inside(3, 1),
        "nsp" => inside(1, 3),
        "vesc" => inside(2, 3),
        "kvh17xx" => frame.iter().take(32).copied().collect(),
        "vn100" | "odrive" => frame
            .iter()
            .skip_while(|byte| **byte == b'$')
            .take_while(|byte| **byte != b'*')
            .copied()
            .collect(),
        _ => frame.to_vec(),
    }
}

fn seal(protocol: &str, body: &[u8]) -> Vec<u8> {
    const NATIVE: Crc<u32> = Crc::<u32>::new(&crc::CRC_32_ISO_HDLC);
    const NSP: Crc<u16> = Crc::<u16>::new(&crc::CRC_16_MCRF4XX);
    const VESC: Crc<u16> = Crc::<u16>::new(&crc::CRC_16_XMODEM);
    const KVH: Crc<u32> = Crc::<u32>::new(&crc::CRC_32_MPEG_2);
    let xor = body.iter().fold(0, |sum, byte| sum ^ byte);
    match protocol {
        "native" => {
            let mut frame = vec![0; cobs::max_encoding_length(body.len() + 4) + 2];
            let length =
                cobs::encode(&[body, &NATIVE.checksum(body).to_le_bytes()].concat(), &mut frame[1..]);
            frame[..length + 2].to_vec()
        }
        "xbee" => {
            let sum = body.iter().fold(0xff, |rest: u8, byte| rest.wrapping_sub(*byte));
            [&[0x7e][..], &(body.len() as u16).to_be_bytes(), body, &[sum]].concat()
        }
        "nsp" => [&[0xc0], body, &NSP.checksum(body).to_le_bytes(), &[0xc0]].concat(),
        "vesc" => [&[2, body.len() as u8], body, &VESC.checksum(body).to_be_bytes(), &[3]].concat(),
        "kvh17xx" => [body, &KVH.checksum(body).to_be_bytes()].concat(),
        "vn100" => [b"$", body, format!("*{xor:02X}\r\n").as_bytes()].concat(),
        "odrive" => [body, format!("*{xor}\r\n").as_bytes()].concat(),
        _ => [body, b"\r\n"].concat(),
    }
}

fn reading(now: f64) -> Option<Reading> {
    Some(Reading { time: now, values: [1e-5 * now.sin(); MAX_CHANNELS] })
}

fn asked(device: &Device, drive: Option<f64>) -> Option<f64> {
    drive.filter(|_| device.kind.is_actuator()).map(|share| share * device.limit)
}

struct Driven {
    driver: Box<dyn Driver>,
    device: Box<dyn Emulated>,
    devices: Vec<Device>,
}

impl Driven {
    fn new(wire: &Wire) -> Self {
        let ((_, protocol), setup) = (wire.protocol(), &wire.setup);
        Self {
            driver: protocol.driver(setup),
            device: protocol.emulated(setup),
            devices: setup.devices.clone(),
        }
    }
}

impl Pair for Driven {
    fn exchange(&mut self, now: f64, heard: [Vec<u8>; 2], drive: Option<f64>) -> [Vec<u8>; 2] {
        let (mut report, [mut to_host, mut to_device]) = (Report::default(), [Vec::new(), Vec::new()]);
        let commands: Vec<_> = self.devices.iter().map(|device| asked(device, drive)).collect();
        if !heard[0].is_empty() {
            self.driver.receive(now, &heard[0], &mut report);
        }
        self.driver.poll(now, &commands, &mut to_device, &mut report);
        self.device.serve(now, &heard[1], &vec![reading(now); commands.len()], &mut to_host);
        let _ = (self.driver.status(), self.driver.awaits_answer(), self.driver.farewell());
        for (slot, reading) in report.readings {
            assert!(slot < commands.len() && reading.time.is_finite(), "{slot}: {reading:?}");
        }
        let applied = (0..commands.len()).filter_map(|slot| self.device.command(slot));
        applied.for_each(|command| assert!(command.is_finite(), "the device applies {command}"));
        [to_host, to_device]
    }
}

struct Linked {
    host: Host,
    table: TableEnd,
    devices: Vec<Device>,
    /// At the host and at the table. The script spoils the bytes at the host's port.
    radios: [(Radio, EmulatedRadio); 2],
    last_sent: f64,
}

impl Linked {
    fn new(bench: &Bench) -> Self {
        let link = &bench.settings.link;
        Self {
            host: Host::new(bench, every_place(bench), 1),
            table: TableEnd::new(bench, every_place(bench), 0.0),
            devices: bench.hardware.devices(),
            radios: [true, false]
                .map(|is_host| (Radio::new(link, is_host), EmulatedRadio::new(link, is_host))),
            last_sent: 0.0,
        }
    }
}

impl Pair for Linked {
    fn exchange(&mut self, now: f64, heard: [Vec<u8>; 2], drive: Option<f64>) -> [Vec<u8>; 2] {
        let [(near, near_modem), (far, far_modem)] = &mut self.radios;
        let (mut to_host, mut to_table, mut frames) = (Vec::new(), Vec::new(), Vec::new());
        self.host.receive(now, &near.unwrap(&heard[0]));
        let _ = (near.notice(), self.host.status(now), self.host.refusal().map(ToString::to_string));
        assert!(self.host.take_readings().iter().flatten().all(|reading| reading.time.is_finite()));
        let (mut commands, mut readings) = (ALL_OFF, NO_READINGS);
        for (index, device) in self.devices.iter().enumerate() {
            (commands[index], readings[index]) = (asked(device, drive), reading(now));
        }
        if now - self.last_sent >= 0.1 {
            self.last_sent = now;
            to_table.extend(self.host.transmit(now, &commands).iter().flat_map(|frame| near.wrap(frame)));
        }
        for packet in near_modem.transmit(&heard[1], &mut to_host) {
            frames.extend(self.table.receive(now, &far.unwrap(&far_modem.receive(&packet))));
        }
        self.table.expire_if_due(now);
        for (device, command) in self.devices.iter().zip(self.table.commands()) {
            assert!(command.is_none_or(|value| value.abs() <= device.limit), "{device} applies {command:?}");
        }
        if now >= self.table.telemetry_due() {
            frames.push(self.table.telemetry(now, &readings));
        }
        for frame in frames {
            let packets = far_modem.transmit(&far.wrap(&frame), &mut Vec::new());
            to_host.extend(packets.iter().flat_map(|packet| near_modem.receive(packet)));
        }
        [to_host, to_table]
    }
}
