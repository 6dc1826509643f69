use proptest::prelude::*;

use crate::config::SupplyModel;
use crate::devices::driver::Status;
use crate::devices::testing::{Loopback, garbage, wire};
use crate::devices::wiring::Wire;

fn supply(devices: &str, keys: &str) -> Result<Wire, String> {
    let driver = format!("baud=115200, devices=[{devices}], scpi={{{keys}}}");
    wire("three-axis-table", &driver, &["coils.x.dipole_per_current=10 A m^2/A"])
}

fn coil(model: &str, more: &str) -> Loopback {
    Loopback::new(&supply("'coil x'", &format!("model='{model}', voltage='12 V'{more}")).unwrap())
}

/// The coils do as the supply drives them.
fn run(bench: &mut Loopback, seconds: f64) {
    for _ in 0..(seconds * 1e3) as u32 {
        let truth: Vec<_> = (0..3).map(|slot| bench.device.command(slot).unwrap_or(0.0)).collect();
        bench.run(1e-3, |slot, _| vec![truth[slot]]);
    }
}

fn driven(model: &str, more: &str, command: f64) -> Loopback {
    let mut bench = coil(model, more);
    bench.commands[0] = Some(command);
    run(&mut bench, 0.5);
    bench
}

fn say(bench: &mut Loopback, bytes: &[u8]) -> String {
    let mut out = Vec::new();
    bench.device.serve(bench.now, bytes, &[], &mut out);
    String::from_utf8(out).unwrap()
}

/// Polls, with nothing on the line, until a query is out.
fn await_query(bench: &mut Loopback) {
    bench.is_connected = false;
    while !bench.driver.awaits_answer() {
        run(bench, 0.001);
    }
    bench.is_connected = true;
}

#[test]
fn each_model_is_driven_read_and_cut() {
    for (model, lines) in [
        ("dp832", ":SOUR:CURR 0.5\n:OUTP ON\n:MEAS:CURR?\n"),
        ("e36312a", "CURR 0.5, (@1)\nOUTP 1, (@1)\nMEAS:CURR? (@1)\n"),
        ("e3631a", "CURR 0.5\nOUTP 1\nMEAS:CURR?\n"),
        ("bop", "CURR 0.5\nOUTP 1\nMEAS:CURR?\n"),
    ] {
        let mut bench = coil(model, "");
        run(&mut bench, 1.0);
        assert!(bench.device.command(0).is_none() && bench.report.readings.len() >= 10);
        bench.commands[0] = Some(5.0);
        run(&mut bench, 0.2);
        assert_eq!((bench.device.command(0), bench.last(0).unwrap().values[0]), (Some(5.0), 5.0));
        let sent = String::from_utf8(bench.sent.clone()).unwrap();
        assert!(sent.contains(lines) && !sent.contains("TST") && !sent.contains("RST"), "{sent}");
        assert!(sent.split('?').all(|burst| burst.len() < 100));
        bench.commands[0] = None;
        run(&mut bench, 0.001);
        assert_eq!(bench.device.command(0), None);
        bench.commands[0] = Some(99.0);
        run(&mut bench, 2.0 * 0.1);
        assert_eq!(bench.device.command(0), Some(10.0));
        let farewell = bench.driver.farewell();
        say(&mut bench, &[b"CUR", &farewell[..]].concat());
        assert_eq!(bench.device.command(0), None);
        assert_eq!((bench.report.corrupted, bench.report.lost, bench.report.notices.len()), (0, 0, 0));
    }
}

#[test]
fn recorded_lines_are_understood() {
    assert!(SupplyModel::Dp832.is_named_in("RIGOL TECHNOLOGIES,DP832,DP8C194205678,00.01.14"));
    let lines = b"FUNCtion:MODE CURR\nVOLTage 12\nCURRent -1.25\nOUTPut 1\nMEASure:CURRent?\n";
    assert_eq!(say(&mut coil("bop", ""), lines).trim().parse(), Ok(-1.25));
    let lines = b"VOLT 5, (@2)\nCURR 0.5, (@2)\nOUTPut 1, (@2)\nMEAS:CURRent? (@2)\n";
    assert_eq!(say(&mut coil("e36312a", ""), lines).trim().parse(), Ok(0.5));
}

#[test]
fn emulated_supplies_have_their_quirks() {
    assert_eq!(say(&mut coil("e3631a", ""), b"*IDN?\n"), "");
    let mut bop = coil("bop", "");
    assert_eq!(say(&mut bop, b"WHAT?\n*CLS\nCUR\x1bOUTP?\r"), "0\n");
    assert!(say(&mut bop, &[&[b'A'; 128][..], b"\nSYST:ERR?\n"].concat()).starts_with("\x15-400"));
}

#[test]
fn a_negative_command_reverses_or_is_clipped_and_told() {
    for (model, more, expected, notices) in
        [("bop", "", -4.0, 0), ("dp832", ", reverse_channels=[2]", -4.0, 0), ("dp832", "", 0.0, 1)]
    {
        let bench = driven(model, more, -4.0);
        assert_eq!((bench.device.command(0), bench.last(0).unwrap().values[0]), (Some(expected), expected));
        assert_eq!(bench.report.notices.len(), notices);
    }
}

#[test]
fn cage_pairs_are_separate_and_paced() {
    let keys = "model='e3631a', voltage='5 V', line_end='crlf', pacing='2 ms'";
    let mut bench = Loopback::new(&supply("'cage x', 'cage y'", keys).unwrap());
    bench.commands = vec![None, Some(0.75)];
    for _ in 0..500 {
        bench.sent.clear();
        run(&mut bench, 0.001);
        assert!(bench.sent.windows(2).filter(|end| end == b"\r\n").count() <= 1);
    }
    assert_eq!([0, 1].map(|slot| bench.last(slot).unwrap().values[0]), [0.0, 0.75]);
}

#[test]
fn a_wrong_model_or_refused_voltage_is_never_driven() {
    let mut wrong = coil("dp832", "");
    wrong.device = coil("bop", "").device;
    let refused = Loopback::new(&supply("'coil x'", "model='bop', voltage='99 V'").unwrap());
    for (mut bench, words) in [(wrong, "KEPCO"), (refused, "-222")] {
        bench.commands[0] = Some(1.0);
        run(&mut bench, 1.0);
        assert!(matches!(bench.driver.status(), Status::Unfit(why) if why.contains(words)));
        assert_eq!(bench.device.command(0), None);
    }
}

#[test]
fn echo_prompt_and_flow_control_are_skipped() {
    let mut bench = driven("bop", "", 1.0);
    await_query(&mut bench);
    bench.driver.receive(bench.now, b">MEAS:CURR?\r\n\x13!-2.5E-1\r\n\x11>", &mut bench.report);
    assert_eq!((bench.last(0).unwrap().values[0], bench.report.corrupted), (-2.5, 0));
}

#[test]
fn a_late_answer_is_not_taken_for_the_next() {
    let mut bench = driven("bop", "", 1.0);
    await_query(&mut bench);
    run(&mut bench, 0.31);
    bench.driver.receive(bench.now, b"0.9\n", &mut bench.report);
    await_query(&mut bench);
    bench.driver.receive(bench.now, b"0.9\n", &mut bench.report);
    assert_eq!(bench.report.lost, 1);
    assert!(bench.report.readings.iter().all(|(_, reading)| reading.values[0] <= 1.0));
}

#[test]
fn it_recovers_from_silence_without_the_old_command() {
    let mut bench = driven("dp832", "", 5.0);
    bench.is_connected = false;
    run(&mut bench, 2.0);
    assert_eq!((bench.driver.status(), bench.device.command(0)), (Status::Starting, Some(5.0)));
    (bench.commands[0], bench.is_connected) = (None, true);
    run(&mut bench, 1.0);
    assert!(matches!(bench.driver.status(), Status::Ready(_)) && bench.device.command(0).is_none());
}

#[test]
fn errors_and_an_open_circuit_are_told_once() {
    let mut bench = driven("bop", "", 5.0);
    say(&mut bench, b"X\nX\n");
    bench.run(3.0, |_, _| vec![0.0]);
    let notices = &bench.report.notices;
    assert!(
        notices.len() == 2 && notices[0].contains("-113") && notices[1].contains("follow"),
        "{notices:?}"
    );
}

#[test]
fn what_cannot_work_is_refused() {
    for (devices, more, words) in [
        ("'coil y'", "", "dipole_per_current"),
        ("'wheel a'", "", "only coils"),
        ("'cage x'", ", channels=[3]", "at most 5 V"),
        ("'cage x'", ", reverse_channels=[1]", "twice"),
        ("'cage x'", ", pacing='50 ms'", "too long"),
    ] {
        let why = supply(devices, &format!("model='dp832', voltage='12 V'{more}")).err().unwrap();
        assert!(why.contains(words), "{why}");
    }
}

proptest! {
    #![proptest_config(crate::testing::seeded(24))]

    #[test]
    fn garbage_in_any_pieces_is_outlived(noise in garbage(), size in 1..50usize) {
        let mut bench = driven("bop", "", 2.0);
        await_query(&mut bench);
        for piece in noise.chunks(size).chain([&[b'7'; 5000][..]]) {
            bench.driver.receive(bench.now, piece, &mut bench.report);
            say(&mut bench, piece);
        }
        bench.commands[0] = Some(-3.0);
        run(&mut bench, 2.0);
        prop_assert_eq!(bench.last(0).unwrap().values[0], -3.0);
        prop_assert!(bench.report.corrupted > 0);
    }
}

#[cfg(unix)]
#[test]
#[ignore = "needs Python"]
fn pymeasure_drives_the_emulated_bop() {
    let mut bench = coil("bop", "");
    crate::devices::peers::talk("kepco_bop.py", &[], |bytes| say(&mut bench, bytes).into_bytes());
    assert_eq!(bench.device.command(0), Some(-12.5));
}
