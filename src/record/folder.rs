//! Creates a run folder and writes its growing files.

use std::fs;
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use serde::Serialize;

use super::append::AppendFile;
use super::columns::Columns;
use super::inputs::InputWriter;
use super::{Mode, Narrator, Record, Sink, Summary};
use crate::config::{BenchFile, FaultKind};
use crate::cycle::{Request, TIME_TOLERANCE};
use crate::text;

/// Bytes that may wait in memory before they are written.
const FLUSH_BYTES: usize = 1 << 16;

#[derive(Clone, Debug, Default, Serialize)]
pub struct LogReport {
    /// Rows in `telemetry.csv`.
    pub rows: u64,
    /// Cycles that the disk was too slow or too full to take.
    pub dropped_rows: u64,
    /// The first error in writing.
    pub error: Option<String>,
}

pub struct RunLog {
    telemetry: csv::Writer<AppendFile>,
    events: csv::Writer<AppendFile>,
    inputs: Option<(InputWriter, AppendFile)>,
    columns: Columns,
    narrator: Narrator,
    /// Rows per second, and the number of the next one that is due.
    thinning: Option<(f64, f64)>,
    next_index: u64,
    pending_cycles: u64,
    pending_rows: u64,
    /// Cycles that came, but that the disk refused.
    unwritten: u64,
    /// How many of the dropped cycles `events.csv` has been told of.
    dropped_told: u64,
    last_time: f64,
    report: LogReport,
}

/// Refuses a folder that holds anything, for a run never overwrites.
pub fn require_unused(folder: &Path) -> io::Result<()> {
    match fs::read_dir(folder).map(|mut entries| entries.next().is_none()) {
        Ok(false) => Err(io::Error::other("it is not empty, and a run never overwrites: name a new folder")),
        Err(error) if error.kind() != ErrorKind::NotFound => Err(error),
        _ => Ok(()),
    }
}

fn create_folder(out: Option<&Path>, summary: &Summary) -> io::Result<PathBuf> {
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

impl RunLog {
    /// Makes the folder with all of its files, and notes its path in `summary`.
    pub fn create(out: Option<&Path>, file: &BenchFile, summary: &mut Summary) -> io::Result<Self> {
        let folder = create_folder(out, summary)?;
        let bench = &file.bench;
        let columns = Columns::new(bench);
        let csv_file = |name: &str| AppendFile::create(&folder.join(name)).map(csv::Writer::from_writer);
        // First, because of two runs given one folder only one can create it.
        let mut telemetry = csv_file("telemetry.csv")?;
        telemetry.write_record(columns.names.iter().map(String::as_str).chain(["state"]))?;
        telemetry.flush()?;
        let mut events = csv_file("events.csv")?;
        events.write_record(["t_s", "kind", "message"])?;
        events.flush()?;
        fs::write(folder.join("bench.toml"), file.resolved())?;
        let mut inputs = None;
        if !matches!(summary.mode, Mode::Emulator | Mode::Relay) {
            let mut recording = AppendFile::create(&folder.join("inputs.bin"))?;
            let writer = InputWriter::new(&bench.hardware, &mut recording)?;
            recording.flush()?;
            inputs = Some((writer, recording));
        }
        summary.folder = folder;
        summary.save()?;
        Ok(Self {
            telemetry,
            events,
            inputs,
            columns,
            narrator: Narrator::new(bench),
            thinning: bench.settings.log.rate.map(|rate| (rate, 0.0)),
            next_index: 0,
            pending_cycles: 0,
            pending_rows: 0,
            unwritten: 0,
            dropped_told: 0,
            last_time: 0.0,
            report: LogReport::default(),
        })
    }

    /// Counts the cycles before `index` that never came as dropped.
    pub fn skip_to(&mut self, index: u64) {
        self.report.dropped_rows += index.saturating_sub(self.next_index);
        self.next_index = index;
    }

    pub fn unwritten(&self) -> u64 {
        self.unwritten
    }

    pub fn flush(&mut self) {
        let inputs = self.inputs.as_mut().map_or(Ok(()), |(_, file)| file.flush());
        let telemetry = self.telemetry.flush();
        if telemetry.is_ok() {
            self.report.rows += self.pending_rows;
        }
        let rows = inputs.and(telemetry);
        let untold = self.report.dropped_rows - self.dropped_told;
        if rows.is_err() {
            self.report.dropped_rows += self.pending_cycles;
            self.unwritten += self.pending_cycles;
        } else if untold > 0 {
            self.dropped_told += untold;
            self.write_event(
                self.last_time,
                "log",
                &format!("dropped {untold} rows: the disk was too slow or full"),
            );
        }
        (self.pending_cycles, self.pending_rows) = (0, 0);
        if let Err(error) = rows.and(self.events.flush()) {
            self.report.error.get_or_insert(error.to_string());
        }
    }

    fn suffer(&mut self, fault: Option<FaultKind>) {
        assert!(fault != Some(FaultKind::LogPanic), "injected fault: log-panic");
        let is_full = fault == Some(FaultKind::FullDisk);
        if is_full != self.telemetry.get_ref().is_full.get() {
            self.flush();
            let recording = self.inputs.as_ref().map(|(_, file)| file);
            for file in [self.telemetry.get_ref(), self.events.get_ref()].into_iter().chain(recording) {
                file.is_full.set(is_full);
            }
        }
    }

    fn row_is_due(&mut self, record: &Record) -> bool {
        let Some((rate, next)) = &mut self.thinning else { return true };
        let count = ((record.inputs.time + TIME_TOLERANCE) * *rate).floor();
        let is_due = count >= *next;
        *next = count + 1.0;
        is_due || matches!(record.inputs.request, Some(Request::End(_)))
    }

    // Writing only fills memory; errors come from `flush`.
    fn write_row(&mut self, record: &Record) {
        let mut digits = ryu::Buffer::new();
        for getter in &self.columns.getters {
            let _ = self.telemetry.write_field(getter(record).map_or("", |value| digits.format(value)));
        }
        let _ = self.telemetry.write_record([record.outputs.state.word()]);
        self.pending_rows += 1;
    }

    fn write_event(&mut self, time: f64, kind: &str, message: &str) {
        let _ = self.events.write_record([
            ryu::Buffer::new().format(time),
            kind,
            &text::spreadsheet_safe(message),
        ]);
    }
}

impl Sink for RunLog {
    fn write(&mut self, record: &Record) {
        self.suffer(record.log_fault);
        self.skip_to(record.index);
        self.next_index += 1;
        self.pending_cycles += 1;
        self.last_time = record.inputs.time;
        let has_row = self.row_is_due(record);
        if has_row {
            self.write_row(record);
        }
        if let Some((writer, file)) = &mut self.inputs {
            let _ = writer.write(record, has_row, file);
        }
        if record.is_eventful() {
            for line in self.narrator.narrate(record) {
                self.write_event(record.inputs.time, line.kind, &line.text);
            }
        }
        if self.telemetry.get_ref().pending() + self.inputs.as_ref().map_or(0, |(_, file)| file.pending())
            > FLUSH_BYTES
        {
            self.flush();
        }
    }

    fn dropped(&self) -> u64 {
        self.report.dropped_rows
    }

    fn close(mut self: Box<Self>) -> LogReport {
        self.flush();
        self.report.clone()
    }
}
