//! Rotations, friction, rigid-body motion and the space environment, in SI. Depends on nothing else in
//! the crate.
//!
//! "Inertial" always means TEME (true equator, mean equinox), the frame of SGP4.

pub mod albedo;
pub mod atmosphere;
pub mod earth;
pub mod ephemeris;
pub mod friction;
pub mod gyrostat;
pub mod igrf;
pub mod matrix;
pub mod orbit;
pub mod rotation;
pub mod sun;
pub mod time;
pub mod torques;
