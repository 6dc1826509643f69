//! What lies between the native protocol and the port: nothing, or an XBee's API frames.

mod emulated;
#[cfg(test)]
mod tests;
mod xbee;

use std::collections::VecDeque;

pub use self::emulated::EmulatedRadio;
use self::xbee::*;
use crate::config::{Link, RadioKind};

/// For broadcasts, and until the radio has told its own limit.
const CAUTIOUS_PAYLOAD: usize = 64;
/// A retry would deliver stale data and hold up fresh data. The native protocol copes with loss.
const NO_RETRIES: u8 = 0x01;
/// One frame in so many asks for its result, and repeats questions that have no answer yet.
const ASK_EVERY: u64 = 16;
/// With this id the questions and the answer about `AP` need no escapes, so they work in either mode.
const ID: u8 = 1;
const MAX_NOTICES: usize = 16;

/// Either end's dealings with the radio on its port.
pub struct Radio {
    codec: Option<Codec>,
    peer: Option<u64>,
    max_payload: Option<usize>,
    has_answered: bool,
    /// Why the radio will spoil frames, if it has said so.
    pub mismatch: Option<String>,
    frames: u64,
    told: Vec<String>,
    notices: VecDeque<String>,
}

fn address(link: &Link) -> Option<u64> {
    let digits = link.xbee_address.as_ref()?.replace([' ', ':'], "");
    let is_whole = digits.len() == 16 && digits.bytes().all(|digit| digit.is_ascii_hexdigit());
    u64::from_str_radix(&digits, 16).ok().filter(|address| is_whole && *address != BROADCAST)
}

impl Radio {
    /// `is_host` tells which end this is: only the host knows `link.xbee_address`.
    pub fn new(link: &Link, is_host: bool) -> Self {
        Self {
            codec: Codec::new(link.radio),
            // Zero is Zigbee's name for the coordinator, which answers under its own address.
            peer: address(link).filter(|address| is_host && *address != 0),
            max_payload: None,
            has_answered: false,
            mismatch: None,
            frames: 0,
            told: Vec::new(),
            notices: VecDeque::new(),
        }
    }

    /// Why these keys cannot work, as `"problem; what to change"`.
    pub fn check(link: &Link) -> Result<(), String> {
        match link.xbee_address {
            Some(_) if link.radio == RadioKind::Transparent => {
                Err("a transparent link has no `xbee_address`; remove it, or set `radio` to an XBee API mode".into())
            }
            Some(_) if address(link).is_none() => {
                Err("`xbee_address` is not one radio's address; give its `SH` and `SL`, like \"0013A200400A0127\"".into())
            }
            _ => Ok(()),
        }
    }

    /// Bytes on the serial line for a frame of this length, at worst.
    pub fn wrapped_length(link: &Link, frame: usize) -> usize {
        let packets = frame.div_ceil(CAUTIOUS_PAYLOAD);
        match link.radio {
            RadioKind::Transparent => frame,
            RadioKind::XbeeApi1 => frame + packets * SEND_OVERHEAD,
            // The payload, the address, a length byte and the checksum may all need escapes.
            RadioKind::XbeeApi2 => 2 * frame + packets * (SEND_OVERHEAD + 10),
        }
    }

    /// The bytes for the port that send a frame to the other end.
    pub fn wrap(&mut self, frame: &[u8]) -> Vec<u8> {
        let Some(codec) = &self.codec else { return frame.to_vec() };
        let (mut out, asks) = (Vec::new(), self.frames.is_multiple_of(ASK_EVERY));
        if asks && !self.has_answered {
            out.extend([b"AP", b"NP"].iter().flat_map(|[a, b]| codec.encode(&[AT_COMMAND, ID, *a, *b])));
        }
        let ceiling = if self.peer.is_some() { MAX_PAYLOAD } else { CAUTIOUS_PAYLOAD };
        for payload in frame.chunks(self.max_payload.unwrap_or(CAUTIOUS_PAYLOAD).min(ceiling)) {
            let id = if asks { ID } else { 0 };
            out.extend(codec.encode(&send_body(id, self.peer.unwrap_or(BROADCAST), NO_RETRIES, payload)));
        }
        self.frames += 1;
        if self.frames == 2 * ASK_EVERY && !self.has_answered {
            let mode = codec.mode();
            self.tell(format!(
                "the XBee does not answer API frames; set its `AP` to {mode}, and check `link.baud`"
            ));
        }
        out
    }

    /// Takes bytes from the port, and gives those that came from the other end.
    pub fn unwrap(&mut self, bytes: &[u8]) -> Vec<u8> {
        let Some(codec) = &mut self.codec else { return bytes.to_vec() };
        let (mode, mut data) = (codec.mode(), Vec::new());
        for body in codec.decode(bytes) {
            match body[..] {
                [RECEIVED, a, b, c, d, e, f, g, h, _, _, _, ref payload @ ..] => {
                    let source = u64::from_be_bytes([a, b, c, d, e, f, g, h]);
                    if source == *self.peer.get_or_insert(source) {
                        data.extend(payload);
                    } else {
                        self.tell(format!(
                            "packets from another XBee, {source:016X}, are ignored; check `link.xbee_address`"
                        ));
                    }
                }
                [AT_RESULT, _, b'A', b'P', 0, actual] => {
                    self.has_answered = true;
                    self.mismatch = (actual != mode).then(|| {
                        format!(
                            "the XBee has `AP` {actual}, but `link.radio` is xbee-api-{mode}; make them agree"
                        )
                    });
                    self.mismatch.clone().into_iter().for_each(|news| self.tell(news));
                }
                [AT_RESULT, _, b'N', b'P', 0, high, low] => {
                    self.max_payload =
                        Some(usize::from(u16::from_be_bytes([high, low]))).filter(|most| *most > 0);
                }
                [SEND_RESULT, _, _, _, _, status, _] if status != 0 => {
                    self.tell(format!(
                        "the XBee did not deliver a packet: {} (status {status:02X})",
                        failure(status)
                    ));
                }
                [0x91, ..] => self.tell("the XBee gives explicit frames; set its `AO` to 0".into()),
                [0x80 | 0x81, ..] => {
                    self.tell("the XBee gives legacy 802.15.4 frames; use it as a transparent radio".into());
                }
                _ => {}
            }
        }
        data
    }

    /// News for the event log, such as a wrong API mode or packets that are not delivered.
    pub fn notice(&mut self) -> Option<String> {
        self.notices.pop_front()
    }

    fn tell(&mut self, notice: String) {
        if self.told.len() < MAX_NOTICES && !self.told.contains(&notice) {
            self.told.push(notice.clone());
            self.notices.push_back(notice);
        }
    }
}

fn failure(status: u8) -> &'static str {
    match status {
        0x01 | 0x21 => "the far radio did not answer",
        0x02 => "the channel is busy",
        0x18 => "its buffers are full",
        0x22 => "it has not joined a network",
        0x23 => "`link.xbee_address` is its own address",
        0x24 | 0x25 => "the far radio was not found",
        0x74 => "the packet is too large",
        _ => "see its manual",
    }
}
