//! `identify inertia`.

pub mod source;

use std::path::{Path, PathBuf};

use nalgebra::Matrix3;
use serde_json::json;

use self::source::Source;
use crate::analysis::fit::Measured;
use crate::analysis::identify::inertia::momentum::Solution;
use crate::analysis::identify::inertia::{self, delay};
use crate::cli::measure::warn;
use crate::cli::output::say;
use crate::cli::{Failure, measure};
use crate::config::Bearing;
use crate::config::edit::{self, Edit};
use crate::config::units::show;
use crate::report::fits;
use crate::text::AXES;

#[derive(clap::Args)]
pub struct Options {
    #[command(flatten)]
    source: Source,
    /// Set `table.inertia` and `control.delay` in this bench file
    #[arg(long, value_name = "BENCH")]
    write: Option<PathBuf>,
    #[command(flatten)]
    report: measure::Report,
}

pub fn run(Options { source, write, report }: &Options, json: bool) -> Result<u8, Failure> {
    let bench = source.bench()?;
    let (motion, drives) = source.read(&bench, true)?;
    let found = inertia::identify(&motion).map_err(|problem| source.refusal(problem))?;
    let delay = delay::identify(&drives)
        .inspect_err(|problem| warn(&format!("warning: the delay is not determined: {problem}")))
        .ok();
    let is_scalar = motion.bearing == Bearing::OneAxis;
    let words = in_words(&found, delay.as_ref(), is_scalar);
    report.save("Table inertia", &source.log, &words, |page| {
        fits::momentum(page, &motion, &found);
        delay.iter().for_each(|delay| fits::delay(page, delay));
    })?;

    if json {
        let shaped =
            |it: Matrix3<f64>| if is_scalar { json!(it.m33) } else { json!(<[[f64; 3]; 3]>::from(it)) };
        let report = json!({
            "inertia_kg_m2": shaped(found.inertia),
            "inertia_sigma_kg_m2": shaped(found.inertia_sigma),
            "drag_n_m_s": found.drag.value,
            "drag_sigma_n_m_s": found.drag.sigma,
            "residual_n_m_s": found.residual,
            "samples": found.samples,
            "delay_s": delay.as_ref().map(|it| it.value),
            "delay_sigma_s": delay.as_ref().map(|it| it.sigma),
            "delay_residual_rad_s": delay.as_ref().map(|it| it.residual),
        });
        say(&format!("{report:#}"));
    } else {
        say(&words);
    }

    if let Some(path) = write {
        let values = if is_scalar { &[found.inertia.m33] } else { found.inertia.as_slice() };
        let mut edits = vec![Edit::new("table.inertia", values, "kg m^2")];
        edits.extend(delay.map(|delay| Edit::new("control.delay", &[delay.value], "ms")));
        require_bearing(path, motion.bearing)?;
        measure::write(path, &edits)?;
    }
    Ok(0)
}

fn in_words(found: &Solution, delay: Option<&delay::Delay>, is_scalar: bool) -> String {
    let mut text = String::new();
    let entries = [(0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)];
    for &(i, j) in if is_scalar { &entries[2..3] } else { &entries[..] } {
        let entry = Measured { value: found.inertia[(i, j)], sigma: found.inertia_sigma[(i, j)] };
        text += &format!("inertia {}{}  {}\n", AXES[i], AXES[j], entry.show("kg m^2"));
    }
    let drag = if found.drag.is_significant() { "" } else { ", too little to tell from none" };
    text += &format!("drag        {}{drag}\n", found.drag.show("N m s"));
    text += &format!("residual    {} rms over {} samples\n", show(found.residual, "N m s"), found.samples);
    if let Some(&delay::Delay { value, sigma, residual, .. }) = delay {
        let delay = Measured { value, sigma }.show("ms");
        text += &format!("delay       {delay}, leaving {} rms\n", show(residual, "rpm"));
    }
    text + "± is 1σ, and takes the wheels' inertia and the gyro's scale as exact."
}

/// One moment must not replace a tensor, so a result goes only to a bench with the same bearing.
pub fn require_bearing(path: &Path, bearing: Bearing) -> Result<(), Failure> {
    match edit::target(path).map_err(Failure::bad_input)?.bench.hardware.table.kind {
        kind if kind == bearing => Ok(()),
        kind => Err(Failure::with_file(
            "write to",
            path,
            format!("its table is {kind}, and the log's is {bearing}"),
        )),
    }
}
