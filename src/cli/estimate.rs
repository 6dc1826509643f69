//! `airbench estimate`

mod rows;

use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use clap::Args;
use serde::Serialize;

use self::rows::Rows;
use super::Failure;
use super::output::{say, warn};
use super::overwrite::require_replaceable;
use crate::analysis::estimate::{Follower, Score, Scorer};
use crate::config::Bench;
use crate::draft::Draft;
use crate::guest::{self, Guests};
use crate::physics::rotation;
use crate::record::foreign::Choice;

const HEADER: &str = "t_s,est_qw,est_qx,est_qy,est_qz";

#[derive(Args)]
pub struct Options {
    /// A log of gyro, accelerometer and magnetometer, as text
    file: PathBuf,
    /// The filter, as for `estimator.kind` [default: mekf, or one that is built in]
    #[arg(long, value_name = "NAME")]
    estimator: Option<String>,
    /// Write t_s, est_qw, est_qx, est_qy, est_qz here: sensor axes to east, magnetic north, up
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Override a bench-file key, such as estimator.imu.smoothing="5 s". Repeatable
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// The time, by number from 1 or by name, with any unit: 1:ms
    #[arg(long, value_name = "COLUMN")]
    time_column: Option<Choice>,
    /// The gyro's rates: 2,3,4:deg/s
    #[arg(long, value_name = "X,Y,Z")]
    gyro_columns: Option<Choice>,
    /// The specific force, which points up at rest: 5,6,7:g
    #[arg(long, value_name = "X,Y,Z")]
    accelerometer_columns: Option<Choice>,
    /// The calibrated field: 8,9,10:uT
    #[arg(long, value_name = "X,Y,Z")]
    magnetometer_columns: Option<Choice>,
    /// A reference attitude to score against. The filter never sees it
    #[arg(long, value_name = "W,X,Y,Z")]
    quaternion_columns: Option<Choice>,
    /// Score only the rows in which this is not 0
    #[arg(long, value_name = "COLUMN")]
    movement_column: Option<Choice>,
}

#[derive(Default, Serialize)]
struct Report {
    rows: u64,
    /// These repeat the attitude before them.
    rows_without_estimate: u64,
    score: Option<Score>,
}

pub fn estimate(options: &Options, json: bool) -> Result<u8, Failure> {
    if options.file.join("inputs.bin").is_file() {
        let fix = "it is a run folder: give that to `airbench replay`, with --set estimator.kind=NAME";
        return Err(Failure::with_file("estimate from", &options.file, fix));
    }
    let mut rows = Rows::open(options)?;
    let chosen = options.estimator.iter().map(|kind| format!("estimator.kind={kind}"));
    let overrides: Vec<_> = guest::overrides().into_iter().chain(chosen).chain(options.set.clone()).collect();
    let start = rows.start()?;
    if !start.has_gyro && overrides.is_empty() {
        let fix =
            "no gyro was found in it: name its columns with --gyro-columns, or choose --estimator avekf";
        return Err(Failure::with_file("estimate from", &options.file, fix));
    }
    let bench = start.bench(&overrides)?;
    if bench.hardware.directions_known() < 2 {
        warn(
            "warning: without both accelerometer and magnetometer, part of the attitude is relative and drifts",
        );
    }
    let path = options.out.as_deref();
    let (draft, out) = create(path, &options.file)?;
    let report = follow(&mut rows, &bench, out, path.unwrap_or("".as_ref()))?;
    if report.rows_without_estimate == report.rows {
        return Err(Failure::with_file("estimate from", &options.file, "the filter never found an attitude"));
    }
    if let Some((draft, path)) = draft.zip(path) {
        draft.finish().map_err(|error| Failure::with_file("write", path, error))?;
    }
    if report.rows_without_estimate > 0 {
        warn(&format!(
            "warning: {} row(s) have no estimate, and repeat the attitude before",
            report.rows_without_estimate
        ));
    }
    if path.is_none() && report.score.is_none() {
        warn("warning: there is no reference to score against, and without --out the attitudes are not kept");
    }
    say(&if json { serde_json::json!(report).to_string() } else { in_words(&report, path) });
    Ok(0)
}

fn create(out: Option<&Path>, input: &Path) -> Result<(Option<Draft>, Box<dyn Write>), Failure> {
    let Some(out) = out else { return Ok((None, Box::new(io::sink()))) };
    if is_same_file(out, input) {
        return Err(Failure::with_file("write", out, "it is the log being read; choose another --out"));
    }
    require_replaceable(out, format!("{HEADER}\n").as_bytes())?;
    let (draft, file) = Draft::create(out).map_err(|error| Failure::with_file("write", out, error))?;
    Ok((Some(draft), Box::new(BufWriter::new(file))))
}

fn is_same_file(one: &Path, other: &Path) -> bool {
    #[cfg(unix)]
    let identity = |path: &Path| {
        use std::os::unix::fs::MetadataExt;
        path.metadata().ok().map(|about| (about.dev(), about.ino()))
    };
    #[cfg(not(unix))]
    let identity = |path: &Path| path.canonicalize().ok();
    identity(one).is_some_and(|one| Some(one) == identity(other))
}

fn follow(rows: &mut Rows, bench: &Bench, mut out: impl Write, path: &Path) -> Result<Report, Failure> {
    let unwritable = |error| Failure::with_file("write", path, error);
    let guests = Guests::start(bench, true).map_err(Failure::bad_input)?;
    let (mut follower, mut scorer, mut report) =
        (Follower::new(bench, guests), Scorer::default(), Report::default());
    let mut attitude = bench.hardware.initial_attitude();
    writeln!(out, "{HEADER}").map_err(unwritable)?;
    while let Some(row) = rows.next()? {
        let time = row.sample.time;
        match time.is_finite().then(|| follower.step(&row.sample)).flatten() {
            Some(estimate) => attitude = estimate,
            None => report.rows_without_estimate += 1,
        }
        report.rows += 1;
        if let Some(reference) = &row.reference {
            scorer.add(&attitude, reference);
        }
        let [w, x, y, z] = rotation::to_array(&attitude);
        writeln!(out, "{time},{w:.9},{x:.9},{y:.9},{z:.9}").map_err(unwritable)?;
    }
    out.flush().map_err(unwritable)?;
    Ok(Report { score: scorer.score(), ..report })
}

fn in_words(report: &Report, out: Option<&Path>) -> String {
    let place = out.map(|out| format!(", written to {}", out.display())).unwrap_or_default();
    let score = report.score.as_ref().map(|score| {
        format!(
            "\nRMS error over {} rows: {:.3} deg (heading {:.3}, inclination {:.3})",
            score.rows, score.total_rmse_deg, score.heading_rmse_deg, score.inclination_rmse_deg
        )
    });
    format!("{} rows{place}{}", report.rows, score.unwrap_or_default())
}
