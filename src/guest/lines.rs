//! A program's output, a line at a time and in bounded memory.

use tokio::io::{AsyncRead, AsyncReadExt};

/// Bytes. What is longer comes in pieces.
pub const LONGEST_LINE: usize = 1 << 14;

pub struct Lines<R> {
    pipe: R,
    pending: Vec<u8>,
    has_ended: bool,
}

impl<R: AsyncRead + Unpin> Lines<R> {
    pub fn new(pipe: R) -> Self {
        Self { pipe, pending: Vec::new(), has_ended: false }
    }

    /// `None` at the end. Nothing is lost if it is cancelled.
    pub async fn next(&mut self) -> Option<String> {
        loop {
            let end = self.pending.iter().position(|byte| *byte == b'\n').map(|newline| newline + 1);
            let is_due = self.pending.len() >= LONGEST_LINE || (self.has_ended && !self.pending.is_empty());
            if let Some(end) = end.or(is_due.then_some(self.pending.len())) {
                let line = String::from_utf8_lossy(&self.pending[..end])
                    .trim_start_matches('\u{feff}')
                    .trim_end()
                    .into();
                self.pending.drain(..end);
                return Some(line);
            }
            if self.has_ended {
                return None;
            }
            let mut bytes = [0; 4096];
            let length = self.pipe.read(&mut bytes).await.unwrap_or(0);
            self.pending.extend(&bytes[..length]);
            self.has_ended = length == 0;
        }
    }
}
