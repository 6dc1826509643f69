//! Files read in bounded memory, whatever is in them.

use std::fs::File;
use std::io::{self, Read, Take};
use std::path::Path;

/// An error that names the file.
pub fn blame(path: &Path, cause: impl std::fmt::Display) -> io::Error {
    io::Error::other(format!("{}: {cause}", path.display()))
}

const MAX_ROW_BYTES: u64 = 1 << 20;
const BUFFER_BYTES: u64 = 1 << 18;

/// A whole file, unless it has more than so many MiB.
pub fn read(path: &Path, most_mib: u64) -> io::Result<Vec<u8>> {
    let (file, most, mut bytes) = (File::open(path)?, most_mib << 20, Vec::new());
    // A pipe or a device has no length to ask for.
    if file.metadata()?.len() > most || file.take(most + 1).read_to_end(&mut bytes)? as u64 > most {
        let problem = format!("it is larger than the limit of {most_mib} MiB");
        return Err(io::Error::new(io::ErrorKind::FileTooLarge, problem));
    }
    Ok(bytes)
}

/// A CSV file, header and all. A row is bounded and not a line, since a stray quote joins all lines after it.
pub struct Csv(csv::Reader<Take<File>>);

impl Csv {
    pub fn open(path: &Path) -> io::Result<Self> {
        let mut builder = csv::ReaderBuilder::new();
        builder.has_headers(false).flexible(true).buffer_capacity(BUFFER_BYTES as usize);
        Ok(Self(builder.from_reader(File::open(path)?.take(0))))
    }

    /// False at the end.
    pub fn read(&mut self, row: &mut csv::ByteRecord) -> io::Result<bool> {
        let start = self.0.position().clone();
        self.0.get_mut().set_limit(MAX_ROW_BYTES + BUFFER_BYTES);
        let has_row = self.0.read_byte_record(row)?;
        if self.0.position().byte() - start.byte() > MAX_ROW_BYTES {
            let line = start.line();
            return Err(io::Error::other(format!(
                "the row at line {line} is longer than the limit of 1 MiB"
            )));
        }
        Ok(has_row)
    }

    /// The next row as text, with any bytes that are not UTF-8 replaced.
    pub fn next_row(&mut self) -> io::Result<Option<csv::StringRecord>> {
        let mut row = csv::ByteRecord::new();
        let has_row = self.read(&mut row)?;
        let position = row.position().cloned();
        let mut row = csv::StringRecord::from_byte_record_lossy(row);
        row.set_position(position);
        Ok(has_row.then_some(row))
    }
}
