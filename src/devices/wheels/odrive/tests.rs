use std::f64::consts::TAU;

use proptest::prelude::*;

use super::codec::*;
use super::device::Device;
use crate::devices::driver::Status;
use crate::devices::testing::{Loopback, garbage, hex, wire};
use crate::devices::wheels::testing::*;
use crate::devices::wiring::Wire;
use crate::testing::seeded;

fn wheel(input: &str) -> Wire {
    one_wheel("odrive={}", input, &[]).unwrap()
}

/// Types at the device behind the driver's back.
fn typed(bench: &mut Loopback, text: &str) -> String {
    let mut out = Vec::new();
    bench.device.serve(bench.now, text.as_bytes(), &[None], &mut out);
    String::from_utf8(out).unwrap()
}

fn with_firmware(firmware: [u32; 3]) -> Loopback {
    let wire = wheel("current");
    let mut device = Device::new(wire.keys.odrive.as_ref().unwrap(), &wire.setup);
    device.firmware = firmware;
    Loopback { device: Box::new(device), ..Loopback::new(&wire) }
}

fn driven(input: &str, command: f64) -> Loopback {
    let mut bench = started(&wheel(input));
    bench.commands[0] = Some(command);
    spin(&mut bench, 0.5);
    bench
}

#[test]
fn lines_have_the_known_checksums() {
    for line in ["r vbus_voltage *93", "48.065918*33", "c 0 0.01*76", "u 0*101", "12.500000 -3.250000*63"] {
        assert_eq!(checked(line.split_once('*').unwrap().0), line);
    }
    assert_eq!(request("f 0").into_bytes(), hex("66 20 30 2A 31 31 38 0A"));
    let lines = Decoder::default().feed(b"48.065918*33\n12.500000 -3.250000*63\n48.065919*33\n");
    assert_eq!(lines[0].as_ref().unwrap().number(), Some(48.065918));
    assert_eq!(lines[1].as_ref().unwrap().feedback(), Some([12.5, -3.25]));
    assert_eq!(lines[2], None);
}

#[test]
fn every_input_keeps_the_contract() {
    for (input, command) in [("current", -1.5), ("torque", 0.02), ("speed", 200.0)] {
        keeps_the_contract(&wheel(input), command);
        assert!((driven(input, command).last(0).unwrap().values[1] - 0.5).abs() < 1e-5);
    }
}

#[test]
fn amperes_go_as_torque_and_nothing_is_saved_or_erased() {
    let sent = String::from_utf8(driven("current", 2.0).sent).unwrap();
    assert!(sent.contains("c 0 0.0502000*") && !sent.contains('\r'));
    assert!(sent.lines().all(|line| !line.starts_with('s') || line.starts_with("sc*")));
}

#[test]
fn two_axes_are_driven_apart() {
    let wire = wire("three-axis-table", "devices=['wheel a', 'wheel b'], odrive={axes=[1, 0]}", &[]);
    let mut bench = started(&wire.unwrap());
    bench.commands = vec![Some(0.5), None];
    bench.run(2.0, |slot, _| vec![TAU * (slot + 1) as f64, 0.0]);
    assert_applies(&bench, 0, 0.5);
    assert_eq!(bench.device.command(1), None);
    assert_eq!([0, 1].map(|slot| bench.last(slot).unwrap().values[0]), [TAU, 2.0 * TAU]);
    assert_eq!(typed(&mut bench, "r axis1.current_state\nr axis0.error\n"), "8\r\n0\r\n");
}

#[test]
fn what_cannot_work_is_refused() {
    for (keys, reason) in [
        ("devices=['wheel a', 'wheel b'], odrive={axes=[1, 1]}", "axis of its own"),
        ("devices=['wheel a', 'wheel b', 'wheel c'], odrive={}", "2 wheels at most"),
        ("devices=['coil x'], odrive={}", "not a wheel"),
        ("devices=['wheel a'], baud=9600, odrive={}", "9600 baud"),
    ] {
        assert!(wire("three-axis-table", keys, &[]).err().unwrap().contains(reason), "{reason}");
    }
}

#[test]
fn only_known_firmware_is_driven() {
    assert_unfit(with_firmware([0, 4, 12]), "amperes and encoder steps");
    assert_unfit(with_firmware([0, 5, 1]), "does not end");
    assert_unfit(with_firmware([0, 5, 2]), "unreadable");
    assert_unfit(with_firmware([0, 6, 9]), "not supported");
    let mut stray_letters = with_firmware([0, 5, 3]);
    stray_letters.commands[0] = Some(1.0);
    spin(&mut stray_letters, 0.5);
    assert_applies(&stray_letters, 0, 1.0);
}

#[test]
fn the_end_of_a_late_answer_is_not_blamed_on_the_firmware() {
    let health: String = ["8", "0", "0.25", "0.0 1.0"].map(|line| checked(line) + "\r\n").concat();
    for remnant in ["Serial number: 1\r\n0.0 0.0\r\n", "0.0 0.0\r\n", &health] {
        let mut bench = Loopback::new(&wheel("current"));
        for _ in 0..5 {
            bench.now += 0.2;
            bench.driver.poll(bench.now, &[None], &mut Vec::new(), &mut bench.report);
            bench.driver.receive(bench.now, remnant.as_bytes(), &mut bench.report);
        }
        assert_eq!((bench.driver.status(), bench.report.lost), (Status::Starting, 5));
        spin(&mut bench, 1.0);
        assert!(is_ready(&bench));
        assert!(matches!(&bench.report.notices[..], [notice] if notice.contains("answers late")));
    }
}

#[test]
fn settings_that_would_change_the_torque_are_unfit() {
    for (property, value) in [
        (TORQUE_CONSTANT, 0.04),
        (SPEED_LIMIT, 2.0),
        (INPUT_MODE, 6.0),
        (CURRENT_LIMIT, 1.0),
        (LIMITS_TORQUE, 1.0),
    ] {
        let mut bench = Loopback::new(&wheel("current"));
        typed(&mut bench, &format!("w axis0.{SPEED_GAIN} 0.01\nw axis0.{property} {value}\n"));
        assert_unfit(bench, property);
    }
}

#[test]
fn the_emulated_speed_limit_eats_torque_without_an_error() {
    let mut bench = driven("torque", 0.05);
    typed(&mut bench, &format!("w axis0.{LIMITS_TORQUE} 1\nw axis0.{SPEED_LIMIT} 16\n"));
    assert_applies(&bench, 0, (16.0 - 15.9155) / 6.0);
    assert_eq!(typed(&mut bench, "r axis0.error\n"), "0\r\n");
}

#[test]
fn a_fault_is_told_once_and_holds_until_the_drive_is_cut() {
    for is_connected in [true, false] {
        let mut bench = driven("current", 1.0);
        bench.is_connected = is_connected;
        bench.run(0.5, |_, _| vec![600.0, 0.0]);
        bench.is_connected = true;
        spin(&mut bench, 2.0);
        assert_eq!(bench.device.command(0), None);
        assert!(matches!(&bench.report.notices[..], [notice] if notice.contains("overspeed")));
        for command in [None, Some(0.5)] {
            bench.commands[0] = command;
            spin(&mut bench, 0.1);
        }
        assert_applies(&bench, 0, 0.5);
    }
}

#[test]
fn zeros_from_a_failed_encoder_are_not_a_reading() {
    let mut bench = driven("current", 1.0);
    typed(&mut bench, "w axis0.error 256\n");
    bench.report.readings.clear();
    spin(&mut bench, 0.5);
    assert!(bench.report.readings.is_empty() && bench.report.notices[0].contains("encoder"));
}

#[test]
fn a_setpoint_left_in_an_idle_axis_is_never_applied() {
    let mut bench = started(&wheel("speed"));
    typed(&mut bench, "c 0 0.05\nv 0 30\n");
    let mut out = Vec::new();
    bench.driver.poll(bench.now, &[Some(TAU)], &mut out, &mut bench.report);
    for line in String::from_utf8(out).unwrap().split_inclusive('\n') {
        typed(&mut bench, line);
        assert!(bench.device.command(0).is_none_or(|speed| speed == TAU));
    }
    assert_applies(&bench, 0, TAU);
}

#[test]
fn the_emulated_watchdog_must_be_fed_before_it_is_cleared() {
    let mut bench = started(&wheel("current"));
    bench.now += 1.0;
    assert_eq!(typed(&mut bench, "sc\nr axis0.error\nu 0\nsc\nr axis0.error\n"), "2048\r\n0\r\n");
}

#[test]
fn the_emulator_parses_as_the_firmware_does() {
    let mut bench = Loopback::new(&wheel("current"));
    for (text, answer) in [
        ("u 0\r\n", "unknown command\r\n"),
        ("f 0*117\n", ""),
        ("f 2!c 0\n", "invalid motor 2\r\ninvalid command format\r\n"),
        ("r nothing ; why\n", "invalid property\r\n"),
        (&format!("se{DISCARD}"), ""),
        (&format!("f 0{:300}\n", ""), ""),
    ] {
        assert_eq!(typed(&mut bench, text), answer, "{text}");
    }
}

#[test]
fn a_complaint_or_a_missing_line_does_not_shift_the_answers() {
    let mut bench = started(&wheel("current"));
    bench.report.readings.clear();
    for answers in [&["invalid property", "1", "0", "0.25", "0.0 1.0"][..], &["1", "0.5", "0.0 2.0"]] {
        bench.now += 0.1;
        bench.driver.poll(bench.now, &[None], &mut Vec::new(), &mut bench.report);
        let text: String = answers.iter().map(|answer| checked(answer) + "\r\n").collect();
        bench.driver.receive(bench.now, text.as_bytes(), &mut bench.report);
    }
    assert!(matches!(bench.report.readings[..], [(0, reading)] if reading.values[..2] == [TAU, 0.25]));
    assert_eq!((bench.report.notices.len(), bench.report.lost), (1, 1));
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn a_line_survives_garbage_and_any_split(noise in garbage(), value in -1e6..1e6f64, size in 1..40usize) {
        let text = format!("{:1000}\n{}", "", request(&value.to_string()));
        let (mut decoder, mut found) = (Decoder::default(), Vec::new());
        for bytes in [noise, text.into_bytes()].concat().chunks(size) {
            found.extend(decoder.feed(bytes));
            prop_assert!(decoder.line.len() <= MAX_LINE + 1);
        }
        prop_assert_eq!(found.pop().flatten().and_then(|line| line.number()), Some(value));
    }

    #[test]
    fn garbage_does_no_harm(noise in garbage()) {
        survives(&wheel("current"), 1.0, &noise);
    }
}
