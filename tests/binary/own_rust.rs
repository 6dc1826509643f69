//! The law and the estimator in `examples/`, which use only the public library.

use crate::support::telemetry::peak;
use crate::support::{EXAMPLES, Lab, assert_within};

#[test]
fn a_law_gets_the_command_line_and_the_stock_program_replays_it() {
    let lab = Lab::new().with_example("own_law");
    let run = lab.run("slew-90", &[]).exits(0);
    // The preset's own law takes 161 s.
    assert_within(run.check(2), 5.0, 40.0);
    assert_within(lab.run("slew-90", &["control.law=pid"]).check(2), 150.0, 170.0);
    assert_within(lab.run("slew-90", &["external.parameters.bandwidth=0.5"]).check(2), 45.0, 150.0);
    let replay = Lab::new().replay(&run.folder, &[]).exits(0);
    assert!(replay.file("telemetry.csv") == run.file("telemetry.csv"));
    Lab::new().run(run.folder.join("bench.toml").to_str().unwrap(), &[]).exits(2).says("no program is named");
}

#[test]
fn a_campaign_compares_it_with_a_built_in_law() {
    let lab = Lab::new().with_example("own_law");
    lab.write("laws.toml", "bench = 'slew-90'\nruns = 2\n[sweep]\n'control.law' = ['pid', 'external']");
    let summary = lab.with_overrides(&["campaign", "laws.toml"], &[]).exits(0).json();
    let error = |case: usize| summary["cases"][case]["signals"]["pointing_error"]["mean"].as_f64().unwrap();
    assert!(error(1) < error(0), "{summary:#}");
    assert!(summary["worst"]["command"].as_str().unwrap().contains("own_law"));
}

#[test]
fn an_estimator_closes_the_loop_or_shadows_and_is_replayed() {
    let lab = Lab::new().with_example("own_estimator");
    let run = lab.run("one-axis-table", &["sim.table.initial_attitude=3 deg"]).exits(0);
    let log = run.telemetry();
    let errors: Vec<_> = log.heading("true").iter().zip(log.heading("est")).map(|(a, b)| a - b).collect();
    assert_within(peak(&log.during(&errors, 1.0, 2.0), 0.0), 2.0, 3.1);
    assert_within(peak(&log.during(&errors, 500.0, 600.0), 0.0), 0.0, 0.1);
    assert_eq!(Lab::new().replay(&run.folder, &[]).exits(0).json()["identical"], true);

    let shadowed = lab.run("three-axis-table", &["estimator={kind='mekf', shadows=['external']}"]).exits(0);
    let log = shadowed.telemetry();
    let last = |prefix| *log.attitudes(prefix).last().unwrap();
    assert_within(last("shadow_external").angle_to(&last("true")).to_degrees(), 1e-6, 0.5);
    Lab::new().run("one-axis-table", &["estimator.kind=external"]).exits(2).says("none built in");
}

#[test]
fn each_example_is_under_sixty_lines() {
    for name in ["own_law.rs", "own_estimator.rs"] {
        assert!(std::fs::read_to_string(format!("{EXAMPLES}/{name}")).unwrap().lines().count() < 60);
    }
}
