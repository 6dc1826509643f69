//! Protocols that serve many kinds of device.

mod lines;
mod scpi;
mod text;

fn require(holds: bool, why: impl Into<String>) -> Result<(), String> {
    if holds { Ok(()) } else { Err(why.into()) }
}

/// Seconds that so many bytes take on the line.
fn time_on(line: super::driver::Line, bytes: usize) -> f64 {
    bytes as f64 * f64::from(9 + line.stop_bits) / f64::from(line.baud)
}
