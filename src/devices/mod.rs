//! Protocols. Each is a codec without I/O that has a host side and a device side.

pub mod driver;
mod general;
pub mod native;
#[cfg(all(test, unix))]
mod peers;
pub mod radio;
mod sensors;
#[cfg(test)]
mod testing;
mod wheels;
pub mod wiring;
