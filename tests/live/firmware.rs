//! The C library in `firmware/`, built for this computer: on a scripted clock, and against the real binary.

use std::fs::{self, File};
use std::process::{Command, Output};

use crate::support::process::{Process, Signal, wait_until};
use crate::support::{Lab, assert_within};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");
const BENCH: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/firmware/examples/one_wheel/bench.toml");
const HOST: [&str; 5] = ["run", BENCH, "--port", "table", "--arm"];
/// As in the page's connect.
const SESSION: u16 = 0x1234;
const TIMEOUT: u32 = 900_000;

#[track_caller]
fn succeeds(command: &mut Command) -> String {
    let Output { status, stdout, stderr } = command.output().unwrap();
    assert!(status.success(), "{command:?}: {}", String::from_utf8_lossy(&stderr));
    String::from_utf8(stdout).unwrap()
}

fn compile(lab: &Lab, source: &str) -> Command {
    let mut cc = Command::new("cc");
    cc.current_dir(ROOT).args(["-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic", "-Ifirmware"]);
    succeeds(cc.args([source, "firmware/airbench_table.c", "-lm", "-o"]).arg(lab.path("program")));
    Command::new(lab.path("program"))
}

fn hex<'a>(words: impl Iterator<Item = &'a str>) -> Vec<u8> {
    words.map(|word| u8::from_str_radix(word, 16).unwrap()).collect()
}

/// The frames of connect, hello, telemetry, command and stop on the protocol's page.
fn examples() -> [Vec<u8>; 5] {
    let blocks = include_str!("../../docs/protocol.md").split("\nframe:").skip(1);
    let frames = blocks.map(|block| hex(block.split_whitespace().take_while(|word| *word != "```")));
    frames.collect::<Vec<_>>().try_into().unwrap()
}

fn frame(payload: &[u8]) -> Vec<u8> {
    let crc = crc::Crc::<u32>::new(&crc::CRC_32_ISO_HDLC).checksum(payload);
    let mut encoded = [0; 1280];
    let length = cobs::encode(&[payload, &crc.to_le_bytes()].concat(), &mut encoded);
    [&[0], &encoded[..length], &[0]].concat()
}

fn payload(sent: &[u8]) -> Vec<u8> {
    let mut bytes = sent[1..sent.len() - 1].to_vec();
    let length = cobs::decode_in_place(&mut bytes).unwrap();
    bytes.truncate(length - 4);
    assert_eq!(frame(&bytes), sent);
    bytes
}

fn command(session: u16, sequence: u16, basis: u32, mask: u8, values: &[f32]) -> Vec<u8> {
    let head = [&[1, 4][..], &session.to_le_bytes(), &sequence.to_le_bytes(), &basis.to_le_bytes(), &[mask]];
    let values: Vec<u8> = values.iter().flat_map(|value| value.to_le_bytes()).collect();
    frame(&[head.concat(), values].concat())
}

fn wheel(sequence: u16, basis: u32, current: f32) -> Vec<u8> {
    command(SESSION, sequence, basis, 1, &[current])
}

/// A time, the bytes that arrive then, and the wheel's current afterwards.
type Step = (u32, Vec<u8>, &'static str);

/// Checks each step's current, and returns what the table sent at each.
#[track_caller]
fn play(args: &[&str], steps: &[Step]) -> Vec<Vec<u8>> {
    let lab = Lab::new();
    let lines = steps.iter().map(|(time, bytes, _)| {
        bytes.iter().fold(time.to_string(), |line, byte| format!("{line} {byte:02X}")) + "\n"
    });
    lab.write("script", lines.collect::<String>());
    let script = File::open(lab.path("script")).unwrap();
    let output = succeeds(compile(&lab, "tests/firmware/scripted.c").args(args).stdin(script));
    assert_eq!(output.lines().count(), steps.len());
    for (index, (line, step)) in output.lines().zip(steps).enumerate() {
        assert_eq!(line.split(' ').next(), Some(step.2), "step {index}: {step:02X?}");
    }
    output.lines().map(|line| hex(line.split(' ').skip(1))).collect()
}

#[test]
fn it_reproduces_the_pages_examples() {
    let [connect, hello, telemetry, command, stop] = examples();
    let sent = play(
        &[],
        &[
            (1_400_000, connect, "off"),
            (1_500_000, vec![], "off"),
            (1_550_000, command, "0.25"),
            (1_600_000, vec![], "0.25"),
            (1_600_001, stop, "off"),
            (1_700_000, wheel(2, 1_600_000, 1.0), "off"),
            (1_700_001, self::command(0, 3, 1_700_000, 1, &[1.0]), "off"),
        ],
    );
    assert_eq!(sent[..2], [hello, telemetry]);
    assert_eq!(payload(&sent[3])[10..15], [1, 0, 0xF4, 1, 1], "command 1, 50 ms old, driving");
    assert_eq!(payload(&sent[5])[2..4], [0, 0], "no session");
}

#[test]
fn it_ignores_stale_duplicate_malformed_and_corrupted_commands() {
    let now = 5_000_000;
    let good = wheel(0, now - TIMEOUT, -9.0);
    let mut bad = vec![
        wheel(0xFFFF, now, 1.0),
        wheel(0xFFFE, now, 1.0),
        wheel(0x7FFF, now, 1.0),
        wheel(0, now - TIMEOUT - 1, 1.0),
        wheel(0, now + 1, 1.0),
        wheel(0, now, f32::NAN),
        wheel(0, now, f32::INFINITY),
        command(SESSION + 1, 0, now, 1, &[1.0]),
        command(SESSION, 0, now, 0b11, &[1.0, 1.0]),
        command(SESSION, 0, now, 0b101, &[1.0, 1.0]),
        command(SESSION, 0, now, 1, &[]),
        command(SESSION, 0, now, 1, &[1.0, 1.0]),
        command(SESSION, 0, now, 1, &[1.0; 200]),
        frame(&[&[2], &payload(&good)[1..]].concat()),
        frame(&[1, 5, 0]),
        frame(&[1, 1, 0, 0, 1, 1, 1, 0, 1, 1]),
        examples()[0].clone(),
    ];
    bad.extend((1..good.len() - 1).map(|length| [&good[..length], &[0]].concat()));
    bad.extend((8..8 * good.len() - 8).map(|bit| {
        let mut flipped = good.clone();
        flipped[bit / 8] ^= 1 << (bit % 8);
        flipped
    }));
    let mut steps = vec![(now, examples()[0].clone(), "off"), (now, wheel(0xFFFF, now, 0.5), "0.5")];
    steps.extend(bad.into_iter().map(|bytes| (now, bytes, "0.5")));
    steps.extend([(now, good, "-2.2"), (now, wheel(1, now, 9.0), "2.2")]);

    // A new session cuts the drive, and gets the table's own terms for 1 µs and 65 s.
    steps.push((now, frame(&[1, 1, 7, 0, 1, 0, 0, 0, 0xFF, 0xFF]), "off"));
    assert_eq!(payload(&play(&[], &steps).pop().unwrap())[..10], [1, 2, 7, 0, 0x10, 0x27, 0, 0, 0xE8, 3]);
}

#[test]
fn the_timeout_is_exact_across_the_clocks_wrap_and_latches() {
    let start = u32::MAX - 1000;
    let at = |time: u32| start.wrapping_add(time);
    let sent = play(
        &[],
        &[
            (start, examples()[0].clone(), "off"),
            (start, wheel(10, start, 1.0), "1"),
            (at(TIMEOUT), vec![], "1"),
            (at(TIMEOUT + 1), vec![], "off"),
            (at(1_000_000), wheel(11, at(1_000_000), 1.0), "off"),
            (at(1_000_001), command(SESSION, 2, start, 0, &[]), "off"),
            (at(1_000_002), wheel(3, at(1_000_000), 2.0), "2"),
            // No poll came between the timeout and this command.
            (at(9_000_000), wheel(4, at(9_000_000), 2.0), "off"),
            (at(1 << 31), vec![], "off"),
            (at(1_000_003), vec![], "off"),
        ],
    );
    assert_eq!(payload(&sent[4])[14], 0b10, "expired");
    assert_eq!(payload(&sent[9])[10..15], [3, 0, 0xFF, 0xFF, 0b10], "a whole wrap later, still old");
}

#[test]
fn the_largest_table_sends_valid_frames_and_an_invalid_one_is_silent() {
    let steps = [(0, examples()[0].clone(), "off"), (100_000, vec![], "off")];
    let sent = play(&["sixteen-letters-"], &steps);
    assert_eq!(payload(&sent[0]).len(), 11 + 40 * 23);
    let samples = (1..=40).flat_map(|device| [1, 1].into_iter().chain([device; 24]));
    assert_eq!(payload(&sent[1])[20..], samples.collect::<Vec<u8>>());
    assert!(play(&["seventeen-letters"], &steps).concat().is_empty());
}

fn toy_table(lab: &Lab) -> Process {
    let mut toy = compile(lab, "firmware/host/toy_table.c");
    toy.arg(lab.path("table")).stdout(File::create(lab.path("states")).unwrap());
    let toy = lab.spawn(toy);
    wait_until("the port is made", || lab.path("table").exists());
    toy
}

/// Waits for the toy to go from driving to this state with every output at zero, and returns its heading.
#[track_caller]
fn heading_when_cut(lab: &Lab, state: &str) -> f64 {
    let mut cut = None;
    wait_until(&format!("the toy is {state}"), || {
        let states = fs::read_to_string(lab.path("states")).unwrap();
        let mut since_driving = states.lines().skip_while(|line| !line.starts_with("driving"));
        cut = since_driving.find(|line| line.starts_with(state)).map(str::to_owned);
        cut.is_some()
    });
    let cut = cut.unwrap();
    assert!(cut.ends_with("current_a=0 dipole_x=0 dipole_y=0"), "{cut}");
    cut.split([' ', '=']).nth(4).unwrap().parse().unwrap()
}

#[test]
fn the_loop_closes_with_the_real_binary() {
    let lab = Lab::new();
    let mut toy = toy_table(&lab);
    let run = lab.with_overrides(&HOST, &["duration=8 s"]).exits(0);
    assert!(!run.stderr.contains("did not confirm"), "{}", run.stderr);
    assert_within(heading_when_cut(&lab, "stopped"), 19.0, 21.0);
    assert_eq!(toy.end(Signal::INT), Some(130));
    assert!(lab.path("table").symlink_metadata().is_err(), "the toy removes its link");
}

#[test]
fn it_cuts_its_drive_when_the_host_is_killed_or_says_stop() {
    for (signal, state) in [(Signal::KILL, "expired"), (Signal::INT, "stopped")] {
        let lab = Lab::new();
        let _toy = toy_table(&lab);
        let mut host = lab.start(&HOST, "host");
        host.wait_for_row("wheel_z_current_a", |current| current.abs() > 0.0);
        host.end(signal);
        heading_when_cut(&lab, state);
        let states = fs::read_to_string(lab.path("states")).unwrap();
        assert_eq!(states.contains("expired"), state == "expired", "{states}");
    }
}

#[test]
#[ignore = "needs gcc-avr and arduino-core-avr"]
fn the_arduino_example_fits_an_atmega328p() {
    let lab = Lab::new();
    let make = || {
        let mut make = Command::new("make");
        make.current_dir(ROOT).args(["-C", "firmware", "avr"]);
        make.arg(format!("BUILD={}", lab.path("build").display()));
        make
    };
    succeeds(&mut make());
    assert!(lab.path("build/one_wheel.hex").exists());
    for budget in ["FLASH_BUDGET=1000", "RAM_BUDGET=100"] {
        let output = make().arg(budget).output().unwrap();
        assert!(!output.status.success() && String::from_utf8_lossy(&output.stdout).contains("over budget"));
    }
}
