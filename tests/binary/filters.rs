//! The estimators against the simulation's truth.

use nalgebra::Vector3;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use crate::support::sensing::{DEGREE, ball, fly};
use crate::support::telemetry::peak;
use crate::support::{Telemetry, assert_within};

const KINDS: [&str; 3] = ["triad", "triad-kf", "mekf"];
const FIELD_AND_LAMP: &str = "gyro.noise=0.1 deg/sqrt(h)\n magnetometer.noise=50 nT
    sun_sensors.a={axis=[1, 0, 0], field_of_view=\"180 deg\"}";
const PHOTODIODES: &str = "photodiodes={a.axis=[1, 0, 0], b.axis=[-1, 0, 0], c.axis=[0, 1, 0], \
    d.axis=[0, -1, 0], e.axis=[0, 0, 1], f.axis=[0, 0, -1]}";

/// The largest change of the estimate's error in one cycle, in degrees.
fn largest_jump(log: &Telemetry, from: f64) -> f64 {
    let errors = log.turns_to_truth("est");
    let jumps: Vec<f64> = errors.windows(2).map(|pair| (pair[1] - pair[0]).norm() / DEGREE).collect();
    peak(&log.during(&jumps, from, f64::MAX), 0.0)
}

/// Over 50 seeds, each state's squared error in σ sums to a χ² with 50 degrees of freedom, whatever its
/// correlation with the others. Each seed's true bias is drawn from the filter's prior, `bias_sigma` deg/h.
fn assert_consistent(bench: &str, settings: &str, bias_sigma: f64, times: [f64; 2]) {
    let mut sums = [[0.0; 6]; 2];
    for seed in 1..=50 {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let bias: [f64; 3] = std::array::from_fn(|_| bias_sigma * random.sample::<f64, _>(StandardNormal));
        let log = fly(
            bench,
            &format!(
                "seed={seed}\n sim.gyro.bias={bias:?} deg/h\n log.rate=0.1 Hz\n duration={} s\n {settings}",
                times[1] + 1.0
            ),
        );
        for (time, sums) in times.iter().zip(&mut sums) {
            let row = log.column("t_s").iter().position(|logged| *logged > time - 0.5).unwrap();
            let at = |pattern| log.vectors(pattern)[row];
            let attitude = log.turns_to_truth("est")[row].component_div(&at("est_sigma_#_rad"));
            let bias: Vector3<f64> = (at("true_gyro_bias_#_rad_s") - at("est_gyro_bias_#_rad_s"))
                .component_div(&at("est_gyro_bias_sigma_#_rad_s"));
            sums.iter_mut().zip(attitude.iter().chain(&bias)).for_each(|(sum, error)| *sum += error * error);
        }
    }
    println!("{bench} {settings} at {times:?} s: {sums:.1?}");
    // The distribution's central 99.9 %, since there are dozens of sums.
    sums.as_flattened().iter().for_each(|sum| assert_within(*sum, 23.46, 89.56));
}

#[test]
fn mekf_is_consistent_in_sunlight_and_then_in_eclipse() {
    assert_consistent("conasat", "orbit.anomaly=170 deg", 100.0, [100.0, 600.0]);
}

#[test]
fn mekf_is_consistent_on_the_three_axis_table() {
    assert_consistent("three-axis-table", "", 10.0, [30.0, 80.0]);
}

#[test]
fn every_filter_acquires_and_rides_through_eclipse() {
    // TRIAD learns no bias: 87 deg/h for the eclipse's 35 minutes is 51°.
    for (kind, sunlit, eclipsed) in [("triad", 4.0, 51.0), ("triad-kf", 0.2, 2.0), ("mekf", 0.2, 0.5)] {
        let log = fly(
            "conasat",
            &format!("duration=3400 s\n log.rate=1 Hz\n orbit.anomaly=140 deg\n estimator.kind={kind}"),
        );
        let light = log.column("sunlight");
        assert_eq!([light[100], light[600 + 600], light[3300]], [1.0, 0.0, 1.0]);
        for (light, seen) in light.iter().zip(log.vectors("sun_sensor_all_#")) {
            assert_eq!(seen.norm() > 0.5, *light >= 0.5);
        }
        println!("{kind}: {}° in eclipse, {}° after", log.worst_estimate(200.0), log.worst_estimate(3300.0));
        assert_within(log.worst_estimate(200.0), 0.0, eclipsed);
        assert_within(log.worst_estimate(3300.0), 0.0, sunlit);
    }
}

#[test]
fn mekf_works_with_the_magnetometer_alone() {
    let log = fly("conasat", "duration=3000 s\n log.rate=1 Hz\n sun_sensors=false");
    assert_within(log.worst_estimate(2000.0), 0.0, 0.5);
}

#[test]
fn mekf_finds_the_attitude_from_photodiodes_an_encoder_or_a_tracker() {
    for (sensors, bound) in [
        (&*format!("magnetometer.noise=50 nT\n {PHOTODIODES}"), 1.0),
        ("table.kind=one-axis\n encoder.counts_per_turn=2500", 0.072),
        ("tracker.noise=0.05 deg", 0.05),
    ] {
        let log = ball(&format!(
            "duration=60 s\n sim.table.initial_attitude=170 deg\n sim.table.initial_rate=7 deg/s
             sim.gyro.bias=10 deg/h\n {sensors}"
        ));
        assert_within(log.worst_estimate(30.0), 0.0, bound);
    }
}

#[test]
fn photodiodes_take_over_from_a_silent_sun_sensor() {
    let log = ball(&format!(
        "duration=20 s\n sun_sensors.a.axis=[1, 0, 0]\n {PHOTODIODES}
         sim.faults=[{{at=\"5 s\", kind=\"silent\", device=\"sun sensor a\"}}]"
    ));
    assert!(log.last("innovation_rad").is_finite());
}

#[test]
fn late_sensors_on_a_turning_body_cause_no_lag() {
    // Taken as fresh they would be 6° and 12° out.
    let late = "duration=30 s\n sim.table.initial_rate=[5, -8, 17] deg/s
        magnetometer.rate=3 Hz\n magnetometer.delay=300 ms\n sun_sensors.a.rate=4 Hz\n sun_sensors.a.delay=600 ms";
    for (kind, bound) in KINDS.into_iter().zip([0.8, 0.15, 0.15]) {
        for link in ["", "sim.link.delay=80 ms", "gyro.delay=200 ms"] {
            let log = ball(&format!("{FIELD_AND_LAMP}\n {late}\n estimator.kind={kind}\n {link}"));
            assert_within(log.worst_estimate(10.0), 0.0, bound);
        }
    }
}

#[test]
fn late_magnetometer_is_matched_with_the_coils_and_cage_of_its_time() {
    let coils =
        "duration=100 s\n coils.y.field_at_magnetometer=[50, 20, 0] uT/(A m^2)\n desaturation.law=bang-bang";
    let cage = "duration=20 s\n desaturation.law=none";
    for (bench, settings) in [("conasat", coils), ("three-axis-table", cage)] {
        let log = fly(bench, &format!("{settings}\n magnetometer.delay=700 ms"));
        assert_eq!(
            log.times_when(&log.column("innovation_rejected"), |flag| flag == 1.0),
            [0.0; 0],
            "{bench}"
        );
    }
}

#[test]
fn outliers_are_gated() {
    let stuck = "duration=30 s\n sim.table.initial_rate=20 deg/s\n safety.responses.frozen=warn
        sim.faults=[{at=\"20 s\", duration=\"2 s\", kind=\"frozen\", device=\"magnetometer\"}]";
    for kind in ["triad-kf", "mekf"] {
        let settings = format!("{FIELD_AND_LAMP}\n {stuck}\n estimator.kind={kind}");
        let log = ball(&settings);
        let rejected = log.times_when(&log.column("innovation_rejected"), |flag| flag == 1.0);
        assert!(!rejected.is_empty() && peak(&rejected, 21.0) < 1.1, "{rejected:?}");
        assert_within(log.worst_estimate(10.0), 0.0, 0.1);
    }
}

#[test]
fn nothing_jumps_through_two_whole_turns() {
    for (kind, bound) in KINDS.into_iter().zip([1.0, 0.05, 0.05]) {
        let log = ball(&format!(
            "{FIELD_AND_LAMP}\n duration=90 s\n estimator.kind={kind}\n control.law=pd
             control.pid={{kp=\"0.02 N m/rad\", kd=\"0.08 N m s/rad\"}}\n table.kind=one-axis
             steps=[{{at=\"0 s\", slew=\"10 deg/s\"}}]"
        ));
        assert_within(largest_jump(&log, 10.0), 0.0, bound);
        assert_within(peak(&log.during(&log.column("true_wz_rad_s"), 20.0, 89.0), 10.0 * DEGREE), 0.0, 0.002);
        assert_within(peak(&log.during(&log.column("demand_z_n_m"), 20.0, 89.0), 0.0), 0.0, 3e-4);
    }
}

#[test]
fn nothing_jumps_when_the_field_sweeps_through_the_lamp() {
    let sweep = "duration=600 s\n accelerometer=false\n desaturation.law=none\n magnetometer.coil_pause=false
        steps=[{at=\"0 s\", point=\"0 deg\"}]\n sun_sensors.front.field_of_view=180 deg";
    let field = fly("three-axis-table", sweep).vectors("orbit_field_#_t")[4000].normalize();
    for (kind, bound) in KINDS.into_iter().zip([2.0, 0.05, 0.05]) {
        let log = fly(
            "three-axis-table",
            &format!("{sweep}\n site.lamp={:?}\n estimator.kind={kind}", field.as_slice()),
        );
        println!("{kind}: jump {}°, error {}°", largest_jump(&log, 60.0), log.worst_estimate(60.0));
        assert_within(largest_jump(&log, 60.0), 0.0, bound);
        assert_within(log.worst_estimate(60.0), 0.0, 2.0);
    }
}

#[test]
fn mekf_claims_no_knowledge_of_the_turn_about_a_lamp_along_the_field() {
    let log = ball(&format!("{FIELD_AND_LAMP}\n site.field=[25, 0, 0] uT"));
    assert_within(log.last("est_sigma_x_rad"), 0.9, 1.1);
    assert_within(largest_jump(&log, 10.0), 0.0, 0.1);
}

#[test]
fn mekf_keeps_what_the_field_taught_it_at_its_first_sunrise() {
    let log = fly("conasat", "duration=2100 s\n orbit.anomaly=200 deg");
    assert_eq!([log.column("sunlight")[0], log.last("sunlight")], [0.0, 1.0]);
    assert_within(largest_jump(&log, 1000.0), 0.0, 0.05);
}
