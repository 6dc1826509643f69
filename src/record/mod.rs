//! The run folder: writing it, and reading its inputs back.

mod append;
mod background;
mod capture;
mod columns;
mod events;
mod files;
mod folder;
pub mod foreign;
mod inputs;
mod log;
mod mcap;
mod playback;
mod saved;
mod summary;

pub use self::background::BackgroundLog;
pub use self::capture::{Capture, Tap};
pub use self::columns::Columns;
pub use self::events::{Narrator, describe_ending};
pub use self::files::LogReport;
pub use self::folder::require_unused;
pub use self::inputs::{InputReader, digest};
pub use self::log::RunLog;
pub use self::mcap::write_mcap;
pub use self::playback::Playback;
pub use self::saved::{Rows, SavedRun};
pub use self::summary::{Mode, Outcome, Summary, TimingReport};
use crate::config::FaultKind;
use crate::cycle::{Inputs, Line, Outputs};
use crate::sim::Truth;

/// The newest run-folder format that this program reads, and the one it writes.
pub const FORMAT: u32 = 1;

/// Everything about one cycle.
#[derive(Clone, Debug, Default)]
pub struct Record {
    /// Counts cycles from 0, so that a gap in a log shows.
    pub index: u64,
    pub inputs: Inputs,
    pub outputs: Outputs,
    pub truth: Option<Truth>,
    /// News from outside the cycle, such as a port that was lost.
    pub notices: Vec<Line>,
    /// Rows that the log has dropped so far.
    pub dropped_rows: u64,
    /// An injected fault that the log is to suffer.
    pub log_fault: Option<FaultKind>,
}

impl Record {
    pub fn is_eventful(&self) -> bool {
        self.inputs.request.is_some()
            || !self.notices.is_empty()
            || !self.outputs.events.as_slice().is_empty()
    }
}

/// Where a run's records go.
pub trait Sink {
    fn write(&mut self, record: &Record);

    /// Rows dropped so far.
    fn dropped(&self) -> u64;

    /// Whether records come faster than they are written.
    fn is_behind(&self) -> bool {
        false
    }

    /// Writes what is left, and says how the log fared.
    fn close(self: Box<Self>) -> LogReport;
}
