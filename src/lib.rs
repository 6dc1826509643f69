//! Hardware-in-the-loop controller for air-bearing attitude test benches.
//!
//! The README and `docs/` describe the program. The library's only public item is its entry point.

mod analysis;
mod cli;
mod config;
mod console;
mod control;
mod cycle;
mod devices;
mod draft;
mod estimate;
mod physics;
mod record;
mod report;
mod runtime;
mod sim;
#[cfg(test)]
mod testing;
mod text;

pub use cli::main;
