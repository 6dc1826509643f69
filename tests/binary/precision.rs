//! The law `precision`, on Carrara's two cases and beyond.

use crate::support::telemetry::{mean, peak};
use crate::support::{Finished, Lab, RPM, Telemetry, assert_within};

fn run(bench: &str, overrides: &[&str]) -> Finished {
    Lab::new().run(bench, &[&["control.law=precision"], overrides].concat()).exits(0)
}

/// The belief itself, and each corner of friction 25 % and inertia 5 % from it. `coulomb` is the believed one.
fn truths(coulomb: f64) -> impl Iterator<Item = [String; 2]> {
    [(1.0, 1.0), (0.75, 0.95), (0.75, 1.05), (1.25, 0.95), (1.25, 1.05)].into_iter().map(move |(friction, inertia)| {
        let [coulomb, viscous, breakaway] = [coulomb, 5.16e-3, 0.954].map(|believed| believed * friction);
        [
            format!("sim.wheels.z.friction={{coulomb='{coulomb} mN m', viscous='{viscous} mN m s', breakaway='{breakaway} mN m'}}"),
            format!("sim.table.inertia={} kg m^2", 0.47 * inertia),
        ]
    })
}

/// When it is within 0.2° for good, and how far it goes past.
fn slew_figures(log: &Telemetry) -> (f64, f64) {
    let headings = log.heading("true");
    let last_outside = *log.times_when(&headings, |heading| (heading - 90.0).abs() > 0.2).last().unwrap();
    (last_outside + 0.1, headings.iter().fold(0.0, |most: f64, heading| most.max(heading - 90.0)))
}

#[test]
fn it_slews_90_degrees_in_nine_seconds_without_overshoot() {
    let mut worst = (0.0_f64, 0.0_f64);
    for [friction, inertia] in truths(0.8795) {
        for seed in 1..=20 {
            let (time, overshoot) =
                slew_figures(&run("slew-90", &[&friction, &inertia, &format!("seed={seed}")]).telemetry());
            worst = (worst.0.max(time), worst.1.max(overshoot));
        }
    }
    println!("{worst:?}");
    // No law can beat 7.3 s with the true inertia, or 6.9 s with 5 % less.
    assert!((6.9..=9.0).contains(&worst.0) && worst.1 < 0.1, "{worst:?}");
}

#[test]
fn it_holds_the_zero_crossing_to_two_hundredths_of_a_degree() {
    let mut worst = 0.0_f64;
    for [friction, inertia] in truths(0.79) {
        for seed in 1..=20 {
            let log = run("zero-crossing", &[&friction, &inertia, &format!("seed={seed}"), "duration=330 s"])
                .telemetry();
            let headings = log.heading("true");
            worst = worst
                .max(peak(&log.during(&headings, 290.0, 330.0), mean(&log.during(&headings, 280.0, 290.0))));
        }
    }
    println!("{worst}");
    assert_within(worst, 0.0, 0.02);
}

#[test]
fn it_has_no_limit_cycle_with_the_wheel_turning_or_at_rest() {
    for [friction, inertia] in truths(0.8795) {
        for speed in ["500", "0"] {
            let log =
                run("slew-90", &[&friction, &inertia, &format!("sim.wheels.z.initial_speed={speed} rpm")])
                    .telemetry();
            let late = |column| log.during(&log.column(column), 60.0, 299.0);
            let currents = late("wheel_z_current_a");
            let reversals = currents.windows(2).filter(|pair| (pair[0] - pair[1]).abs() > 0.035).count();
            let error = peak(&late("est_pointing_error_rad"), 0.0).to_degrees();
            println!("{speed} {reversals} {error}");
            assert!(
                reversals < 50 && error < 0.02,
                "{friction} at {speed} rpm: {reversals} jumps, {error} deg"
            );
        }
    }
}

#[test]
fn it_stays_stable_on_a_slow_and_lossy_link() {
    for seed in 1..=20 {
        let log = run(
            "slew-90",
            &["sim.link={delay='150 ms', loss=0.2}", "duration=100 s", &format!("seed={seed}")],
        )
        .telemetry();
        assert_within(peak(&log.during(&log.heading("true"), 20.0, 100.0), 90.0), 0.0, 0.1);
    }
}

#[test]
fn a_slew_keeps_within_the_wheels_momentum() {
    let log = run("slew-90", &["sim.wheels.z.initial_speed=-3500 rpm"]).telemetry();
    assert_within(peak(&log.column("true_wheel_z_rad_s"), 0.0) / RPM, 3700.0, 0.95 * 4138.0);
    assert!(slew_figures(&log).0 < 15.0 && slew_figures(&log).1 < 0.1);
}

#[test]
fn it_passes_every_other_kind_of_bench_without_tuning() {
    for bench in ["one-axis-table", "three-axis-table", "momentum-wheels-a", "momentum-wheels-b", "conasat"] {
        assert_eq!(run(bench, &["log.rate=0.1 Hz"]).json()["alarms"], serde_json::json!({}), "{bench}");
    }
    let speed_wheels = ["a", "b", "c", "d"].map(|name| format!("wheels.{name}.input=speed"));
    for overrides in [&[][..], &speed_wheels.each_ref().map(String::as_str)] {
        let log = run("three-axis-table", overrides).telemetry();
        assert_within(
            peak(&log.during(&log.column("true_pointing_error_rad"), 8.0, 39.9), 0.0).to_degrees(),
            0.0,
            0.1,
        );
    }
}

#[test]
fn it_takes_over_from_pid_and_hands_back_without_a_bump() {
    let steps = "steps=[{law='pid', point='0 deg'}, {at='150 s', law='precision'}, {at='200 s', law='pid'}]";
    let log =
        run("zero-crossing", &[steps, "control.friction_compensation=false", "duration=250 s"]).telemetry();
    for switch in [150.0, 200.0] {
        let currents = log.during(&log.column("wheel_z_current_a"), switch - 0.15, switch + 0.15);
        assert_within(peak(&currents, currents[0]), 0.0, 0.015);
    }
    assert_within(
        peak(&log.during(&log.column("est_pointing_error_rad"), 140.0, 250.0), 0.0).to_degrees(),
        0.0,
        0.1,
    );
}

#[test]
fn a_step_changes_its_bandwidth() {
    let pushed = |steps: &str| {
        let keys = [
            "control.bandwidth=0.8 rad/s",
            "duration=60 s",
            "checks=[]",
            steps,
            "sim.faults=[{at='30 s', kind='push', torque='1 mN m'}]",
        ];
        let log = run("slew-90", &keys).exits(0).telemetry();
        peak(&log.during(&log.column("true_pointing_error_rad"), 30.0, 60.0), 0.0)
    };
    let ratio = pushed("steps=[{point='0 deg'}, {at='10 s', bandwidth='0.4 rad/s'}]")
        / pushed("steps=[{point='0 deg'}]");
    // A steady torque deflects a loop by the inverse square of its bandwidth.
    assert_within(ratio, 3.0, 5.0);
}
