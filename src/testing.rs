//! Helpers for unit tests.

use proptest::test_runner::{Config, RngSeed};

pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

/// The rows of a CSV file in the reference data, whose folder `AIRBENCH_DATA` names.
pub fn reference_rows(name: &str) -> Vec<Vec<String>> {
    let folder = std::env::var("AIRBENCH_DATA").expect("AIRBENCH_DATA names the folder of reference data");
    let reader = csv::Reader::from_path(format!("{folder}/{name}")).unwrap();
    reader.into_records().map(|row| row.unwrap().iter().map(str::to_owned).collect()).collect()
}
