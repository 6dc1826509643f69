//! Judging a run.

mod checks;
mod junit;
mod metrics;

pub use self::checks::{Judge, Status, Verdict};
pub use self::junit::junit_xml;
