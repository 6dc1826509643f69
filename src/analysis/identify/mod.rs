//! Measuring the bench's mechanics from its logs.

pub mod balance;
pub mod inertia;
pub mod wheel;
