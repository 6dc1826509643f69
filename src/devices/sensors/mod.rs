//! Sensors' own protocols.

mod clock;
mod dsp3000;
mod hmr2300;
mod kvh17xx;
mod slots;
mod talk;
#[cfg(test)]
mod tests;
mod turn;
mod vn100;

/// In tesla.
const GAUSS: f64 = 1e-4;
