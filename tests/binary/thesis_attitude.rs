//! The attitude filters of Santos (2008, chapter 3): against his tables, and in control of each kind of bench.

use crate::support::Lab;
use crate::support::sensing::{ball, fly};

const CAMPAIGN: &str = include_str!("../../bench-configs/campaigns/thesis-attitude.toml");
/// Table 3.14, in degrees, for sampling at 0.1, 0.5 and 1 s.
const PRINTED: [(&str, [f64; 3]); 8] = [
    ("mekf", [0.529, 0.861, 1.149]),
    ("mukf", [0.529, 0.861, 1.148]),
    ("qekf", [0.479, 0.840, 1.152]),
    ("qukf", [0.472, 0.840, 1.137]),
    ("eekf", [0.876, 1.453, 1.700]),
    ("eukf", [0.532, 0.855, 1.134]),
    ("dkf", [0.533, 1.074, 1.225]),
    ("dkfuo", [0.495, 0.844, 1.053]),
];

#[test]
fn a_short_campaign_meets_the_printed_accuracy_from_a_bad_start() {
    let lab = Lab::new();
    lab.write("short.toml", CAMPAIGN.replacen("set = [", "set = ['duration=100 s',", 1));
    let summary =
        lab.airbench(&["campaign", "short.toml", "--runs", "30", "--json", "--out", "out"]).exits(0).json();
    for (kind, figures) in PRINTED {
        for (case, printed) in figures.into_iter().enumerate() {
            let error = &summary["cases"][case]["signals"][format!("{kind}.attitude_error")];
            let ours = error["peak_mean_plus_3_sigma"].as_f64().unwrap();
            assert!(ours <= 1.15 * printed, "{kind}, case {case}: {ours}° against {printed}°");
            assert!(error["percentiles"]["peak"]["max"].as_f64().unwrap() < 2.0, "{kind}: {error}");
            assert!(error["coverage"].as_f64().unwrap() > 0.999, "{kind}: {error}");
        }
    }
}

#[test]
fn each_filter_passes_the_checks_of_a_satellite_and_of_both_tables() {
    let lab = Lab::new();
    for (kind, _) in &PRINTED[1..] {
        let kind = format!("estimator.kind={kind}");
        // This has a biased gyro, and enters eclipse.
        lab.run("conasat", &[&kind, "duration=700 s", "orbit.anomaly=170 deg", "log.rate=1 Hz"]).exits(0);
        lab.run("three-axis-table", &[&kind, "log.rate=1 Hz"]).exits(0);
        let sensed = format!("{kind}\n duration=30 s\n encoder.counts_per_turn=10000");
        let worst = fly("slew-90", &sensed).worst_estimate(1.0);
        assert!(worst < 0.036, "{kind}: {worst}° is more than a count of the encoder");
    }
}

#[test]
fn each_filter_tumbles_through_the_poles_on_ideal_sensors() {
    for (kind, _) in &PRINTED[1..] {
        let log = ball(&format!(
            "estimator.kind={kind}\n duration=20 s\n sim.table.initial_rate=[0, 30, 0] deg/s
             tracker.noise=0 deg"
        ));
        assert!(log.worst_estimate(1.0) < 1e-3, "{kind}: {}°", log.worst_estimate(1.0));
    }
}
