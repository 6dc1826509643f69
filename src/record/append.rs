//! A file that grows by whole rows, so that a kill or a full disk leaves it readable.

use std::cell::Cell;
use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};
use std::path::Path;

pub struct AppendFile {
    file: File,
    /// The length up to which the file holds whole rows.
    committed: u64,
    pending: Vec<u8>,
    /// An injected fault.
    pub is_full: Cell<bool>,
}

impl AppendFile {
    pub fn create(path: &Path) -> io::Result<Self> {
        Ok(Self {
            file: File::create_new(path)?,
            committed: 0,
            pending: Vec::new(),
            is_full: Cell::new(false),
        })
    }

    pub fn pending(&self) -> usize {
        self.pending.len()
    }
}

impl Write for AppendFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.pending.extend_from_slice(bytes);
        Ok(bytes.len())
    }

    /// Appends all that is pending, or discards it.
    fn flush(&mut self) -> io::Result<()> {
        let outcome = match self.is_full.get() && !self.pending.is_empty() {
            true => Err(io::ErrorKind::StorageFull.into()),
            false => self.file.write_all(&self.pending),
        };
        if outcome.is_ok() {
            self.committed += self.pending.len() as u64;
        } else {
            let _ = self
                .file
                .set_len(self.committed)
                .and_then(|()| self.file.seek(SeekFrom::Start(self.committed)));
        }
        self.pending.clear();
        outcome
    }
}
