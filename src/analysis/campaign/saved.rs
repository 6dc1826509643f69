//! A finished campaign as its result files tell it.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use serde_json::Value;

use super::FORMAT;
use crate::bounded::{self, Csv, blame};
use crate::text;

pub const MOST_SUMMARY_MIB: u64 = 256;

pub struct SavedCampaign {
    folder: PathBuf,
    pub summary: Value,
}

impl SavedCampaign {
    /// `None` if the folder is not a campaign's.
    pub fn open(folder: &Path) -> io::Result<Option<Self>> {
        let path = folder.join("summary.json");
        let read = bounded::read(&path, MOST_SUMMARY_MIB);
        if read.is_err() && !path.exists() {
            let mut entries = fs::read_dir(folder).into_iter().flatten().flatten();
            return match entries.any(|entry| entry.path().extension().is_some_and(|it| it == "journal")) {
                true => {
                    Err(blame(folder, "this campaign has no results yet: resume it, or --merge its shards"))
                }
                false => Ok(None),
            };
        }
        let bytes = read.map_err(|error| blame(&path, error))?;
        let summary: Value =
            serde_json::from_str(&text::decode(&bytes)).map_err(|error| blame(&path, error))?;
        match summary["format"].as_u64().filter(|_| summary["cases"].is_array()) {
            Some(format) if format > FORMAT.into() => Err(blame(
                folder,
                format!("it has format {format}, and this program reads {FORMAT}: upgrade airbench"),
            )),
            format => Ok(format.map(|_| Self { folder: folder.to_owned(), summary })),
        }
    }

    /// For a file that was filtered or edited, and would make plots that contradict the tables.
    pub fn mismatch(&self, file: &str, about: &str) -> io::Error {
        let fix = "repeat the campaign's command with the same --out to write it again";
        blame(&self.folder.join(file), format!("it disagrees with summary.json about {about}; {fix}"))
    }

    /// Hands `each` these columns of every row of a CSV file: first the texts, then the numbers, with NaN for an empty cell.
    pub fn read(
        &self,
        file: &str,
        texts: &[&str],
        numbers: &[&str],
        mut each: impl FnMut(&[&str], &[f64]),
    ) -> io::Result<()> {
        let path = self.folder.join(file);
        let unreadable = |error| blame(&path, error);
        let mut reader = Csv::open(&path).map_err(unreadable)?;
        let header = reader.next_row().map_err(unreadable)?.unwrap_or_default();
        let place = |name: &&str| {
            let missing =
                || blame(&path, format!("it has no column `{name}`; was it saved again by another program?"));
            header.iter().position(|known| known == *name).ok_or_else(missing)
        };
        let places = |names: &[&str]| names.iter().map(place).collect::<io::Result<Vec<_>>>();
        let (texts, numbers) = (places(texts)?, places(numbers)?);
        while let Some(row) = reader.next_row().map_err(unreadable)? {
            let line = row.position().map_or(0, csv::Position::line);
            if row.len() != header.len() {
                return Err(blame(
                    &path,
                    format!("line {line} has {} cells, not {}", row.len(), header.len()),
                ));
            }
            let number = |&column: &usize| match row[column].trim() {
                "" => Ok(f64::NAN),
                cell => cell.parse().map_err(|_| {
                    blame(&path, format!("line {line}: `{cell}` under `{}` is not a number", &header[column]))
                }),
            };
            let numbers = numbers.iter().map(number).collect::<io::Result<Vec<_>>>()?;
            each(&texts.iter().map(|&column| &row[column]).collect::<Vec<_>>(), &numbers);
        }
        Ok(())
    }
}
