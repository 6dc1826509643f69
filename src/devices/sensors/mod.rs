//! Sensors' own protocols.

mod dsp3000;
mod hmr2300;
mod kvh17xx;
mod vn100;
