use proptest::prelude::*;

use super::*;
use crate::config::preset;
use crate::devices::testing::{garbage, hex};

const TABLE: u64 = 0x0013_a200_400a_0127;

fn link(mode: u8) -> Link {
    let radio = [RadioKind::Transparent, RadioKind::XbeeApi1, RadioKind::XbeeApi2][usize::from(mode)];
    Link { radio, ..preset("one-axis-table", &[]).bench.settings.link }
}

fn codec(mode: u8) -> Codec {
    Codec::new([RadioKind::XbeeApi1, RadioKind::XbeeApi2][usize::from(mode) - 1]).unwrap()
}

#[test]
fn published_frames_are_written_and_read() {
    for (mode, frame) in [
        (2, "7E 00 16 10 01 00 7D 33 A2 00 40 0A 01 27 FF FE 00 00 54 78 44 61 74 61 30 41 7D 33"),
        (1, "7E 00 16 10 01 00 13 A2 00 40 0A 01 27 FF FE 00 00 54 78 44 61 74 61 30 41 13"),
    ] {
        assert_eq!(codec(mode).encode(&send_body(1, TABLE, 0, b"TxData0A")), hex(frame));
        assert_eq!(
            EmulatedRadio::new(&link(mode), true).transmit(&hex(frame), &mut Vec::new()),
            [b"TxData0A"]
        );
    }
    let received = hex("7E 00 12 90 00 13 A2 00 41 AE B5 4E FF FE C1 54 78 44 61 74 61 C4");
    let (mut radio, mut device) = (Radio::new(&link(1), false), EmulatedRadio::new(&link(1), false));
    assert_eq!(device.receive(b"TxData"), received);
    assert_eq!(radio.unwrap(&received), b"TxData");
    let delivered = hex("7E 00 07 8B 01 7D 84 00 00 01 71");
    assert_eq!(codec(1).decode(&delivered).len(), 1);
    assert_eq!((radio.unwrap(&delivered), radio.notice()), (vec![], None));
    let mut out = Vec::new();
    device.transmit(&hex("7E 00 04 08 01 44 42 70"), &mut out);
    assert_eq!(out, hex("7E 00 06 88 01 44 42 00 28 C8"));
}

#[test]
fn long_frames_cross_in_every_mode() {
    let frame: Vec<u8> = (0..700).map(|i| i as u8).collect();
    for link in [0, 1, 2].map(link) {
        let mut ends = [true, false].map(|host| (Radio::new(&link, host), EmulatedRadio::new(&link, host)));
        for turn in 0..80 {
            let ([(radio, near), (other, far)], mut answers) = (&mut ends, Vec::new());
            let bytes = radio.wrap(&frame);
            assert!(turn < 2 || bytes.len() <= Radio::wrapped_length(&link, frame.len()));
            let packets = near.transmit(&bytes, &mut answers);
            assert_eq!((radio.unwrap(&answers), radio.notice()), (vec![], None));
            assert_eq!(
                packets.iter().flat_map(|it| other.unwrap(&far.receive(it))).collect::<Vec<_>>(),
                frame
            );
            ends.swap(0, 1);
        }
    }
}

#[test]
fn it_broadcasts_until_it_knows_its_peer_and_then_ignores_others() {
    let mut radio = Radio::new(&link(2), true);
    assert_eq!(codec(2).decode(&radio.wrap(b"a")).pop(), Some(send_body(1, BROADCAST, 1, b"a")));
    let modem_status = codec(2).encode(&[0x8a, 0]);
    assert_eq!(
        radio.unwrap(&[modem_status, EmulatedRadio::new(&link(2), true).receive(b"b")].concat()),
        b"b"
    );
    assert_eq!(codec(2).decode(&radio.wrap(b"c")), [send_body(0, TABLE, 1, b"c")]);
    assert_eq!(radio.unwrap(&EmulatedRadio::new(&link(2), false).receive(b"d")), b"");
    assert!(radio.notice().unwrap().contains("0013A20041AEB54E"));
}

#[test]
fn a_wrong_mode_or_address_is_told_once() {
    let stranger = Link { xbee_address: Some("0013A200 00000001".into()), ..link(1) };
    for (ours, theirs, words) in [
        (link(1), 2, "`AP` 2"),
        (link(2), 1, "`AP` 1"),
        (link(1), 0, "does not answer"),
        (stranger, 1, "not found"),
    ] {
        let (mut radio, mut device) = (Radio::new(&ours, true), EmulatedRadio::new(&link(theirs), true));
        for _ in 0..100 {
            let mut answers = Vec::new();
            device.transmit(&radio.wrap(b"hello"), &mut answers);
            radio.unwrap(&answers);
        }
        assert!(radio.notice().unwrap().contains(words), "{words}");
        assert_eq!(radio.notice(), None);
    }
}

#[test]
fn addresses_are_checked() {
    let check =
        |mode, text: &str| Radio::check(&Link { xbee_address: Some(text.into()), ..link(mode) }).is_ok();
    assert!(check(1, "0013a200400a0127"));
    assert!(!check(0, "0013A200400A0127") && !check(1, "400A0127") && !check(2, "000000000000FFFF"));
}

proptest! {
    #![proptest_config(crate::testing::seeded(64))]

    #[test]
    fn frames_survive_garbage_and_splits(mode in 1..3u8, noise in garbage(), size in 1..40usize, payload in garbage()) {
        let (mut codec, body) = (codec(mode), send_body(1, TABLE, 0, &payload[..payload.len().min(60)]));
        let stream = [noise, codec.encode(&body).repeat(40)].concat();
        let mut bodies = Vec::new();
        for piece in stream.chunks(size) {
            bodies.extend(codec.decode(piece));
            prop_assert!(codec.pending.len() < 330);
        }
        // In mode 1 a false start may swallow the first frames.
        let survivors = if mode == 2 { 40 } else { 20 };
        prop_assert!(bodies.ends_with(&vec![body; survivors]));
    }
}

#[cfg(unix)]
#[test]
#[ignore = "needs Python"]
fn digis_library_agrees_as_host_and_as_radio() {
    use crate::devices::peers::talk;
    for mode in [1, 2] {
        let mut device = EmulatedRadio::new(&link(mode), true);
        talk("xbee.py", &["host", &mode.to_string()], |bytes| {
            let mut out = Vec::new();
            for packet in device.transmit(bytes, &mut out) {
                out.extend(device.receive(&packet));
            }
            out
        });
        let (mut radio, mut heard) = (Radio::new(&link(mode), true), Vec::new());
        talk("xbee.py", &["radio", &mode.to_string()], |bytes| {
            heard.extend(radio.unwrap(bytes));
            if heard.len() == 256 { radio.wrap(&std::mem::take(&mut heard)) } else { Vec::new() }
        });
    }
}
