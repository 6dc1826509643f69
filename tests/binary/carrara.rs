//! Carrara's one-axis experiments. Figures come from the logs' true columns, apart from the program's checks.

use crate::support::telemetry::{mean, peak};
use crate::support::{Lab, RPM, Telemetry, assert_within};

const PLAIN_PID: &str = "control.friction_compensation=false";

fn stop_time(log: &Telemetry) -> f64 {
    log.times_when(&log.column("wheel_z_speed_rad_s"), |speed| speed == 0.0)[0]
}

fn overshoot(log: &Telemetry) -> f64 {
    log.heading("true").into_iter().fold(0.0, f64::max) - 90.0
}

fn settling_time(log: &Telemetry, band: f64) -> f64 {
    *log.times_when(&log.heading("true"), |heading| (heading - 90.0).abs() > band).last().unwrap() + 0.1
}

/// Between rows, by linear interpolation.
fn crossing_times(log: &Telemetry) -> Vec<f64> {
    let (times, speeds) = (log.column("t_s"), log.column("true_wheel_z_rad_s"));
    let moving: Vec<_> = times.into_iter().zip(speeds).filter(|(_, speed)| *speed != 0.0).collect();
    let crossings = moving.windows(2).filter(|pair| pair[0].1 * pair[1].1 < 0.0);
    crossings.map(|pair| pair[0].0 + (pair[1].0 - pair[0].0) * pair[0].1 / (pair[0].1 - pair[1].1)).collect()
}

fn crossing_error(log: &Telemetry) -> f64 {
    let heading = log.heading("true");
    peak(&log.during(&heading, 290.0, 330.0), mean(&log.during(&heading, 280.0, 290.0)))
}

fn stuck_time(log: &Telemetry) -> f64 {
    log.times_when(&log.column("true_wheel_z_rad_s"), |speed| speed == 0.0).len() as f64 * 0.1
}

#[test]
fn the_wheel_coasts_for_the_papers_time() {
    assert_within(
        stop_time(&Lab::new().run("coast-down", &[]).exits(0).telemetry()),
        333.3 * 0.995,
        333.3 * 1.005,
    );
}

#[test]
fn the_step_response_is_the_papers() {
    let lab = Lab::new();
    let run = lab.run("slew-90", &[]).exits(0);
    let log = run.telemetry();
    assert_within(overshoot(&log), 9.0, 13.0);
    assert_within(settling_time(&log, 1.0), 95.0, 110.0);
    let crossings = crossing_times(&log);
    assert_eq!(crossings.len(), 2);
    assert_within(crossings[1], 6.0, 7.0);
    for (index, expected) in
        [overshoot(&log), settling_time(&log, 1.0), settling_time(&log, 0.2)].into_iter().enumerate()
    {
        assert!((run.check(index) - expected).abs() < 1e-6, "check {index}");
    }
}

#[test]
fn plain_pid_jerks_at_the_zero_crossing() {
    let log = Lab::new().run("zero-crossing", &[PLAIN_PID]).exits(1).telemetry();
    assert_within(crossing_error(&log), 1.4, 2.0);
    assert_within(stuck_time(&log), 2.0, 3.5);
}

#[test]
fn compensation_tames_the_zero_crossing() {
    let lab = Lab::new();
    let run = lab.run("zero-crossing", &[]).exits(0);
    let error = crossing_error(&run.telemetry());
    assert_within(error, 0.1, 0.2);
    assert!((run.check(0) - error).abs() < 1e-3);
}

#[test]
fn quartering_the_step_moves_no_figure_by_a_hundredth() {
    let figures = |step| {
        let log = |bench, compensation: &[&str]| {
            Lab::new().run(bench, &[&[step], compensation].concat()).telemetry()
        };
        let (slew, plain) = (log("slew-90", &[]), log("zero-crossing", &[PLAIN_PID]));
        [
            stop_time(&log("coast-down", &[])),
            overshoot(&slew),
            settling_time(&slew, 1.0),
            crossing_times(&slew)[1],
            crossing_error(&plain),
            stuck_time(&plain),
            crossing_error(&log("zero-crossing", &[])),
        ]
    };
    for (usual, fine) in figures("sim.step=20 ms").into_iter().zip(figures("sim.step=5 ms")) {
        assert_within(usual / fine, 0.99, 1.01);
    }
}

#[test]
fn the_table_estimates_its_gyro_bias_while_the_coils_unload_the_wheel() {
    let log = Lab::new().run("one-axis-table", &[]).exits(0).telemetry();
    let speed = log.column("wheel_z_speed_rad_s");
    assert_within(speed[0] / RPM, 1199.0, 1201.0);
    assert!(peak(&log.during(&speed, 540.0, 600.0), 200.0 * RPM) < 20.0 * RPM);
    // The truth is 1 °/h, and the Earth's spin, which must not end up in the bias, is −5.9 °/h.
    assert_within(log.last("est_gyro_bias_z_rad_s").to_degrees() * 3600.0, 0.5, 1.5);
    let errors: Vec<f64> = log
        .heading("est")
        .iter()
        .zip(log.heading("true"))
        .map(|(estimate, truth)| estimate - truth)
        .collect();
    assert!(peak(&log.during(&errors, 400.0, 600.0), 0.0) < 0.03);
}

#[test]
fn without_the_pause_the_coils_blind_the_magnetometer_unless_their_field_is_known() {
    let rejected = |overrides: &[&str]| {
        let log = Lab::new().run("one-axis-table", &[&["duration=20 s"], overrides].concat()).telemetry();
        log.times_when(&log.column("innovation_rejected"), |flag| flag == 1.0).len()
    };
    let no_pause = "magnetometer.coil_pause=false";
    let known = [
        "coils.x.field_at_magnetometer=[0.6, 0.05, 0.1] uT/(A m^2)",
        "coils.y.field_at_magnetometer=[0.05, -0.3, 0.1] uT/(A m^2)",
    ];
    assert_eq!(rejected(&[]), 0);
    assert!(rejected(&[no_pause]) > 0);
    assert_eq!(rejected(&[no_pause, known[0], known[1]]), 0);
}

#[test]
fn a_wrong_latitude_drifts_by_the_earths_spin() {
    let overrides = ["site.latitude=0 deg", "sim.site.latitude=90 deg", "gyro.noise=0 deg/sqrt(h)"];
    let log = Lab::new().run("slew-90", &overrides).telemetry();
    let drift = log.heading("est").last().unwrap() - log.heading("true").last().unwrap();
    assert_within(drift * 3600.0 / 300.0, 15.03, 15.05);
}
