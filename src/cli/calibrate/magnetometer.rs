//! `calibrate magnetometer`.

use std::path::PathBuf;

use nalgebra::{Matrix3, Vector3};
use serde_json::{Value, json};

use super::source;
use crate::analysis::calibrate::iron::Iron;
use crate::analysis::calibrate::{ellipsoid, survey};
use crate::cli::measure::warn;
use crate::cli::output::say;
use crate::cli::{Failure, measure};
use crate::config::Hardware;
use crate::config::edit::{self, Edit};
use crate::record::foreign::{Choice, Log, Wanted};
use crate::report::fits;
use crate::text::figure;

#[derive(clap::Args)]
pub struct Options {
    /// A run folder, or a log of readings taken while the sensor was turned
    file: PathBuf,
    /// The x, y and z columns, by number from 1 or by name, and any unit: 2,3,4:uT
    #[arg(long, value_name = "X,Y,Z[:UNIT]")]
    magnetometer_columns: Option<Choice>,
    /// Fit only the plane in which the sensor turned, even if the readings stray from it
    #[arg(long, conflicts_with = "write")]
    planar: bool,
    /// Put the results into this bench file, keeping its comments
    #[arg(long, value_name = "BENCH")]
    write: Option<PathBuf>,
    #[command(flatten)]
    report: measure::Report,
}

struct Findings {
    iron: Iron,
    /// The size of the file's unit in tesla, and its spelling.
    unit: Option<(f64, String)>,
    warnings: Vec<String>,
    /// What only a run shows: as JSON, in words, and for the bench file.
    surroundings: Value,
    lines: Vec<String>,
    edits: Vec<Edit>,
}

pub fn run(options: &Options, json: bool) -> Result<u8, Failure> {
    let target = options.write.as_deref().map(edit::target).transpose().map_err(Failure::bad_input)?;
    let mut log = measure::open(&options.file)?;
    let hardware = log.bench().map(|file| file.bench.hardware.clone());
    let mut findings = match hardware.filter(|_| options.magnetometer_columns.is_none() && !options.planar) {
        Some(hardware) => from_run(&mut log, &hardware)?,
        None => from_readings(&mut log, options)?,
    };
    findings.warnings.iter().for_each(|warning| warn(&format!("warning: {warning}")));
    let words = findings.in_words();
    options.report.save("Magnetometer calibration", &options.file, &words, |page| {
        fits::magnetometer(page, &findings.iron, findings.shown_unit())
    })?;
    if let Some((path, target)) = options.write.as_ref().zip(target) {
        if findings.unit.is_none() {
            let fix = "give it, like --magnetometer-columns 1,2,3:uT";
            return Err(log.error(format!("--write needs the readings' unit: {fix}")).into());
        }
        let has_attitude = !findings.edits.is_empty();
        let iron = iron_edits(&findings.iron, &target.bench.hardware, has_attitude)?;
        findings.edits.splice(..0, iron);
        measure::write(path, &findings.edits)?;
    }
    say(&if json { findings.to_json() } else { words });
    Ok(0)
}

fn from_readings(log: &mut Log, options: &Options) -> Result<Findings, Failure> {
    let chosen = options.magnetometer_columns.as_ref();
    if chosen.is_some_and(|choice| choice.count() != 3) {
        return Err(Failure::bad_input("--magnetometer-columns takes three columns, like 2,3,4"));
    }
    let bare: &[usize] = match log.width() {
        3 if log.optional(None, &Wanted::TIME.in_any_unit(), 1)?.is_none() => &[0, 1, 2],
        4 => &[1, 2, 3],
        _ => &[],
    };
    let mut columns = source::channels(log, chosen, &Wanted::MAGNETOMETER.in_any_unit(), bare)?;
    let unit = source::unit_of(log, &columns)?;
    if chosen.is_none() && log.width() == 4 && log.names().is_empty() {
        // Read only so that a first column which is no time is refused.
        warn("note: taking column 1 as the time; if it is not, give --magnetometer-columns");
        columns.push(log.time(Some(&source::choice("1:s")?))?);
    }
    let series = log.read(&columns)?;
    let rows = (0..series[0].len()).map(|row| Vector3::from_fn(|axis, _| series[axis][row]));
    let readings: Vec<_> = rows.filter(|reading| reading.iter().all(|part| part.is_finite())).collect();
    let iron = ellipsoid::fit(&readings, options.planar).map_err(|problem| log.error(problem))?;
    let mut warnings = iron.judge(true).map_err(|problem| log.error(problem))?;
    if let Some(normal) = iron.normal {
        warnings.push(format!(
            "planar fit: the coverage is one turn about {}, and along that axis nothing is corrected",
            listed(normal.as_slice())
        ));
    }
    Ok(Findings { iron, unit, warnings, surroundings: json!({}), lines: Vec::new(), edits: Vec::new() })
}

fn from_run(log: &mut Log, hardware: &Hardware) -> Result<Findings, Failure> {
    let samples = source::telemetry(log, hardware)?.survey(hardware).map_err(|problem| log.error(problem))?;
    let survey::Survey { iron, room, cage, coils } =
        survey::fit(&samples, hardware).map_err(|problem| log.error(problem))?;
    let mut warnings = iron.judge(false).map_err(|problem| log.error(problem))?;
    let noise = hardware.magnetometer.as_ref().map_or(0.0, |sensor| {
        sensor.noise.hypot(sensor.correlated_noise).hypot(sensor.resolution / 12f64.sqrt())
    });
    if iron.residual > (3.0 * noise).max(1e-3 * iron.strength) {
        let times = figure(iron.residual / noise);
        warnings.push(format!("poor fit: the residual is {times} times the bench file's magnetometer noise"));
    }
    let (mut lines, mut edits) = (Vec::new(), Vec::new());
    let mut report = |key: &str, unit: &'static str, values: &[f64], sigmas: &[f64]| {
        let [shown, doubts] = [values, sigmas].map(|si| si.iter().map(|it| it * 1e6).collect::<Vec<_>>());
        lines.push(format!("{key}  {} {unit}", with_sigma(&shown, &doubts)));
        edits.push(Edit::new(key, values, unit));
    };
    report("site.field", "uT", room[0].as_slice(), room[1].as_slice());
    let mut surroundings =
        json!({ "room_field_t": room[0].as_slice(), "room_field_sigma_t": room[1].as_slice() });
    if let Some([cage, sigma]) = &cage {
        report("cage.field_per_current", "uT/A", cage.transpose().as_slice(), sigma.transpose().as_slice());
        surroundings["cage_t_per_a"] = json!(rows(cage));
        surroundings["cage_sigma_t_per_a"] = json!(rows(sigma));
    } else if hardware.cage.is_some() {
        warnings.push("the cage is not determined: its three pairs were not each driven".into());
    }
    for (name, coil) in hardware.coils.names.iter().zip(&coils) {
        let Some([field, sigma]) = coil.as_ref().map(|coil| coil.each_ref().map(Vector3::as_slice)) else {
            warnings.push(format!("coil {name} is not determined: it was never held steadily on"));
            continue;
        };
        report(&format!("coils.{name}.field_at_magnetometer"), "uT/(A m^2)", field, sigma);
        surroundings["coils"][name] = json!({ "field_t_per_a_m2": field, "field_sigma_t_per_a_m2": sigma });
    }
    if iron.normal.is_some() {
        lines.push("planar fit: the offset and gain of z stay as the run's bench file has them".into());
    }
    Ok(Findings { iron, unit: Some((1.0, "T".into())), warnings, surroundings, lines, edits })
}

/// A planar fit of readings alone says nothing of z, so there the bench keeps what it has.
fn iron_edits(iron: &Iron, bench: &Hardware, has_attitude: bool) -> Result<[Edit; 3], Failure> {
    let mut response = iron.matrix.try_inverse().unwrap_or(Matrix3::repeat(f64::NAN));
    let mut offset = iron.offset;
    if let Some(normal) = iron.normal.filter(|_| !has_attitude) {
        if normal != Vector3::z() {
            return Err(Failure::bad_input("--write needs a planar fit to be about z, as a table turns"));
        }
        if let Some(old) = &bench.magnetometer {
            offset.z = old.bias.z;
            response.set_row(2, &old.response().row(2));
        }
    }
    let cross_axis = response - Matrix3::from_diagonal(&response.diagonal());
    Ok([
        Edit::new("magnetometer.bias", offset.as_slice(), "uT"),
        Edit::new("magnetometer.scale", response.diagonal().add_scalar(-1.0).as_slice(), ""),
        Edit::new("magnetometer.cross_axis", cross_axis.transpose().as_slice(), ""),
    ])
}

fn rows(matrix: &Matrix3<f64>) -> [[f64; 3]; 3] {
    matrix.transpose().into()
}

fn listed(values: &[f64]) -> String {
    let items: Vec<_> = match values.len() {
        9 => values.chunks(3).map(listed).collect(),
        _ => values.iter().map(|value| figure(*value)).collect(),
    };
    format!("[{}]", items.join(", "))
}

fn with_sigma(values: &[f64], sigmas: &[f64]) -> String {
    let most = sigmas.iter().copied().fold(0.0, f64::max);
    format!("{} ± {}", listed(values), figure(format!("{most:.1e}").parse().unwrap_or(most)))
}

impl Findings {
    fn to_json(&self) -> String {
        let (iron, size) = (&self.iron, self.unit.as_ref().map_or(1.0, |unit| unit.0));
        let mut all = json!({
            "unit": self.unit.as_ref().map(|unit| &unit.1),
            "offset": (iron.offset / size).as_slice(),
            "offset_sigma": (iron.offset_sigma / size).as_slice(),
            "matrix": rows(&iron.matrix),
            "matrix_sigma": rows(&iron.matrix_sigma),
            "plane_normal": iron.normal.as_ref().map(Vector3::as_slice),
            "field_strength": iron.strength / size,
            "residual_rms": iron.residual / size,
            "spread_before_percent": iron.spread_before,
            "spread_after_percent": iron.spread_after,
            "spread_without_outliers_percent": iron.spread_kept,
            "coverage": iron.coverage,
            "samples": iron.samples,
            "outliers": iron.outliers,
            "warnings": self.warnings,
        });
        for (key, value) in self.surroundings.as_object().into_iter().flatten() {
            all[key] = value.clone();
        }
        format!("{all:#}")
    }

    /// The unit for people, with its size.
    fn shown_unit(&self) -> (f64, &str) {
        match &self.unit {
            Some((1.0, _)) => (1e-6, "uT"),
            Some((size, unit)) => (*size, unit.as_str()),
            None => (1.0, "in the file's unit"),
        }
    }

    fn in_words(&self) -> String {
        let (iron, (size, unit)) = (&self.iron, self.shown_unit());
        let offset = with_sigma((iron.offset / size).as_slice(), (iron.offset_sigma / size).as_slice());
        let matrix = with_sigma(iron.matrix.transpose().as_slice(), iron.matrix_sigma.as_slice());
        let [before, after, residual, strength] =
            [iron.spread_before, iron.spread_after, iron.residual / size, iron.strength / size].map(figure);
        let (coverage, Iron { samples, outliers, .. }) = ((100.0 * iron.coverage).round(), iron);
        format!(
            "corrected = matrix × (raw − offset); each ± is the largest σ of its numbers\n\
             offset    {offset} {unit}\n\
             matrix    {matrix}\n\
             field     {strength} with a residual of {residual} {unit}\n\
             spread    {before} % before, {after} % after\n\
             coverage  {coverage} % of directions, in {samples} samples with {outliers} outliers\n{}",
            self.lines.join("\n")
        )
    }
}
