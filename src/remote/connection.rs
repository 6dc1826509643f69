//! One connection to the socket: lines in and out, in bounded memory, and never a wait.

use std::collections::VecDeque;
use std::io::{ErrorKind, Read, Write};

use crate::runtime::LocalStream;

const LONGEST_LINE: usize = 1 << 14;
/// With this many bytes unsent a client misses telemetry.
const BACKLOG: usize = 1 << 20;
/// With this many it is cut off, rather than miss an event unawares.
const MOST_UNSENT: usize = 8 << 20;

pub struct Connection {
    stream: LocalStream,
    unread: Vec<u8>,
    unsent: VecDeque<u8>,
    /// It will say no more, but may still listen.
    pub is_mute: bool,
    pub is_broken: bool,
}

impl Connection {
    pub fn new(stream: LocalStream) -> Self {
        Self { stream, unread: Vec::new(), unsent: VecDeque::new(), is_mute: false, is_broken: false }
    }

    /// The next whole line that has come. One that is too long is an error, and ends the listening.
    pub fn next_line(&mut self) -> Option<Result<String, String>> {
        loop {
            let end = self.unread.iter().position(|byte| *byte == b'\n').map(|newline| newline + 1);
            if end.unwrap_or(self.unread.len()) > LONGEST_LINE {
                (self.unread, self.is_mute) = (Vec::new(), true);
                return Some(Err(format!("a line has at most {LONGEST_LINE} bytes")));
            }
            if let Some(end) = end.or(Some(self.unread.len()).filter(|length| self.is_mute && *length > 0)) {
                let line = String::from_utf8(self.unread.drain(..end).collect());
                return Some(line.map(|line| line.trim().into()).map_err(|_| "the line is not UTF-8".into()));
            }
            let mut bytes = [0; 4096];
            match (!self.is_mute).then(|| self.stream.read(&mut bytes))? {
                Ok(length @ 1..) => self.unread.extend(&bytes[..length]),
                Err(error) if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => {
                    return None;
                }
                _ => self.is_mute = true,
            }
        }
    }

    pub fn is_behind(&self) -> bool {
        self.unsent.len() > BACKLOG
    }

    pub fn send(&mut self, line: &str) {
        self.is_broken |= self.unsent.len() > MOST_UNSENT;
        if !self.is_broken {
            self.unsent.extend(line.bytes().chain([b'\n']));
        }
    }

    /// Writes what the client will take, and says whether that was all.
    pub fn flush(&mut self) -> bool {
        while !self.unsent.is_empty() && !self.is_broken {
            match self.stream.write(self.unsent.as_slices().0) {
                Ok(length) => drop(self.unsent.drain(..length)),
                Err(error) if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => {
                    return false;
                }
                Err(_) => self.is_broken = true,
            }
        }
        true
    }
}
