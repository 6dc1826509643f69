//! Judging a run.

pub mod calibrate;
pub mod campaign;
mod checks;
pub mod estimate;
pub mod fit;
pub mod identify;
mod integrals;
mod junit;
mod metrics;
mod pulse;

pub use self::checks::{Judge, Status, Verdict};
pub use self::integrals::Integrals;
pub use self::junit::{JUNIT_START, junit_xml};
pub use self::pulse::{Pulses, Response, Sign};
