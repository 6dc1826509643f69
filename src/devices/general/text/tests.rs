use std::f64::consts::PI;

use proptest::prelude::*;

use crate::devices::driver::Status;
use crate::devices::testing::{Loopback, garbage, wire};

const BOARD: &str = "devices=['wheel z', 'gyro', 'coil x'], text={rate='50 Hz', time={column=1, unit='ms'}, \
    fields=[{device='wheel z', column=2, unit='rpm'}, {device='gyro', column=3, unit='deg/s'}], \
    send=['M {wheel z},{coil x}'], stop='STOP', start='GO {timeout}', identity='table v1', watchdog=true, \
    commands=[{device='wheel z', unit='mA', decimals=0, max=2000}, {device='coil x', unit='A m^2', scale=0.5, decimals=0}]}";

fn board(keys: &str) -> Loopback {
    Loopback::new(&wire("one-axis-table", keys, &[]).unwrap())
}

fn run(bench: &mut Loopback, seconds: f64) {
    bench.run(seconds, |slot, time| vec![[10.0 * PI, 0.1 * time, 0.0][slot], 0.0]);
}

/// Gives a gyro's driver these pieces 20 ms apart, and returns its angles in degrees.
fn angles(keys: &str, pieces: &[&[u8]]) -> (Vec<f64>, Loopback) {
    let mut bench = board(&format!("devices=['gyro'], text={{rate='50 Hz', {keys}}}"));
    for piece in pieces {
        bench.now += 0.02;
        bench.driver.receive(bench.now, piece, &mut bench.report);
        bench.driver.poll(bench.now, &[None], &mut bench.sent, &mut bench.report);
    }
    let degrees = bench.report.readings.iter().map(|(_, it)| (it.values[0].to_degrees() * 1e6).round() / 1e6);
    (degrees.collect(), bench)
}

#[test]
fn a_board_is_greeted_read_driven_and_stopped() {
    let mut bench = board(BOARD);
    run(&mut bench, 0.29);
    assert!(bench.sent.is_empty());
    run(&mut bench, 1.0);
    assert!(bench.sent.starts_with(b"\nSTOP\nGO 950\n") && !bench.sent.contains(&b'M'));
    assert_eq!(bench.driver.status(), Status::Ready("table v1".into()));
    bench.commands = vec![Some(2.1), None, Some(-20.2)];
    let before = bench.last(1).unwrap();
    run(&mut bench, 2.0);
    assert!(bench.sent.ends_with(b"M 2000,-40\n"));
    assert_eq!([0, 2].map(|slot| bench.device.command(slot)), [Some(2.0), Some(-20.0)]);
    let [wheel, gyro, coil] = [0, 1, 2].map(|slot| bench.last(slot).unwrap());
    assert!((wheel.values[0] - 10.0 * PI).abs() < 1e-6);
    assert_eq!((wheel.values[1], coil.values[0]), (2.0, -20.0));
    assert!(((gyro.values[0] - before.values[0]) / (gyro.time - before.time) - 0.1).abs() < 1e-6);
    bench.commands = vec![None; 3];
    run(&mut bench, 0.001);
    assert_eq!((bench.device.command(0), bench.report.corrupted, bench.report.lost), (None, 0, 0));
}

#[test]
fn silence_and_a_reset_are_outlived_without_the_old_command() {
    let mut bench = board(BOARD);
    bench.commands[0] = Some(1.0);
    run(&mut bench, 2.0);
    bench.is_connected = false;
    run(&mut bench, 1.5);
    assert_eq!((bench.driver.status(), bench.device.command(0)), (Status::Starting, None));
    (bench.commands[0], bench.is_connected) = (None, true);
    run(&mut bench, 1.0);
    assert!((74..=77).contains(&bench.report.lost), "{}", bench.report.lost);
    bench.device = board(BOARD).device;
    run(&mut bench, 2.0);
    assert!(matches!(bench.driver.status(), Status::Ready(_)) && bench.device.command(0).is_none());
    assert!(bench.report.notices[0].contains("restarted") && bench.now - bench.last(1).unwrap().time < 0.05);
    let gyro: Vec<_> = bench.report.readings.iter().filter(|it| it.0 == 1).map(|it| it.1).collect();
    assert!(
        gyro.windows(2)
            .all(|it| (it[1].values[0] - it[0].values[0]).abs() <= 0.1001 * (it[1].time - it[0].time))
    );
}

#[test]
fn another_board_is_never_driven() {
    let mut bench = board(BOARD);
    bench.device = board(&BOARD.replace("table v1", "oven")).device;
    bench.commands[0] = Some(1.0);
    run(&mut bench, 5.0);
    assert!(matches!(bench.driver.status(), Status::Unfit(_)) && !bench.sent.contains(&b'M'));
}

#[test]
fn labels_are_read_as_sketches_print_them() {
    let lines: [&[u8]; 8] = [
        b"a=77\n",
        b"Ready!\r\n",
        b"a=358\r",
        b"b:1\ta:359\n",
        b"a: 0, aa: 9\r\n",
        b"a=nan\n",
        b"a=180\n",
        b"a = 2\n",
    ];
    let (angles, bench) = angles("fields=[{device='gyro', name='a', unit='deg', wrap=360}]", &lines);
    assert_eq!((angles, bench.report.corrupted), (vec![0.0, 1.0, 2.0, 4.0], 2));
}

#[test]
fn shifted_columns_are_dropped_and_the_clock_may_wrap() {
    let keys = "prefix='D', separator='|', time={column=1, unit='ms'}, \
        fields=[{device='gyro', column=2, unit='deg', scale=0.1}]";
    let lines: [&[u8]; 7] = [
        b"9|9\n",
        b"D|4294967256|0\n",
        b"D|4294967276|10\n",
        b"D|0|20\n",
        b"D|20|340|40\n",
        b"debug 1 2\n",
        b"D|60|50\n",
    ];
    let (angles, bench) = angles(keys, &lines);
    assert_eq!((angles, bench.report.corrupted, bench.report.lost), (vec![0.0, 1.0, 4.0], 1, 2));
}

#[test]
fn lines_that_never_fit_are_shown_once() {
    let (_, bench) = angles("fields=[{device='gyro', name='a', unit='deg'}]", &[&b"yaw=1\n"[..]; 200]);
    assert!(matches!(&bench.report.notices[..], [notice] if notice.contains("`yaw=1`")));
}

#[test]
fn mistakes_in_the_keys_are_refused() {
    for (from, to, words) in [
        ("'50 Hz'", "'5 Hz'", "less often"),
        ("'deg/s'", "'uT'", "does not fit gyro"),
        ("column=3", "column=2", "same `column`"),
        ("stop='STOP', ", "", "give `stop`"),
        (",{coil x}", "", "coil x needs one command"),
        ("{wheel z}", "{weel z}", "did you mean `wheel z`"),
        ("max=2000", "min=100", "zero drive"),
        ("unit='rpm'", "unit='A'", "channel 1 of wheel z"),
        ("text=", "baud=1200, text=", "raise `baud`"),
    ] {
        let why = wire("one-axis-table", &BOARD.replace(from, to), &[]).err().unwrap();
        assert!(why.contains(words), "{why}");
    }
    let why =
        wire("one-axis-table", &BOARD.replace("'mA'", "'rpm'"), &["wheels.z.input=speed"]).err().unwrap();
    assert!(why.contains("`off` word"), "{why}");
}

proptest! {
    #![proptest_config(crate::testing::seeded(24))]

    #[test]
    fn garbage_in_any_pieces_is_outlived(noise in garbage(), size in 1..50usize) {
        let mut bench = board(BOARD);
        run(&mut bench, 0.6);
        for piece in noise.chunks(size).chain([&[b'7'; 5000][..]]) {
            bench.driver.receive(bench.now, piece, &mut bench.report);
            bench.device.serve(bench.now, piece, &[], &mut Vec::new());
        }
        bench.commands[0] = Some(-1.0);
        run(&mut bench, 1.0);
        prop_assert_eq!(bench.device.command(0), Some(-1.0));
        prop_assert!(bench.report.corrupted > 0 && bench.now - bench.last(0).unwrap().time < 0.05);
    }
}
