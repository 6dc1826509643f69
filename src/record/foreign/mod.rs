//! The one reader of logs: other programs' text files, and run folders.
//!
//! ```text
//! let mut log = cli::measure::open(path)?;              // Log::open, with its notes on stderr
//! let time = log.time(options.time_column.as_ref())?;   // an Option<Choice>, which clap parses
//! let gyro = log.columns(options.gyro_columns.as_ref(), &Wanted::GYRO, 3)?;
//! let series = log.read(&[vec![time], gyro].concat())?; // or `next_row`, to stream
//! ```
//!
//! Values come in SI, and a missing one is NaN. In a run folder `bench()` gives its bench, and
//! `named("wheel_z_speed_rad_s")` a column.

mod cell;
mod choice;
mod header;
mod layout;
mod lines;
#[cfg(test)]
mod tests;

use std::collections::VecDeque;
use std::fmt::{self, Display};
use std::fs::File;
use std::io::Read;
use std::path::Path;

use self::cell::Cell;
pub use self::choice::{Choice, Column};
pub use self::header::Wanted;
use self::layout::Layout;
use self::lines::{Line, Lines, MAX_BYTES};
use crate::config::BenchFile;

/// The lines from which the layout is worked out.
const SAMPLE_LINES: usize = 400;
const MAX_IDLE_LINES: usize = 1_000_000;
/// The most numbers that `read` holds, 2 GB. A day of four columns at 100 Hz is 35 million.
const MAX_VALUES: usize = 250_000_000;

/// Names the file, the line if there is one, and the cause.
#[derive(Debug)]
pub struct Error(String);

impl Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&crate::text::printable(&self.0))
    }
}

pub struct Log {
    name: String,
    lines: Lines,
    sample: VecDeque<Line>,
    layout: Layout,
    bench: Option<BenchFile>,
    tell: fn(&str),
    line_number: u64,
    decimal_mark: Option<char>,
    /// The first clock time less each lap that the clock has made since, and the latest.
    clock: Option<(f64, f64)>,
    /// The lengths of the latest rows' last cells.
    last_lengths: VecDeque<usize>,
}

impl Log {
    /// Opens a file or a run folder. `tell` is given whatever the reader infers or leaves out.
    pub fn open(path: &Path, tell: fn(&str)) -> Result<Self, Error> {
        let table = if path.is_dir() { path.join("telemetry.csv") } else { path.to_owned() };
        let name = table.display().to_string();
        let file = File::open(&table).map_err(|error| Error(format!("cannot read {name}: {error}")))?;
        if file.metadata().is_ok_and(|about| about.len() > MAX_BYTES) {
            return Err(Error(format!("{name} is larger than the limit of 64 GiB")));
        }
        let mut log = Self::from_reader(name, Box::new(file), tell)?;
        let bench = table.with_file_name("bench.toml");
        if path.is_dir() || (table.ends_with("telemetry.csv") && bench.is_file()) {
            let bench = BenchFile::load(&bench.to_string_lossy(), &[]);
            log.bench = Some(bench.map_err(|error| Error(error.to_string()))?);
        }
        Ok(log)
    }

    fn from_reader(name: String, source: Box<dyn Read>, tell: fn(&str)) -> Result<Self, Error> {
        let mut lines = Lines::new(source);
        let mut sample = VecDeque::new();
        let mut content = 0;
        while content < SAMPLE_LINES && sample.len() < 10 * SAMPLE_LINES {
            let Some(line) = next_filled(&mut lines, &name)? else { break };
            content += usize::from(cell::comment(&line.text).is_none());
            sample.push_back(line);
        }
        let layout = Layout::detect(sample.make_contiguous())
            .ok_or_else(|| Error(format!("{name}: no rows of numbers in its first {} lines", lines.count)))?;
        let above = sample.drain(..layout.first).filter(|line| cell::comment(&line.text).is_none()).count();
        if above > usize::from(!layout.names.is_empty()) {
            tell(&format!("{name}: the data start at line {}", sample[0].number));
        }
        let last_lengths = VecDeque::new();
        Ok(Self {
            name,
            lines,
            sample,
            layout,
            bench: None,
            tell,
            line_number: 0,
            decimal_mark: None,
            clock: None,
            last_lengths,
        })
    }

    /// A run folder's bench. Its `sim` is the truth, which no identification may look at.
    pub fn bench(&self) -> Option<&BenchFile> {
        self.bench.as_ref()
    }

    /// The header, or nothing if there is none.
    pub fn names(&self) -> &[String] {
        &self.layout.names
    }

    pub fn width(&self) -> usize {
        self.layout.width
    }

    /// An error about the file as a whole.
    pub fn error(&self, problem: impl Display) -> Error {
        Error(format!("{}: {problem}", self.name))
    }

    /// An error about the row that was read last.
    pub fn error_in_row(&self, problem: impl Display) -> Error {
        Error(format!("{}:{}: {problem}", self.name, self.line_number))
    }

    /// All remaining rows, as one series for each of `columns`.
    ///
    /// If one is the time, rows without it are left out, and it must never go back (it may repeat).
    pub fn read(&mut self, columns: &[Column]) -> Result<Vec<Vec<f64>>, Error> {
        let mut series = vec![Vec::new(); columns.len()];
        let mut row = vec![0.0; columns.len()];
        let time = columns.iter().position(|column| column.is_time);
        let (mut count, mut untimed) = (0, 0);
        while self.next_row(columns, &mut row)? {
            if let Some(time) = time {
                if row[time].is_nan() {
                    untimed += 1;
                    continue;
                }
                if let Some(before) = series[time].last().filter(|before| row[time] < **before) {
                    let step = crate::text::figure(before - row[time]);
                    return Err(
                        self.error_in_row(format!("the time goes back by {step} s: sort or split the log"))
                    );
                }
            }
            count += columns.len();
            if count > MAX_VALUES {
                return Err(self.error_in_row("more than the limit of 250 million numbers: split the log"));
            }
            if series.iter_mut().any(|series| series.try_reserve(1).is_err()) {
                return Err(self.error_in_row("the numbers so far fill the memory: split the log"));
            }
            series.iter_mut().zip(&row).for_each(|(series, value)| series.push(*value));
        }
        if untimed > 0 {
            self.note(format!("left out {untimed} row(s) with no time"));
        }
        Ok(series)
    }

    /// Fills `values` from the next row, one for each of `columns`. False at the end.
    pub fn next_row(&mut self, columns: &[Column], values: &mut [f64]) -> Result<bool, Error> {
        for _ in 0..MAX_IDLE_LINES {
            let line = match self.sample.pop_front() {
                None => next_filled(&mut self.lines, &self.name)?,
                line => line,
            };
            let Some(line) = line else { return Ok(false) };
            self.line_number = line.number;
            if cell::comment(&line.text).is_some() {
                continue;
            }
            let cells = cell::split(&line.text, self.layout.separator);
            if !self.names().is_empty() && cells.iter().eq(self.names()) {
                continue;
            }
            let outcome = self.convert(&cells, columns, values);
            let length = cells.last().map_or(0, |last| last.trim_start_matches('-').len());
            if !line.is_ended && (outcome.is_err() || cells.len() < self.width() || self.is_short(length)) {
                self.note(format!("left out line {}, the last, which looks cut off", line.number));
                return Ok(false);
            }
            self.last_lengths.truncate(31);
            self.last_lengths.push_front(length);
            return outcome.map(|()| true).map_err(|problem| self.error_in_row(problem));
        }
        Err(self.error_in_row("a million lines in a row hold no data"))
    }

    /// Whether a last cell is shorter than those above it by more than they differ.
    fn is_short(&self, length: usize) -> bool {
        let extremes = self.last_lengths.iter().min().zip(self.last_lengths.iter().max());
        self.last_lengths.len() >= 8 && extremes.is_some_and(|(least, most)| length + (most - least) < *least)
    }

    fn convert(&mut self, cells: &[&str], columns: &[Column], values: &mut [f64]) -> Result<(), String> {
        let width = self.width();
        let has_extra = cells.iter().skip(width).any(|cell| !cell.is_empty());
        // Spreadsheets drop empty cells at the end, but between blanks a missing cell shifts the others.
        let lacks_some = columns.iter().any(|column| column.index >= cells.len())
            || (self.layout.separator == ' ' && cells.len() < width);
        if has_extra || lacks_some {
            return Err(format!("the row has {} cell(s) where the others have {width}", cells.len()));
        }
        for (column, value) in columns.iter().zip(values) {
            let text = cells[column.index];
            let refuse = |log: &Self, problem: &str| {
                let shown: String = text.chars().take(40).collect();
                Err(format!("`{shown}` in {} {problem}", log.describe(column.index)))
            };
            let is_clock = column.is_time && self.is_clock(column.index);
            *value = match Cell::parse(text) {
                Cell::Missing => f64::NAN,
                Cell::Clock(time, lap) if is_clock => self.since_first(time, lap),
                Cell::Number(number, mark) if !is_clock => {
                    if mark.is_some() && mark != self.decimal_mark {
                        if self.decimal_mark.is_some() {
                            return refuse(
                                self,
                                "mixes decimal points and commas: remove thousands separators",
                            );
                        }
                        if mark == Some(',') {
                            self.note("taking commas in numbers as decimal commas");
                        }
                        self.decimal_mark = mark;
                    }
                    column.unit.as_ref().map_or(number, |(unit, _)| unit.to_si(number))
                }
                _ => return refuse(self, if is_clock { "is not a clock time" } else { "is not a number" }),
            };
        }
        Ok(())
    }

    fn since_first(&mut self, time: f64, lap: f64) -> f64 {
        let (origin, latest) = self.clock.get_or_insert((time, time));
        if (0.5 * lap..lap).contains(&(*latest - time)) {
            *origin -= lap;
        }
        *latest = time;
        // To the microsecond, which is all that a date leaves of a float's digits.
        ((time - *origin) * 1e6).round() / 1e6
    }

    fn is_clock(&self, index: usize) -> bool {
        self.layout.is_clock.get(index) == Some(&true)
    }

    fn describe(&self, index: usize) -> String {
        let name = self.names().get(index).map(|name| format!(" `{name}`")).unwrap_or_default();
        format!("column {}{name}", index + 1)
    }

    fn note(&self, note: impl Display) {
        (self.tell)(&format!("{}: {note}", self.name));
    }
}

fn next_filled(lines: &mut Lines, name: &str) -> Result<Option<Line>, Error> {
    for _ in 0..MAX_IDLE_LINES {
        match lines.next().map_err(|error| Error(format!("{name}:{}: {error}", lines.count + 1)))? {
            Some(line) if cell::is_blank(&line.text) => {}
            line => return Ok(line),
        }
    }
    Err(Error(format!("{name}:{}: a million lines in a row are blank", lines.count)))
}
