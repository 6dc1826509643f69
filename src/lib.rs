//! Hardware-in-the-loop controller for air-bearing attitude test benches.
//!
//! The README and `docs/` describe the program. This library builds your own [`ControlLaw`] or [`Estimator`] into it:
//! start at [`Extensions`].
//!
//! All is SI, in plain arrays. A quaternion is `[w, x, y, z]`, and turns body vectors into the reference frame.

#![warn(missing_docs)]

mod analysis;
mod bounded;
mod cli;
mod config;
mod console;
mod control;
mod cycle;
mod devices;
mod draft;
mod estimate;
#[cfg(fuzzing)]
pub mod fuzzing;
#[cfg(all(test, not(fuzzing)))]
mod fuzzing;
mod guest;
mod physics;
mod record;
mod remote;
mod report;
mod runtime;
mod sim;
#[cfg(test)]
mod testing;
mod text;

pub use cli::main;
pub use guest::{
    Coil, Command, ControlLaw, Direction, Estimate, Estimator, Extensions, Reading, Readings, Sensed, Setup,
    Situation, Wheel,
};
