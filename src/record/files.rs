//! A run folder's growing files, written a batch of cycles at a time, and the count of what they lack.

use std::io::{self, Write};
use std::path::Path;

use serde::Serialize;

use super::append::AppendFile;
use crate::cycle::State;
use crate::text;

#[derive(Clone, Debug, Default, Serialize)]
pub struct LogReport {
    /// Rows in `telemetry.csv`.
    pub rows: u64,
    /// Cycles that the disk was too slow or too full to take.
    pub dropped_rows: u64,
    /// The first error in writing.
    pub error: Option<String>,
}

#[derive(Default)]
pub struct Batch {
    /// The rows of `telemetry.csv`, one after another, and the last column of each.
    pub cells: Vec<Option<f64>>,
    pub states: Vec<State>,
    /// Time, kind and message.
    pub events: Vec<(f64, &'static str, String)>,
    pub inputs: Vec<u8>,
    pub cycles: u64,
    /// Cycles that never came.
    pub skipped: u64,
    pub last_time: f64,
    /// An injected fault.
    pub is_disk_full: bool,
}

pub struct Files {
    telemetry: AppendFile,
    events: AppendFile,
    inputs: Option<AppendFile>,
    columns: usize,
    text: Vec<u8>,
    /// How many of the dropped cycles `events.csv` has been told of.
    dropped_told: u64,
    /// Cycles that came, but that the disk refused.
    pub unwritten: u64,
    pub report: LogReport,
}

impl Files {
    pub fn create(folder: &Path, names: &[String], inputs_header: Option<&[u8]>) -> io::Result<Self> {
        let create = |name: &str, header: &[u8]| {
            let mut file = AppendFile::create(&folder.join(name))?;
            file.append(header).map(|()| file)
        };
        Ok(Self {
            // First, because of two runs given one folder only one can create it. No name needs quoting.
            telemetry: create("telemetry.csv", (names.join(",") + ",state\n").as_bytes())?,
            events: create("events.csv", b"t_s,kind,message\n")?,
            inputs: inputs_header.map(|header| create("inputs.bin", header)).transpose()?,
            columns: names.len(),
            text: Vec::new(),
            dropped_told: 0,
            unwritten: 0,
            report: LogReport::default(),
        })
    }

    /// Writes the batch or counts it as dropped, and leaves it empty.
    pub fn write(&mut self, batch: &mut Batch) {
        let append = |file: &mut AppendFile, bytes: &[u8]| match batch.is_disk_full && !bytes.is_empty() {
            true => Err(io::ErrorKind::StorageFull.into()),
            false => file.append(bytes),
        };
        let inputs = self.inputs.as_mut().map_or(Ok(()), |file| append(file, &batch.inputs));
        self.format_rows(batch);
        let telemetry = append(&mut self.telemetry, &self.text);
        self.report.rows += if telemetry.is_ok() { batch.states.len() as u64 } else { 0 };
        self.report.dropped_rows += batch.skipped;
        let (rows, untold) = (inputs.and(telemetry), self.report.dropped_rows - self.dropped_told);
        if rows.is_err() {
            self.report.dropped_rows += batch.cycles;
            self.unwritten += batch.cycles;
        } else if untold > 0 {
            self.dropped_told += untold;
            batch.events.push((
                batch.last_time,
                "log",
                format!("dropped {untold} rows: the disk was too slow or full"),
            ));
        }
        let events = format_events(&batch.events).and_then(|text| append(&mut self.events, &text));
        if let Err(error) = rows.and(events) {
            self.report.error.get_or_insert(error.to_string());
        }
        batch.cells.clear();
        batch.states.clear();
        batch.events.clear();
        batch.inputs.clear();
        (batch.cycles, batch.skipped) = (0, 0);
    }

    fn format_rows(&mut self, batch: &Batch) {
        let mut digits = zmij::Buffer::new();
        self.text.clear();
        for (cells, state) in batch.cells.chunks(self.columns).zip(&batch.states) {
            for cell in cells {
                self.text.extend(cell.map_or("", |value| digits.format(value)).as_bytes());
                self.text.push(b',');
            }
            let _ = writeln!(self.text, "{}", state.word());
        }
    }
}

fn format_events(events: &[(f64, &str, String)]) -> io::Result<Vec<u8>> {
    if events.is_empty() {
        return Ok(Vec::new());
    }
    let mut rows = csv::Writer::from_writer(Vec::new());
    for (time, kind, message) in events {
        rows.write_record([zmij::Buffer::new().format(*time), kind, &text::spreadsheet_safe(message)])?;
    }
    rows.into_inner().map_err(|error| error.into_error())
}
