//! The report on one run, or on several overlaid.

mod residuals;

use std::ffi::OsStr;
use std::io;

use serde_json::Value;

use self::residuals::residuals;
use super::signals::{Signal, Topic, signals};
use super::thin::Thinned;
use super::{Page, Plot, Series, Style};
use crate::record::{Rows, SavedRun};
use crate::text::figure;

const MOST_EVENTS: usize = 500;

struct Source<'a> {
    run: &'a SavedRun,
    label: String,
    is_one_axis: bool,
    is_overlaid: bool,
}

/// A run's signals, row by row. Only runs that are overlaid are on the experiment's clock.
struct Walk {
    rows: Rows,
    signals: Vec<Signal>,
    clock: Option<usize>,
    last_time: f64,
}

impl Walk {
    fn new(source: &Source) -> io::Result<Self> {
        let rows = source.run.rows()?;
        let clock = rows.column(if source.is_overlaid && has_experiment(source.run)? {
            "experiment_t_s"
        } else {
            "t_s"
        });
        Ok(Self { signals: signals(&rows, source.is_one_axis), rows, clock, last_time: f64::NEG_INFINITY })
    }

    /// Skips the rows in which the experiment's clock stood.
    fn next(&mut self) -> io::Result<Option<f64>> {
        while self.rows.advance()? {
            if let Some(time) = self
                .clock
                .and_then(|clock| self.rows.number(clock))
                .filter(|time| *time > self.last_time + 1e-7)
            {
                self.last_time = time;
                return Ok(Some(time));
            }
        }
        Ok(None)
    }

    fn value(&self, signal: usize) -> Option<f64> {
        (self.signals[signal].value)(&self.rows)
    }
}

/// An emulator's log, or that of a run that was never armed, has none.
fn has_experiment(run: &SavedRun) -> io::Result<bool> {
    let mut rows = run.rows()?;
    let Some(clock) = rows.column("experiment_t_s") else { return Ok(false) };
    while rows.advance()? {
        if rows.number(clock).is_some() {
            return Ok(true);
        }
    }
    Ok(false)
}

pub fn report_runs(runs: &[SavedRun]) -> io::Result<Page> {
    let is_unique =
        |name: &OsStr| runs.iter().filter(|run| run.folder.file_name() == Some(name)).count() == 1;
    let sources: Vec<Source> = runs
        .iter()
        .map(|run| Source {
            run,
            label: run
                .folder
                .file_name()
                .filter(|name| is_unique(name))
                .unwrap_or(run.folder.as_os_str())
                .to_string_lossy()
                .into_owned(),
            is_one_axis: run.settings().lines().any(|line| line.ends_with("kind = \"one-axis\"")),
            is_overlaid: runs.len() > 1,
        })
        .collect();
    let mut names: Vec<&str> = runs.iter().map(|run| run.text("name")).collect();
    names.dedup();
    let mut page = Page::new(&names.join(", "));
    verdicts(&mut page, &sources);

    page.heading("Plots");
    page.paragraph("Errors are true ones in simulation, and estimated on hardware. Long runs are thinned, and keep every peak.");
    if runs.len() > 1 {
        page.paragraph(
            "Time is the experiment's, which leaves out any hold or stop. A report on one run shows those.",
        );
    }
    let mut traces: Vec<(Topic, Series)> = Vec::new();
    for (index, source) in sources.iter().enumerate() {
        let mut own = trace(source, index == 0)?;
        // A target that the runs share is drawn once.
        if let Some((_, target)) = traces.iter().find(|(_, it)| it.style == Style::Reference) {
            let numbers = |series: &Series| {
                series.points.iter().filter(|it| !it.0.is_nan()).copied().collect::<Vec<_>>()
            };
            own.retain(|(_, series)| {
                !series.label.ends_with(" target") || numbers(series) != numbers(target)
            });
        }
        traces.extend(own);
    }
    plots(&mut page, traces, "");
    for other in sources.iter().skip(1) {
        residuals(&mut page, &sources[0], other)?;
    }

    for Source { run, label, .. } in &sources {
        page.heading(&format!("Events of {label}"));
        let mut events = run.events()?.map(|(time, kind, message)| vec![format!("{time:.2}"), kind, message]);
        page.table(&["Time, s", "Kind", "Message"], events.by_ref().take(MOST_EVENTS));
        if let more @ 1.. = events.count() {
            page.paragraph(&format!("events.csv has {more} more."));
        }
    }
    page.heading("Settings");
    for Source { run, label, .. } in &sources {
        page.listing(&format!("bench.toml of {label}"), &run.settings());
    }
    Ok(page)
}

fn verdicts(page: &mut Page, sources: &[Source]) {
    let row = |Source { run, label, .. }: &Source| {
        let duration =
            run.summary["duration_s"].as_f64().map(|time| format!("{} s", figure(time))).unwrap_or_default();
        vec![
            label.clone(),
            run.verdict(),
            run.text("mode").into(),
            run.text("started_utc").into(),
            duration,
            run.summary["seed"].to_string(),
        ]
    };
    page.table(&["Run", "Verdict", "Mode", "Started", "Length", "Seed"], sources.iter().map(row));
    for Source { run, label, .. } in sources {
        if let Some(dropped @ 1..) = run.summary["log"]["dropped_rows"].as_u64() {
            page.paragraph(&format!("{label} lacks {dropped} rows, which the disk could not take."));
        }
        let Some(checks) = run.summary["checks"].as_array().filter(|checks| !checks.is_empty()) else {
            continue;
        };
        let cells = |check: &Value| {
            ["name", "status", "detail", "judged_on"]
                .map(|key| check[key].as_str().unwrap_or_default().to_owned())
                .into()
        };
        page.heading(&format!("Checks of {label}"));
        page.table(&["Check", "Result", "Measured", "Judged on"], checks.iter().map(cells));
    }
}

fn trace(source: &Source, is_first: bool) -> io::Result<Vec<(Topic, Series)>> {
    let mut walk = Walk::new(source)?;
    let mut traces = walk.signals.iter().map(|signal| Thinned::new(signal.is_angle)).collect::<Vec<_>>();
    while let Some(time) = walk.next()? {
        for (index, trace) in traces.iter_mut().enumerate() {
            trace.push(time, walk.value(index).unwrap_or(f64::NAN));
        }
    }
    let label = |name: &str| {
        if source.is_overlaid {
            format!("{} {name}", source.label).trim_end().to_owned()
        } else {
            name.to_owned()
        }
    };
    let series = |(signal, trace): (&Signal, Thinned)| {
        let series = match signal.is_target {
            true if is_first => Series::new(Style::Reference, &signal.name, trace.points()),
            _ => Series::new(Style::Line, label(&signal.name), trace.points()),
        };
        (signal.topic, series)
    };
    Ok(walk.signals.iter().zip(traces).map(series).collect())
}

/// One plot for each topic. A signal that is zero throughout says nothing, and is left out.
fn plots(page: &mut Page, traces: Vec<(Topic, Series)>, suffix: &str) {
    let mut plots: Vec<Plot> = Vec::new();
    for ((topic, y_label), series) in
        traces.into_iter().filter(|(_, series)| series.points.iter().any(|point| point.1.abs() > 0.0))
    {
        let title = format!("{topic}{suffix}");
        match plots.iter_mut().find(|plot| plot.title == title) {
            Some(plot) => plot.series.push(series),
            None => plots.push(Plot::over_time(title, y_label, vec![series])),
        }
    }
    let has_currents = plots.iter().any(|plot| plot.title == "Wheel current");
    plots.iter().filter(|plot| !(has_currents && plot.title == "Wheel torque")).for_each(|plot| {
        page.plot(plot);
        settled(plot).iter().for_each(|plot| page.plot(plot));
    });
}

/// All but the first tenth of a plot, if the start is so large that it flattens the rest.
fn settled(plot: &Plot) -> Option<Plot> {
    let (start, end) = plot.extent(|point| point.0);
    let from = start + (end - start) / 10.0;
    let later = |it: &Series| {
        Series::new(
            it.style.clone(),
            &it.label,
            it.points.iter().copied().skip_while(|point| point.0.is_nan() || point.0 < from),
        )
    };
    let title = format!("{}, from {} s on", plot.title, figure(from));
    let rest = Plot::over_time(title, &plot.y_label, plot.series.iter().map(later).collect());
    let [whole, part] = [plot, &rest].map(|plot| plot.extent(|point| point.1)).map(|(low, high)| high - low);
    (part > 0.0 && whole > 15.0 * part).then_some(rest)
}
