//! `identify wheel` on simulated runs and on other people's recordings.

use std::fs;

use serde_json::Value;

use crate::support::{Lab, assert_within};

const INERTIA: f64 = 1.5e-3;

fn number(result: &Value, key: &str) -> f64 {
    result[key].as_f64().unwrap_or_else(|| panic!("no {key} in {result}"))
}

#[test]
fn a_wrong_belief_is_corrected_to_two_percent_with_honest_uncertainties() {
    let lab = Lab::new();
    let mut errors = Vec::new();
    for seed in 0..12 {
        let share = |turn: f64| 1.0 + 0.25 * (f64::from(seed) * turn + 1.0).sin();
        let truth = [
            ("coulomb", 0.7e-3 * share(1.0)),
            ("viscous", 5.16e-6 * share(2.0)),
            ("torque_constant", 0.0251 * share(3.0)),
        ];
        let overrides = [
            format!("seed={seed}"),
            format!("sim.wheels.z.friction.coulomb={} N m", truth[0].1),
            format!("sim.wheels.z.friction.viscous={} N m s", truth[1].1),
            format!("sim.wheels.z.torque_constant={} N m/A", truth[2].1),
            "sim.table.inertia=0.49 kg m^2".into(),
            "sim.link={delay='50 ms', jitter='20 ms', loss=0.05}".into(),
            "wheels.z.speed_resolution=3 rpm".into(),
        ];
        let run = lab.run("identify-wheel", &overrides.each_ref().map(String::as_str)).exits(0);
        let result =
            lab.airbench(&["identify", "wheel", run.folder.to_str().unwrap(), "--json"]).exits(0).json();
        for (key, truth) in truth {
            let value = number(&result, key);
            let sigmas = (value - truth) / number(&result, &format!("{key}_sigma"));
            println!("{seed} {key}: {:.4} %, {sigmas:.2} sigma", 100.0 * (value / truth - 1.0));
            assert_within(value / truth, 0.98, 1.02);
            errors.push(sigmas.abs());
        }
        assert_within(number(&result, "dead_zone") / (truth[0].1 / truth[2].1), 0.98, 1.02);
        assert_within(number(&result, "table_coupling") / (INERTIA / 0.49), 0.98, 1.02);
        for side in ["positive", "negative"] {
            assert_within(number(&result[side], "coulomb") / truth[0].1, 0.98, 1.02);
        }
    }
    let within = |sigmas: f64| errors.iter().filter(|error| **error < sigmas).count() as f64 / 36.0;
    assert_within(within(1.0), 0.5, 0.9);
    assert_within(within(2.0), 0.85, 1.0);
}

#[test]
fn write_updates_a_bench_and_keeps_its_comments() {
    let lab = Lab::new();
    let run = lab.run("coast-down", &[]).exits(0);
    lab.write("mine.toml", "extends = 'one-axis-table'\nwheels.z.friction.coulomb = '1 mN m' # mine\n");
    let identify =
        |bench| lab.airbench(&["identify", "wheel", run.folder.to_str().unwrap(), "--write", bench]);
    identify("mine.toml").exits(0).says("cannot determine the torque constant");
    let text = fs::read_to_string(lab.path("mine.toml")).unwrap();
    assert!(text.contains("coulomb = \"0.879") && text.contains(" mN m\" # mine\n"), "{text}");
    lab.airbench(&["check", "mine.toml"]).exits(0);
    identify("slew-90").exits(2).says("is a preset");
}

fn recording(name: &str, options: &[&str]) -> Value {
    let path = format!("{}/wheel/{name}", std::env::var("AIRBENCH_DATA").expect("AIRBENCH_DATA"));
    Lab::new().airbench(&[&["identify", "wheel", &path, "--json"], options].concat()).exits(0).json()
}

#[test]
#[ignore = "needs the recordings in AIRBENCH_DATA"]
fn a_flywheel_is_fitted_better_than_by_scipy_with_two_terms() {
    let columns = ["--time-column", "6:ms", "--speed-column", "4:rpm", "--current-column", "2:A"];
    for options in [&columns[..4], &columns] {
        let result = recording("duke_flywheel_motor_unplugged.txt", options);
        // The reference leaves 0.332 rad/s over a window of 155 to 750 s.
        assert_within(number(&result, "residual_rms_rad_s"), 0.0, 0.332);
        assert_within(number(&result["windows"][0], "from_s"), 147.0, 155.0);
        // Near rest this bearing leaves every model, so the window may end sooner, but covers nine tenths.
        assert_within(number(&result["windows"][0], "to_s"), 155.0 + 0.9 * 595.0, 780.0);
    }
}

#[test]
#[ignore = "needs the recordings in AIRBENCH_DATA"]
fn a_tyre_drum_gets_drag_and_positive_friction() {
    let options = ["--time-column", "1:us", "--speed-column", "2:km/h", "--circumference", "4.79 m"];
    let result = recording("hpvdt_drum_grandprix_120psi.csv", &options);
    // From scipy's least_squares.
    for (term, reference) in [("drag", 0.000_120_3), ("viscous", 0.000_566_4), ("coulomb", 0.008_918)] {
        assert_within(number(&result, &format!("{term}_over_inertia")) / reference, 0.9, 1.1);
    }
}
