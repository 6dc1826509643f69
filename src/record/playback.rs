//! A recording played up to any time, in flat memory.

use std::io;
use std::path::{Path, PathBuf};

use super::{InputReader, Record, digest};
use crate::config::Bench;
use crate::cycle::{Cycle, TIME_TOLERANCE};

pub struct Playback {
    folder: PathBuf,
    bench: Bench,
    /// The settings differ from the recording's, so the outputs are meant to.
    is_open_loop: bool,
    length: f64,
    problem: Option<String>,
    pass: Pass,
}

/// One trip through the recording.
struct Pass {
    reader: InputReader,
    cycle: Cycle,
    played: u64,
    record: Record,
    /// The cycle after `record`, and its digest if there is one.
    next: Record,
    next_digest: Option<u64>,
}

impl Pass {
    fn start(folder: &Path, bench: &Bench) -> io::Result<Self> {
        let (mut reader, mut next) = (InputReader::open(folder, &bench.hardware)?, Record::default());
        let next_digest = reader.read(&mut next).unwrap_or(None);
        Ok(Self { reader, cycle: Cycle::new(bench), played: 0, record: Record::default(), next, next_digest })
    }
}

impl Playback {
    /// Reads the recording through once, for its length. One that is damaged plays up to the damage.
    pub fn open(folder: &Path, bench: &Bench, is_open_loop: bool) -> io::Result<Self> {
        let (mut reader, mut record) = (InputReader::open(folder, &bench.hardware)?, Record::default());
        let mut length: f64 = 0.0;
        let problem = loop {
            match reader.read(&mut record) {
                Ok(Some(_)) => length = length.max(record.inputs.time),
                Ok(None) => break None,
                Err(error) => break Some(format!("the recording is unreadable after {length} s: {error}")),
            }
        };
        let pass = Pass::start(folder, bench)?;
        Ok(Self { folder: folder.to_owned(), bench: bench.clone(), is_open_loop, length, problem, pass })
    }

    pub fn bench(&self) -> &Bench {
        &self.bench
    }

    pub fn is_open_loop(&self) -> bool {
        self.is_open_loop
    }

    /// The time of the last cycle.
    pub fn length(&self) -> f64 {
        self.length
    }

    /// The first reason found why this is not exactly the recorded run.
    pub fn problem(&self) -> Option<&str> {
        self.problem.as_deref()
    }

    /// Starts over if `time` has been played past, and says whether it did.
    ///
    /// The cycle's state at a time depends on every input before it, so there is no shorter way back.
    pub fn rewind_for(&mut self, time: f64) -> io::Result<bool> {
        let is_past = self.pass.played > 0 && self.pass.record.inputs.time > time + TIME_TOLERANCE;
        if is_past {
            self.pass = Pass::start(&self.folder, &self.bench)?;
        }
        Ok(is_past)
    }

    /// Plays the next cycle, unless it lies after `time`.
    pub fn next_until(&mut self, time: f64) -> Option<&Record> {
        let Pass { reader, cycle, played, record, next, next_digest } = &mut self.pass;
        let recorded = next_digest.filter(|_| next.inputs.time <= time + TIME_TOLERANCE)?;
        (record.index, record.truth) = (next.index, next.truth);
        record.notices.clone_from(&next.notices);
        record.inputs.clone_from(&next.inputs);
        cycle.step(&record.inputs, &mut record.outputs);
        let now = record.inputs.time;
        if record.index != *played {
            self.problem.get_or_insert_with(|| format!("the recording lacks cycles before {now} s"));
        } else if !self.is_open_loop && digest(&record.outputs) != recorded {
            self.problem.get_or_insert_with(|| format!("the replay differs from the recording at {now} s"));
        }
        *played += 1;
        *next_digest = reader.read(next).unwrap_or(None);
        Some(record)
    }
}
