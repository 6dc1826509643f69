//! How each model spells the few commands that are ever sent.

use crate::config::SupplyModel::{self, *};

/// Clears a BOP's part-sent line.
pub const ESCAPE: u8 = 0x1b;
/// A BOP's sign that its input overflowed.
pub const NAK: u8 = 0x15;
pub const XON: u8 = 0x11;
pub const XOFF: u8 = 0x13;

impl SupplyModel {
    pub(super) fn channels(self) -> u64 {
        match self {
            Dp832 | E36312a => 3,
            E3631a => 2,
            Bop => 1,
        }
    }

    /// Volts and amperes, where known. Other supplies refuse through their error queue.
    pub(super) fn rating(self, channel: u64) -> Option<(f64, f64)> {
        (self == Dp832).then_some((if channel == 3 { 5.0 } else { 30.0 }, 3.0))
    }

    pub(super) fn is_named_in(self, identity: &str) -> bool {
        identity.split(',').nth(1).is_some_and(|model| model.to_ascii_lowercase().contains(self.word()))
    }

    pub(super) fn select(self, channel: u64) -> Option<String> {
        match self {
            Dp832 => Some(format!(":INST:NSEL {channel}")),
            E3631a => Some(format!("INST:NSEL {channel}")),
            E36312a | Bop => None,
        }
    }

    pub(super) fn current(self, channel: u64, amperes: f64) -> String {
        self.set("CURR", channel, amperes)
    }

    pub(super) fn voltage(self, channel: u64, volts: f64) -> String {
        self.set("VOLT", channel, volts)
    }

    fn set(self, what: &str, channel: u64, value: f64) -> String {
        // Towards zero, so that rounding never passes a limit.
        let steps = if self == Dp832 { 1e3 } else { 1e4 };
        let value = (value * steps * (1.0 + 1e-12)).trunc() / steps + 0.0;
        match self {
            Dp832 => format!(":SOUR:{what} {value}"),
            E36312a => format!("{what} {value}, (@{channel})"),
            E3631a | Bop => format!("{what} {value}"),
        }
    }

    pub(super) fn switch(self, channel: u64, is_on: bool) -> String {
        match self {
            Dp832 => format!(":OUTP {}", if is_on { "ON" } else { "OFF" }),
            E36312a => format!("OUTP {}, (@{channel})", u8::from(is_on)),
            E3631a | Bop => format!("OUTP {}", u8::from(is_on)),
        }
    }

    pub(super) fn measure(self, channel: u64) -> String {
        match self {
            Dp832 => ":MEAS:CURR?".into(),
            E36312a => format!("MEAS:CURR? (@{channel})"),
            E3631a | Bop => "MEAS:CURR?".into(),
        }
    }
}
