//! Reduces the runs, one case at a time, to `runs.csv`, `over_time.csv` and `summary.json`.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::path::Path;

use serde::Serialize;

use super::flight::{Fate, Figures, Flight, INTEGRALS};
use super::journal::cannot;
use super::plan::Layout;
use super::statistics::{Moments, Percentiles, Spread};
use super::table::{RunTable, number};
use super::{FORMAT, Plan, Shards, Tally};
use crate::draft::{self, Draft};
use crate::text::spreadsheet_safe;

/// It holds no date and no folder, so that equal campaigns give equal files.
#[derive(Serialize)]
pub struct CampaignSummary {
    format: u32,
    program_version: &'static str,
    name: String,
    fingerprint: String,
    first_seed: u64,
    #[serde(flatten)]
    pub tally: Tally,
    pass_rate: f64,
    pub worst: Option<Worst>,
    pub cases: Vec<CaseSummary>,
}

#[derive(Serialize)]
pub struct CaseSummary {
    pub name: String,
    sweep: BTreeMap<String, String>,
    from_s: f64,
    to_s: f64,
    #[serde(flatten)]
    pub tally: Tally,
    pass_rate: f64,
    worst: Option<Worst>,
    pub checks: Vec<CheckSummary>,
    integrals: BTreeMap<&'static str, Option<Percentiles>>,
    pub signals: BTreeMap<String, SignalSummary>,
}

#[derive(Clone, Default, Serialize)]
pub struct CheckCount {
    pub name: String,
    unit: String,
    pub passed: u64,
    pub failed: u64,
    skipped: u64,
    /// Failed with no value, like a table that never settles, and so missing from the percentiles.
    not_reached: u64,
}

#[derive(Serialize)]
pub struct CheckSummary {
    #[serde(flatten)]
    pub count: CheckCount,
    value: Option<Percentiles>,
}

#[derive(Serialize)]
pub struct SignalSummary {
    pub unit: &'static str,
    /// The share of the window, over all runs, in which it had a value.
    pub coverage: f64,
    pub peak_mean_plus_3_sigma: Option<f64>,
    peak_at_s: Option<f64>,
    pub mean: Option<f64>,
    final_mean: Option<f64>,
    /// Of each run's own mean, rms, peak and final value.
    pub percentiles: BTreeMap<&'static str, Option<Percentiles>>,
}

#[derive(Clone, Serialize)]
pub struct Worst {
    pub case: String,
    pub seed: u64,
    pub outcome: Fate,
    pub cause: Option<String>,
    pub command: String,
    /// Its fate, its failed checks, and its rms error in pointing, or else in attitude.
    #[serde(skip)]
    badness: (Fate, usize, f64),
}

struct Reduction<'a> {
    plan: &'a Plan,
    case: usize,
    layout: &'a Layout,
    tally: Tally,
    /// Laid out as a run's samples are.
    grid: Vec<Moments>,
    cycles: u64,
    signals: Vec<(u64, [Spread; 4])>,
    checks: Vec<(CheckCount, Spread)>,
    integrals: [Spread; 3],
    worst: Option<Worst>,
}

impl<'a> Reduction<'a> {
    fn new(plan: &'a Plan, case: usize) -> Self {
        let layout = &plan.layouts[case];
        let check = |name: &str| CheckCount { name: name.replacen("check.", "", 1), ..CheckCount::default() };
        Self {
            plan,
            case,
            layout,
            tally: Tally::default(),
            grid: vec![Moments::default(); layout.points * layout.signals.len()],
            cycles: 0,
            signals: vec![Default::default(); layout.signals.len()],
            checks: layout.checks.iter().map(|name| (check(name), Spread::default())).collect(),
            integrals: Default::default(),
            worst: None,
        }
    }

    fn add(&mut self, Flight { row, samples }: &Flight) {
        let seed = self.plan.locate(row.run).1;
        self.tally.add(row.fate);
        self.cycles = self.cycles.saturating_add(row.cycles);
        for (moments, sample) in self.grid.iter_mut().zip(samples).filter(|(_, sample)| !sample.is_nan()) {
            moments.add((*sample).into());
        }
        // A run that was cut short would flatter the figures of whole runs.
        let is_whole = row.fate != Fate::Stopped;
        for ((count, spreads), figures) in self.signals.iter_mut().zip(&row.signals) {
            *count = count.saturating_add(figures.count);
            let values = figures.values().filter(|_| is_whole).into_iter().flatten();
            spreads.iter_mut().zip(values).for_each(|(spread, value)| spread.add(value, seed));
        }
        for ((count, spread), (has_passed, value, unit)) in self.checks.iter_mut().zip(&row.checks) {
            count.unit.clone_from(unit);
            *match has_passed {
                Some(true) => &mut count.passed,
                Some(false) => &mut count.failed,
                None => &mut count.skipped,
            } += 1;
            count.not_reached += u64::from(*has_passed == Some(false) && value.is_none());
            value.iter().for_each(|value| spread.add(*value, seed));
        }
        for (spread, value) in self.integrals.iter_mut().zip(row.integrals).filter(|_| is_whole) {
            value.iter().for_each(|value| spread.add(*value, seed));
        }
        let failures = row.checks.iter().filter(|(has_passed, ..)| *has_passed == Some(false)).count();
        let error = row.signals.iter().find_map(Figures::values).map_or(0.0, |[_, rms, ..]| rms);
        let badness = (row.fate, failures, error);
        if self.worst.as_ref().is_none_or(|worst| badness > worst.badness) {
            let (case, command) = (self.plan.file.cases[self.case].name.clone(), self.plan.command(row.run));
            self.worst =
                Some(Worst { case, seed, outcome: row.fate, cause: row.cause.clone(), command, badness });
        }
    }

    /// The times at which any run had the signal.
    fn over_time(&self, signal: usize) -> impl Iterator<Item = (f64, &Moments)> {
        let series = self.grid.iter().skip(signal).step_by(self.signals.len()).enumerate();
        series
            .filter(|(_, moments)| moments.count > 0)
            .map(|(point, moments)| (self.layout.time(point), moments))
    }

    fn signal(&self, index: usize) -> SignalSummary {
        let (count, spreads) = &self.signals[index];
        let window = self.over_time(index).filter(|(time, _)| self.layout.counts(*time));
        let peak = window
            .map(|(time, moments)| (time, moments.mean_plus_3_sigma()))
            .max_by(|a, b| a.1.total_cmp(&b.1));
        let percentiles: BTreeMap<_, _> =
            Figures::NAMES.into_iter().zip(spreads.iter().map(Spread::percentiles)).collect();
        let mean_of = |figure| percentiles[figure].as_ref().map(|spread| spread.mean);
        SignalSummary {
            unit: self.layout.signals[index].unit,
            coverage: (*count as f64 / self.cycles.max(1) as f64).min(1.0),
            peak_mean_plus_3_sigma: peak.map(|(_, value)| value),
            peak_at_s: peak.map(|(time, _)| time),
            mean: mean_of("mean"),
            final_mean: mean_of("final"),
            percentiles,
        }
    }

    fn summary(&self) -> CaseSummary {
        let (case, signals) = (&self.plan.file.cases[self.case], self.layout.signals.iter().enumerate());
        let check = |(count, spread): &(CheckCount, Spread)| CheckSummary {
            count: count.clone(),
            value: spread.percentiles(),
        };
        let integrals = INTEGRALS.iter().zip(&self.integrals);
        CaseSummary {
            name: case.name.clone(),
            sweep: case.swept.iter().map(|one| (one.key.clone(), one.value.clone())).collect(),
            from_s: self.layout.from,
            to_s: self.layout.to,
            tally: self.tally,
            pass_rate: self.tally.passed as f64 / self.tally.runs as f64,
            worst: self.worst.clone(),
            checks: self.checks.iter().map(check).collect(),
            integrals: integrals.map(|(name, spread)| (*name, spread.percentiles())).collect(),
            signals: signals.map(|(index, signal)| (signal.name.clone(), self.signal(index))).collect(),
        }
    }
}

impl CampaignSummary {
    pub fn to_json(&self) -> String {
        serde_json::to_string_pretty(self).unwrap_or_default() + "\n"
    }
}

/// Each file appears whole or not at all, and `summary.json` last.
pub fn write_report(plan: &Plan, shards: Shards, folder: &Path) -> Result<CampaignSummary, String> {
    shards.require_whole(plan)?;
    let [runs_path, times_path, summary_path] =
        ["runs.csv", "over_time.csv", "summary.json"].map(|name| folder.join(name));
    let is_ours = |bytes: Vec<u8>| String::from_utf8_lossy(&bytes).contains(&plan.fingerprint);
    if summary_path.exists()
        && !crate::bounded::read(&summary_path, super::saved::MOST_SUMMARY_MIB).is_ok_and(is_ours)
    {
        return Err(format!("{} holds other results; name a new folder with --out", folder.display()));
    }
    fs::create_dir_all(folder).map_err(cannot("make", folder))?;
    let (runs_draft, runs) = Draft::create(&runs_path).map_err(cannot("write", &runs_path))?;
    let (times_draft, times) = Draft::create(&times_path).map_err(cannot("write", &times_path))?;
    let summary = reduce(plan, shards, (runs, &runs_path), (times, &times_path))?;
    runs_draft.finish().map_err(cannot("write", &runs_path))?;
    times_draft.finish().map_err(cannot("write", &times_path))?;
    draft::write(&summary_path, summary.to_json()).map_err(cannot("write", &summary_path))?;
    Ok(summary)
}

fn reduce(
    plan: &Plan,
    mut shards: Shards,
    (runs, runs_path): (File, &Path),
    (times, times_path): (File, &Path),
) -> Result<CampaignSummary, String> {
    let (runs_error, times_error) = (cannot("write", runs_path), cannot("write", times_path));
    let (mut runs, mut times) = (csv::Writer::from_writer(runs), csv::Writer::from_writer(times));
    let table = RunTable::new(plan);
    runs.write_record(&table.header).map_err(&runs_error)?;
    let header = ["case", "signal", "unit", "t_s", "runs", "mean", "sigma", "mean_plus_3_sigma"];
    times.write_record(header).map_err(&times_error)?;
    let (mut tally, mut cases) = (Tally::default(), Vec::new());
    for (index, case) in plan.file.cases.iter().enumerate() {
        let mut reduction = Reduction::new(plan, index);
        for _ in 0..plan.runs {
            let flight = shards.flight(plan, tally.runs)?;
            runs.write_record(table.cells(plan, &flight.row)).map_err(&runs_error)?;
            reduction.add(&flight);
            tally.add(flight.row.fate);
        }
        let name = spreadsheet_safe(&case.name);
        for (index, signal) in reduction.layout.signals.iter().enumerate() {
            for (time, moments) in reduction.over_time(index) {
                let [time, mean, sigma, bound] =
                    [time, moments.mean, moments.sigma(), moments.mean_plus_3_sigma()].map(number);
                let cells = [
                    &name,
                    &signal.name,
                    signal.unit,
                    &time,
                    &moments.count.to_string(),
                    &mean,
                    &sigma,
                    &bound,
                ];
                times.write_record(cells).map_err(&times_error)?;
            }
        }
        cases.push(reduction.summary());
    }
    runs.flush().map_err(cannot("write", runs_path))?;
    times.flush().map_err(cannot("write", times_path))?;
    let worst =
        cases.iter().flat_map(|case| &case.worst).reduce(|a, b| if b.badness > a.badness { b } else { a });
    Ok(CampaignSummary {
        format: FORMAT,
        program_version: env!("CARGO_PKG_VERSION"),
        name: plan.name.clone(),
        fingerprint: plan.fingerprint.clone(),
        first_seed: plan.first_seed,
        tally,
        pass_rate: tally.passed as f64 / tally.runs as f64,
        worst: worst.cloned(),
        cases,
    })
}
