//! A file's lines, decoded a block at a time.

use std::io::{self, Read};

use encoding_rs::{Decoder, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// A day at 100 Hz with a hundred full-length numbers in each row is 17 GB.
pub const MAX_BYTES: u64 = 64 << 30;
const MAX_LINE_BYTES: usize = 64 << 10;
const BLOCK: u64 = 64 << 10;

#[derive(Clone, Debug)]
pub struct Line {
    /// From 1.
    pub number: u64,
    pub text: String,
    /// False for a last line without a line end, which may be cut off.
    pub is_ended: bool,
}

pub struct Lines {
    source: Box<dyn Read>,
    utf16: Option<Decoder>,
    block: Vec<u8>,
    position: usize,
    bytes_read: u64,
    after_return: bool,
    pub count: u64,
}

impl Lines {
    pub fn new(source: Box<dyn Read>) -> Self {
        let block = Vec::new();
        Self { source, utf16: None, block, position: 0, bytes_read: 0, after_return: false, count: 0 }
    }

    pub fn next(&mut self) -> io::Result<Option<Line>> {
        let mut bytes = Vec::new();
        let mut is_ended = false;
        while !is_ended && (self.position < self.block.len() || self.refill()?) {
            if std::mem::take(&mut self.after_return) && self.block[self.position] == b'\n' {
                self.position += 1;
            }
            let rest = &self.block[self.position..];
            let end = rest.iter().position(|byte| matches!(byte, b'\n' | b'\r'));
            bytes.extend_from_slice(&rest[..end.unwrap_or(rest.len())]);
            self.after_return = end.is_some_and(|end| rest[end] == b'\r');
            self.position += end.map_or(rest.len(), |end| end + 1);
            is_ended = end.is_some();
            if bytes.len() > MAX_LINE_BYTES {
                return Err(io::Error::other("the line is longer than the limit of 64 KiB: is this text?"));
            }
        }
        // A card that lost power leaves zeros, and DOS tools leave Ctrl-Z.
        while bytes.pop_if(|byte| matches!(byte, 0 | 0x1a)).is_some() {}
        if bytes.is_empty() && !is_ended {
            return Ok(None);
        }
        self.count += 1;
        // Guessing the code page cannot change a figure: a misread `°` or `µ` is no unit.
        let mut text = String::from_utf8(bytes)
            .unwrap_or_else(|error| WINDOWS_1252.decode_without_bom_handling(error.as_bytes()).0.into());
        if !text.is_ascii() {
            text = text.replace(['\u{feff}', '\u{200b}'], "").replace(['−', '–'], "-");
        }
        Ok(Some(Line { number: self.count, text, is_ended }))
    }

    fn refill(&mut self) -> io::Result<bool> {
        self.block.clear();
        self.position = 0;
        self.source.by_ref().take(BLOCK).read_to_end(&mut self.block)?;
        if self.bytes_read == 0 {
            self.utf16 = match self.block[..] {
                [0xff, 0xfe, ..] | [1..=127, 0, ..] => Some(UTF_16LE.new_decoder()),
                [0xfe, 0xff, ..] | [0, 1..=127, ..] => Some(UTF_16BE.new_decoder()),
                [b'P', b'K', 3, 4, ..] | [0x1f, 0x8b, ..] | [0xd0, 0xcf, 0x11, 0xe0, ..] => {
                    return Err(io::Error::other("this is a spreadsheet or an archive: save it as CSV"));
                }
                _ => None,
            };
        }
        self.bytes_read += self.block.len() as u64;
        if self.bytes_read > MAX_BYTES {
            return Err(io::Error::other("the log is larger than the limit of 64 GiB"));
        }
        if let Some(decoder) = &mut self.utf16 {
            let mut text = String::with_capacity(2 * self.block.len() + 16);
            let _ = decoder.decode_to_string(&self.block, &mut text, false);
            self.block = text.into_bytes();
        }
        Ok(!self.block.is_empty())
    }
}
