//! A finished campaign as its result files tell it.

use std::fmt::Display;
use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use serde_json::Value;

use super::FORMAT;
use crate::text;

const MOST_SUMMARY_BYTES: u64 = 1 << 28;

pub struct SavedCampaign {
    folder: PathBuf,
    pub summary: Value,
}

fn blame(path: &Path, cause: impl Display) -> io::Error {
    io::Error::other(format!("{}: {cause}", path.display()))
}

impl SavedCampaign {
    /// `None` if the folder is not a campaign's.
    pub fn open(folder: &Path) -> io::Result<Option<Self>> {
        let (path, mut bytes) = (folder.join("summary.json"), Vec::new());
        if File::open(&path).and_then(|file| file.take(MOST_SUMMARY_BYTES).read_to_end(&mut bytes)).is_err() {
            let mut entries = fs::read_dir(folder).into_iter().flatten().flatten();
            return match entries.any(|entry| entry.path().extension().is_some_and(|it| it == "journal")) {
                true => {
                    Err(blame(folder, "this campaign has no results yet: resume it, or --merge its shards"))
                }
                false => Ok(None),
            };
        }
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
        let mut reader = csv::Reader::from_path(&path).map_err(unreadable)?;
        let header = reader.headers().map_err(unreadable)?.clone();
        let place = |name: &&str| {
            let missing =
                || blame(&path, format!("it has no column `{name}`; was it saved again by another program?"));
            header.iter().position(|known| known == *name).ok_or_else(missing)
        };
        let places = |names: &[&str]| names.iter().map(place).collect::<io::Result<Vec<_>>>();
        let (texts, numbers) = (places(texts)?, places(numbers)?);
        for row in reader.records() {
            let row = row.map_err(unreadable)?;
            let number = |&column: &usize| match row[column].trim() {
                "" => Ok(f64::NAN),
                cell => cell.parse().map_err(|_| {
                    let line = row.position().map_or(0, csv::Position::line);
                    blame(&path, format!("line {line}: `{cell}` under `{}` is not a number", &header[column]))
                }),
            };
            let numbers = numbers.iter().map(number).collect::<io::Result<Vec<_>>>()?;
            each(&texts.iter().map(|&column| &row[column]).collect::<Vec<_>>(), &numbers);
        }
        Ok(())
    }
}
