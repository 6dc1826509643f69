//! What the wheels' tests share.

use crate::devices::driver::Status;
use crate::devices::testing::{Loopback, wire};
use crate::devices::wiring::Wire;

/// A wheel of 1.5e-3 kg m², 0.0251 N m/A, 2.2 A and 4138 rpm, in a loop of 10 Hz.
pub fn one_wheel(protocol: &str, input: &str, overrides: &[&str]) -> Result<Wire, String> {
    let input = format!("wheels.z.input={input}");
    wire("one-axis-table", &format!("devices=['wheel z'], {protocol}"), &[overrides, &[&input]].concat())
}

/// Runs with each wheel at 100 rad/s and an effort of 0.5.
pub fn spin(bench: &mut Loopback, seconds: f64) {
    bench.run(seconds, |_, _| vec![100.0, 0.5]);
}

pub fn is_ready(bench: &Loopback) -> bool {
    matches!(bench.driver.status(), Status::Ready(_))
}

pub fn started(wire: &Wire) -> Loopback {
    let mut bench = Loopback::new(wire);
    for _ in 0..150 {
        spin(&mut bench, 0.01);
        assert_eq!(bench.device.command(0), None);
    }
    assert!(is_ready(&bench), "{:?}", bench.driver.status());
    bench
}

#[track_caller]
pub fn assert_applies(bench: &Loopback, slot: usize, expected: f64) {
    let applied = bench.device.command(slot).expect("the drive is on");
    assert!((applied - expected).abs() < 1e-3 * expected.abs(), "{applied} is not {expected}");
}

#[track_caller]
pub fn assert_unfit(mut bench: Loopback, reason: &str) {
    bench.commands.fill(Some(0.01));
    for _ in 0..2000 {
        spin(&mut bench, 0.001);
        assert_eq!(bench.device.command(0), None);
    }
    let status = bench.driver.status();
    assert!(matches!(&status, Status::Unfit(why) if why.contains(reason)), "{status:?}");
}

/// What every wheel driver owes: readings, commands, drive off, recovery and a farewell.
pub fn keeps_the_contract(wire: &Wire, command: f64) {
    shares_a_slow_line(wire, command);
    let mut bench = started(wire);
    bench.report.readings.clear();
    bench.commands[0] = Some(command);
    spin(&mut bench, 2.0);
    assert_applies(&bench, 0, command);
    assert!((39..=41).contains(&bench.report.readings.len()), "{}", bench.report.readings.len());
    let reading = bench.last(0).unwrap();
    assert!((reading.values[0] - 100.0).abs() < 0.01 && (0.0..0.06).contains(&(bench.now - reading.time)));
    assert_eq!((bench.report.lost, bench.report.corrupted, &bench.report.notices[..]), (0, 0, &[][..]));

    for off in [None, Some(f64::NAN)] {
        bench.commands[0] = off;
        spin(&mut bench, 0.003);
        assert_eq!(bench.device.command(0), None);
        bench.commands[0] = Some(command);
        spin(&mut bench, 0.5);
        assert_applies(&bench, 0, command);
    }

    bench.is_connected = false;
    spin(&mut bench, 2.0);
    assert_eq!(bench.driver.status(), Status::Starting);
    assert_eq!(bench.device.command(0).is_none(), bench.driver.has_watchdog());
    (bench.is_connected, bench.commands[0]) = (true, None);
    spin(&mut bench, 1.0);
    assert!(is_ready(&bench) && bench.device.command(0).is_none());

    bench.commands[0] = Some(command);
    spin(&mut bench, 0.5);
    bench.device = wire.protocol().1.emulated(&wire.setup);
    spin(&mut bench, 1.5);
    assert_applies(&bench, 0, command);

    bench.commands[0] = Some(1e9);
    spin(&mut bench, 1.5);
    assert_applies(&bench, 0, wire.setup.devices[0].limit);
    bench.device.serve(bench.now, &bench.driver.farewell(), &[None], &mut Vec::new());
    assert_eq!(bench.device.command(0), None);
}

/// With a turn on its line only every 70 ms, and a new command at each, a driver still both reads and commands.
fn shares_a_slow_line(wire: &Wire, command: f64) {
    let mut bench = started(wire);
    bench.report.readings.clear();
    for turn in 1..=40 {
        bench.now += 0.069;
        bench.commands[0] = Some(command * (0.5 + f64::from(turn.min(36)) / 72.0));
        spin(&mut bench, 0.001);
    }
    assert!(bench.report.readings.len() >= 19, "{}", bench.report.readings.len());
    assert_applies(&bench, 0, command);
    bench.commands[0] = None;
    spin(&mut bench, 0.001);
    assert_eq!(bench.device.command(0), None);
}

/// After noise in both directions the farewell still cuts the drive, and the driver carries on.
pub fn survives(wire: &Wire, command: f64, noise: &[u8]) {
    let mut bench = started(wire);
    bench.commands[0] = Some(command);
    spin(&mut bench, 0.2);
    bench.driver.receive(bench.now, noise, &mut bench.report);
    bench.device.serve(bench.now, &[noise, &bench.driver.farewell()].concat(), &[None], &mut Vec::new());
    assert_eq!(bench.device.command(0), None);
    bench.device.serve(bench.now, noise, &[None], &mut Vec::new());
    spin(&mut bench, 2.0);
    assert_applies(&bench, 0, command);
    assert!(bench.report.readings.iter().all(|(_, reading)| (reading.values[0] - 100.0).abs() < 0.01));
}
