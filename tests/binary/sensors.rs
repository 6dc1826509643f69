//! Each sensor's error terms against their stated sizes. Statistical bounds are four standard errors.

use nalgebra::Vector3;

use crate::support::sensing::{DEGREE, ball, fly};
use crate::support::telemetry::{mean, peak};
use crate::support::{Telemetry, assert_within};

const DEGREE_PER_HOUR: f64 = DEGREE / 3600.0;
const EARTH_RATE: f64 = 7.292115e-5;
const GRAVITY: f64 = 9.80665;

#[track_caller]
fn assert_near(value: f64, expected: f64, tolerance: f64) {
    assert_within(value, expected - tolerance, expected + tolerance);
}

/// Checks the mean, the σ and the correlation of neighbours of a first-order process (Bartlett 1946).
#[track_caller]
fn assert_markov(values: &[f64], centre: f64, sigma: f64, kept: f64) {
    let scaled: Vec<f64> = values.iter().map(|value| (value - centre) / sigma).collect();
    let (bound, fresh) = (4.0 / (values.len() as f64).sqrt(), 1.0 - kept * kept);
    let lagged =
        |lag: usize| mean(&scaled.iter().zip(&scaled[lag..]).map(|(a, b)| a * b).collect::<Vec<_>>());
    assert_near(mean(&scaled), 0.0, bound * ((1.0 + kept) / (1.0 - kept)).sqrt());
    assert_near(lagged(0), 1.0, bound * (2.0 * (1.0 + kept * kept) / fresh).sqrt());
    assert_near(lagged(1) / lagged(0), kept, bound * fresh.sqrt());
}

#[track_caller]
fn assert_white(values: &[f64], centre: f64, sigma: f64) {
    assert_markov(values, centre, sigma, 0.0);
}

fn parts(vectors: &[Vector3<f64>], axis: usize) -> Vec<f64> {
    vectors.iter().map(|vector| vector[axis]).collect()
}

/// Over each cycle of 0.1 s.
fn gyro_rates(log: &Telemetry, channel: usize) -> Vec<f64> {
    log.column(&format!("gyro_{channel}_angle_rad"))
        .windows(2)
        .map(|pair| (pair[1] - pair[0]) / 0.1)
        .collect()
}

#[test]
fn gyro_has_its_bias_and_random_walk_on_top_of_earth_rate() {
    let log = ball("sim.gyro.bias=[40, -20, 30] deg/h\n sim.gyro.noise=0.05 deg/sqrt(h)");
    let sigma = 0.05 * DEGREE / 60.0 / 0.1_f64.sqrt();
    assert_white(&gyro_rates(&log, 1), 40.0 * DEGREE_PER_HOUR, sigma);
    assert_white(&gyro_rates(&log, 2), EARTH_RATE - 20.0 * DEGREE_PER_HOUR, sigma);
    assert_white(&gyro_rates(&log, 3), 30.0 * DEGREE_PER_HOUR, sigma);
}

#[test]
fn gyro_bias_wanders_with_its_correlation_time() {
    let log = ball("duration=1000 s\n sim.gyro.bias_instability=5 deg/h\n sim.gyro.correlation_time=0.5 s");
    assert_markov(&gyro_rates(&log, 3), 0.0, 5.0 * DEGREE_PER_HOUR, (-0.2_f64).exp());
}

#[test]
fn gyro_has_its_scale_misalignment_step_and_range() {
    let spin = |error: &str| ball(&format!("duration=36 s\n sim.table.initial_rate=10 deg/s\n {error}"));
    let rate = |log: &Telemetry, channel| mean(&gyro_rates(log, channel)) / DEGREE;
    assert_near(rate(&spin("sim.gyro.scale=2 %"), 3), 10.2, 1e-4);
    let leaning = spin("sim.gyro.misalignment=[3, 0, 0] deg");
    assert_near(rate(&leaning, 2), 10.0 * (3.0 * DEGREE).sin(), 1e-4);
    assert_near(rate(&leaning, 3), 10.0 * (3.0 * DEGREE).cos(), 1e-4);
    assert_near(rate(&spin("sim.gyro.range=8 deg/s"), 3), 8.0, 1e-4);
    let stepped = spin("sim.gyro.resolution=0.07 deg");
    for (angle, time) in stepped.column("gyro_3_angle_rad").iter().zip(stepped.column("t_s")) {
        assert_near(angle / DEGREE, (10.0 * time / 0.07).round() * 0.07, 1e-4);
    }
}

#[test]
fn magnetometer_has_its_bias_scale_cross_axis_terms_and_noise() {
    let log = ball(
        "magnetometer.noise=200 nT
         sim.magnetometer.bias=[1, 2, 3] uT
         sim.magnetometer.scale=2 %
         sim.magnetometer.cross_axis=[[0, 0.01, 0], [0, 0, 0.04], [0, 0, 0]]",
    );
    for (axis, field) in [0.2 + 1.0, 20.4 - 0.6 + 2.0, -15.3 + 3.0].into_iter().enumerate() {
        assert_white(&parts(&log.vectors("magnetometer_#_t"), axis), field * 1e-6, 200e-9);
    }
}

#[test]
fn magnetometer_wanders_and_has_its_step() {
    let log = ball(
        "duration=1000 s\n magnetometer.noise=0 nT
         magnetometer.correlated_noise=300 nT\n magnetometer.correlation_time=0.5 s",
    );
    assert_markov(&log.column("magnetometer_y_t"), 20e-6, 300e-9, (-0.2_f64).exp());
    let log = ball("duration=1 s\n magnetometer.noise=0 nT\n magnetometer.resolution=700 nT");
    assert_near(log.last("magnetometer_y_t"), 29.0 * 700e-9, 1e-12);
}

#[test]
fn magnetometer_feels_the_coils() {
    let log = fly(
        "conasat",
        "duration=100 s\n sim.coils.y.field_at_magnetometer=[50, 0, 0] uT/(A m^2)\n estimator.kind=gyro",
    );
    let (attitudes, fields) = (log.attitudes("true"), log.vectors("orbit_field_#_t"));
    let (read, dipoles) = (log.column("magnetometer_x_t"), log.column("coil_y_dipole_a_m2"));
    assert!(peak(&dipoles, 0.0) > 0.02);
    let rest = |row: usize| read[row] - (attitudes[row].inverse() * fields[row]).x - 50e-6 * dipoles[row - 1];
    assert_white(&(1..read.len()).map(rest).collect::<Vec<_>>(), 0.0, 100e-9);
}

#[test]
fn sun_sensor_has_its_noise_and_misalignment() {
    let log = ball(
        "sun_sensors.a.axis=[1, 0, 0]\n sun_sensors.a.noise=0.3 deg\n sim.sun_sensors.a.misalignment=[0, 0, 2] deg",
    );
    assert_white(&log.column("sun_sensor_a_y"), -(2.0 * DEGREE).sin(), 0.3 * DEGREE);
    assert_white(&log.column("sun_sensor_a_z"), 0.0, 0.3 * DEGREE);
}

#[test]
fn sun_sensor_sees_the_lamp_only_within_its_field_of_view() {
    let log = ball(
        "duration=36 s\n sim.table.initial_rate=10 deg/s
         sun_sensors.a.axis=[1, 0, 0]\n sun_sensors.a.field_of_view=40.5 deg",
    );
    for (seen, heading) in log.column("sun_sensor_a_x").iter().zip(log.heading("true")) {
        assert_eq!(*seen != 0.0, heading.abs() < 40.5, "at {heading}°");
    }
}

#[test]
fn best_facing_sun_sensor_is_used() {
    // The other one is 5° out, which the controller does not know.
    for (good, bad) in [("a", "b"), ("b", "a")] {
        let log = ball(&format!(
            "duration=20 s\n accelerometer.noise=0.01 m/s^2
             sun_sensors.{good}.axis=[1, 0.2, 0]\n sun_sensors.{bad}.axis=[1, 1, 0]
             sim.sun_sensors.{bad}.misalignment=[0, 0, 5] deg"
        ));
        assert_within(log.worst_estimate(10.0), 0.0, 0.1);
    }
}

#[test]
fn photodiode_follows_the_cosine_with_its_scale_and_noise() {
    let log = ball(
        "photodiodes.lit.axis=[3, 4, 0]\n photodiodes.dark.axis=[-1, 0, 0]\n photodiodes.up.axis=[0, 0, 1]
         photodiodes.lit.noise=0.02\n sim.photodiodes.lit.scale=5 %\n estimator.kind=gyro",
    );
    assert_white(&log.column("photodiode_lit"), 0.63, 0.02);
    assert_white(&log.column("photodiode_dark"), 0.0, 0.01);
}

#[test]
fn photodiode_sees_earthshine() {
    let log = fly(
        "conasat",
        "duration=1 s\n orbit.epoch=\"2026-03-20T12:00:00Z\"\n sim.table.initial_attitude=0 deg
         photodiodes.down.axis=[0, 0, 1]\n photodiodes.down.noise=0.0
         photodiodes.x.axis=[1, 0, 0]\n photodiodes.y.axis=[0, 1, 0]",
    );
    // Under a Sun overhead, a plate's view factor to the Earth is (R/r)², and the cap is almost evenly lit.
    let evenly_lit = 0.3 * (6378.0_f64 / 7008.0).powi(2);
    assert_within(log.column("photodiode_down")[0], 0.97 * evenly_lit, evenly_lit);
}

#[test]
fn accelerometer_has_its_bias_and_noise_and_feels_its_swing() {
    let log = ball(
        "accelerometer.noise=0.02 m/s^2\n accelerometer.position=[0.2, 0, 0] m
         sim.accelerometer.bias=[0, 0.05, 0.1] m/s^2\n sim.table.initial_rate=0.5 rad/s",
    );
    for (axis, force) in [-0.05, 0.05, GRAVITY + 0.1].into_iter().enumerate() {
        assert_white(&parts(&log.vectors("accelerometer_#_m_s2"), axis), force, 0.02);
    }
}

#[test]
fn encoder_counts_from_its_offset() {
    let log = ball(
        "duration=60 s\n table.kind=one-axis\n sim.table.initial_rate=7.13 deg/s
         encoder.counts_per_turn=360\n encoder.offset=20 deg",
    );
    for (angle, heading) in log.column("encoder_rad").iter().zip(log.heading("true")) {
        let counts = angle / DEGREE;
        assert_near(counts, counts.round(), 1e-4);
        assert_near((counts - heading - 20.0 + 180.0).rem_euclid(360.0), 180.0, 0.5001);
    }
}

#[test]
fn tracker_has_its_noise_and_misalignment() {
    let log = ball(
        "tracker.noise=0.2 deg\n sim.tracker.misalignment=[1, 0, -2] deg\n table.initial_attitude=70 deg",
    );
    for (axis, turn) in [-1.0, 0.0, 2.0].into_iter().enumerate() {
        assert_white(&parts(&log.turns_to_truth("tracker"), axis), turn * DEGREE, 0.2 * DEGREE);
    }
}

#[test]
fn gnss_has_its_cep_and_its_vertical_and_velocity_noise() {
    let exact = fly(
        "conasat",
        "duration=400 s\n gnss={cep=\"0 m\", vertical_noise=\"0 m\", velocity_noise=\"0 m/s\"}",
    );
    let log = fly(
        "conasat",
        "duration=400 s\n gnss={cep=\"30 m\", vertical_noise=\"70 m\", velocity_noise=\"2 m/s\"}",
    );
    let (mut heights, mut inside) = (Vec::new(), Vec::new());
    for (fix, truth) in log.vectors("gnss_#_m").iter().zip(exact.vectors("gnss_#_m")) {
        assert_near(truth.norm(), 7_008_137.0, 5.0);
        heights.push((fix - truth).dot(&truth.normalize()));
        inside.push(f64::from((fix - truth).cross(&truth.normalize()).norm() < 30.0));
    }
    assert_white(&heights, 0.0, 70.0);
    assert_white(&inside, 0.5, 0.5);
    let velocities = log.vectors("gnss_v#_m_s").into_iter().zip(exact.vectors("gnss_v#_m_s"));
    assert_white(&velocities.flat_map(|(fix, truth)| (fix - truth).data.0[0]).collect::<Vec<_>>(), 0.0, 2.0);
}

#[test]
fn gnss_corrects_a_wrong_orbit() {
    let wrong = "duration=200 s\n sim.orbit.anomaly=5 deg\n safety.responses.diverged=warn";
    assert!(fly("conasat", wrong).worst_estimate(150.0) > 2.0);
    assert_within(fly("conasat", &format!("{wrong}\n gnss.rate=1 Hz")).worst_estimate(150.0), 0.0, 0.2);
}

#[test]
fn adding_a_sensor_leaves_the_noise_of_the_others_unchanged() {
    let few =
        "duration=10 s\n gyro.noise=0.1 deg/sqrt(h)\n sun_sensors.b.axis=[1, 0, 0]\n tracker.noise=1 deg";
    let more = format!("sun_sensors.a.axis=[1, 0, 0]\n magnetometer.noise=50 nT\n {few}");
    let (few, more) = (ball(few), ball(&more));
    for column in ["gyro_1_angle_rad", "sun_sensor_b_y", "tracker_qx"] {
        assert_eq!(few.text(column), more.text(column));
    }
    assert_ne!(more.text("sun_sensor_a_y"), more.text("sun_sensor_b_y"));
}

#[test]
fn calibration_removes_the_same_error() {
    let (gyro, up) = ("estimator.kind=gyro", "accelerometer.noise=0.001 m/s^2");
    let field = format!("{up}\n magnetometer.noise=5 nT");
    let sun =
        format!("{up}\n sun_sensors.a={{axis=[1, 0, 0], field_of_view=\"180 deg\", noise=\"0.01 deg\"}}");
    for (sensors, error) in [
        (gyro, "gyro.bias=[300, 200, -400] deg/h"),
        (gyro, "gyro.scale=2 %"),
        (gyro, "gyro.misalignment=[1, 2, 0] deg"),
        (&field, "magnetometer.bias=[1, 2, 3] uT"),
        (&field, "magnetometer.scale=[0.1, -0.1, 0]"),
        (&field, "magnetometer.cross_axis=[[0, 0.05, 0], [0, 0, 0.04], [0, 0, 0]]"),
        (&field, "accelerometer.bias=[0.2, 0, 0] m/s^2"),
        (&sun, "sun_sensors.a.misalignment=[1, 0, 2] deg"),
        ("tracker.noise=0.01 deg", "tracker.misalignment=[1, 0, 2] deg"),
        ("table.kind=one-axis\n encoder.counts_per_turn=100000", "encoder.offset=3 deg"),
    ] {
        let worst = |place: &str| {
            ball(&format!("duration=12 s\n safety.responses.diverged=warn\n sim.table.initial_rate=10 deg/s\n {sensors}\n {place}{error}"))
                .worst_estimate(5.0)
        };
        let (raw, calibrated) = (worst("sim."), worst(""));
        assert!(raw > 0.5 && calibrated < 0.03, "{error}: {raw}° and {calibrated}°");
    }
}

#[test]
fn sensor_reports_at_its_own_rate_after_its_delay() {
    let log = ball(
        "duration=3 s\n sim.table.initial_rate=10 deg/s\n tracker={noise=\"0 deg\", rate=\"2 Hz\", delay=\"300 ms\"}",
    );
    let headings = log.heading("tracker");
    let times = log.times_when(&headings, f64::is_finite);
    assert!(times.len() >= 6);
    for (count, (time, heading)) in times.iter().zip(headings.iter().filter(|it| it.is_finite())).enumerate()
    {
        assert_near(*time, 0.5 * count as f64 + 0.3, 1e-6);
        assert_near(*heading, 5.0 * count as f64, 1e-4);
    }
}
