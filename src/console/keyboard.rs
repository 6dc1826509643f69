//! Keys from the terminal.
//!
//! On Unix the bytes are decoded here. crossterm's reader takes Esc and a key close behind it for one
//! Alt chord, which would lose an emergency stop, and it spins on a terminal that has hung up.

pub use self::system::Keyboard;

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum Key {
    /// Esc.
    Stop,
    Char(char),
    /// Text for a prompt, and never a command.
    Pasted(char),
    /// With a lower-case letter.
    Control(char),
    Enter,
    Tab,
    BackTab,
    Backspace,
    Delete,
    Up,
    Down,
    Left,
    Right,
    Home,
    End,
    PageUp,
    PageDown,
}

#[cfg(unix)]
mod system {
    use std::io::{self, ErrorKind};
    use std::time::Duration;

    use rustix::event::{PollFd, PollFlags, Timespec, poll};
    use rustix::io::Errno;

    use super::Key;

    const ESCAPE: u8 = 0x1b;
    /// How long the rest of an arrow key's sequence may take, before its first byte counts as Esc.
    const SEQUENCE_TIME: Duration = Duration::from_millis(10);
    const LONGEST_SEQUENCE: usize = 16;

    #[derive(Default)]
    pub struct Keyboard {
        /// The start of a sequence or of a character.
        pending: Vec<u8>,
        is_pasting: bool,
        /// Reads in a row that brought nothing.
        idle_reads: u32,
    }

    impl Keyboard {
        /// Waits for keys, at most for `patience`. An error means that the terminal is gone.
        pub fn read(&mut self, patience: Duration) -> io::Result<Vec<Key>> {
            let patience = if self.pending.first() == Some(&ESCAPE) { SEQUENCE_TIME } else { patience };
            let timeout = Timespec::try_from(patience).map_err(io::Error::other)?;
            let (input, mut bytes) = (rustix::stdio::stdin(), [0; 1024]);
            let read = poll(&mut [PollFd::new(&input, PollFlags::IN)], Some(&timeout))
                .and_then(|ready| (ready > 0).then(|| rustix::io::read(input, &mut bytes)).transpose());
            match read {
                Ok(Some(0)) => Err(ErrorKind::UnexpectedEof.into()),
                Ok(length) => Ok(self.decode(&bytes[..length.unwrap_or(0)])),
                Err(Errno::INTR | Errno::AGAIN) => Ok(Vec::new()),
                Err(error) => Err(error.into()),
            }
        }

        /// No bytes means that the wait for more is over.
        pub fn decode(&mut self, bytes: &[u8]) -> Vec<Key> {
            self.idle_reads = if bytes.is_empty() { self.idle_reads.saturating_add(1) } else { 0 };
            // A paste whose end was lost must not swallow the keys for good.
            self.is_pasting &= self.idle_reads < 80;
            let all = [&self.pending, bytes].concat();
            let (mut keys, mut rest) = (Vec::new(), &all[..]);
            while let Some((key, length)) = self.first_key(rest, !bytes.is_empty()) {
                keys.extend(key);
                rest = &rest[length..];
            }
            self.pending = rest.to_vec();
            keys
        }

        /// The key that `bytes` begin with, if it is of use, and its length. `None` waits for more.
        fn first_key(&mut self, bytes: &[u8], may_grow: bool) -> Option<(Option<Key>, usize)> {
            let key = match *bytes.first()? {
                ESCAPE => return self.sequence(bytes, may_grow),
                0..0x20 if self.is_pasting => Key::Pasted(' '),
                b'\r' | b'\n' => Key::Enter,
                b'\t' => Key::Tab,
                0x08 | 0x7f => Key::Backspace,
                byte @ 0..0x20 => Key::Control((byte | 0x60).into()),
                _ => {
                    let chunk = bytes[..bytes.len().min(4)].utf8_chunks().next()?;
                    let Some(letter) = chunk.valid().chars().next() else {
                        let is_cut_short = may_grow && chunk.invalid().len() == bytes.len();
                        return (!is_cut_short).then_some((None, 1));
                    };
                    let key = if self.is_pasting { Key::Pasted(letter) } else { Key::Char(letter) };
                    return Some((Some(key), letter.len_utf8()));
                }
            };
            Some((Some(key), 1))
        }

        /// An escape byte that does not begin a whole sequence is the stop key.
        fn sequence(&mut self, bytes: &[u8], may_grow: bool) -> Option<(Option<Key>, usize)> {
            let stop = (Some(Key::Stop), 1);
            let body = match bytes {
                [_] => &[],
                [_, b'[' | b'O', body @ ..] => body,
                _ => return Some(stop),
            };
            let count = body.iter().take_while(|byte| matches!(byte, b'0'..=b'9' | b';')).count();
            let key = match (&body[..count], body.get(count)) {
                (_, None) if may_grow && count < LONGEST_SEQUENCE => return None,
                (_, Some(b'A')) => Some(Key::Up),
                (_, Some(b'B')) => Some(Key::Down),
                (_, Some(b'C')) => Some(Key::Right),
                (_, Some(b'D')) => Some(Key::Left),
                (_, Some(b'Z')) => Some(Key::BackTab),
                (_, Some(b'H')) | (b"1" | b"7", Some(b'~')) => Some(Key::Home),
                (_, Some(b'F')) | (b"4" | b"8", Some(b'~')) => Some(Key::End),
                (b"3", Some(b'~')) => Some(Key::Delete),
                (b"5", Some(b'~')) => Some(Key::PageUp),
                (b"6", Some(b'~')) => Some(Key::PageDown),
                (code @ (b"200" | b"201"), Some(b'~')) => {
                    self.is_pasting = code == b"200";
                    None
                }
                // Esc from a terminal that was left in the kitty keyboard protocol.
                (b"27", Some(b'u')) => Some(Key::Stop),
                (_, Some(b'@'..=b'~')) => None,
                _ => return Some(stop),
            };
            Some((key, count + 3))
        }
    }

    #[cfg(test)]
    mod tests {
        use super::Key::*;
        use super::*;

        fn keys(reads: &[&[u8]]) -> Vec<Key> {
            let mut keyboard = Keyboard::default();
            reads.iter().chain([&&b""[..]]).flat_map(|bytes| keyboard.decode(bytes)).collect()
        }

        #[test]
        fn esc_stops_whatever_surrounds_it() {
            assert_eq!(keys(&[b"\x1b"]), [Stop]);
            assert_eq!(keys(&[b"a\x1bq"]), [Char('a'), Stop, Char('q')]);
            assert_eq!(keys(&[b"\x1b\x1b[A"]), [Stop, Up]);
            assert_eq!(keys(&[b"\x1b["]), [Stop, Char('[')]);
            assert_eq!(keys(&[b"\xc3", b"\x1b"]), [Stop]);
            assert_eq!(keys(&[b"\x1b[200~x\x1b"]), [Pasted('x'), Stop]);
        }

        #[test]
        fn other_keys_do_not_stop_even_when_split() {
            assert_eq!(
                keys(&[b"\x1b", b"[", b"D\x1bOA\x1b[1;5C\x1b[15~\x1b[6~"]),
                [Left, Up, Right, PageDown]
            );
            assert_eq!(keys(&[b"\xc2", b"\xb0\x03\x7f\r"]), [Char('°'), Control('c'), Backspace, Enter]);
        }

        #[test]
        fn a_paste_is_only_text() {
            assert_eq!(keys(&[b"\x1b[200~a\r\x1b[201~a"]), [Pasted('a'), Pasted(' '), Char('a')]);
        }
    }
}

#[cfg(not(unix))]
mod system {
    use std::io;
    use std::time::Duration;

    use crossterm::event::{self, KeyCode, KeyModifiers};

    use super::Key;

    #[derive(Default)]
    pub struct Keyboard;

    impl Keyboard {
        pub fn read(&mut self, patience: Duration) -> io::Result<Vec<Key>> {
            let event = event::poll(patience)?.then(event::read).transpose()?;
            let Some(press) = event.and_then(|event| event.as_key_press_event()) else {
                return Ok(Vec::new());
            };
            Ok(vec![match press.code {
                KeyCode::Esc => Key::Stop,
                KeyCode::Char(letter) if press.modifiers == KeyModifiers::CONTROL => Key::Control(letter),
                KeyCode::Char(letter) => Key::Char(letter),
                KeyCode::Enter => Key::Enter,
                KeyCode::Tab => Key::Tab,
                KeyCode::BackTab => Key::BackTab,
                KeyCode::Backspace => Key::Backspace,
                KeyCode::Delete => Key::Delete,
                KeyCode::Up => Key::Up,
                KeyCode::Down => Key::Down,
                KeyCode::Left => Key::Left,
                KeyCode::Right => Key::Right,
                KeyCode::Home => Key::Home,
                KeyCode::End => Key::End,
                KeyCode::PageUp => Key::PageUp,
                KeyCode::PageDown => Key::PageDown,
                _ => return Ok(Vec::new()),
            }])
        }
    }
}
