//! `identify balance`.

use std::path::PathBuf;

use nalgebra::Vector3;
use serde_json::{Map, Value, json};

use super::inertia::require_bearing;
use super::inertia::source::Source;
use crate::analysis::fit::Measured;
use crate::analysis::identify::balance::{self, Balance, Trim};
use crate::cli::measure::warn;
use crate::cli::output::say;
use crate::cli::{Failure, measure};
use crate::config::edit::Edit;
use crate::config::units::show;
use crate::config::{Bearing, Table, typed};
use crate::report::fits;
use crate::text::AXES;

#[derive(clap::Args)]
pub struct Options {
    #[command(flatten)]
    source: Source,
    /// How far below the pivot the centre should end up, like "20 um" [default: `table.trim_depth`]
    #[arg(long, value_name = "LENGTH", value_parser = typed::length)]
    depth: Option<f64>,
    /// How far the bench file's inertia may be off (1σ). The log's own is used where that is surer
    #[arg(long, value_name = "SHARE", default_value = "5 %", value_parser = typed::share)]
    inertia_uncertainty: f64,
    /// Set `table.centre_of_mass` in this bench file, as it is before any mass is moved
    #[arg(long, value_name = "BENCH")]
    write: Option<PathBuf>,
    #[command(flatten)]
    report: measure::Report,
}

pub fn run(options: &Options, json: bool) -> Result<u8, Failure> {
    let source = &options.source;
    let bench = source.bench()?;
    let table = &bench.hardware.table;
    if table.kind != Bearing::Spherical {
        return Err(
            source.refusal(format!("only a spherical table swings, and `table.kind` is {}", table.kind))
        );
    }
    if table.mass == 0.0 {
        return Err(source.refusal("its bench has no `table.mass`: weigh all that floats, and add it"));
    }
    let (motion, _) = source.read(&bench, false)?;
    let found =
        balance::identify(&motion, table, options.inertia_uncertainty).map_err(|it| source.refusal(it))?;
    let depth = options.depth.unwrap_or(table.trim_depth);
    let trim = balance::trim(&found, table, depth);

    let words = in_words(&found, &trim, table);
    say(&if json { format!("{:#}", as_json(&found, &trim, table)) } else { words.clone() });
    if !found.is_inertia_measured {
        let doubt = show(options.inertia_uncertainty, "%");
        warn(&format!("note: the result scales with the bench file's inertia, taken as good to {doubt}"));
    }
    warn_of_limits(&trim, table, depth);
    options
        .report
        .save("Table balance", &source.log, &words, |page| fits::momentum(page, &motion, &found.solution))?;
    if let Some(path) = &options.write {
        require_bearing(path, table.kind)?;
        measure::write(path, &[Edit::new("table.centre_of_mass", found.centre.as_slice(), "um")])?;
    }
    Ok(0)
}

fn warn_of_limits(trim: &Trim, table: &Table, depth: f64) {
    let miss = (trim.centre + Vector3::z() * depth).norm();
    if table.trim_masses.is_empty() {
        warn("note: add `[table.trim_masses.NAME]` to the bench to be told how far to move each");
    } else if miss > 1e-9 {
        warn(&format!(
            "warning: along their axes the trim masses cannot reach the goal, and miss it by {}",
            show(miss, "um")
        ));
    }
    for ((name, mass), shift) in table.trim_masses.named().zip(&trim.moves) {
        if let Some(travel) = mass.travel.filter(|travel| shift.value.abs() > *travel) {
            let (travel, needed) = (show(travel, "mm"), show(mass.mass * shift.value.abs() / travel, "g"));
            warn(&format!(
                "warning: trim mass `{name}` has a travel of only {travel}: make it {needed}, or add ballast"
            ));
        }
    }
}

fn as_json(found: &Balance, trim: &Trim, table: &Table) -> Value {
    let moves = table.trim_masses.named().zip(&trim.moves).map(|((name, mass), shift)| {
        let fits = mass.travel.is_none_or(|travel| shift.value.abs() <= travel);
        (
            name.to_owned(),
            json!({ "move_m": shift.value, "move_sigma_m": shift.sigma, "within_travel": fits }),
        )
    });
    json!({
        "centre_of_mass_m": found.centre.as_slice(),
        "centre_of_mass_sigma_m": found.sigma.as_slice(),
        "inertia_measured": found.is_inertia_measured,
        "residual_n_m_s": found.solution.residual,
        "samples": found.solution.samples,
        "trim_masses": moves.collect::<Map<_, _>>(),
        "trimmed_centre_of_mass_m": trim.centre.as_slice(),
    })
}

fn in_words(Balance { centre, sigma, solution, .. }: &Balance, trim: &Trim, table: &Table) -> String {
    let mut text = String::new();
    for (i, axis) in AXES.iter().enumerate() {
        text += &format!(
            "centre of mass {axis}  {}\n",
            Measured { value: centre[i], sigma: sigma[i] }.show("um")
        );
    }
    text += &format!(
        "residual          {} rms over {} samples\n",
        show(solution.residual, "N m s"),
        solution.samples
    );
    for ((name, _), shift) in table.trim_masses.named().zip(&trim.moves) {
        let remark = if shift.is_significant() { "" } else { ", too little to tell from none" };
        text += &format!("move trim mass {name} by {}{remark}\n", shift.show("mm"));
    }
    text + "± is 1σ, and takes the table's mass, the wheels' inertia and the sensors' calibration as exact."
}
