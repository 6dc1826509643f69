//! Framing: a zero byte, the payload and its CRC-32 under COBS (Cheshire and Baker 1999), a zero byte.

use arrayvec::ArrayVec;

const CRC: crc::Crc<u32> = crc::Crc::<u32>::new(&crc::CRC_32_ISO_HDLC);
const CRC_LENGTH: usize = 4;
/// The most bytes between two zeros.
const MAX_ENCODED: usize = 1280;

pub fn framed_length(payload_length: usize) -> usize {
    cobs::max_encoding_length(payload_length + CRC_LENGTH) + 2
}

/// The leading zero ends any garbage before the frame, so the frame itself survives.
pub fn encode(mut payload: Vec<u8>) -> Vec<u8> {
    let mut frame = vec![0; framed_length(payload.len())];
    payload.extend(CRC.checksum(&payload).to_le_bytes());
    let length = cobs::encode(&payload, &mut frame[1..]);
    frame.truncate(length + 2);
    frame
}

#[derive(Debug, PartialEq)]
pub struct Damaged;

#[derive(Default)]
pub struct Decoder {
    encoded: ArrayVec<u8, MAX_ENCODED>,
    has_overflowed: bool,
}

impl Decoder {
    /// The payload, if this byte ends a frame.
    pub fn push(&mut self, byte: u8) -> Option<Result<Vec<u8>, Damaged>> {
        if byte != 0 {
            self.has_overflowed |= self.encoded.try_push(byte).is_err();
            return None;
        }
        if self.encoded.is_empty() {
            return None;
        }
        let payload = self.decode();
        self.encoded.clear();
        self.has_overflowed = false;
        Some(payload.ok_or(Damaged))
    }

    fn decode(&mut self) -> Option<Vec<u8>> {
        let length = cobs::decode_in_place(&mut self.encoded).ok().filter(|_| !self.has_overflowed)?;
        let (payload, crc) = self.encoded[..length].split_last_chunk::<CRC_LENGTH>()?;
        (!payload.is_empty() && CRC.checksum(payload) == u32::from_le_bytes(*crc)).then(|| payload.to_vec())
    }
}
