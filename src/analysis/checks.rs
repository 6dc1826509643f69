//! Follows a run cycle by cycle, and gives each check its verdict.

use serde::Serialize;

use super::Integrals;
use super::metrics::{Meter, pointing_error};
use crate::config::units::Unit;
use crate::config::{Bench, Check, Hardware, Metric};
use crate::cycle::TIME_TOLERANCE;
use crate::record::{Record, Summary};
use crate::text::figure;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Status {
    Passed,
    Failed,
    Skipped,
}

/// The figures are in `unit`.
#[derive(Clone, Debug, Serialize)]
pub struct Verdict {
    pub name: String,
    pub metric: Metric,
    pub status: Status,
    pub value: Option<f64>,
    pub unit: &'static str,
    pub above: Option<f64>,
    pub below: Option<f64>,
    pub from_s: f64,
    pub to_s: f64,
    /// `truth` or `estimate`.
    pub judged_on: &'static str,
    /// The verdict in words.
    pub detail: String,
}

pub struct Judge {
    meters: Vec<(Check, Meter)>,
    integrals: Integrals,
    hardware: Hardware,
    duration: f64,
    clock: Option<f64>,
    has_truth: bool,
    has_estimate: bool,
}

impl Judge {
    pub fn new(bench: &Bench) -> Self {
        let meters =
            bench.checks.iter().map(|check| (check.clone(), Meter::new(check, &bench.hardware))).collect();
        Self {
            meters,
            integrals: Integrals::default(),
            hardware: bench.hardware.clone(),
            duration: bench.settings.duration,
            clock: None,
            has_truth: false,
            has_estimate: true,
        }
    }

    /// For a controller whose estimate cannot be seen.
    pub fn without_estimate(self) -> Self {
        Self { has_estimate: false, ..self }
    }

    pub fn observe(&mut self, record: &Record) {
        self.has_truth |= record.truth.is_some();
        // While the experiment is paused its clock stands, and nothing counts.
        let Some(clock) = record.outputs.experiment_time else { return };
        let error = pointing_error(record);
        match self.clock.replace(clock).map(|last| clock - last) {
            Some(..TIME_TOLERANCE) => return,
            Some(elapsed) => self.integrals.add(record, error, elapsed, &self.hardware),
            None => {}
        }
        for (check, meter) in &mut self.meters {
            if (check.from - TIME_TOLERANCE..=check.to + TIME_TOLERANCE).contains(&clock) {
                meter.add(clock, record, error);
            } else if check
                .baseline_from
                .is_some_and(|start| (start - TIME_TOLERANCE..check.from).contains(&clock))
            {
                meter.add_to_baseline(error);
            }
        }
    }

    /// Fills in a run's checks and integrals, and says whether a check failed.
    ///
    /// `was_cut_short` excuses the checks that the run did not reach.
    pub fn conclude(&self, summary: &mut Summary, was_cut_short: bool) -> bool {
        summary.checks = self
            .meters
            .iter()
            .map(|(check, meter)| self.verdict(check, meter.value(), was_cut_short))
            .collect();
        summary.integrals = Some(self.integrals);
        summary.checks.iter().any(|check| check.status == Status::Failed)
    }

    fn verdict(&self, check: &Check, value: Option<f64>, was_cut_short: bool) -> Verdict {
        let unit = check.metric.unit();
        // Twelve digits undo the rounding of a bound's trip through SI.
        let shown = |si: f64| format!("{:.11e}", Unit::known(unit).express(si)).parse().unwrap_or(f64::NAN);
        let (above, below) = (check.above.map(shown), check.below.map(shown));
        let with_unit = |value: f64| format!("{} {unit}", figure(value)).trim_end().to_owned();
        let wanted = match (above, below) {
            (Some(low), Some(high)) => format!("{} to {}", figure(low), with_unit(high)),
            (Some(low), None) => format!("at least {}", with_unit(low)),
            (None, high) => format!("at most {}", with_unit(high.unwrap_or_default())),
        };
        let needs_truth = matches!(check.metric, Metric::PeakEstimationError | Metric::PeakGyroBiasError);
        let is_complete = self.clock.is_some_and(|clock| clock >= check.to - TIME_TOLERANCE);
        let value = value.filter(|_| is_complete).map(shown);
        let (status, detail) = match value {
            _ if check.to > self.duration => {
                (Status::Skipped, "its window ends after the experiment does".to_owned())
            }
            _ if needs_truth && !self.has_truth => {
                (Status::Skipped, "only a simulation can judge it".to_owned())
            }
            _ if needs_truth && !self.has_estimate => {
                (Status::Skipped, "the controller's estimate is not known here".to_owned())
            }
            _ if !is_complete && was_cut_short => {
                (Status::Skipped, "the run ended before its window did".to_owned())
            }
            _ if !is_complete => (Status::Failed, "the experiment never ran through its window".to_owned()),
            None => (Status::Failed, format!("not reached or not measured in its window; wanted {wanted}")),
            Some(value) => {
                let passes = above.is_none_or(|low| value >= low) && below.is_none_or(|high| value <= high);
                (
                    if passes { Status::Passed } else { Status::Failed },
                    format!("{}; wanted {wanted}", with_unit(value)),
                )
            }
        };
        let judged_on = if self.has_truth { "truth" } else { "estimate" };
        Verdict {
            name: check.name.clone(),
            metric: check.metric,
            status,
            value,
            unit,
            above,
            below,
            from_s: check.from,
            to_s: check.to,
            judged_on,
            detail,
        }
    }
}
