//! NSP packets in SLIP frames.

use crc::{CRC_16_MCRF4XX, Crc};

const CRC: Crc<u16> = Crc::<u16>::new(&CRC_16_MCRF4XX);
const END: u8 = 0xC0;
const ESCAPE: u8 = 0xDB;
const ESCAPED_END: u8 = 0xDC;
const ESCAPED_ESCAPE: u8 = 0xDD;
pub const MAX_FRAME: usize = 1100;

/// In a request, that an answer is wanted. In an answer, that this is its last packet.
pub const POLL: u8 = 0x80;
pub const ACK: u8 = 0x20;
pub const PING: u8 = 0x00;
pub const INIT: u8 = 0x01;
pub const READ_FILE: u8 = 0x07;
pub const WRITE_FILE: u8 = 0x08;

#[derive(Clone, Debug, PartialEq)]
pub struct Packet {
    pub to: u8,
    pub from: u8,
    pub control: u8,
    pub data: Vec<u8>,
}

impl Packet {
    pub fn command(&self) -> u8 {
        self.control & 0x1F
    }

    pub fn encode(&self) -> Vec<u8> {
        let mut plain = [&[self.to, self.from, self.control], &self.data[..]].concat();
        plain.extend(CRC.checksum(&plain).to_le_bytes());
        let mut frame = vec![END];
        for byte in plain {
            match byte {
                END => frame.extend([ESCAPE, ESCAPED_END]),
                ESCAPE => frame.extend([ESCAPE, ESCAPED_ESCAPE]),
                _ => frame.push(byte),
            }
        }
        frame.push(END);
        frame
    }

    fn decode(frame: &[u8]) -> Option<Self> {
        let (mut plain, mut bytes) = (Vec::new(), frame.iter());
        while let Some(&byte) = bytes.next() {
            plain.push(match byte {
                ESCAPE => match *bytes.next()? {
                    ESCAPED_END => END,
                    ESCAPED_ESCAPE => ESCAPE,
                    _ => return None,
                },
                _ => byte,
            });
        }
        let [to, from, control, ref data @ .., _, _] = plain[..] else { return None };
        (CRC.checksum(&plain) == 0).then(|| Self { to, from, control, data: data.to_vec() })
    }
}

#[derive(Default)]
pub struct Decoder {
    pub(super) frame: Vec<u8>,
}

impl Decoder {
    /// The packets that these bytes complete; `None` for a damaged one.
    pub fn feed(&mut self, bytes: &[u8]) -> Vec<Option<Packet>> {
        let mut packets = Vec::new();
        for &byte in bytes {
            if byte == END && !self.frame.is_empty() {
                packets.push(Packet::decode(&self.frame).filter(|_| self.frame.len() < MAX_FRAME));
                self.frame.clear();
            } else if byte != END && self.frame.len() < MAX_FRAME {
                self.frame.push(byte);
            }
        }
        packets
    }
}

/// A file's data: its number and any mode, then a value.
pub fn with_value(head: &[u8], value: f64) -> Vec<u8> {
    [head, &(value as f32).to_le_bytes()].concat()
}

pub fn value(bytes: &[u8]) -> Option<f64> {
    Some(f64::from(f32::from_le_bytes(bytes.try_into().ok()?)))
}
