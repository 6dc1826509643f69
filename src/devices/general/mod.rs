//! Protocols that serve many kinds of device.

mod scpi;
mod text;
