//! Published byte examples, and each device's quirks.

use nalgebra::Vector3;

use super::*;
use crate::devices::sensors::kvh17xx::Frame;
use crate::devices::sensors::{dsp3000, hmr2300, vn100};
use crate::devices::testing::hex;

/// What the device sends at once when told this behind the driver's back.
fn tell(link: &mut Loopback, driver: &str, bytes: &[u8]) -> Vec<u8> {
    let mut out = Vec::new();
    link.device.serve(
        link.now,
        bytes,
        &[Some(Reading::new(link.now, &steady(driver)(0, link.now)))],
        &mut out,
    );
    out
}

/// Runs a device that earlier software has told this.
fn left_with(driver: &str, bytes: &[u8]) -> Loopback {
    let mut link = Loopback::new(&table(driver));
    tell(&mut link, driver, bytes);
    link.run(2.0, steady(driver));
    link
}

/// Hands the driver bytes 10 ms on.
fn hear(link: &mut Loopback, bytes: &[u8]) {
    link.now += 0.01;
    link.driver.receive(link.now, bytes, &mut link.report);
}

#[test]
fn dsp3000_examples() {
    let line = hex("20 20 20 20 20 20 20 30 2E 30 31 35 37 33 33 20 20 20 31 0D 0A");
    assert_eq!(dsp3000::parse(&line[..19]), Some((0.015733, true)));
    assert_eq!(dsp3000::parse(b"     -12.345678   0"), Some((-12.345678, false)));
    for fragment in ["  1", "0.015733   1", "   0.01573   1", "   NaN   1"] {
        assert_eq!(dsp3000::parse(fragment.as_bytes()), None);
    }
}

#[test]
fn dsp3000_drops_faults_and_wild_digits() {
    let mut link = started(DSP);
    let count = link.report.readings.len();
    for line in ["      98.647890   1\r\n", "      28.647890   0\r\n", "      28.647890   0\r\n"] {
        hear(&mut link, line.as_bytes());
    }
    assert_eq!((link.report.readings.len(), link.report.corrupted, link.report.notices.len()), (count, 1, 1));
}

#[test]
fn gyros_are_read_rightly_whatever_they_were_left_in() {
    let (degrees, paused) = (b"=config,1\n=ROTFMT,RATE\r=ROTUNITS,DEG\r\n=DR,500\n", b"$VNASY,0*4F\r\n");
    for (driver, bytes) in [(DSP, &b"P"[..]), (DSP, b"A"), (KVH, degrees), (VN, paused)] {
        let link = left_with(driver, bytes);
        assert!(link.report.readings.len() > 50);
        assert!(rates(&link.report.readings).all(|(.., rate)| (rate - 0.5).abs() < 1e-4), "{driver}");
        let sent = String::from_utf8(link.sent).unwrap();
        assert!(["=DR", "=ROT", "WNV"].iter().all(|saving| !sent.contains(saving)));
    }
}

#[test]
fn kvh17xx_example() {
    let bytes = hex(
        "FE 81 FF 55 3B 04 1F 78 B9 B9 66 13 BA 23 4B 38 BB 7C 04 10 B8 DE F4 80 3F 7F 4B 7B 70 1F 00 1D F1 2F B6 EE",
    );
    let frame = Frame::decode(bytes.first_chunk().unwrap()).unwrap();
    assert_eq!((frame.status, frame.sequence, frame.temperature), (0x70, 31, 29));
    assert!((frame.acceleration.z - 0.997245).abs() < 1e-6);
    assert_eq!(frame.encode(), bytes);
}

#[test]
fn kvh17xx_heeds_only_axes_in_use_and_finds_a_frame_inside_a_false_one() {
    let mut link = started(KVH);
    let mut send = |status, sequence, before: &[u8]| {
        let zero = Vector3::zeros();
        let frame = Frame { rotation: zero, acceleration: zero, status, sequence, temperature: 0 };
        link.report.readings.clear();
        hear(&mut link, &[before, &frame.encode()].concat());
        link.report.readings.len()
    };
    (0..100).for_each(|sequence| _ = send(0x04, sequence, &[]));
    let counts = [send(0x04, 100, &hex("FE 81 FF 55 00")), send(0x73, 101, &[]), send(0x70, 102, &[])];
    assert_eq!((counts, link.report.corrupted, link.report.notices.len()), ([1, 0, 0], 1, 1));
}

#[test]
fn kvh17xx_gap_that_its_counter_hides_is_counted_and_bridged() {
    let mut link = left_with(KVH, b"=CONFIG,1\n=DR,1000\n");
    link.is_connected = false;
    link.run(0.128, steady(KVH));
    link.is_connected = true;
    link.run(1.0, steady(KVH));
    assert_eq!(link.report.lost, 128);
    assert!(link.now - link.last(0).unwrap().time < 0.003);
    assert!(rates(&link.report.readings).all(|(.., rate)| (rate - 0.5).abs() < 1e-3));
}

#[test]
fn kvh17xx_set_wrongly_is_unfit() {
    for (setting, reason) in [("=DR,5", "sends 5 frames"), ("=MSYNC,EXT", "external clock")] {
        let link = left_with(KVH, format!("=CONFIG,1\n{setting}\n").as_bytes());
        assert!(matches!(link.driver.status(), Status::Unfit(why) if why.contains(reason)));
        assert!(link.report.readings.is_empty() && link.sent.ends_with(b"=CONFIG,0\r\n"));
    }
}

#[test]
fn imus_give_each_slot_its_own_in_si() {
    for driver in [
        "devices=['accelerometer', 'gyro'], kvh17xx={}",
        "devices=['accelerometer', 'gyro', 'magnetometer'], vn100={}",
        "devices=['accelerometer'], vn100={compensated=true}",
    ] {
        let truth = |slot: usize, t: f64| {
            [[0.1, -0.2, 9.8], [0.1 * t, -0.2 * t, 0.3 * t], [2e-5, -3e-5, 4e-5]][slot].to_vec()
        };
        let mut link = Loopback::new(&wire("three-axis-table", driver, &[]).unwrap());
        link.run(1.0, truth);
        let earlier = link.last(1);
        link.run(1.0, truth);
        for slot in 0..link.commands.len() {
            let last = link.last(slot).unwrap();
            let value = match earlier.filter(|_| slot == 1) {
                Some(earlier) => (last.vector() - earlier.vector()) / (last.time - earlier.time),
                None => last.vector(),
            };
            assert!((value - Vector3::from_vec(truth(slot, 1.0))).norm() < 1e-3 * value.norm(), "{driver}");
        }
    }
}

#[test]
fn vn100_examples() {
    for line in [
        "$VNRRG,5*46",
        "$VNRRG,5,9600*65",
        "$VNWRG,5,9600*60",
        "$VNYMR,+100.949,-007.330,+000.715,-00.0049,-00.2449,+00.5397,-01.258,-00.100,-09.701,-00.000018,+00.001122,-00.000551*69",
        "$VNRRG,20*71",
        "$VNASY,0*4F",
        "$VNWRG,06,13*5E",
        "$VNWRG,07,50*58",
        "$VNERR,03*72",
        "$VNRRG,20*971C",
    ] {
        let after_binary = [b"\xfa$\x01\xff", line.as_bytes()].concat();
        let text = vn100::decode(&after_binary).unwrap();
        assert_eq!(vn100::encode(text, line.ends_with("971C")), format!("{line}\r\n").as_bytes());
        assert_eq!(vn100::decode(line.replacen(',', ".", 1).as_bytes()), None);
    }
}

#[test]
fn emulated_vn100_starts_as_from_the_factory() {
    let mut link = Loopback::new(&table("devices=['gyro'], vn100={axes=['z']}"));
    assert!(tell(&mut link, VN, b"$VNWRG,07,100*XX\r\n").starts_with(b"$VNERR,0C"));
    assert_eq!(tell(&mut link, VN, b"$VNRRG,5*47\r\n"), b"$VNERR,03*72\r\n");
    link.now = 0.03;
    let line = tell(&mut link, VN, b"");
    assert!(line.starts_with(b"$VNYMR") && line.len() == 122);
}

#[test]
fn vn100_falls_back_to_crc_and_refuses_other_models() {
    let mut link = Loopback::new(&table(VN));
    link.is_connected = false;
    hear(&mut link, b"$VNERR,03*72\r\n");
    link.run(0.01, steady(VN));
    assert_eq!(link.sent, vn100::encode("RRG,01", true));
    hear(&mut link, &vn100::encode("RRG,1,VN-200T", true));
    assert_eq!(link.driver.status(), Status::Unfit("it is a `VN-200T`, not a VN-100".into()));
}

#[test]
fn hmr2300_examples() {
    assert_eq!(hmr2300::decode(&hex("75 30 3A 98 E2 B4 0D")), Some(Vector3::new(30e3, 15e3, -7.5e3)));
    assert_eq!(hmr2300::decode(&hex("8A D0 C3 74 C5 68 0D")), Some(Vector3::new(-30e3, -15.5e3, -15e3)));
    assert_eq!(hmr2300::decode(b"WE OFF\r"), None);
    let mut link = Loopback::new(&table(HMR));
    for (command, answer) in [
        (&hex("2A 30 30 50 0D")[..], &b" 07,500  -15,000   03,341  \r"[..]),
        (b"*00B\r", b"WE OFF\r"),
        (b"*00WE\r*00B\r", b"OK\rBINARY ON\r"),
        (b"*99p\r", &hex("1D 4C C5 68 0D 0D 0D")),
        (b"*01P\r", b""),
        (b"*00K\r", b"Re-enter\r"),
    ] {
        assert_eq!(tell(&mut link, HMR, command), answer);
    }
}

#[test]
fn hmr2300_left_zeroed_and_streaming_gives_only_true_readings() {
    let link = left_with(HMR, b"*00WE\r*00ZN\r*00WE\r*00VN\r*00C\r");
    assert!(link.report.readings.len() > 20);
    let truth = Vector3::new(50e-6, -100e-6, 22.273e-6);
    assert!(link.report.readings.iter().all(|(_, reading)| (reading.vector() - truth).norm() < 4e-9));
}

#[test]
fn silent_hmr2300_seldom_holds_the_bus() {
    let mut link = started(HMR);
    link.is_connected = false;
    let held = (0..10_000).filter(|_| {
        link.run(0.001, steady(HMR));
        link.driver.awaits_answer()
    });
    assert!((1..800).contains(&held.count()));
    assert!(link.report.lost > 3);
}
