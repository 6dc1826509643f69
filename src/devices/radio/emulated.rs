//! A transparent radio or a DigiMesh XBee, as its port sees it. Delay and loss belong to the air.

use super::xbee::*;
use crate::config::Link;

const HOST_ADDRESS: u64 = 0x0013_a200_41ae_b54e;
const TABLE_ADDRESS: u64 = 0x0013_a200_400a_0127;
const XBEE_PAYLOAD: u8 = 73;
const SIK_PAYLOAD: usize = 252;
const DIGIMESH: u8 = 0xc0;

/// The radio itself, emulated.
pub struct EmulatedRadio {
    codec: Option<Codec>,
    own: u64,
    peer: u64,
}

impl EmulatedRadio {
    /// `is_host` tells at which end it stands.
    pub fn new(link: &Link, is_host: bool) -> Self {
        let table = super::address(link).filter(|address| *address != 0).unwrap_or(TABLE_ADDRESS);
        let host = HOST_ADDRESS + u64::from(table == HOST_ADDRESS);
        let (own, peer) = if is_host { (host, table) } else { (table, host) };
        Self { codec: Codec::new(link.radio), own, peer }
    }

    /// Takes bytes from its port and gives the packets to put on the air. Its own answers go to `out`.
    pub fn transmit(&mut self, bytes: &[u8], out: &mut Vec<u8>) -> Vec<Vec<u8>> {
        let Some(codec) = &mut self.codec else {
            return bytes.chunks(SIK_PAYLOAD).map(<[u8]>::to_vec).collect();
        };
        let mut packets = Vec::new();
        for body in codec.decode(bytes) {
            let answer = match body[..] {
                [SEND, id, a, b, c, d, e, f, g, h, _, _, _, _, ref payload @ ..] => {
                    let status = match u64::from_be_bytes([a, b, c, d, e, f, g, h]) {
                        _ if payload.len() > XBEE_PAYLOAD.into() => 0x74,
                        to if to == self.peer || to == BROADCAST => 0,
                        to if to == self.own => 0x23,
                        _ => 0x24,
                    };
                    packets.extend((status == 0).then(|| payload.to_vec()));
                    vec![SEND_RESULT, id, 0xff, 0xfe, 0, status, 0]
                }
                // 0x09 is the queued form, which reads alike.
                [AT_COMMAND | 0x09, id, a, b, ref new @ ..] => {
                    let own = self.own.to_be_bytes();
                    let value: Option<&[u8]> = match &[a, b] {
                        _ if !new.is_empty() => None,
                        b"AP" => Some(&[codec.mode()]),
                        b"NP" => Some(&[0, XBEE_PAYLOAD]),
                        b"SH" => Some(&own[..4]),
                        b"SL" => Some(&own[4..]),
                        b"DB" => Some(&[0x28]),
                        b"HV" => Some(&[0x23, 0]),
                        b"VR" => Some(&[0x80, 0x75]),
                        b"NI" => Some(b"emulated"),
                        b"AO" | b"CE" | b"SM" => Some(&[0]),
                        b"BR" => Some(&[1]),
                        _ => None,
                    };
                    [&[AT_RESULT, id, a, b, if value.is_some() { 0 } else { 2 }], value.unwrap_or(&[])]
                        .concat()
                }
                _ => continue,
            };
            // Id 0 asks for no result.
            if answer[1] != 0 {
                out.extend(codec.encode(&answer));
            }
        }
        packets
    }

    /// The bytes for its port when a packet comes off the air.
    pub fn receive(&mut self, packet: &[u8]) -> Vec<u8> {
        let Some(codec) = &self.codec else { return packet.to_vec() };
        let source = self.peer.to_be_bytes();
        codec.encode(&[&[RECEIVED][..], &source, &UNKNOWN_SHORT_ADDRESS, &[DIGIMESH | 1], packet].concat())
    }
}
