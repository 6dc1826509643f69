//! `calibrate magnetometer` and `calibrate gyro`.

use std::fs;

use serde_json::Value;

use crate::support::{Finished, Lab, assert_within};

const DEG_PER_HOUR: f64 = std::f64::consts::PI / 180.0 / 3600.0;

fn calibrate(lab: &Lab, sensor: &str, file: &str, more: &[&str]) -> Finished {
    lab.airbench(&[&["calibrate", sensor, file, "--json"], more].concat())
}

fn of_run(lab: &Lab, sensor: &str, run: &Finished, more: &[&str]) -> Finished {
    calibrate(lab, sensor, run.folder.to_str().unwrap(), more)
}

fn numbers(value: &Value) -> Vec<f64> {
    value
        .as_array()
        .map_or_else(|| vec![value.as_f64().unwrap()], |all| all.iter().flat_map(numbers).collect())
}

/// Each error over its σ, for a truth that is in `unit`.
fn errors(found: &Value, sigma: &Value, truth: &[f64], unit: f64) -> Vec<f64> {
    let pairs = numbers(found).into_iter().zip(numbers(sigma));
    pairs.zip(truth).map(|((found, sigma), truth)| (found - truth * unit) / sigma).collect()
}

#[track_caller]
fn assert_honest(errors: &[f64]) {
    let scatter = (errors.iter().map(|error| error * error).sum::<f64>() / errors.len() as f64).sqrt();
    println!("{} errors are {scatter:.2} of their σ", errors.len());
    assert_within(scatter, 0.5, 1.4);
}

/// Errors whose determinant is 1, since a magnetometer cannot show its own overall gain.
const IRON: [&str; 2] = [
    "sim.magnetometer.scale=[0.25, -0.2, 0]",
    "sim.magnetometer.cross_axis=[[0,0,0],[0,0,0],[0.01,-0.02,0]]",
];
const MATRIX: [f64; 9] = [0.8, 0.0, 0.0, 0.0, 1.25, 0.0, -0.008, 0.025, 1.0];

#[test]
fn a_spherical_table_gives_iron_coils_cage_and_room_within_their_uncertainties() {
    let mut all = [const { Vec::new() }; 5];
    for seed in 1..=10 {
        let lab = Lab::new();
        let run = lab.run("magnetometer-tilts", &[IRON[0], IRON[1], &format!("seed={seed}")]).exits(0);
        let found = of_run(&lab, "magnetometer", &run, &[]).exits(0).json();
        assert_eq!(found["warnings"], serde_json::json!([]));
        let (coil, cage) = (&found["coils"]["y"], [31.0, 0.9, -0.3, -0.5, 27.2, 0.4, 0.2, 0.8, 26.6]);
        all[0].extend(errors(&found["offset"], &found["offset_sigma"], &[3.0, -2.0, 1.5], 1e-6));
        all[1].extend(errors(&found["matrix"], &found["matrix_sigma"], &MATRIX, 1.0));
        all[2].extend(errors(
            &found["room_field_t"],
            &found["room_field_sigma_t"],
            &[-5.5, 16.0, 14.8],
            1e-6,
        ));
        all[3].extend(errors(&found["cage_t_per_a"], &found["cage_sigma_t_per_a"], &cage, 1e-6));
        all[4].extend(errors(
            &coil["field_t_per_a_m2"],
            &coil["field_sigma_t_per_a_m2"],
            &[0.1, -0.8, 0.1],
            1e-6,
        ));
    }
    all.iter().for_each(|errors| assert_honest(errors));
}

#[test]
fn a_one_axis_table_gives_a_planar_fit_within_its_uncertainties() {
    let mut all = [const { Vec::new() }; 3];
    for seed in 1..=20 {
        let lab = Lab::new();
        let run = lab.run("magnetometer-turn", &[IRON[0], IRON[1], &format!("seed={seed}")]).exits(0);
        let found = of_run(&lab, "magnetometer", &run, &[]).exits(0).json();
        assert_eq!(numbers(&found["plane_normal"]), [0.0, 0.0, 1.0]);
        let coil = &found["coils"]["x"];
        all[0].extend(errors(&found["offset"], &found["offset_sigma"], &[3.0, -2.0], 1e-6));
        all[1].extend(errors(
            &found["room_field_t"],
            &found["room_field_sigma_t"],
            &[-6.2, 15.2, 15.6],
            1e-6,
        ));
        all[2].extend(errors(
            &coil["field_t_per_a_m2"],
            &coil["field_sigma_t_per_a_m2"],
            &[0.6, 0.05, 0.1],
            1e-6,
        ));
    }
    all.iter().for_each(|errors| assert_honest(errors));
}

#[test]
fn a_tilted_gyro_on_one_axis_gives_the_same_iron() {
    let lab = Lab::new();
    let run = lab.run("magnetometer-turn", &[IRON[0], IRON[1], "gyro.axes=[[0, 1, 1]]"]).exits(0);
    let offset = numbers(&of_run(&lab, "magnetometer", &run, &[]).exits(0).json()["offset"]);
    assert!((offset[0] - 3e-6).hypot(offset[1] + 2e-6) < 1e-7, "{offset:?}");
}

#[test]
fn a_written_magnetometer_calibration_removes_the_attitude_error() {
    for preset in ["magnetometer-turn", "magnetometer-tilts"] {
        let lab = Lab::new();
        lab.write("mine.toml", format!("format = 1\n# my table\nextends = \"{preset}\"\n"));
        let worst_error = || {
            let check = "checks=[{metric='peak_estimation_error', from='20 s', to='150 s', below='180 deg'}]";
            let settings = ["estimator.kind=mekf", "estimator.gate=1e9", "duration=150 s", "seed=7", check];
            lab.run("mine.toml", &settings).check(0)
        };
        let before = worst_error();
        of_run(&lab, "magnetometer", &lab.run("mine.toml", &[]).exits(0), &["--write", "mine.toml"]).exits(0);
        let after = worst_error();
        println!("{preset}: {before}° before, {after}° after");
        assert!(before > 2.0 && after < 0.2);
        assert!(fs::read_to_string(lab.path("mine.toml")).unwrap().contains("# my table"));
    }
}

#[test]
fn a_run_that_cannot_show_the_answer_is_refused() {
    let lab = Lab::new();
    let still = lab.run("gyro-still", &["duration=60 s"]).exits(0);
    of_run(&lab, "magnetometer", &still, &[]).exits(2).says("do not determine");
    let moving = lab.run("magnetometer-turn", &["duration=60 s"]).exits(0);
    of_run(&lab, "gyro", &moving, &[]).exits(2).says("never still");
}

#[test]
fn bare_columns_need_no_options_but_writing_needs_a_unit() {
    let lab = Lab::new();
    let row = |i: i32| {
        let (z, angle) = (f64::from(i) / 100.0 - 0.995, 2.4 * f64::from(i));
        let level = (1.0 - z * z).sqrt();
        format!(
            "{i} {:.2} {:.2} {:.2}\n",
            7.0 + 80.0 * level * angle.cos(),
            20.0 * level * angle.sin(),
            40.0 * z - 9.0
        )
    };
    lab.write("log.txt", (0..200).map(row).collect::<String>());
    lab.write("mine.toml", "format = 1\nextends = \"one-axis-table\"\n");
    let found = calibrate(&lab, "magnetometer", "log.txt", &[]).exits(0).says("column 2, column 3").json();
    let truth = [7.0, 0.0, -9.0, 0.5, 0.0, 0.0, 0.0, 2.0, 0.0, 0.0, 0.0, 1.0];
    for (found, truth) in [numbers(&found["offset"]), numbers(&found["matrix"])].concat().iter().zip(truth) {
        assert_within(found - truth, -0.01, 0.01);
    }
    calibrate(&lab, "magnetometer", "log.txt", &["--write", "mine.toml"]).exits(2).says("unit");
    lab.write("two.csv", "time,a,b\n0,1,2\n1,2,3\n");
    calibrate(&lab, "magnetometer", "two.csv", &[]).exits(2).says("cannot tell where the magnetometer is");
}

#[test]
fn a_still_table_gives_the_gyros_bias_and_noise_within_their_uncertainties() {
    let (mut biases, mut noises) = (Vec::new(), Vec::new());
    for seed in 1..=20 {
        let lab = Lab::new();
        let run = lab.run("gyro-still", &["duration=600 s", &format!("seed={seed}")]).exits(0);
        let found = &of_run(&lab, "gyro", &run, &[]).exits(0).says("too short").json()["channels"][0];
        // 15.041 deg/h × sin(−23.21°)
        assert_within(found["earth_rate"].as_f64().unwrap() / DEG_PER_HOUR, -5.929, -5.927);
        biases.extend(errors(&found["bias"], &found["bias_sigma"], &[1.0], DEG_PER_HOUR));
        noises.extend(errors(&found["noise"], &found["noise_sigma"], &[0.057], DEG_PER_HOUR * 60.0));
    }
    assert_honest(&biases);
    assert_honest(&noises);
}

#[test]
fn a_written_gyro_bias_stops_the_drift() {
    let lab = Lab::new();
    lab.write("mine.toml", "format = 1\nextends = \"gyro-still\"\n[sim]\ngyro.bias = \"30 deg/h\"\n");
    let check = "checks=[{metric='peak_estimation_error', below='180 deg'}]";
    let run = |seed| lab.run("mine.toml", &["estimator.kind=gyro", "duration=600 s", seed, check]).exits(0);
    let before = run("seed=1");
    assert_within(before.check(0), 4.9, 5.1);
    of_run(&lab, "gyro", &before, &["--write", "mine.toml"]).exits(0).says("gyro.noise");
    assert_within(run("seed=2").check(0), 0.0, 0.12);
}

fn deviations(found: &Value, channel: usize) -> Vec<f64> {
    let points = found["channels"][channel]["allan"].as_array().unwrap();
    points.iter().map(|point| point["deviation"].as_f64().unwrap()).collect()
}

#[test]
fn rates_increments_and_angles_all_give_the_nbs_deviations() {
    let lab = Lab::new();
    let rates = [892, 809, 823, 798, 671, 644, 883, 903, 677];
    let angles = (0..=9).map(|count| format!("{} {}\n", 1000 * count, rates[..count].iter().sum::<i32>()));
    lab.write("rates.txt", rates.map(|rate| format!("{rate}\n")).concat());
    lab.write("angles.txt", angles.collect::<String>());
    for run in [
        calibrate(&lab, "gyro", "rates.txt", &[]).says("one sample per unit").says("Earth rate"),
        calibrate(
            &lab,
            "gyro",
            "rates.txt",
            &["--increment-columns", "1:deg", "--rate", "2 Hz", "--scale", "0.5"],
        ),
        calibrate(&lab, "gyro", "angles.txt", &["--angle-columns", "2:deg", "--time-column", "1:ms"]),
    ] {
        let found = deviations(&run.exits(0).says("too short").json(), 0);
        assert_eq!(format!("{:.5} {:.5}", found[0], found[1]), "91.22945 85.95287");
    }
    calibrate(&lab, "gyro", "rates.txt", &["--tau", "5"]).exits(2).says("1 s to 4.5 s");
}

fn data(name: &str) -> String {
    format!("{}/{name}", std::env::var("AIRBENCH_DATA").expect("AIRBENCH_DATA names the data folder"))
}

#[test]
#[ignore = "needs the recordings in AIRBENCH_DATA"]
fn real_magnetometers_are_fitted_as_well_as_the_reference() {
    for (name, reference) in [
        ("bazhin_counts.txt", 2.06),
        ("remington_mag3_raw.csv", 1.55),
        ("dhungel_raw.txt", 10.6),
        ("mayer_hmc5883l_full_sphere.csv", 0.46),
    ] {
        let found =
            calibrate(&Lab::new(), "magnetometer", &data(&format!("magcal/{name}")), &[]).exits(0).json();
        println!("{name}: {} {}", found["spread_after_percent"], found["warnings"]);
        assert_within(found["spread_after_percent"].as_f64().unwrap(), 0.0, 1.05 * reference);
        assert_eq!(found["warnings"].to_string().contains("poor"), reference > 10.0);
    }
}

#[test]
#[ignore = "needs the recordings in AIRBENCH_DATA"]
fn real_gyros_give_the_allan_deviations_of_allantools() {
    let laser = ["--increment-columns", "1,2,3:arcsec", "--scale", "0.1", "--rate", "100 Hz"];
    let cases: [(&str, &[&str], usize, [f64; 5]); 4] = [
        ("psins_lasergyro.imu", &laser, 0, [53.112, 55.614, 17.353, 8.4203, 2.0748]),
        ("psins_lasergyro.imu", &laser, 2, [34.172, 55.379, 8.7062, 1.4945, 0.25052]),
        (
            "mayer_mpu6050_static.csv",
            &["--rate", "100 Hz"],
            0,
            [0.12585, 0.039418, 0.012851, 0.0056283, 0.0032033],
        ),
        (
            "mayer_mpu6050_static.csv",
            &["--rate", "100 Hz"],
            2,
            [0.11918, 0.030575, 0.0093099, 0.0032687, 0.00062981],
        ),
    ];
    for (name, options, channel, reference) in cases {
        let options = [options, &["--tau", "0.01,0.1,1,10,100"]].concat();
        let found = calibrate(&Lab::new(), "gyro", &data(&format!("gyro/{name}")), &options).exits(0).json();
        for (found, reference) in deviations(&found, channel).iter().zip(reference) {
            assert_eq!(format!("{found:.4e}"), format!("{reference:.4e}"), "{name}");
        }
    }
    let nist =
        calibrate(&Lab::new(), "gyro", &data("gyro/nist_1000point.csv"), &["--tau", "1,10,100"]).exits(0);
    let found: Vec<_> = deviations(&nist.json(), 0).iter().map(|found| format!("{found:.6e}")).collect();
    assert_eq!(found, ["2.922319e-1", "9.159953e-2", "3.241343e-2"]);
}
