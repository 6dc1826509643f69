//! Which files a command may replace.

use std::fs;
use std::io::Read;
use std::path::Path;

use super::Failure;

/// A result may replace an earlier one, which starts with `magic`, but never some other file.
pub fn require_replaceable(out: &Path, magic: &[u8]) -> Result<(), Failure> {
    // Reading from a pipe would wait for ever.
    if !out.is_file() {
        return Ok(());
    }
    let mut start = Vec::new();
    let read = fs::File::open(out).and_then(|file| file.take(magic.len() as u64).read_to_end(&mut start));
    match read {
        Ok(1..) if start != magic => {
            Err(Failure::with_file("write", out, "another kind of file is there; name a new one"))
        }
        _ => Ok(()),
    }
}
