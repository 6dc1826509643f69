//! `estimate` on a made-up log whose truth is known, and on the BROAD recordings.

use std::fmt::Write;
use std::fs;

use nalgebra::{UnitQuaternion, Vector3};

use crate::support::{Lab, assert_within};

const HEADER: &str = "t_s,gyr_x_rad_s,gyr_y_rad_s,gyr_z_rad_s,acc_x_m_s2,acc_y_m_s2,acc_z_m_s2,\
                      mag_x_uT,mag_y_uT,mag_z_uT,ref_qw,ref_qx,ref_qy,ref_qz,movement_flag\n";
const STEP: f64 = 0.02;

/// At rest for 5 s, then turning about every axis.
fn attitude(time: f64) -> UnitQuaternion<f64> {
    let swing = |rate: f64| 1.0 - (rate * (time - 5.0).max(0.0)).cos();
    UnitQuaternion::from_euler_angles(0.3 + swing(1.3), -0.2 + 0.5 * swing(0.9), 2.0 + 1.5 * swing(1.7))
}

/// The gyro is biased and the magnetometer 30 ms late. The body is shaken at 0.5 g, and passes a magnet.
fn log(seconds: f64) -> String {
    let mut text = HEADER.to_owned();
    for row in 0..(seconds / STEP) as usize {
        let time = row as f64 * STEP;
        let (now, is_moving) = (attitude(time), time > 5.0);
        let rate =
            (attitude(time - STEP).inverse() * now).scaled_axis() / STEP + Vector3::new(0.01, -0.005, 0.008);
        let shaking = if is_moving { 5.0 * (9.0 * (time - 5.0)).cos() } else { 0.0 };
        let force = now.inverse() * Vector3::new(shaking, 0.0, 9.81);
        let magnet = if (15.0..22.0).contains(&time) { 30.0 } else { 0.0 };
        let field = attitude(time - 0.03).inverse() * Vector3::new(magnet, 18.0, -42.0);
        write!(text, "{time:.2}").unwrap();
        for value in rate.iter().chain(&force).chain(&field).chain(&[now.w, now.i, now.j, now.k]) {
            write!(text, ",{value:.6}").unwrap();
        }
        writeln!(text, ",{}", u8::from(is_moving)).unwrap();
    }
    text
}

fn error(lab: &Lab, file: &str, options: &[&str]) -> f64 {
    let result = lab.airbench(&[&["estimate", file, "--json"], options].concat()).exits(0).json();
    result["score"]["total_rmse_deg"].as_f64().unwrap()
}

#[test]
fn shaking_a_magnet_bias_and_lag_are_ridden_out() {
    let lab = Lab::new();
    lab.write("log.csv", log(30.0));
    let guarded = error(&lab, "log.csv", &["--out", "out.csv"]);
    assert_within(guarded, 0.0, 1.0);
    let plain = error(&lab, "log.csv", &["--set", "estimator.imu=false"]);
    assert!(plain > 2.0 * guarded, "{plain} without the measures, {guarded} with them");
    assert!(error(&lab, "log.csv", &["--estimator", "gyro"]) > 3.0);

    let out = fs::read_to_string(lab.path("out.csv")).unwrap();
    assert!(out.starts_with("t_s,est_qw,est_qx,est_qy,est_qz\n"));
    assert_eq!(out.lines().count(), 1501);
    let last: Vec<f64> = out.lines().last().unwrap().split(',').map(|cell| cell.parse().unwrap()).collect();
    let estimate =
        UnitQuaternion::from_quaternion(nalgebra::Quaternion::new(last[1], last[2], last[3], last[4]));
    assert_within(estimate.angle_to(&attitude(last[0])).to_degrees(), 0.0, 1.0);
}

#[test]
fn neither_later_rows_nor_the_reference_reach_the_estimate() {
    let lab = Lab::new();
    let run = |text: String| {
        lab.write("log.csv", text);
        lab.airbench(&["estimate", "log.csv", "--out", "out.csv"]).exits(0);
        fs::read_to_string(lab.path("out.csv")).unwrap()
    };
    let blind =
        log(7.0).lines().map(|line| line.split(',').take(10).collect::<Vec<_>>().join(",") + "\n").collect();
    assert!(run(log(10.0)).starts_with(&run(blind)));
}

#[test]
fn bad_requests_are_refused_and_the_log_is_kept() {
    let (lab, text) = (Lab::new(), log(1.0));
    lab.write("log.csv", &text);
    fs::hard_link(lab.path("log.csv"), lab.path("link.csv")).unwrap();
    lab.airbench(&["estimate", "log.csv", "--out", "./log.csv"]).exits(2).says("the log being read");
    if cfg!(unix) {
        lab.airbench(&["estimate", "log.csv", "--out", "link.csv"]).exits(2).says("the log being read");
    }
    assert_eq!(fs::read_to_string(lab.path("log.csv")).unwrap(), text);
    lab.airbench(&["estimate", "log.csv", "--estimator", "mekff"]).exits(2).says("mekf");
    lab.write("back.csv", text.replace("\n0.50,", "\n0.10,"));
    lab.airbench(&["estimate", "back.csv"]).exits(2).says("back.csv:27: the time goes back");
}

#[test]
fn a_log_that_fails_late_leaves_the_earlier_output_whole() {
    let (lab, text) = (Lab::new(), log(1.0));
    lab.write("late.csv", format!("{text}{}\n", text.lines().nth(2).unwrap()));
    fs::create_dir(lab.path("out")).unwrap();
    let earlier = "t_s,est_qw,est_qx,est_qy,est_qz\n0,1,0,0,0\n";
    lab.write("out/attitude.csv", earlier);
    lab.airbench(&["estimate", "late.csv", "--out", "out/attitude.csv"]).exits(2).says("the time goes back");
    assert_eq!(fs::read_to_string(lab.path("out/attitude.csv")).unwrap(), earlier);
    assert_eq!(fs::read_dir(lab.path("out")).unwrap().count(), 1);
}

#[test]
fn a_spherical_table_can_take_the_same_measures() {
    let settings = ["duration=5 s", "checks=[]", "steps=[]", "estimator.imu.smoothing=1 s"];
    let run = Lab::new().run("three-axis-table", &settings).exits(0);
    assert!(run.file("bench.toml").contains("heading_noise"));
    Lab::new().run("one-axis-table", &settings).exits(2).says("needs a spherical table");
}

#[test]
#[ignore = "needs the recordings in AIRBENCH_DATA"]
fn real_recordings_are_followed_about_as_well_as_by_vqf() {
    let folder = std::env::var("AIRBENCH_DATA").expect("AIRBENCH_DATA names the data folder");
    // VQF 2.1.2, online, with its defaults.
    let trials = [
        ("02_undisturbed_slow_rotation_B", 1.127),
        ("07_undisturbed_fast_rotation_B", 2.085),
        ("30_disturbed_stationary_magnet_C", 2.001),
    ];
    let errors = trials.map(|(name, _)| error(&Lab::new(), &format!("{folder}/imu/broad_{name}.csv"), &[]));
    let bound = 1.25 * trials.iter().map(|(_, error)| error).sum::<f64>();
    assert!(errors.iter().sum::<f64>() < bound, "{errors:?}");
}

#[test]
fn a_run_folder_and_a_log_without_a_gyro_are_sent_the_right_way() {
    let lab = Lab::new();
    lab.run("three-axis-table", &["duration=5 s"]).exits(0);
    lab.airbench(&["estimate", "run-0"]).exits(2).says("airbench replay");
    lab.write("log.csv", log(1.0).replace("gyr_", "other_"));
    lab.airbench(&["estimate", "log.csv"]).exits(2).says("--gyro-columns");
    lab.airbench(&["estimate", "log.csv", "--estimator", "avekf"]).exits(0);
}
