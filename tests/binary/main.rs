//! Tests that drive the real binary. They share one executable, to link only once.

mod bench_file;
mod calibrate;
mod campaign;
mod carrara;
#[cfg(unix)]
mod drivers;
mod estimate;
mod experiment;
mod field;
mod filters;
#[cfg(unix)]
mod firmware;
#[cfg(unix)]
mod first_contact;
mod guards;
#[cfg(unix)]
mod host_faults;
mod identify_table;
mod identify_wheel;
mod orbit;
mod precision;
mod replay;
mod results;
mod sensors;
#[cfg(unix)]
mod serial;
mod spherical;
mod support;
#[cfg(unix)]
mod terminal;
mod thesis_attitude;
mod thesis_bias;
mod thesis_gyroless;
