//! Digi's API framing: `7E`, a length, the body (type and fields), a checksum.

use crate::config::RadioKind;

pub const AT_COMMAND: u8 = 0x08;
pub const SEND: u8 = 0x10;
pub const AT_RESULT: u8 = 0x88;
pub const SEND_RESULT: u8 = 0x8b;
pub const RECEIVED: u8 = 0x90;
pub const BROADCAST: u64 = 0xffff;
pub const UNKNOWN_SHORT_ADDRESS: [u8; 2] = [0xff, 0xfe];
pub const MAX_PAYLOAD: usize = 256;
/// The bytes of a send frame beside its payload.
pub const SEND_OVERHEAD: usize = 18;

const START: u8 = 0x7e;
const ESCAPE: u8 = 0x7d;
const MAX_BODY: usize = MAX_PAYLOAD + 64;

pub struct Codec {
    is_escaped: bool,
    /// Unescaped, from a start byte on.
    pub(super) pending: Vec<u8>,
    follows_escape: bool,
}

fn checksum(body: &[u8]) -> u8 {
    body.iter().fold(0xff, |rest, byte| rest.wrapping_sub(*byte))
}

pub fn send_body(id: u8, to: u64, options: u8, payload: &[u8]) -> Vec<u8> {
    [&[SEND, id][..], &to.to_be_bytes(), &UNKNOWN_SHORT_ADDRESS, &[0, options], payload].concat()
}

impl Codec {
    /// `None` for a transparent link.
    pub fn new(kind: RadioKind) -> Option<Self> {
        let is_escaped = kind == RadioKind::XbeeApi2;
        (kind != RadioKind::Transparent).then_some(Self {
            is_escaped,
            pending: Vec::new(),
            follows_escape: false,
        })
    }

    /// The value of `AP`.
    pub fn mode(&self) -> u8 {
        1 + u8::from(self.is_escaped)
    }

    pub fn encode(&self, body: &[u8]) -> Vec<u8> {
        let mut frame = vec![START];
        for byte in [&(body.len() as u16).to_be_bytes(), body, &[checksum(body)]].concat() {
            if self.is_escaped && matches!(byte, START | ESCAPE | 0x11 | 0x13) {
                frame.extend([ESCAPE, byte ^ 0x20]);
            } else {
                frame.push(byte);
            }
        }
        frame
    }

    /// The bodies of the sound frames that these bytes complete.
    pub fn decode(&mut self, bytes: &[u8]) -> Vec<Vec<u8>> {
        let mut bodies = Vec::new();
        for &byte in bytes {
            match byte {
                _ if !self.is_escaped => self.pending.push(byte),
                START => (self.pending, self.follows_escape) = (vec![START], false),
                _ if self.pending.is_empty() => {}
                _ if std::mem::take(&mut self.follows_escape) => self.pending.push(byte ^ 0x20),
                ESCAPE => self.follows_escape = true,
                _ => self.pending.push(byte),
            }
            self.extract(&mut bodies);
        }
        bodies
    }

    fn extract(&mut self, bodies: &mut Vec<Vec<u8>>) {
        loop {
            let start = self.pending.iter().position(|byte| *byte == START);
            self.pending.drain(..start.unwrap_or(self.pending.len()));
            let [_, high, low, rest @ ..] = &self.pending[..] else { return };
            let length = usize::from(u16::from_be_bytes([*high, *low]));
            let is_possible = (1..=MAX_BODY).contains(&length);
            if is_possible && rest.len() <= length {
                return;
            }
            let used = if is_possible && checksum(&rest[..length]) == rest[length] {
                bodies.push(rest[..length].to_vec());
                length + 4
            } else if self.is_escaped {
                self.pending.len()
            } else {
                // In mode 1 a true start may lie inside what was taken for a frame.
                1
            };
            self.pending.drain(..used);
        }
    }
}
