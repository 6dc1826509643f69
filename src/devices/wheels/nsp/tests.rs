use proptest::prelude::*;

use super::codec::*;
use crate::cycle::Reading;
use crate::devices::driver::{Report, Status};
use crate::devices::testing::hex;
use crate::devices::testing::{Loopback, garbage};
use crate::devices::wheels::testing::*;
use crate::devices::wiring::Wire;
use crate::testing::seeded;

fn wheel(generation: &str, input: &str) -> Wire {
    one_wheel(&format!("nsp={{generation='{generation}'}}"), input, &[]).unwrap()
}

fn sent(bench: &Loopback) -> Vec<Packet> {
    Decoder::default().feed(&bench.sent).into_iter().map(Option::unwrap).collect()
}

#[test]
fn both_sides_write_the_known_bytes() {
    let mut bench = started(&wheel("new", "speed"));
    bench.commands[0] = Some(-2.0);
    spin(&mut bench, 0.1);
    let read_speed = "C0 20 11 87 15 D3 D5 C0";
    for frame in [
        "C0 20 11 80 49 32 C0",
        "C0 20 11 81 00 00 05 20 3C 88 C0",
        "C0 20 11 88 00 03 00 00 00 DB DC D7 E0 C0",
        read_speed,
    ]
    .map(hex)
    {
        assert!(bench.sent.windows(frame.len()).any(|bytes| bytes == frame), "{frame:02x?}");
    }
    let mut answer = Vec::new();
    bench.device.serve(0.0, &hex(read_speed), &[Some(Reading::new(0.0, &[100.0]))], &mut answer);
    assert_eq!(answer, hex("C0 11 20 A7 15 00 00 C8 42 B3 AE C0"));
}

#[test]
fn a_cut_that_is_lost_goes_again_before_any_reading() {
    let mut bench = started(&wheel("new", "speed"));
    bench.commands[0] = Some(50.0);
    spin(&mut bench, 0.2);
    bench.sent.clear();
    (bench.is_connected, bench.commands[0]) = (false, None);
    spin(&mut bench, 0.01);
    bench.is_connected = true;
    spin(&mut bench, 0.2);
    assert_eq!(sent(&bench)[..2].iter().map(Packet::command).collect::<Vec<_>>(), [WRITE_FILE; 2]);
    assert_eq!(bench.device.command(0), None);
}

#[test]
fn each_generation_keeps_the_contract_in_its_own_modes() {
    for (generation, input, command, mode) in [
        ("new", "torque", -0.02, 0x12),
        ("new", "speed", 50.0, 0x03),
        ("old", "current", 1.0, 0x02),
        ("old", "torque", 0.02, 0x16),
        ("old", "speed", -50.0, 0x05),
    ] {
        keeps_the_contract(&wheel(generation, input), command);
        let mut bench = started(&wheel(generation, input));
        bench.commands[0] = Some(command);
        spin(&mut bench, 0.1);
        assert_eq!(sent(&bench).iter().rfind(|packet| packet.command() == 8).unwrap().data[..2], [0, mode]);
        assert!(sent(&bench).iter().all(|packet| [0, 1, 7, 8].contains(&packet.command())));
    }
}

#[test]
#[should_panic(expected = "generation` is missing")]
fn the_generation_has_no_default() {
    let _ = one_wheel("nsp={}", "torque", &[]);
}

#[test]
fn what_cannot_work_is_refused() {
    for (keys, input, reason) in [
        ("nsp={generation='new'}", "current", "no known current mode"),
        ("nsp={generation='new', address=0x11}", "torque", "host's address"),
        ("baud=2400, nsp={generation='new'}", "torque", "2400 baud"),
    ] {
        assert!(one_wheel(keys, input, &[]).err().unwrap().contains(reason), "{reason}");
    }
}

#[test]
fn another_rotor_or_generation_is_unfit() {
    let heavy = one_wheel("nsp={generation='new'}", "speed", &["wheels.z.inertia=3e-3 kg m^2"]).unwrap();
    let old = one_wheel("nsp={generation='old', address=0x20}", "speed", &[]).unwrap();
    for (other, reason) in [(heavy, "inertia is 0.003"), (old, "does not give")] {
        let mut bench = Loopback::new(&wheel("new", "speed"));
        bench.device = Loopback::new(&other).device;
        spin(&mut bench, 3.0);
        assert_unfit(bench, reason);
    }
}

#[test]
fn a_running_wheel_is_not_launched_again() {
    let mut bench = Loopback::new(&wheel("new", "torque"));
    bench.device = started(&wheel("new", "torque")).device;
    spin(&mut bench, 0.1);
    assert!(is_ready(&bench) && sent(&bench).iter().all(|packet| packet.command() != INIT));
}

#[test]
fn effort_under_speed_control_is_inertia_times_acceleration() {
    let mut bench = started(&wheel("new", "speed"));
    bench.commands[0] = Some(200.0);
    bench.run(0.5, |_, time| vec![10.0 * time]);
    assert!((bench.last(0).unwrap().values[1] - 0.015).abs() < 1e-4);
}

#[test]
fn echoes_other_files_and_unfinished_answers_are_not_taken() {
    let mut bench = Loopback::new(&wheel("new", "torque"));
    let mut turn = |answers: &[(u8, Vec<u8>)]| {
        let mut echo = Vec::new();
        bench.driver.poll(0.0, &[None], &mut echo, &mut bench.report);
        bench.driver.receive(0.0, &echo, &mut bench.report);
        for (control, data) in answers.iter().cloned() {
            assert!(bench.driver.awaits_answer());
            let frame = Packet { to: 0x11, from: 0x20, control, data }.encode();
            bench.driver.receive(0.0, &frame, &mut bench.report);
        }
    };
    turn(&[(0x20, b"RW4".to_vec()), (0xA0, b"-12\x1b".to_vec())]);
    turn(&[(0xA7, with_value(&[0x15], 9.0)), (0xA7, with_value(&[0x28], 1.5e-3))]);
    assert_eq!(bench.driver.status(), Status::Ready("RW4-12 at 0x20".into()));
}

#[test]
fn a_silent_wheel_leaves_the_bus_to_the_others() {
    let mut wheels = [0x20, 0x21, 0x22].map(|address| {
        let keys = format!("nsp={{generation='new', address={address}}}");
        Loopback::new(&one_wheel(&keys, "torque", &[]).unwrap())
    });
    for step in 0..5000 {
        let now = f64::from(step) * 1e-3;
        let (mut asked, mut answered) = (Vec::new(), Vec::new());
        for i in 0..3 {
            if (0..3).all(|other| other == i || !wheels[other].driver.awaits_answer()) {
                let Loopback { driver, report, .. } = &mut wheels[i];
                driver.poll(now, &[Some(0.01 * i as f64)], &mut asked, report);
            }
        }
        for (i, wheel) in wheels.iter_mut().enumerate().skip(1) {
            wheel.device.serve(now, &asked, &[Some(Reading::new(now, &[i as f64]))], &mut answered);
        }
        wheels.iter_mut().for_each(|wheel| wheel.driver.receive(now, &answered, &mut wheel.report));
    }
    assert!(wheels[0].report.readings.is_empty() && wheels[0].report.lost < 15);
    for (i, wheel) in wheels.iter().enumerate().skip(1) {
        assert_applies(wheel, 0, 0.01 * i as f64);
        let Report { readings, lost: 0, .. } = &wheel.report else { panic!("it lost an answer") };
        assert!(readings.len() > 80 && readings.iter().all(|(_, reading)| reading.values[0] == i as f64));
        assert!(readings.windows(2).all(|pair| pair[1].1.time - pair[0].1.time < 0.1));
    }
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn a_packet_survives_garbage_and_any_split(noise in garbage(), mut data in garbage(), size in 1..40usize) {
        data.truncate(260);
        let packet = Packet { to: 0xC0, from: 0xDB, control: 0xA7, data };
        let (mut decoder, mut found) = (Decoder::default(), Vec::new());
        for bytes in [noise, vec![1; 3 * MAX_FRAME], packet.encode()].concat().chunks(size) {
            found.extend(decoder.feed(bytes));
            prop_assert!(decoder.frame.len() <= MAX_FRAME);
        }
        prop_assert_eq!(found.pop(), Some(Some(packet)));
    }

    #[test]
    fn garbage_does_no_harm(noise in garbage()) {
        survives(&wheel("new", "torque"), 0.02, &noise);
    }
}
