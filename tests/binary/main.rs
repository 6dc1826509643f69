//! Tests that drive the real binary in virtual time. They share one executable, to link only once.

mod bench_file;
mod calibrate;
mod campaign;
mod carrara;
mod estimate;
mod experiment;
#[cfg(unix)]
mod external;
mod field;
mod filters;
mod formats;
mod guards;
mod identify_table;
mod identify_wheel;
#[cfg(target_os = "linux")]
mod limits;
mod orbit;
mod own_rust;
mod precision;
mod replay;
mod reports;
mod results;
mod sensors;
mod spherical;
#[path = "../support/mod.rs"]
mod support;
mod thesis_attitude;
mod thesis_bias;
mod thesis_gyroless;
mod uneven;
