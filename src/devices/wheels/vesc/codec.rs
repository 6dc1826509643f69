//! VESC frames, and the fields of its values that a bench needs.

use crc::{CRC_16_XMODEM, Crc};

const CRC: Crc<u16> = Crc::<u16>::new(&CRC_16_XMODEM);
const SHORT: u8 = 2;
const LONG: u8 = 3;
const STOP: u8 = 3;
const MAX_PAYLOAD: usize = 512;
pub const MAX_FRAME: usize = MAX_PAYLOAD + 6;

pub const FW_VERSION: u8 = 0;
pub const GET_VALUES: u8 = 4;
pub const SET_CURRENT: u8 = 6;
pub const SET_RPM: u8 = 8;
pub const ALIVE: u8 = 30;

pub fn frame(payload: &[u8]) -> Vec<u8> {
    let [high, low] = (payload.len() as u16).to_be_bytes();
    let head: &[u8] = if high == 0 { &[SHORT, low] } else { &[LONG, high, low] };
    [head, payload, &CRC.checksum(payload).to_be_bytes(), &[STOP]].concat()
}

/// A command with its argument, in mA or electrical rpm.
pub fn set(command: u8, value: f64) -> Vec<u8> {
    frame(&[&[command], &(value.round() as i32).to_be_bytes()[..]].concat())
}

/// Resynchronises as the firmware does, by dropping a byte and trying again.
#[derive(Default)]
pub struct Decoder {
    pub(super) held: Vec<u8>,
    is_lost: bool,
}

impl Decoder {
    /// The payloads that these bytes complete; `None` for each stretch of damage.
    pub fn feed(&mut self, bytes: &[u8]) -> Vec<Option<Vec<u8>>> {
        let mut payloads = Vec::new();
        for &byte in bytes {
            self.held.push(byte);
            loop {
                let (head, length, least) = match self.held[..] {
                    [] | [SHORT] | [LONG] | [LONG, _] => break,
                    [SHORT, length, ..] => (2, usize::from(length), 1),
                    [LONG, high, low, ..] => (3, usize::from(u16::from_be_bytes([high, low])), 256),
                    _ => (0, 0, 1),
                };
                if (least..=MAX_PAYLOAD).contains(&length) {
                    let Some(whole) = self.held.get(..head + length + 3) else { break };
                    let payload = &whole[head..head + length];
                    if frame(payload) == whole {
                        payloads.push(Some(payload.to_vec()));
                        self.held.drain(..head + length + 3);
                        self.is_lost = false;
                        continue;
                    }
                }
                self.held.remove(0);
                if !std::mem::replace(&mut self.is_lost, true) {
                    payloads.push(None);
                }
            }
        }
        payloads
    }
}

const MOTOR_CURRENT: usize = 5;
const IQ: usize = 17;
const ERPM: usize = 23;
const FAULT: usize = 53;
const STATUS: usize = 73;
pub const TIMED_OUT: u8 = 1;
pub const KILLED: u8 = 2;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Values {
    /// Iq, whose sign is the torque's. That of "motor current" follows the power.
    pub current: f64,
    pub erpm: f64,
    pub fault: u8,
    /// Older firmware's payload ends before it.
    pub status: Option<u8>,
}

impl Values {
    pub fn decode(payload: &[u8]) -> Option<Self> {
        let number = |at: usize| Some(f64::from(i32::from_be_bytes(*payload.get(at..)?.first_chunk()?)));
        Some(Self {
            current: number(IQ)? / 100.0,
            erpm: number(ERPM)?,
            fault: *payload.get(FAULT)?,
            status: payload.get(STATUS).copied(),
        })
    }

    pub fn encode(&self) -> Vec<u8> {
        let mut payload = vec![0; STATUS];
        (payload[0], payload[FAULT]) = (GET_VALUES, self.fault);
        let current = self.current * 100.0;
        for (at, value) in [(MOTOR_CURRENT, current * self.erpm.signum()), (IQ, current), (ERPM, self.erpm)] {
            payload[at..at + 4].copy_from_slice(&(value.round() as i32).to_be_bytes());
        }
        payload.extend(self.status);
        payload
    }
}
