//! An output file that replaces the old one only once it is whole.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

/// Dropped unfinished, it leaves the destination as it was.
pub struct Draft {
    /// `None` for a pipe or a device, which is written directly.
    path: Option<PathBuf>,
    destination: PathBuf,
}

impl Draft {
    pub fn create(out: &Path) -> io::Result<(Self, File)> {
        let old = out.metadata().ok();
        if old.as_ref().is_some_and(|old| !old.is_file()) {
            return Ok((Self { path: None, destination: out.into() }, File::create(out)?));
        }
        if old.as_ref().is_some_and(|old| old.permissions().readonly()) {
            return Err(io::Error::new(io::ErrorKind::PermissionDenied, "it is read-only"));
        }
        // The file behind a link is what is replaced.
        let destination = out.canonicalize().unwrap_or_else(|_| out.into());
        let path = destination.with_added_extension(format!("{}.part", std::process::id()));
        // A killed process may have left one, and in a container the ids repeat.
        let _ = fs::remove_file(&path);
        let file = File::create_new(&path)?;
        if let Some(old) = old {
            // Some file systems have no permissions to keep.
            let _ = file.set_permissions(old.permissions());
        }
        Ok((Self { path: Some(path), destination }, file))
    }

    /// Where it can be read until it is finished.
    pub fn path(&self) -> &Path {
        self.path.as_ref().unwrap_or(&self.destination)
    }

    pub fn finish(self) -> io::Result<()> {
        self.path.as_ref().map_or(Ok(()), |path| fs::rename(path, &self.destination))
    }
}

/// As `fs::write`, but the file is never seen half written.
pub fn write(out: &Path, contents: impl AsRef<[u8]>) -> io::Result<()> {
    let (draft, mut file) = Draft::create(out)?;
    file.write_all(contents.as_ref())?;
    drop(file);
    draft.finish()
}

impl Drop for Draft {
    fn drop(&mut self) {
        if let Some(path) = &self.path {
            let _ = fs::remove_file(path);
        }
    }
}
