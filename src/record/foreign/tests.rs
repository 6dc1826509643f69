//! The reader on logs as people save them.

use std::io::{self, Cursor};

use proptest::prelude::*;

use super::*;

const SPEED: Wanted = Wanted::new("the speed", "--speed-column", "rpm", &["speed"]);

fn open(bytes: impl Into<Vec<u8>>) -> Result<Log, Error> {
    Log::from_reader("log".into(), Box::new(Cursor::new(bytes.into())), |_| {})
}

fn read(bytes: impl Into<Vec<u8>>, choices: &[&str]) -> Result<Vec<Vec<f64>>, String> {
    let choice = |i: usize| choices.get(i).map(|text| text.parse::<Choice>().unwrap());
    let series = open(bytes).and_then(|mut log| {
        let columns = [log.time(choice(0).as_ref())?, log.column(choice(1).as_ref(), &SPEED)?];
        log.read(&columns)
    });
    series.map_err(|error| error.to_string())
}

#[test]
fn every_dialect_reads_as_the_clean_file() {
    let expected = Ok(vec![vec![0.0, 0.5, 1.0], vec![3.5, 2.25, -1.0]]);
    for text in [
        "t_s,speed_rad_s\n0,3.5\n0.5,2.25\n1,-1\n",
        "\u{feff}TIME [MS];Speed (RAD/S)\r\n0;3,5\r\n500;2,25\r\n;\r\n1000;-1",
        "Run 3, Tuesday\n\nTime\tSpeed\ns\trad/s\n0\t3,5\n# paused\n0,5\t2,25\n1\t−1\n",
        "# time (s)  speed (rad/s)\r 0  3.5\r 0.5  2.25\r 1  -1\r 1.5",
        "\"time/s\",\"speed/rad/s\",note\n\"0\",\"3,5\",\"a, b\"\n\"0,5\",\"2,25\",\n1,-1,x\n",
        "clock,speed_rad_s,\n23:59:59.5,3.5,\n00:00:00,2.25,\n00:00:00.5,-1,\n",
        "clock,speed_rad_s\n59:59.5,3.5\n00:00.0,2.25\n00:00.5,-1\n",
        "when speed_rad_s\n2024-02-29 23:59:59.5 3.5\n2024-03-01 00:00:00.0 2.25\n2024-03-01 00:00:00.5 -1\n",
    ] {
        assert_eq!(read(text, &[]), expected, "{text}");
        assert_eq!(read(text.encode_utf16().flat_map(u16::to_be_bytes).collect::<Vec<_>>(), &[]), expected);
    }
    assert_eq!(read("0 3,5\n0,5 2,25\n1 -1,0\n", &["1:s", "2:rad/s"]), expected);
    assert_eq!(
        read(b"t (\xb5s),speed (\xb0/s)\n1e6,180\n", &[]),
        Ok(vec![vec![1.0], vec![std::f64::consts::PI]])
    );
}

#[test]
fn a_number_cut_short_is_left_out_and_nan_is_missing() {
    let rows: String = (0..20).map(|i| format!("{i},{}.25\n", 500 - i)).collect();
    let count = |last: &str| read(format!("{rows}{last}"), &["1:s", "2:rpm"]).unwrap()[0].len();
    assert_eq!([count("20,48"), count("20,480.25")], [20, 21]);
    assert!(read("t_s,speed_rpm\n0,1\n1,NaN\n2,\n", &[]).unwrap()[1][1..].iter().all(|speed| speed.is_nan()));
}

#[test]
fn what_cannot_be_known_is_refused_with_its_place() {
    for (text, words) in [
        ("0,1\n1,2\n", "--time-column 1:s"),
        ("t_s,speed\n0,1\n", "--speed-column 2:rpm"),
        ("t_s,speed_1_rpm,speed_2_rpm\n0,1,2\n", "could be column 2"),
        ("t_s,speed_rpm\n0,1\n1,x\n2,3\n3,4\n", "log:3: `x` in column 2"),
        ("t_s,speed_rpm\n0,1\n1,2,3\n2,3\n3,4\n", "log:3: the row has 3"),
        ("t_s,speed_rpm\n5,1\n4,2\n", "log:3: the time goes back"),
        ("t_s;speed_rpm\n0,5;1.234\n", "mixes decimal"),
        ("t_s;speed_rpm\n0;1.000,5\n1;999,5\n2;998,5\n", "log:2: `1.000,5`"),
        ("t_s,speed_rpm\nabout 0,1\n1,2\n2,3\n3,4\n", "log:2: `about 0`"),
        ("", "no rows"),
    ] {
        let error = read(text, &[]).unwrap_err();
        assert!(error.contains(words), "{error}");
    }
    for byte in [b'1', b'\n', 0] {
        assert!(Log::from_reader("endless".into(), Box::new(io::repeat(byte)), |_| {}).is_err());
    }
}

#[test]
fn sensors_are_found_by_their_headers() {
    let header =
        "t_s,GyroX (dps),GyroY (dps),GyroZ (dps),ax_g,ay_g,az_g,mag_x_uT,mag_y_uT,mag_z_uT,qx,qy,qz,qw";
    let mut log = open(format!("{header}\n0,180,0,0,1,0,0,1,0,0,0,0,0,7\n")).unwrap();
    let wanted =
        [(Wanted::GYRO, 3), (Wanted::ACCELEROMETER, 3), (Wanted::MAGNETOMETER, 3), (Wanted::QUATERNION, 4)];
    let firsts = wanted.map(|(wanted, count)| log.columns(None, &wanted, count).unwrap().remove(0));
    assert_eq!(log.read(&firsts).unwrap().concat(), [std::f64::consts::PI, 9.80665, 1e-6, 7.0]);
}

proptest! {
    #![proptest_config(crate::testing::seeded(2000))]

    #[test]
    fn no_text_panics_the_reader(text in "[-0-9.,;:\"#( \t\n\rTé\u{a0}]{0,60}") {
        let _ = read(text, &["1:s", "2:rpm"]);
    }
}
