//! Lines of text with any ending, in bounded memory.

use arrayvec::ArrayVec;

pub const MAX_LINE: usize = 512;

pub struct TooLong;

#[derive(Default)]
pub struct Lines {
    bytes: ArrayVec<u8, MAX_LINE>,
    has_overflowed: bool,
}

impl Lines {
    /// The line, trimmed, if this byte ends one that is not blank.
    pub fn push(&mut self, byte: u8) -> Option<Result<String, TooLong>> {
        if !matches!(byte, b'\r' | b'\n') {
            self.has_overflowed |= self.bytes.try_push(byte).is_err();
            return None;
        }
        let Self { bytes, has_overflowed } = std::mem::take(self);
        if has_overflowed {
            return Some(Err(TooLong));
        }
        let line = String::from_utf8_lossy(&bytes).trim().to_owned();
        (!line.is_empty()).then_some(Ok(line))
    }
}

/// Refuses `nan`, `inf` and sizes that could overflow later.
pub fn number(text: &str) -> Option<f64> {
    text.trim().parse().ok().filter(|value: &f64| value.abs() < 1e18)
}
