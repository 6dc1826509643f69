use proptest::collection::vec;
use proptest::prelude::*;

use super::frame::{self, Damaged, Decoder};
use super::message::{Message, Unreadable};
use super::*;
use crate::config::{Bench, preset};
use crate::cycle::{ALL_OFF, Commands, NO_READINGS, Reading, Readings};

const GYRO: usize = 3;

fn bench(overrides: &[&str]) -> Bench {
    preset("one-axis-table", &[&["link.timeout=0.9 s"], overrides].concat()).bench
}

fn wheel_current(current: f64) -> Commands {
    let mut commands = ALL_OFF;
    commands[0] = Some(current);
    commands
}

fn gyro_reading(time: f64, angle: f64) -> Readings {
    let mut readings = NO_READINGS;
    readings[GYRO] = Some(Reading::new(time, &[angle]));
    readings
}

fn payloads(decoder: &mut Decoder, bytes: &[u8]) -> Vec<Result<Vec<u8>, Damaged>> {
    bytes.iter().filter_map(|&byte| decoder.push(byte)).collect()
}

/// Both ends with no link between them.
struct Pair {
    host: Host,
    table: TableEnd,
}

impl Pair {
    fn introduce(host_bench: &Bench, table_bench: &Bench) -> Self {
        let table = TableEnd::new(table_bench, super::every_place(table_bench), 0.0);
        let mut pair = Self { host: Host::new(host_bench, super::every_place(host_bench), 0x1234), table };
        pair.handshake(0.0);
        pair
    }

    fn connected() -> Self {
        Self::introduce(&bench(&[]), &bench(&[]))
    }

    fn handshake(&mut self, now: f64) {
        let hello = self.table.receive(now, &self.host.transmit(now, &ALL_OFF).unwrap()).unwrap();
        self.host.receive(now, &hello);
        self.stream(now, &gyro_reading(now, 0.0));
    }

    fn stream(&mut self, now: f64, readings: &Readings) {
        self.host.receive(now, &self.table.telemetry(now, readings));
    }

    fn command(&mut self, now: f64, commands: &Commands) {
        self.stream(now, &NO_READINGS);
        self.table.receive(now, &self.host.transmit(now, commands).unwrap());
    }
}

/// The page's bytes were worked out with Python's `struct`, `zlib` and `cobs`, not with this code.
#[test]
fn frames_equal_the_examples_in_the_specification() {
    let page = include_str!("../../../docs/protocol.md");
    let examples: Vec<Vec<u8>> = page
        .split("frame:")
        .skip(1)
        .map(|rest| rest.split_whitespace().map_while(|byte| u8::from_str_radix(byte, 16).ok()).collect())
        .filter(|bytes: &Vec<u8>| !bytes.is_empty())
        .collect();
    let bench = bench(&["coils=false", "magnetometer=false", "desaturation.law=none"]);
    let (mut host, mut table) = (
        Host::new(&bench, super::every_place(&bench), 0x1234),
        TableEnd::new(&bench, super::every_place(&bench), 0.0),
    );
    let connect = host.transmit(1.0, &ALL_OFF).unwrap();
    let hello = table.receive(1.0, &connect).unwrap();
    let mut readings = NO_READINGS;
    readings[..2]
        .copy_from_slice(&[Some(Reading::new(1.5, &[100.0, 0.0])), Some(Reading::new(1.498, &[-0.01]))]);
    let telemetry = table.telemetry(1.5, &readings);
    host.receive(1.5, &[hello.clone(), telemetry.clone()].concat());
    let command = host.transmit(1.5, &wheel_current(0.25)).unwrap();
    assert_eq!(examples, [connect, hello, telemetry, command, stop_frame()]);
}

#[test]
fn the_drive_is_cut_when_commands_stop_and_stays_cut_until_the_host_knows() {
    let mut pair = Pair::connected();
    pair.command(1.0, &wheel_current(0.5));
    pair.table.expire_if_due(1.89);
    assert_eq!(*pair.table.commands(), wheel_current(0.5));
    pair.table.expire_if_due(1.9);
    assert_eq!(*pair.table.commands(), ALL_OFF);

    pair.command(2.0, &wheel_current(0.5));
    assert_eq!(*pair.table.commands(), ALL_OFF);
    assert!(pair.host.status(2.0).commands_expired);
    pair.command(2.1, &ALL_OFF);
    pair.command(2.2, &wheel_current(0.5));
    assert_eq!(*pair.table.commands(), wheel_current(0.5));
}

#[test]
fn stale_duplicate_and_reordered_commands_are_ignored() {
    let mut pair = Pair::connected();
    let [first, second, third] =
        [0.25, 0.5, 1.0].map(|current| pair.host.transmit(0.0, &wheel_current(current)).unwrap());
    pair.table.receive(0.1, &second);
    pair.table.receive(0.2, &first);
    pair.table.receive(0.3, &second);
    assert_eq!((*pair.table.commands(), pair.table.expiry()), (wheel_current(0.5), Some(1.0)));
    pair.table.receive(0.95, &third);
    assert_eq!(*pair.table.commands(), wheel_current(0.5), "it answers telemetry older than the timeout");
}

#[test]
fn a_stop_cuts_the_drive_and_voids_commands_still_on_their_way() {
    let mut pair = Pair::connected();
    pair.command(0.1, &wheel_current(9.0));
    assert_eq!(*pair.table.commands(), wheel_current(2.2), "the table keeps its own limit");
    let late = pair.host.transmit(0.1, &wheel_current(1.0)).unwrap();
    pair.table.receive(0.2, &[stop_frame(), late].concat());
    assert_eq!(*pair.table.commands(), ALL_OFF);
    pair.stream(0.3, &NO_READINGS);
    assert!(pair.host.table_is_idle());
}

#[test]
fn a_table_that_does_not_fit_the_bench_file_is_refused() {
    for (difference, expected) in [
        ("coils.y=false", "the bench file has [wheel z, coil x, coil y"),
        ("wheels.z.max_current=1 A", "limits wheel z to 1"),
        ("gyro.axes=[[0,0,1],[1,0,0]]", "has 2 channels"),
    ] {
        let pair = Pair::introduce(&bench(&[]), &bench(&[difference]));
        assert!(pair.host.refusal().unwrap().to_string().contains(expected), "{:?}", pair.host.refusal());
        assert!(!pair.host.status(0.0).has_session);
    }
    assert_eq!(Message::parse(&[2, 5]), Err(Unreadable::OtherVersion(2)));
}

#[test]
fn lost_frames_lose_no_angle_across_every_wrap() {
    let mut pair = Pair::connected();
    // Two hours at 1 rad/s: the clock, the sequence numbers and the gyro's count all wrap.
    for tick in 1..=72_000 {
        let now = f64::from(tick) / 10.0;
        let frame = pair.table.telemetry(now, &gyro_reading(now, now));
        if tick % 4 == 0 {
            pair.host.receive(now, &frame);
            pair.table.receive(now, &pair.host.transmit(now, &wheel_current(0.5)).unwrap());
            assert_eq!(pair.table.expiry(), Some(now + 0.9));
        }
    }
    let reading = pair.host.take_readings()[GYRO].unwrap();
    assert!((reading.values[0] - 7200.0).abs() < 1e-6 && (reading.time - 7200.0).abs() < 1e-4, "{reading:?}");
    assert_eq!(pair.host.status(7200.0).lost, 54_000);
}

#[test]
fn timestamps_follow_a_table_whose_clock_runs_slow() {
    let mut pair = Pair::connected();
    for tick in 1..=6000 {
        let (now, table_time) = (f64::from(tick) / 10.0, f64::from(tick) / 10.0 * 0.995);
        pair.host.receive(now, &pair.table.telemetry(table_time, &gyro_reading(table_time, 0.0)));
    }
    let age = 600.0 - pair.host.take_readings()[GYRO].unwrap().time;
    assert!((0.0..0.1).contains(&age), "uncorrected it would be 3 s, not {age}");
}

#[test]
fn a_restarted_table_is_noticed_and_its_gyro_does_not_jump() {
    let mut pair = Pair::connected();
    pair.stream(1.0, &gyro_reading(1.0, 2.0));
    pair.table = TableEnd::new(&bench(&[]), super::every_place(&bench(&[])), 1.5);
    pair.stream(2.0, &gyro_reading(2.0, 0.0));
    assert!(!pair.host.status(2.0).has_session);
    pair.handshake(2.1);
    assert!((pair.host.take_readings()[GYRO].unwrap().values[0] - 2.0).abs() < 1e-9);
}

#[test]
fn the_decoder_holds_bounded_memory() {
    assert!(size_of::<Decoder>() < 2048);
    let mut decoder = Decoder::default();
    assert!((0..10_000_000).all(|_| decoder.push(0x55).is_none()));
    assert_eq!(payloads(&mut decoder, &stop_frame()), [Err(Damaged), Ok(vec![1, 5])]);
}

proptest! {
    #![proptest_config(crate::testing::seeded(500))]

    #[test]
    fn the_first_frame_after_any_garbage_is_read(garbage in vec(any::<u8>(), 0..3000), payload in vec(any::<u8>(), 1..1000)) {
        let mut decoder = Decoder::default();
        payloads(&mut decoder, &garbage);
        prop_assert_eq!(payloads(&mut decoder, &frame::encode(payload.clone())).pop(), Some(Ok(payload)));
    }

    #[test]
    fn a_damaged_command_is_never_obeyed(flips in vec((0..64usize, 1..=255u8), 0..6), lost in (0..64usize, 0..8usize)) {
        let mut pair = Pair::connected();
        let sent = pair.host.transmit(0.0, &wheel_current(0.5)).unwrap();
        let mut damaged = sent.clone();
        flips.iter().for_each(|(index, bits)| damaged[index % sent.len()] ^= bits);
        let start = lost.0 % sent.len();
        damaged.drain(start..(start + lost.1).min(sent.len()));
        pair.table.receive(0.0, &damaged);
        let is_intact = damaged.windows(sent.len() - 1).any(|window| window == &sent[1..]);
        prop_assert!(*pair.table.commands() == ALL_OFF || (is_intact && *pair.table.commands() == wheel_current(0.5)));
    }

    /// Random bytes never pass the CRC, so these are given a good one, and often our session.
    #[test]
    fn no_well_framed_nonsense_panics_either_end(
        messages in vec((1..=5u8, any::<bool>(), vec(prop_oneof![0..4u8, any::<u8>()], 0..60)), 1..20),
    ) {
        let mut pair = Pair::connected();
        for (tick, (kind, is_ours, body)) in (0..).zip(messages) {
            let bytes = frame::encode([&[1, kind][..], if is_ours { &[0x34, 0x12] } else { &[] }, &body].concat());
            pair.host.receive(f64::from(tick), &bytes);
            pair.table.receive(f64::from(tick), &bytes);
            prop_assert!(pair.table.commands().iter().flatten().all(|value| value.abs() <= 50.0));
            prop_assert!(pair.table.telemetry_due().is_finite());
        }
    }
}
