//! Finds a run's folder a name, and makes it.

use std::fs;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use super::{Mode, Summary};

/// Refuses a folder that holds anything, for a run never overwrites.
pub fn require_unused(folder: &Path) -> io::Result<()> {
    match fs::read_dir(folder).map(|mut entries| entries.next().is_none()) {
        Ok(false) => Err(io::Error::other("it is not empty, and a run never overwrites: name a new folder")),
        Err(error) if error.kind() != ErrorKind::NotFound => Err(error),
        _ => Ok(()),
    }
}

pub fn create_folder(out: Option<&Path>, summary: &Summary) -> io::Result<PathBuf> {
    if let Some(folder) = out {
        require_unused(folder)?;
        return fs::create_dir_all(folder).map(|()| folder.to_owned());
    }
    let name: String = summary
        .name
        .chars()
        .take(48)
        .map(|c| if c.is_alphanumeric() || c == '_' { c } else { '-' })
        .collect();
    let suffix = match summary.mode {
        Mode::Emulator => "-emulator",
        Mode::Relay => "-relay",
        Mode::Replay => "-replay",
        Mode::Simulation | Mode::Hardware => "",
    };
    let stem = format!("{}-{name}{suffix}", summary.started_utc.replace(['-', ':'], ""));
    fs::create_dir_all("logs")?;
    let mut folder = Path::new("logs").join(&stem);
    for attempt in 2.. {
        match fs::create_dir(&folder) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => {
                folder = Path::new("logs").join(format!("{stem}-{attempt}"))
            }
            outcome => return outcome.map(|()| folder),
        }
    }
    Ok(folder)
}
