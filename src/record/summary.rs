//! `summary.json`: how a run went.

use std::collections::BTreeMap;
use std::io;
use std::path::PathBuf;

use chrono::{SecondsFormat, Utc};
use serde::{Serialize, Serializer};

use super::{FORMAT, LogReport};
use crate::analysis::{Integrals, Verdict};
use crate::config::Bench;
use crate::cycle::LinkStatus;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Mode {
    Simulation,
    Hardware,
    Emulator,
    Relay,
    Replay,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Outcome {
    /// Still going, or killed.
    Unfinished,
    Passed,
    Failed,
    /// The operator ended it early, with no check failed so far.
    Quit,
    Stopped,
    Interrupted,
}

impl Outcome {
    pub fn exit_status(self) -> u8 {
        match self {
            Self::Passed | Self::Quit => 0,
            Self::Failed => 1,
            Self::Stopped | Self::Unfinished => 3,
            Self::Interrupted => 130,
        }
    }
}

#[derive(Clone, Copy, Debug, Serialize)]
pub struct LinkReport {
    pub received_frames: u64,
    pub lost_frames: u64,
    pub corrupted_frames: u64,
}

impl From<LinkStatus> for LinkReport {
    fn from(link: LinkStatus) -> Self {
        Self { received_frames: link.received, lost_frames: link.lost, corrupted_frames: link.corrupted }
    }
}

#[derive(Clone, Copy, Debug, Serialize)]
pub struct TimingReport {
    /// How late cycles woke. `None` when flat out.
    pub late_median_us: Option<f64>,
    pub late_p99_us: Option<f64>,
    pub late_max_us: Option<f64>,
    /// How long they took, from the readings to the commands.
    pub cycle_median_us: Option<f64>,
    pub cycle_p99_us: Option<f64>,
    pub cycle_max_us: Option<f64>,
    /// Cycles that came a whole period late, which on hardware are skipped.
    pub overruns: u64,
}

#[derive(Clone, Debug, Serialize)]
pub struct Summary {
    pub format: u32,
    pub program_version: &'static str,
    pub name: String,
    pub mode: Mode,
    pub seed: u64,
    pub started_utc: String,
    #[serde(serialize_with = "lossy")]
    pub folder: PathBuf,
    pub outcome: Outcome,
    /// Why it was quit, stopped or interrupted, or why a replay failed.
    pub cause: Option<String>,
    pub duration_s: f64,
    pub cycles: u64,
    pub checks: Vec<Verdict>,
    pub integrals: Option<Integrals>,
    /// How often each guard tripped, for those that did.
    pub alarms: BTreeMap<&'static str, u32>,
    pub link: Option<LinkReport>,
    pub timing: Option<TimingReport>,
    pub log: LogReport,
    /// Replay only: whether every estimate and command equals the recorded one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub identical: Option<bool>,
    /// Replay only: whether settings were changed, so that the commands moved nothing.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub open_loop: Option<bool>,
}

fn lossy<S: Serializer>(path: &std::path::Path, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(&path.to_string_lossy())
}

impl Summary {
    pub fn new(bench: &Bench, mode: Mode) -> Self {
        Self {
            format: FORMAT,
            program_version: env!("CARGO_PKG_VERSION"),
            name: bench.name.clone(),
            mode,
            seed: bench.settings.seed,
            started_utc: Utc::now().to_rfc3339_opts(SecondsFormat::Secs, true),
            folder: PathBuf::new(),
            outcome: Outcome::Unfinished,
            cause: None,
            duration_s: 0.0,
            cycles: 0,
            checks: Vec::new(),
            integrals: None,
            alarms: BTreeMap::new(),
            link: None,
            timing: None,
            log: LogReport::default(),
            identical: None,
            open_loop: None,
        }
    }

    pub fn to_json(&self) -> String {
        serde_json::to_string_pretty(self).unwrap_or_default() + "\n"
    }

    /// Replaces the file in one step, so that it is always whole.
    pub fn save(&self) -> io::Result<()> {
        crate::draft::write(&self.folder.join("summary.json"), self.to_json())
    }
}
