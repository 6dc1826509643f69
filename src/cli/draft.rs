//! An output file that replaces the old one only once it is whole.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

/// Dropped unfinished, it leaves the destination as it was.
pub struct Draft {
    /// `None` for a pipe or a device, which is written directly.
    path: Option<PathBuf>,
    destination: PathBuf,
}

impl Draft {
    pub fn create(out: &Path) -> io::Result<(Self, File)> {
        if out.metadata().is_ok_and(|about| !about.is_file()) {
            return Ok((Self { path: None, destination: out.into() }, File::create(out)?));
        }
        // The file behind a link is what is replaced.
        let destination = out.canonicalize().unwrap_or_else(|_| out.into());
        let path = destination.with_added_extension(format!("{}.part", std::process::id()));
        let file = File::create_new(&path)?;
        Ok((Self { path: Some(path), destination }, file))
    }

    pub fn finish(self) -> io::Result<()> {
        self.path.as_ref().map_or(Ok(()), |path| fs::rename(path, &self.destination))
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        if let Some(path) = &self.path {
            let _ = fs::remove_file(path);
        }
    }
}
