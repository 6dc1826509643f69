//! The spherical table: its bearing, its four wheels and its cage.

use std::f64::consts::TAU;

use nalgebra::{UnitQuaternion, Vector3};

use crate::support::telemetry::peak;
use crate::support::{Finished, Lab, RPM, Telemetry, assert_within};

const BENCH: &str = "three-axis-table";
const WHEELS: [(&str, [f64; 3]); 4] =
    [("a", [1., 1., 1.]), ("b", [-1., 1., 1.]), ("c", [-1., -1., 1.]), ("d", [1., -1., 1.])];

fn run(overrides: &[&str]) -> Finished {
    Lab::new().run(BENCH, overrides)
}

/// With no control, and wheels that stay stuck.
fn swing(overrides: &[&str]) -> Finished {
    let free = [
        "control.law=none",
        "checks=[]",
        "steps=[]",
        "table.inertia=[0.09, 0.10, 0.14] kg m^2",
        "duration=60 s",
    ];
    run(&[&free, overrides].concat())
}

fn tilts(log: &Telemetry) -> Vec<f64> {
    log.attitudes("true").iter().map(|it| (it * Vector3::z()).angle(&Vector3::z()).to_degrees()).collect()
}

fn error_from(log: &Telemetry, from: f64, to: f64) -> f64 {
    peak(&log.during(&log.column("true_pointing_error_rad"), from, to), 0.0).to_degrees()
}

#[test]
fn it_reaches_each_target_and_replays_exactly() {
    let lab = Lab::new();
    let run = lab.run(BENCH, &[]).exits(0);
    let attitudes = run.telemetry().attitudes("true");
    let tilted =
        UnitQuaternion::from_euler_angles(10_f64.to_radians(), -8_f64.to_radians(), -30_f64.to_radians());
    assert_within(attitudes[899].angle_to(&tilted).to_degrees(), 0.0, 0.2);
    assert_within(
        (attitudes[1599] * Vector3::x()).angle(&Vector3::new(0.5, 0.85, 0.15)).to_degrees(),
        0.0,
        0.2,
    );
    assert_within(attitudes[3000].angle().to_degrees(), 0.0, 0.2);
    assert_eq!(lab.replay(&run.folder, &[]).exits(0).file("telemetry.csv"), run.file("telemetry.csv"));
}

#[test]
fn the_same_controller_flies_in_orbit() {
    let overrides = [
        "table.kind=orbit",
        "cage=false",
        "sim.table.initial_frame=orbit",
        "sun_sensors.front.field_of_view=180 deg",
    ];
    assert_eq!(run(&overrides).exits(0).json()["alarms"], serde_json::json!({}));
}

#[test]
fn it_swings_as_a_pendulum_and_drag_slows_its_spin() {
    let pendulum = ["sim.table.centre_of_mass=[0, 0, -100] um", "sim.table.initial_attitude=[2, 0, 0] deg"];
    let log = swing(&pendulum).exits(0).telemetry();
    let period = TAU * (0.09_f64 / (12.0 * 9.80665 * 100e-6)).sqrt();
    let rolls = log.column("true_qx");
    let back =
        log.times_when(&rolls, |roll| roll < 0.0).into_iter().find(|time| *time > 3.0 * period).unwrap();
    assert_within(back - 3.25 * period, 0.0, 0.11);

    let spin = [
        "sim.table.centre_of_mass=[0, 0, 0] um",
        "sim.table.drag=1e-3 N m s",
        "sim.table.initial_rate=20 deg/s",
    ];
    let rate = swing(&spin).exits(0).telemetry().last("true_wz_rad_s").to_degrees();
    assert_within(rate / (20.0 * (-60.0 * 1e-3 / 0.14_f64).exp()), 0.999, 1.001);
}

#[test]
fn a_toppling_table_is_stopped_and_comes_to_rest_on_its_pedestal() {
    let heavy = "sim.table.centre_of_mass=[100, 0, 50] um";
    let run = swing(&[heavy]).exits(3);
    let log = run.telemetry();
    assert_within(run.event("tilt: ").0 - log.times_when(&tilts(&log), |tilt| tilt > 30.0)[0], -0.1, 0.2);

    let log = swing(&[heavy, "safety.responses.tilt=warn"]).exits(0).telemetry();
    assert_within(peak(&tilts(&log), 0.0), 35.0, 36.0);
    assert_within(*tilts(&log).last().unwrap(), 35.0, 35.1);
}

#[test]
fn the_cage_plays_the_orbits_field_in_place_of_the_rooms() {
    // The satellite on nadir is the reference. It has no cage and no room.
    let still = [
        "steps=[{track='nadir'}]",
        "desaturation.law=none",
        "checks=[]",
        "magnetometer.noise=0 nT",
        "sim.link=false",
        "estimator.kind=gyro",
    ];
    let ideal = ["gyro.noise=0 deg/sqrt(h)", "gyro.bias_instability=0 deg/h", "sim.gyro.bias=0 deg/h"];
    let flying = ["table.kind=orbit", "cage=false", "table.initial_frame=orbit"];
    let fields = |more: &[&str]| {
        run(&[&still[..], &ideal, more].concat()).exits(0).telemetry().vectors("magnetometer_#_t")
    };
    let (in_lab, in_orbit) = (fields(&[]), fields(&flying));
    assert!((in_lab[0] - Vector3::new(-6.2e-6, 15.2e-6, 15.6e-6)).norm() < 1e-9);
    assert!((in_orbit[3000] - in_orbit[300]).norm() > 5e-6);
    assert_within(
        (300..3000).map(|row| (in_lab[row] - in_orbit[row]).norm()).fold(0.0, f64::max),
        0.0,
        30e-9,
    );

    let weak = run(&[&still[..], &ideal, &["cage.max_current=0.7 A"]].concat()).exits(0);
    weak.event("cage_saturated");
    assert!(weak.telemetry().vectors("cage_#_current_a").iter().all(|currents| currents.amax() <= 0.7));
    assert!(weak.telemetry().vectors("magnetometer_#_t")[1000].angle(&in_orbit[1000]) < 0.01);
}

#[test]
fn spare_wheels_keep_clear_of_zero_speed() {
    let slowest = |overrides: &[&str]| {
        let log = run(&[&["steps=[]"], overrides].concat()).exits(0).telemetry();
        let speeds =
            WHEELS.map(|(name, _)| log.during(&log.column(&format!("true_wheel_{name}_rad_s")), 20.0, 300.0));
        speeds.concat().into_iter().map(f64::abs).fold(f64::MAX, f64::min) / RPM
    };
    assert_within(slowest(&[]), 1200.0, 1500.0);
    assert_within(slowest(&["control.null_bias=0", "checks=[]"]), 0.0, 10.0);
}

#[test]
fn saturated_wheels_keep_the_torques_direction() {
    let plain = [
        "control.friction_compensation=false",
        "control.feed_forward=false",
        "desaturation.law=none",
        "checks=[]",
    ];
    let log = run(&[&plain[..], &["steps=[{point='[20, -10, 120] deg'}]", "duration=5 s"]].concat())
        .exits(0)
        .telemetry();
    let torques = WHEELS.map(|(name, axis)| {
        (log.column(&format!("wheel_{name}_torque_n_m")), Vector3::from(axis).normalize())
    });
    for (row, demand) in log.vectors("demand_#_n_m").iter().enumerate().take(8) {
        let given: Vector3<f64> = torques.iter().map(|(torque, axis)| -axis * torque[row]).sum();
        assert!(given.norm() < 0.9 * demand.norm() && given.angle(demand) < 1e-6, "{given} {demand}");
    }
}

#[test]
fn it_carries_on_without_any_one_wheel_but_not_without_two() {
    for (name, _) in WHEELS {
        for kind in ["dead", "silent"] {
            let run =
                run(&[&format!("sim.faults=[{{at='70 s', kind='{kind}', device='wheel {name}'}}]")]).exits(0);
            assert!(run.event(&format!("dead_wheel: wheel {name}")).1.contains("ride-through"));
            assert_within(error_from(&run.telemetry(), 70.0, 89.9), 0.0, 1.5);
        }
    }
    run(&[
        "sim.faults=[{at='30 s', kind='dead', device='wheel a'}, {at='35 s', kind='dead', device='wheel b'}]",
    ])
    .exits(3);
}

#[test]
fn a_reversed_wheel_or_gyro_is_caught_on_three_axes() {
    let wirings = [
        "sim.faults=[{kind='reversed', device='wheel c'}]",
        "sim.wheels.b.axis=[1, -1, -1]",
        "sim.faults=[{kind='reversed', device='gyro'}]",
        "sim.gyro.axes=[[1, 0, 0], [0, 1, 0], [0, 0, -1]]",
    ];
    for wiring in wirings {
        let (time, cause) = run(&[wiring]).exits(3).event("-> stopped");
        assert!(time <= 3.0 && cause.contains("reversed"), "{wiring}: {time} s, {cause}");
    }
}

#[test]
fn coasting_wheels_on_a_swinging_table_are_not_taken_for_reversed() {
    let truth = "sim={link.delay='65 ms', table={centre_of_mass='[-6, 5, -125] um', \
                 inertia='[[0.097, 0.004, -0.003], [0.004, 0.094, 0.002], [-0.003, 0.002, 0.151]] kg m^2'}}";
    Lab::new().run("free-swing", &["control.null_bias=0.25", "seed=5", truth]).exits(0);
}

#[test]
fn wheels_that_take_torque_or_speed_do_as_well() {
    for input in ["torque", "speed"] {
        let overrides = WHEELS.map(|(name, _)| format!("wheels.{name}.input={input}"));
        let run = run(&overrides.each_ref().map(String::as_str)).exits(0);
        assert_eq!(run.json()["alarms"], serde_json::json!({}));
        assert_within(error_from(&run.telemetry(), 85.0, 89.9), 0.0, 0.2);
    }
}

#[test]
fn stribeck_friction_peaks_at_low_speed() {
    let overrides = [
        "sim.wheels.z={initial_speed='30 rpm', friction={viscous='0 N m s', breakaway='2 mN m', stribeck_speed='20 rpm'}}",
        "checks=[]",
        "duration=6 s",
    ];
    let speeds = Lab::new().run("coast-down", &overrides).exits(0).telemetry().column("true_wheel_z_rad_s");
    for pair in speeds.windows(2).filter(|pair| pair[1] > 0.0) {
        let expected = 0.8795e-3 + 1.1205e-3 * (-((pair[0] + pair[1]) / 40.0 / RPM).powi(2)).exp();
        assert_within(1.5e-3 * (pair[0] - pair[1]) / 0.1 / expected, 0.995, 1.01);
    }
}

#[test]
fn a_spin_down_leaves_the_table_level() {
    let run = run(&["safety.finish=spin-down", "duration=80 s"]).exits(0);
    run.event("spun down");
    assert_within(*tilts(&run.telemetry()).last().unwrap(), 0.0, 5.0);
}
