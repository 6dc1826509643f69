//! Satellites: Bringhenti's CONASAT, and the momentum wheels of Fenili, Kuga and Souza.

use nalgebra::Vector3;

use crate::support::telemetry::peak;
use crate::support::{Finished, Lab, Telemetry, assert_within};

const ORBIT: f64 = 5839.0;

fn conasat(overrides: &[&str]) -> Finished {
    Lab::new().run("conasat", &[&["log.rate=1 Hz"], overrides].concat()).exits(0)
}

/// In degrees, between the body's z axis and the Earth's centre, or its y axis and the orbit's, whichever is more.
fn off_nadir(log: &Telemetry) -> Vec<f64> {
    let (sine, cosine) = 25_f64.to_radians().sin_cos();
    let rate = (3.986_004_418e14 / 7_008_137_f64.powi(3)).sqrt();
    let error = |(time, attitude): (f64, nalgebra::UnitQuaternion<f64>)| {
        let up = Vector3::x() * (rate * time).cos() + Vector3::new(0.0, cosine, sine) * (rate * time).sin();
        let normal = Vector3::new(0.0, -sine, cosine);
        (attitude * Vector3::z()).angle(&-up).max((attitude * Vector3::y()).angle(&-normal)).to_degrees()
    };
    log.column("t_s").into_iter().zip(log.attitudes("true")).map(error).collect()
}

fn pointing_error(log: &Telemetry, from: f64) -> f64 {
    peak(&log.during(&log.column("true_pointing_error_rad"), from, f64::MAX), 0.0).to_degrees()
}

/// In mN m s.
fn wheel_momentum(log: &Telemetry) -> Vec<f64> {
    log.vectors("true_wheel_#_rad_s").iter().map(|speeds| speeds.norm() * 1.13e-2).collect()
}

#[test]
fn conasat_acquires_points_and_unloads_under_mekf() {
    let run = conasat(&[]);
    let log = run.telemetry();
    assert_within(*log.times_when(&off_nadir(&log), |error| error > 1.0).last().unwrap(), 30.0, 100.0);
    assert_within(peak(&log.during(&off_nadir(&log), ORBIT, 3e4), 0.0), 0.0, 0.15);
    assert_within(pointing_error(&log, ORBIT), 0.0, 0.15);
    let biases: Vec<f64> = log
        .vectors("est_gyro_bias_#_rad_s")
        .iter()
        .map(|bias| bias.map(|rate| rate.to_degrees() * 3600.0 - 50.0).norm())
        .collect();
    assert_within(peak(&log.during(&biases, 2.0 * ORBIT, 3e4), 0.0), 0.0, 0.5);
    assert_within(peak(&log.during(&wheel_momentum(&log), 5000.0, 3e4), 0.0), 0.0, 0.66);

    let integrals = &run.json()["integrals"];
    let sums = [
        ("squared_wheel_momentum_n2_m2_s3", wheel_momentum(&log).iter().map(|h| h * h * 1e-6).sum::<f64>()),
        ("squared_dipole_a2_m4_s", log.vectors("coil_#_dipole_a_m2").iter().map(Vector3::norm_squared).sum()),
        ("pointing_error_rad_s", log.column("true_pointing_error_rad").iter().sum()),
    ];
    for (name, sum) in sums {
        assert_within(integrals[name].as_f64().unwrap() / sum, 0.97, 1.03);
    }
}

#[test]
fn conasat_points_under_the_thesis_filter() {
    assert_within(pointing_error(&conasat(&["estimator.kind=triad-kf"]).telemetry(), 100.0), 0.0, 5.0);
}

#[test]
fn conasat_points_under_every_other_strategy_and_unloads_where_it_should() {
    for law in ["none", "bang-bang", "single-loop", "mixed", "mixed-switched", "mixed-limited"] {
        let log = conasat(&[&format!("desaturation.law={law}")]).telemetry();
        assert_within(pointing_error(&log, 100.0), 0.0, 5.0);
        let (momentum, dipoles) = (wheel_momentum(&log), log.vectors("coil_#_dipole_a_m2"));
        match law {
            "none" | "single-loop" => assert!(momentum[30_000] > 5.0, "{law}"),
            _ => assert_within(peak(&log.during(&momentum, 7000.0, 3e4), 0.0), 0.0, 0.66),
        }
        assert!(dipoles.iter().all(|dipole| dipole.amax() <= 0.07));
        assert_eq!(dipoles.iter().all(|dipole| dipole.norm() == 0.0), law == "none");
        let is_all_or_nothing =
            |dipole: &Vector3<f64>| dipole.norm() == 0.0 || (dipole.norm() - 0.07).abs() < 1e-12;
        assert!(law != "bang-bang" || dipoles.iter().all(is_all_or_nothing));
    }
}

#[test]
fn b_dot_detumbles_with_the_coils_alone() {
    let log = conasat(&["control.law=b-dot", "checks=[]", "duration=12000 s"]).telemetry();
    let rates = log.vectors("true_w#_rad_s");
    // It ends up following the field, which turns twice an orbit.
    assert!(rates[0].norm() > 0.11 && rates[12_000].norm() < 0.005, "{}", rates[12_000]);
    assert!(log.vectors("wheel_#_torque_n_m").iter().all(|torque| torque.norm() == 0.0));
}

#[test]
fn a_satellite_tracks_the_sun_through_an_eclipse() {
    let overrides = ["steps=[{track='sun'}]", "control.sun_axis=[0, 1, 0]", "checks=[]", "duration=6000 s"];
    let log = conasat(&overrides).telemetry();
    // The Sun on 2014-06-01 at 0 h: right ascension 4 h 35.3 min, declination 22° 00′.
    let (ascension, declination) = (68.83_f64.to_radians(), 22.0_f64.to_radians());
    let sun = Vector3::new(ascension.cos(), ascension.sin(), declination.tan());
    assert!(log.attitudes("true")[200..].iter().all(|it| (it * Vector3::y()).angle(&sun).to_degrees() < 0.3));
    assert_within(log.times_when(&log.column("sunlight"), |light| light == 0.0).len() as f64, 2000.0, 2200.0);
}

#[test]
fn gravity_gradient_swings_a_long_body_at_its_libration_period() {
    let overrides = [
        "table.inertia=[0.05, 0.05, 0.02] kg m^2",
        "sim={gravity_gradient=true, table={residual_dipole='[0, 0, 0] A m^2', initial_attitude={angles='[0, 3, 0] deg', order='xyz'}}}",
        "sim.table.initial_rate=[0, -1.076135, 0] mrad/s",
        "control.law=none",
        "checks=[]",
        "duration=3000 s",
    ];
    let log = conasat(&overrides).telemetry();
    let quarter = ORBIT / (3.0 * 0.03 / 0.05_f64).sqrt() / 4.0;
    assert_within(log.times_when(&off_nadir(&log), |error| error < 0.01)[0] / quarter, 0.99, 1.01);
}

#[test]
fn momentum_wheels_settle_as_in_the_model() {
    for (case, peak_demand, momenta) in [("a", 0.04, [8.96, 9.03, 9.01]), ("b", 0.40, [8.59, 9.31, 9.08])] {
        let log = Lab::new().run(&format!("momentum-wheels-{case}"), &[]).exits(0).telemetry();
        assert!(log.attitudes("true").last().unwrap().imag().norm() * 2.0 < 1e-8);
        let speeds = log.vectors("true_wheel_#_rad_s");
        assert!(
            (speeds.last().unwrap() * 0.025 - Vector3::from(momenta)).amax() < 0.02,
            "{:?}",
            speeds.last()
        );
        let torques = log.vectors("wheel_#_torque_n_m");
        assert!((torques[5999] - Vector3::repeat(0.016)).amax() < 5e-4);
        let largest = |vectors: &[Vector3<f64>]| vectors.iter().map(Vector3::amax).fold(0.0, f64::max);
        assert_within(largest(&log.vectors("demand_#_n_m")) / peak_demand, 0.97, 1.03);
        assert_eq!(largest(&torques) > 0.0999, case == "b");
    }
}

#[test]
fn momentum_wheels_stay_within_their_band() {
    let log = Lab::new()
        .run("momentum-wheels-a", &["sim.disturbance.torque=[50, 0, 50] mN m", "checks=[]"])
        .exits(0)
        .telemetry();
    let momenta: Vec<_> = log.vectors("true_wheel_#_rad_s").iter().map(|speeds| speeds * 0.025).collect();
    assert_within(momenta.iter().map(Vector3::min).fold(9.0, f64::min), 2.999, 3.1);
    assert_within(momenta.iter().map(Vector3::max).fold(9.0, f64::max), 14.9, 15.0);
}
