//! Gathers what a run folder keeps of each cycle, and hands it to the files in batches.

use std::path::Path;
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::time::Instant;
use std::{fs, io, mem, thread};

use super::background::WRITE_INTERVAL;
use super::columns::Columns;
use super::files::{Batch, Files};
use super::folder::create_folder;
use super::inputs::{self, InputWriter};
use super::{LogReport, Mode, Narrator, Record, Sink, Summary};
use crate::config::{BenchFile, FaultKind};
use crate::cycle::{Request, TIME_TOLERANCE};

/// Bytes that may wait in memory before they are written.
const BATCH_BYTES: usize = 1 << 20;
/// Cycles between looks at the clock, for a batch that fills slowly.
const CLOCK_EVERY: u64 = 32;

pub struct RunLog {
    columns: Columns,
    narrator: Narrator,
    inputs: Option<InputWriter>,
    /// Rows per second, and the number of the next one that is due.
    thinning: Option<(f64, f64)>,
    next_index: u64,
    batch: Batch,
    last_flush: Instant,
    /// `None` while the scribe has them.
    files: Option<Box<Files>>,
    scribe: Option<Scribe>,
    /// As of the last batch that is known to be written.
    report: LogReport,
}

/// A thread that writes one batch while the next is gathered.
struct Scribe {
    work: SyncSender<(Box<Files>, Batch)>,
    done: Receiver<(Box<Files>, Batch)>,
}

impl RunLog {
    /// Makes the folder with all of its files, and notes its path in `summary`.
    pub fn create(out: Option<&Path>, file: &BenchFile, summary: &mut Summary) -> io::Result<Self> {
        let (folder, bench) = (create_folder(out, summary)?, &file.bench);
        let columns = Columns::new(bench);
        let has_inputs = !matches!(summary.mode, Mode::Emulator | Mode::Relay);
        let files = Files::create(&folder, &columns.names, has_inputs.then(inputs::header).as_deref())?;
        fs::write(folder.join("bench.toml"), file.resolved())?;
        summary.folder = folder;
        summary.save()?;
        Ok(Self {
            columns,
            narrator: Narrator::new(bench),
            inputs: has_inputs.then(|| InputWriter::new(&bench.hardware)),
            thinning: bench.settings.log.rate.map(|rate| (rate, 0.0)),
            next_index: 0,
            batch: Batch::default(),
            last_flush: Instant::now(),
            files: Some(files.into()),
            scribe: None,
            report: LogReport::default(),
        })
    }

    /// For a run flat out. It waits for the disk rather than drop anything.
    pub fn on_two_threads(self) -> Self {
        let ((work, to_do), (finished, done)) = (mpsc::sync_channel(1), mpsc::sync_channel(1));
        thread::spawn(move || {
            to_do.iter().try_for_each(|(mut files, mut batch): (Box<Files>, Batch)| {
                files.write(&mut batch);
                finished.send((files, batch)).ok()
            })
        });
        Self { scribe: Some(Scribe { work, done }), ..self }
    }

    /// Counts the cycles before `index` that never came as dropped.
    pub fn skip_to(&mut self, index: u64) {
        self.batch.skipped += index.saturating_sub(self.next_index);
        self.next_index = index;
    }

    pub fn unwritten(&self) -> u64 {
        self.files.as_ref().map_or(0, |files| files.unwritten)
    }

    pub fn flush(&mut self) {
        let spare = self.await_scribe();
        self.last_flush = Instant::now();
        let Some(mut files) = self.files.take() else { return self.batch = spare };
        match &self.scribe {
            Some(scribe) => {
                let next =
                    Batch { is_disk_full: self.batch.is_disk_full, last_time: self.batch.last_time, ..spare };
                let _ = scribe.work.send((files, mem::replace(&mut self.batch, next)));
            }
            None => {
                files.write(&mut self.batch);
                self.take_back(files);
            }
        }
    }

    /// Gives the batch that it has emptied.
    fn await_scribe(&mut self) -> Batch {
        let busy = self.scribe.as_ref().filter(|_| self.files.is_none());
        let Some((files, batch)) = busy.and_then(|scribe| scribe.done.recv().ok()) else {
            return Batch::default();
        };
        self.take_back(files);
        batch
    }

    fn take_back(&mut self, files: Box<Files>) {
        self.report.clone_from(&files.report);
        self.files = Some(files);
    }

    fn suffer(&mut self, fault: Option<FaultKind>) {
        assert!(fault != Some(FaultKind::LogPanic), "injected fault: log-panic");
        if (fault == Some(FaultKind::FullDisk)) != self.batch.is_disk_full {
            self.flush();
            self.batch.is_disk_full ^= true;
        }
    }

    fn row_is_due(&mut self, record: &Record) -> bool {
        let Some((rate, next)) = &mut self.thinning else { return true };
        let count = (record.inputs.time + TIME_TOLERANCE) * *rate;
        let is_due = count >= *next;
        if is_due {
            *next = count.floor() + 1.0;
        }
        is_due || matches!(record.inputs.request, Some(Request::End(_)))
    }
}

impl Sink for RunLog {
    fn write(&mut self, record: &Record) {
        self.suffer(record.log_fault);
        self.skip_to(record.index);
        self.next_index += 1;
        let (has_row, now) = (self.row_is_due(record), record.inputs.time);
        let batch = &mut self.batch;
        (batch.cycles, batch.last_time) = (batch.cycles + 1, now);
        if has_row {
            batch.cells.extend(self.columns.getters.iter().map(|getter| getter(record)));
            batch.states.push(record.outputs.state);
        }
        self.inputs.iter().for_each(|writer| writer.write(record, has_row, &mut batch.inputs));
        if record.is_eventful() {
            batch
                .events
                .extend(self.narrator.narrate(record).into_iter().map(|line| (now, line.kind, line.text)));
        }
        let is_old = batch.cycles.is_multiple_of(CLOCK_EVERY) && self.last_flush.elapsed() > WRITE_INTERVAL;
        if is_old || size_of_val(&batch.cells[..]) + batch.inputs.len() > BATCH_BYTES {
            self.flush();
        }
    }

    fn dropped(&self) -> u64 {
        self.report.dropped_rows
    }

    fn close(mut self: Box<Self>) -> LogReport {
        self.flush();
        self.await_scribe();
        self.report
    }
}
