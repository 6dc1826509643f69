//! What holds for every sensor. `sheets` has each one's examples and quirks.

mod sheets;

use proptest::prelude::*;

use super::talk::{LONGEST_LINE, Lines};
use crate::cycle::Reading;
use crate::devices::driver::{Report, Status};
use crate::devices::testing::{Loopback, garbage, wire};
use crate::devices::wiring::Wire;

const DSP: &str = "devices=['gyro'], dsp3000={}";
const KVH: &str = "devices=['gyro'], kvh17xx={axes=['z']}";
const VN: &str = "devices=['gyro'], baud=460800, vn100={axes=['z']}";
const HMR: &str = "devices=['magnetometer'], hmr2300={}";
const ALL: [&str; 4] = [DSP, KVH, VN, HMR];

/// With a loop of 100 Hz and a magnetometer of 20 Hz.
fn table(driver: &str) -> Wire {
    let mut wire = wire("one-axis-table", driver, &["magnetometer.rate=20 Hz"]).unwrap();
    wire.setup.period = 0.01;
    wire
}

/// A steady turn for a gyro, and a field for a magnetometer.
fn steady(driver: &str) -> impl Fn(usize, f64) -> Vec<f64> + Copy {
    let is_field = driver.contains("hmr2300");
    move |_, time| if is_field { vec![50e-6, -100e-6, 22.273e-6] } else { vec![0.5 * time] }
}

fn started(driver: &str) -> Loopback {
    let mut link = Loopback::new(&table(driver));
    link.run(1.5, steady(driver));
    assert!(matches!(link.driver.status(), Status::Ready(_)), "{driver}: {:?}", link.driver.status());
    link
}

fn rates(readings: &[(usize, Reading)]) -> impl Iterator<Item = (f64, f64, f64)> {
    readings.windows(2).map(|pair| {
        let (a, b) = (pair[0].1, pair[1].1);
        assert!(b.time > a.time);
        (a.time, b.time, (b.values[0] - a.values[0]) / (b.time - a.time))
    })
}

/// The worst errors of angle and rate over a minute's turn of 30 rad, delivered every 16 ms.
fn bursty_turn(driver: &str, loses_frames: bool) -> (f64, f64) {
    let truth = |time: f64| 0.5 * time + 0.6 * (0.5 * time).sin();
    let mut link = Loopback::new(&table(driver));
    let (mut held, mut frames, mut dropped) = (Vec::new(), 0, 0);
    for tick in 1..65_000 {
        let now = f64::from(tick) * 1e-3;
        // The host's clock is 100 ppm fast.
        let host = now * 1.0001;
        let (mut to_device, mut to_host) = (Vec::new(), Vec::new());
        link.driver.poll(host, &[None], &mut to_device, &mut link.report);
        link.device.serve(now, &to_device, &[Some(Reading::new(now, &[truth(now)]))], &mut to_host);
        let is_frame = to_device.is_empty() && !to_host.is_empty() && (5.0..63.0).contains(&now);
        frames += u32::from(is_frame);
        if loses_frames && is_frame && frames % 211 == 0 {
            dropped += 1;
        } else {
            held.extend(to_host);
        }
        if tick % 16 == 0 {
            link.driver.receive(host, &std::mem::take(&mut held), &mut link.report);
        }
    }
    assert_eq!((link.report.lost, link.report.corrupted), (dropped, 0), "{driver}");
    let readings: Vec<_> =
        link.report.readings.into_iter().filter(|(_, reading)| reading.time > 5.0).collect();
    assert!(readings.len() > 2500);
    let truth = |host: f64| truth(host / 1.0001);
    let offset = |(_, reading): &(usize, Reading)| reading.values[0] - truth(reading.time);
    let angle = readings.iter().map(|reading| (offset(reading) - offset(&readings[0])).abs());
    let rate =
        rates(&readings).map(|(from, to, rate)| (rate - (truth(to) - truth(from)) / (to - from)).abs());
    (angle.fold(0.0, f64::max), rate.fold(0.0, f64::max))
}

#[test]
fn angle_and_rate_follow_a_varying_turn_through_bursts_and_losses() {
    for (driver, loses_frames) in
        [DSP, KVH, VN].into_iter().flat_map(|driver| [(driver, false), (driver, true)])
    {
        let (angle, rate) = bursty_turn(driver, loses_frames);
        println!("{driver}, losses {loses_frames}: {angle:.5} rad, {rate:.5} rad/s");
        // Half a burst at the top rate of 0.8 rad/s, and half a percent of that rate.
        assert!(angle < 0.0064 && rate < 0.004, "{driver}: {angle} rad, {rate} rad/s");
    }
}

#[test]
fn each_recovers_from_a_power_cut_without_a_jump() {
    for driver in ALL {
        let mut link = started(driver);
        link.is_connected = false;
        link.run(2.0, steady(driver));
        assert_eq!(link.driver.status(), Status::Starting);
        let wire = table(driver);
        (link.device, link.is_connected) = (wire.protocol().1.emulated(&wire.setup), true);
        link.run(2.5, steady(driver));
        assert!(link.now - link.last(0).unwrap().time < 0.06, "{driver}");
        assert_eq!(link.report.notices, ["fell silent, and is being set up again"]);
        let expected = if driver == HMR { 0.0 } else { 0.5 };
        assert!(rates(&link.report.readings).all(|(.., rate)| (rate - expected).abs() < 0.002), "{driver}");
    }
}

#[test]
fn a_dip_too_brief_for_silence_is_noticed() {
    for driver in [VN, HMR] {
        let (mut link, wire) = (started(driver), table(driver));
        link.device = wire.protocol().1.emulated(&wire.setup);
        link.run(1.5, steady(driver));
        assert!(matches!(&link.report.notices[..], [notice] if notice.contains("lost its settings")));
        assert!(link.now - link.last(0).unwrap().time < 0.06, "{driver}");
    }
}

#[test]
fn what_cannot_work_is_refused() {
    for (driver, problem) in [
        ("devices=['wheel d'], vn100={}", "cannot serve `wheel d`"),
        ("devices=['magnetometer'], kvh17xx={}", "cannot serve `magnetometer`"),
        ("devices=['gyro'], dsp3000={}", "one axis"),
        ("devices=['gyro 1'], dsp3000={}, baud=9600", "9600 baud carries 45"),
        ("devices=['gyro 1'], kvh17xx={}", "`axes` names 0"),
        ("devices=['gyro'], kvh17xx={axes=['x', 'x', 'z']}", "twice"),
        ("devices=['gyro'], vn100={}, baud=9600", "9600 baud carries 8"),
        ("devices=['magnetometer'], hmr2300={}, baud=115200", "9600 or 19200"),
    ] {
        let error = wire("three-axis-table", driver, &[]).err().unwrap();
        assert!(error.contains(problem), "{error}");
    }
    for (driver, problem) in [(DSP, "at most 100"), (HMR, "68 polls")] {
        let mut wire = table(driver);
        (wire.setup.period, wire.setup.devices[0].timing.period) = (0.005, None);
        assert!(wire.protocol().1.check(&wire.setup).unwrap_err().contains(problem));
    }
}

proptest! {
    #![proptest_config(crate::testing::seeded(24))]

    #[test]
    fn reads_may_split_anywhere(which in 0..4usize, size in 1..50usize, noise in garbage()) {
        let [whole, split] = [usize::MAX, size].map(|size| {
            let (mut link, truth) = (started(ALL[which]), steady(ALL[which]));
            let mut report = Report::default();
            for tick in 1..200 {
                let now = link.now + f64::from(tick) * 2e-3;
                let (mut to_device, mut to_host) = (Vec::new(), Vec::new());
                link.driver.poll(now, &[None], &mut to_device, &mut report);
                link.device.serve(now, &to_device, &[Some(Reading::new(now, &truth(0, now)))], &mut to_host);
                to_host.extend(noise.iter().filter(|_| tick == 100));
                to_host.chunks(size).for_each(|bytes| link.driver.receive(now, bytes, &mut report));
            }
            (report.readings, report.corrupted, report.lost)
        });
        prop_assert!(!whole.0.is_empty());
        prop_assert_eq!(whole, split);
    }

    #[test]
    fn both_sides_outlive_garbage(which in 0..4usize, noise in garbage()) {
        let (mut link, truth) = (started(ALL[which]), steady(ALL[which]));
        let reading = Some(Reading::new(link.now, &truth(0, link.now)));
        link.driver.receive(link.now, &noise, &mut link.report);
        link.device.serve(link.now, &noise, &[reading], &mut Vec::new());
        link.run(2.0, truth);
        prop_assert!(link.now - link.last(0).unwrap().time < 0.06);
    }

    #[test]
    fn an_endless_line_takes_bounded_memory(noise in garbage()) {
        let mut lines = Lines::default();
        for byte in noise.iter().cycle().take(20_000).filter(|byte| !b"\r\n".contains(byte)) {
            prop_assert!(lines.push(*byte).is_none());
        }
        prop_assert!(lines.push(b'\n').is_none_or(|line| line.len() <= 2 * LONGEST_LINE));
    }
}
