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
    /// It has gone, but what it said first still counts: that may be an emergency stop.
    is_deaf: bool,
    is_cut_off: bool,
}

impl Connection {
    pub fn new(stream: LocalStream) -> Self {
        Self {
            stream,
            unread: Vec::new(),
            unsent: VecDeque::new(),
            is_mute: false,
            is_deaf: false,
            is_cut_off: false,
        }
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

    /// Whether nothing more can pass either way.
    pub fn is_over(&mut self) -> bool {
        // Only a write tells a client that has gone from one that has shut its own side and listens.
        self.is_deaf |=
            self.is_mute && self.stream.write(&[]).is_err_and(|it| it.kind() == ErrorKind::BrokenPipe);
        self.is_cut_off || (self.is_mute && self.is_deaf)
    }

    pub fn send(&mut self, line: &str) {
        self.is_cut_off |= self.unsent.len() > MOST_UNSENT;
        if !self.is_cut_off && !self.is_deaf {
            self.unsent.extend(line.bytes().chain([b'\n']));
        }
    }

    /// Writes what the client will take, and says whether that was all.
    pub fn flush(&mut self) -> bool {
        while !self.unsent.is_empty() && !self.is_cut_off {
            match self.stream.write(self.unsent.as_slices().0) {
                Ok(length) => drop(self.unsent.drain(..length)),
                Err(error) if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => {
                    return false;
                }
                Err(_) => (self.unsent, self.is_deaf) = (VecDeque::new(), true),
            }
        }
        true
    }
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use std::net::Shutdown;

    use super::*;

    fn pair() -> (Connection, LocalStream) {
        let (ours, theirs) = LocalStream::pair().unwrap();
        ours.set_nonblocking(true).unwrap();
        (Connection::new(ours), theirs)
    }

    #[test]
    fn the_last_words_of_a_client_that_has_gone_are_heard() {
        let (mut connection, mut client) = pair();
        client.write_all(b"stop\n").unwrap();
        client.shutdown(Shutdown::Both).unwrap();
        connection.send("hello");
        assert!(connection.flush() && !connection.is_over());
        assert_eq!((connection.next_line(), connection.next_line()), (Some(Ok("stop".into())), None));
        assert!(connection.is_over());
    }

    #[test]
    fn a_client_that_only_listens_is_kept_until_it_goes() {
        let (mut connection, client) = pair();
        client.shutdown(Shutdown::Write).unwrap();
        assert!(connection.next_line().is_none() && connection.is_mute && !connection.is_over());
        client.shutdown(Shutdown::Read).unwrap();
        assert!(connection.is_over());
    }
}
