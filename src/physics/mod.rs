//! Rotations, friction and rigid-body motion, in SI. Depends on nothing else in the crate.

pub mod earth;
pub mod friction;
pub mod gyrostat;
pub mod rotation;
