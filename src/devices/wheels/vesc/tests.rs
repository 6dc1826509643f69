use ::vesc::{Command, CommandReply};
use proptest::prelude::*;

use super::codec::*;
use super::device::Device;
use crate::cycle::Reading;
use crate::devices::driver::Emulated;
use crate::devices::testing::hex;
use crate::devices::testing::{Loopback, garbage};
use crate::devices::wheels::testing::*;
use crate::devices::wiring::Wire;
use crate::testing::seeded;

const VALUES: &str = "02 4A 04 01 14 00 00 00 00 00 25 00 00 00 03 00 00 00 00 00 00 00 20 00 6E 00 00 03 FB \
    01 7D 00 00 00 11 00 00 00 00 00 00 02 89 00 00 00 00 FF FF 6F 4B 00 02 9F C7 00 04 6A 7C 28 01 01 15 FC \
    4C FC 0D 00 00 00 E5 00 00 08 D6 00 3A 97 03";

fn wheel(input: &str) -> Wire {
    one_wheel("vesc={pole_pairs=7}", input, &["wheels.z.min_speed=150 rpm"]).unwrap()
}

fn altered(change: impl FnOnce(&mut Device)) -> Loopback {
    let wire = wheel("current");
    let mut device = Device::new(wire.keys.vesc.as_ref().unwrap(), &wire.setup);
    change(&mut device);
    Loopback { device: Box::new(device), ..Loopback::new(&wire) }
}

fn theirs(command: Command) -> Vec<u8> {
    let mut bytes = [0; 64];
    let length = ::vesc::encode(command, &mut bytes).unwrap();
    bytes[..length].to_vec()
}

/// The answer of a device whose wheel is at 100 rad/s and braking with 0.5 A.
fn tell(device: &mut dyn Emulated, now: f64, command: Command) -> Vec<u8> {
    let mut out = Vec::new();
    device.serve(now, &theirs(command), &[Some(Reading::new(now, &[100.0, -0.5]))], &mut out);
    out
}

#[test]
fn commands_are_the_known_bytes_and_the_vesc_crates() {
    for (ours, bytes, command) in [
        (set(SET_CURRENT, 1500.0), "02 05 06 00 00 05 DC 38 81 03", Command::SetCurrent(1.5)),
        (set(SET_CURRENT, -1500.0), "02 05 06 FF FF FA 24 D1 A9 03", Command::SetCurrent(-1.5)),
        (set(SET_CURRENT, 0.0), "02 05 06 00 00 00 00 CD 85 03", Command::SetCurrent(0.0)),
        (set(SET_RPM, 7000.0), "02 05 08 00 00 1B 58 06 59 03", Command::SetRpm(7000)),
        (frame(&[GET_VALUES]), "02 01 04 40 84 03", Command::GetValues),
        (frame(&[ALIVE]), "02 01 1E F3 FF 03", Command::Alive),
    ] {
        assert_eq!((&ours, &ours), (&hex(bytes), &theirs(command)));
    }
}

#[test]
fn values_are_read_from_payloads_of_every_firmware() {
    let mut payload = Decoder::default().feed(&hex(VALUES)).remove(0).unwrap();
    payload.extend([9; 10]);
    for (length, status) in [(84, Some(0)), (74, Some(0)), (65, None), (54, None)] {
        let expected = Values { current: 0.32, erpm: 1019.0, fault: 0, status };
        assert_eq!(Values::decode(&payload[..length]), Some(expected));
    }
    assert_eq!(Values::decode(&payload[..53]), None);
}

#[test]
fn the_vesc_crate_drives_and_reads_the_emulator() {
    let device = &mut *altered(|_| {}).device;
    let (_, version) = ::vesc::decode(&tell(device, 0.0, Command::FwVersion)).unwrap();
    assert!(
        matches!(version, CommandReply::FwVersion(it) if it.major == 7 && it.hw_name() == Some("emulated"))
    );
    assert!(tell(device, 0.0, Command::SetCurrent(-1.5)).is_empty());
    assert_eq!(device.command(0), Some(-1.5));
    let Ok((_, CommandReply::GetValues(values))) = ::vesc::decode(&tell(device, 0.0, Command::GetValues))
    else {
        panic!("no values")
    };
    assert_eq!((values.rpm, values.avg_current_q, values.status), (6685.0, -0.5, 0));
}

#[test]
fn every_input_keeps_the_contract() {
    for (input, command) in [("current", -1.5), ("torque", 0.0251), ("speed", 200.0)] {
        keeps_the_contract(&wheel(input), command);
    }
}

#[test]
fn effort_has_the_sign_of_torque_while_turning_backwards() {
    let mut bench = started(&wheel("torque"));
    bench.run(0.1, |_, _| vec![-100.0, 0.0251]);
    assert_eq!(bench.last(0).unwrap().values[1], 0.0251);
    let mut payloads = Decoder::default().feed(&bench.sent).into_iter();
    assert!(payloads.all(|payload| [0, 4, 6].contains(&payload.unwrap()[0])));
}

#[test]
#[should_panic(expected = "pole_pairs` is missing")]
fn the_pole_pairs_have_no_default() {
    let _ = one_wheel("vesc={}", "torque", &[]);
}

#[test]
fn what_cannot_work_is_refused() {
    for (keys, input, reason) in [
        ("vesc={pole_pairs=7}", "speed", "no drive below 128.6 rpm"),
        ("vesc={pole_pairs=7, min_current='3 A'}", "torque", "would not start"),
        ("baud=9600, vesc={pole_pairs=7}", "current", "9600 baud"),
    ] {
        assert!(one_wheel(keys, input, &[]).err().unwrap().contains(reason), "{reason}");
    }
    assert_unfit(altered(|device| device.firmware = [2, 18]), "firmware 2.18");
}

#[test]
fn a_timeout_that_was_not_seen_is_not_claimed() {
    let mut slow = Loopback::new(&one_wheel("vesc={pole_pairs=7, timeout='0.2 s'}", "current", &[]).unwrap());
    slow.device = altered(|_| {}).device;
    for mut bench in [slow, altered(|device| device.firmware = [3, 40])] {
        spin(&mut bench, 2.0);
        assert!(is_ready(&bench) && !bench.driver.has_watchdog());
        assert_eq!(bench.report.notices.len(), 1);
    }
    assert!(started(&wheel("current")).driver.has_watchdog());
}

#[test]
fn a_fault_is_told_once_and_stops_the_drive_for_half_a_second() {
    let mut bench = altered(|device| device.fault = Some((2, 2.0)));
    bench.commands[0] = Some(1.0);
    for (seconds, applied) in [(1.9, Some(1.0)), (0.5, None), (0.2, Some(1.0))] {
        spin(&mut bench, seconds);
        assert_eq!(bench.device.command(0), applied);
    }
    assert_eq!(bench.report.notices, ["VESC fault 2: under-voltage"]);
}

#[test]
fn the_emulator_has_the_minimum_current_and_a_timeout_that_polling_does_not_feed() {
    let device = &mut *altered(|_| {}).device;
    for (now, command, applied) in [
        (0.0, Command::SetCurrent(0.04), None),
        (0.0, Command::SetCurrent(1.0), Some(1.0)),
        (0.9, Command::Alive, Some(1.0)),
        (1.8, Command::GetValues, Some(1.0)),
        (2.0, Command::GetValues, None),
        (2.0, Command::SetCurrent(0.5), Some(0.5)),
    ] {
        tell(device, now, command);
        assert_eq!(device.command(0), applied, "{command:?} at {now}");
    }
}

#[test]
fn the_emulated_speed_loop_ramps_and_lets_go_below_its_minimum() {
    let mut bench = Loopback::new(&wheel("speed"));
    tell(&mut *bench.device, 0.0, Command::SetRpm(800));
    tell(&mut *bench.device, 0.1, Command::Alive);
    // 2500 electrical rpm are 37.4 rad/s.
    assert_applies(&bench, 0, 62.6);
    tell(&mut *bench.device, 0.5, Command::Alive);
    assert_eq!(bench.device.command(0), None);
}

#[test]
fn a_false_start_byte_holds_back_a_command_but_not_the_farewell() {
    let mut bench = started(&wheel("current"));
    tell(&mut *bench.device, bench.now, Command::SetCurrent(1.0));
    bench.device.serve(bench.now, &[3, 2, 0], &[None], &mut Vec::new());
    tell(&mut *bench.device, bench.now, Command::SetCurrent(2.0));
    assert_eq!(bench.device.command(0), Some(1.0));
    bench.device.serve(bench.now, &bench.driver.farewell(), &[None], &mut Vec::new());
    assert_eq!(bench.device.command(0), None);
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn a_frame_survives_garbage_and_any_split(
        noise in garbage(),
        payload in proptest::collection::vec(any::<u8>(), 1..=512),
        size in 1..40usize,
    ) {
        let (mut decoder, mut found) = (Decoder::default(), Vec::new());
        for bytes in [noise, frame(&payload), vec![0; MAX_FRAME]].concat().chunks(size) {
            found.extend(decoder.feed(bytes).into_iter().flatten());
            prop_assert!(decoder.held.len() < MAX_FRAME);
        }
        prop_assert_eq!(found.pop(), Some(payload));
    }

    #[test]
    fn garbage_does_no_harm(noise in garbage()) {
        survives(&wheel("current"), 1.0, &noise);
    }
}
