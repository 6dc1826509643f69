//! Feeds the target that `AIRBENCH_FUZZ` names. The targets are in `src/fuzzing`.

#![no_main]

use std::sync::LazyLock;

use airbench::fuzzing::{Target, target};

static TARGET: LazyLock<Target> = LazyLock::new(|| {
    let name = std::env::var("AIRBENCH_FUZZ").unwrap_or_default();
    target(&name).expect("AIRBENCH_FUZZ names a target that fuzz/run lists")
});

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| TARGET(bytes));
