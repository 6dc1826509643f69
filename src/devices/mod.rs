//! Wire protocols. Each is a codec without I/O or a clock, with a host side and a device side.

pub mod native;
