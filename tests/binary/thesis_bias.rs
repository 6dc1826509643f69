//! The magnetometer-bias filters of Santos's thesis, alone and feeding an attitude filter.

use crate::support::{Lab, assert_within};

const BIAS: &str = "sim.magnetometer.bias=[50, 50, 50] mG";

#[test]
fn both_find_the_bias_to_two_milligauss_in_every_motion() {
    let campaign = concat!(env!("CARGO_MANIFEST_DIR"), "/bench-configs/campaigns/magnetometer-bias.toml");
    let report = Lab::new().with_overrides(&["campaign", campaign, "--runs", "5"], &[]).exits(0).json();
    for case in 0..3 {
        for kind in ["magekf", "magukf"] {
            let error = &report["cases"][case]["signals"][format!("{kind}.field_bias_error")]["final_mean"];
            assert_within(error.as_f64().unwrap(), 1.0, 200.0);
        }
    }
}

#[test]
fn they_free_an_attitude_filter_of_the_bias() {
    let error = |filters: &[&str]| {
        let common = [BIAS, "duration=1500 s", "log.rate=0.1 Hz", "safety.responses.diverged=warn"];
        let log = Lab::new().run("itasat", &[&common, filters].concat()).exits(0).telemetry();
        log.attitudes("est").last().unwrap().angle_to(log.attitudes("true").last().unwrap()).to_degrees()
    };
    assert!(error(&[]) > 2.0);
    assert_within(error(&["estimator.kind=magekf"]), 0.0, 0.7);
    assert_within(error(&["estimator.kind=avukf", "estimator.field_bias_filter=magukf"]), 0.0, 1.5);
}
