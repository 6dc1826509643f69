//! The report on one run, or on several overlaid.

use std::io;

use serde_json::Value;

use super::signals::{Signal, Topic, signals};
use super::thin::Thinned;
use super::{Page, Plot, Series, Style};
use crate::physics::rotation;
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
        // An emulator's log, or that of a run that was never armed, has no experiment.
        let has_experiment = source.run.summary["integrals"]["pointing_error_rad_s"].as_f64() > Some(0.0);
        let clock = rows.column(if has_experiment && source.is_overlaid { "experiment_t_s" } else { "t_s" });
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

pub fn report_runs(runs: &[SavedRun]) -> io::Result<Page> {
    let sources: Vec<Source> = runs
        .iter()
        .map(|run| Source {
            run,
            label: run.folder.file_name().unwrap_or(run.folder.as_os_str()).to_string_lossy().into_owned(),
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

#[derive(Default)]
struct Residual {
    /// The signal's index in each run.
    indices: (usize, usize),
    /// The first run's samples on either side of the present time.
    around: [Option<(f64, f64)>; 2],
    trace: Thinned,
    squares: f64,
    count: f64,
    peak: f64,
}

/// The other run less the first, which is interpolated to the other's times.
fn residuals(page: &mut Page, first: &Source, other: &Source) -> io::Result<()> {
    let (mut base, mut walk) = (Walk::new(first)?, Walk::new(other)?);
    let twin = |signal: &Signal| {
        base.signals.iter().position(|it| (it.topic, &it.name) == (signal.topic, &signal.name))
    };
    let pairs = walk
        .signals
        .iter()
        .enumerate()
        .filter(|(_, it)| it.is_comparable)
        .filter_map(|(index, it)| Some((twin(it)?, index)));
    let mut residuals: Vec<Residual> = pairs
        .map(|indices| Residual {
            indices,
            trace: Thinned::new(walk.signals[indices.1].is_angle),
            ..Residual::default()
        })
        .collect();
    while let Some(time) = walk.next()? {
        while base.last_time < time - 1e-7
            && let Some(then) = base.next()?
        {
            for Residual { indices, around, .. } in &mut residuals {
                *around = [around[1], base.value(indices.0).map(|value| (then, value))];
            }
        }
        for residual in &mut residuals {
            let is_angle = walk.signals[residual.indices.1].is_angle;
            let between = |from: f64, to: f64| {
                if is_angle { rotation::wrapped((to - from).to_radians()).to_degrees() } else { to - from }
            };
            let expected = match residual.around {
                [_, Some((then, value))] if (then - time).abs() <= 1e-7 => Some(value),
                [Some((start, from)), Some((end, to))] if (start..end).contains(&time) => {
                    Some(from + between(from, to) * (time - start) / (end - start))
                }
                _ => None,
            };
            if let Some(difference) =
                expected.zip(walk.value(residual.indices.1)).map(|(expected, value)| between(expected, value))
            {
                residual.trace.push(time, difference);
                (residual.squares, residual.count) =
                    (residual.squares + difference.powi(2), residual.count + 1.0);
                residual.peak = residual.peak.max(difference.abs());
            }
        }
    }
    residuals.retain(|residual| residual.count > 0.0);
    page.heading(&format!("Residuals: {} less {}", other.label, first.label));
    let row = |residual: &Residual| {
        let Signal { topic, name, .. } = &walk.signals[residual.indices.1];
        let with_unit =
            |value: f64| format!("{} {}", figure(value), topic.1.rsplit(", ").next().unwrap_or_default());
        vec![
            format!("{} {name}", topic.0),
            with_unit((residual.squares / residual.count).sqrt()),
            with_unit(residual.peak),
        ]
    };
    page.table(&["Signal", "RMS", "Peak"], residuals.iter().map(row));
    let series = residuals.iter().map(|it| (&walk.signals[it.indices.1], it.trace.points()));
    plots(
        page,
        series
            .map(|(signal, points)| (signal.topic, Series::new(Style::Line, &signal.name, points)))
            .collect(),
        ": residual",
    );
    Ok(())
}
