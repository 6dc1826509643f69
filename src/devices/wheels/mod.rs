//! Wheels' own protocols.

mod nsp;
mod odrive;
mod vesc;
