//! A run folder as its text files tell it: for listing, reporting and exporting.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use serde_json::Value;

use super::FORMAT;
use crate::bounded::{self, Csv, blame};

/// Far more than a summary or a bench file can hold.
const MOST_MIB: u64 = 4;

pub struct SavedRun {
    pub folder: PathBuf,
    pub summary: Value,
}

fn read_small(path: &Path) -> io::Result<String> {
    let bytes = bounded::read(path, MOST_MIB)?;
    Ok(String::from_utf8_lossy(&bytes).trim_start_matches('\u{feff}').to_owned())
}

impl SavedRun {
    pub fn open(folder: &Path) -> io::Result<Self> {
        let path = folder.join("summary.json");
        let text = read_small(&path).map_err(|error| {
            blame(folder, format!("it is not a run folder, for summary.json cannot be read: {error}"))
        })?;
        let summary: Value = serde_json::from_str(&text).map_err(|error| blame(&path, error))?;
        match summary["format"].as_u64() {
            Some(format) if format > FORMAT.into() => Err(blame(
                folder,
                format!("it has format {format}, and this program reads {FORMAT}: upgrade airbench"),
            )),
            Some(_) if summary["mode"].is_string() => Ok(Self { folder: folder.to_owned(), summary }),
            _ => Err(blame(&path, "it is not the summary of a run")),
        }
    }

    /// Those directly inside `folder`, oldest first.
    pub fn all_in(folder: &Path) -> io::Result<Vec<Self>> {
        let mut runs: Vec<Self> =
            fs::read_dir(folder)?.flatten().filter_map(|entry| Self::open(&entry.path()).ok()).collect();
        runs.sort_by(|a, b| (a.text("started_utc"), &a.folder).cmp(&(b.text("started_utc"), &b.folder)));
        Ok(runs)
    }

    /// A field of the summary.
    pub fn text(&self, key: &str) -> &str {
        self.summary[key].as_str().unwrap_or_default()
    }

    pub fn verdict(&self) -> String {
        match self.text("cause") {
            "" => self.text("outcome").to_owned(),
            cause => format!("{}: {cause}", self.text("outcome")),
        }
    }

    pub fn settings(&self) -> String {
        read_small(&self.folder.join("bench.toml")).unwrap_or_default()
    }

    /// Each with its time, kind and message.
    pub fn events(&self) -> io::Result<impl Iterator<Item = (f64, String, String)> + use<>> {
        let path = self.folder.join("events.csv");
        let open = || Csv::open(&path).map_err(|error| blame(&path, error));
        // Through once first, so that a file that cannot be read is not taken for a short one.
        let (mut trial, mut file) = (open()?, open()?);
        let header = trial.next_row().map_err(|error| blame(&path, error))?;
        if header.is_some_and(|names| !names.iter().take(3).eq(["t_s", "kind", "message"])) {
            let problem = "its header is not `t_s,kind,message`; was it saved again by another program?";
            return Err(blame(&path, problem));
        }
        while trial.next_row().map_err(|error| blame(&path, error))?.is_some() {}
        let records = std::iter::from_fn(move || file.next_row().ok()?);
        Ok(records.filter_map(|event| {
            Some((event.get(0)?.parse().ok()?, event.get(1)?.to_owned(), event.get(2)?.to_owned()))
        }))
    }

    pub fn rows(&self) -> io::Result<Rows> {
        let path = self.folder.join("telemetry.csv");
        let open = || {
            let mut reader = Csv::open(&path)?;
            let names = reader.next_row()?.unwrap_or_default();
            io::Result::Ok((names.iter().map(str::to_owned).collect::<Vec<_>>(), reader))
        };
        let (names, reader) = open().map_err(|error| blame(&path, error))?;
        if names.first().is_none_or(|first| first != "t_s") {
            return Err(blame(
                &path,
                "its first column is not `t_s`; was it saved again by another program?",
            ));
        }
        Ok(Rows { path, reader, names, row: csv::ByteRecord::new() })
    }
}

/// `telemetry.csv`, one row at a time.
pub struct Rows {
    path: PathBuf,
    reader: Csv,
    names: Vec<String>,
    row: csv::ByteRecord,
}

impl Rows {
    pub fn names(&self) -> &[String] {
        &self.names
    }

    pub fn column(&self, name: &str) -> Option<usize> {
        self.names.iter().position(|known| known == name)
    }

    /// Whether there is another row. A last row that was cut off is not one.
    pub fn advance(&mut self) -> io::Result<bool> {
        let mut read =
            |row: &mut csv::ByteRecord| self.reader.read(row).map_err(|error| blame(&self.path, error));
        if !read(&mut self.row)? {
            return Ok(false);
        }
        if self.row.len() != self.names.len() && read(&mut csv::ByteRecord::new())? {
            let line = self.row.position().map_or(0, csv::Position::line);
            return Err(blame(
                &self.path,
                format!("line {line} has {} cells, not {}", self.row.len(), self.names.len()),
            ));
        }
        Ok(self.row.len() == self.names.len())
    }

    pub fn text(&self, column: usize) -> &str {
        self.row.get(column).and_then(|cell| str::from_utf8(cell).ok()).unwrap_or_default()
    }

    pub fn number(&self, column: usize) -> Option<f64> {
        self.text(column).parse().ok()
    }
}
