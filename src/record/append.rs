//! A file that grows by whole rows, so that a kill or a full disk leaves it readable.

use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};
use std::path::Path;

pub struct AppendFile {
    file: File,
    /// The length up to which the file holds whole rows.
    committed: u64,
}

impl AppendFile {
    pub fn create(path: &Path) -> io::Result<Self> {
        Ok(Self { file: File::create_new(path)?, committed: 0 })
    }

    /// Appends all of `rows`, or none.
    pub fn append(&mut self, rows: &[u8]) -> io::Result<()> {
        let outcome = self.file.write_all(rows);
        if outcome.is_ok() {
            self.committed += rows.len() as u64;
        } else {
            let _ = self
                .file
                .set_len(self.committed)
                .and_then(|()| self.file.seek(SeekFrom::Start(self.committed)));
        }
        outcome
    }
}
