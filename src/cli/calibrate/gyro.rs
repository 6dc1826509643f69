//! `calibrate gyro`.

use std::path::PathBuf;

use nalgebra::Vector3;
use serde_json::{Value, json};

use super::gyro_log::{self, Recording};
use crate::analysis::calibrate::allan::Point;
use crate::analysis::calibrate::gyro_noise::{self, NoiseTerms};
use crate::analysis::fit::Measured;
use crate::cli::measure::warn;
use crate::cli::output::say;
use crate::cli::{Failure, measure};
use crate::config::Hardware;
use crate::config::edit::{self, Edit};
use crate::report::fits;
use crate::text::figure;

/// The curve's misses, in their own σ, above which the noise model is said not to fit.
const MISFIT: f64 = 2.0;

#[derive(clap::Args)]
pub struct Options {
    /// A run folder, or a log of a gyro at rest
    file: PathBuf,
    #[command(flatten)]
    log: gyro_log::Options,
    /// The averaging times to report, like 1,10,100 in seconds
    #[arg(long, value_delimiter = ',', value_parser = |text: &str| gyro_log::positive(text, "s"))]
    tau: Vec<f64>,
    /// Put the results into this bench file, keeping its comments
    #[arg(long, value_name = "BENCH")]
    write: Option<PathBuf>,
    #[command(flatten)]
    report: measure::Report,
}

struct Channel {
    mean: f64,
    earth_rate: Option<f64>,
    curve: Vec<Point>,
    terms: Option<NoiseTerms>,
}

impl Channel {
    fn bias(&self) -> f64 {
        self.mean - self.earth_rate.unwrap_or(0.0)
    }

    /// Each by its name in the bench file, with its unit there.
    fn figures(&self) -> [(&'static str, &'static str, Option<Measured>); 6] {
        let terms = self.terms.as_ref();
        let wander = terms.and_then(|terms| terms.wander);
        [
            ("bias", "deg/h", terms.map(|terms| Measured { value: self.bias(), sigma: terms.mean_sigma })),
            ("noise", "deg/sqrt(h)", terms.map(|terms| terms.white)),
            ("bias_instability", "deg/h", wander.map(|wander| wander.0)),
            ("correlation_time", "s", wander.map(|wander| wander.1)),
            ("bias_walk", "deg/h/sqrt(h)", terms.and_then(|terms| terms.walk)),
            ("resolution", "arcsec", terms.and_then(|terms| terms.resolution)),
        ]
    }
}

pub fn run(options: &Options, json: bool) -> Result<u8, Failure> {
    let target = options.write.as_deref().map(edit::target).transpose().map_err(Failure::bad_input)?;
    let mut log = measure::open(&options.file)?;
    let mut recording = gyro_log::read(&mut log, &options.log)?;
    let mut channels = Vec::new();
    for (series, earth_rate) in recording.series.iter().zip(&recording.earth_rates) {
        let chosen = options.tau.iter().map(|tau| {
            series.near(*tau).ok_or_else(|| {
                let [tau, least, most] = [*tau, series.period, series.duration() / 2.0].map(figure);
                log.error(format!("--tau {tau} is outside what the log gives, {least} s to {most} s"))
            })
        });
        let curve = if options.tau.is_empty() { series.curve() } else { chosen.collect::<Result<_, _>>()? };
        channels.push(Channel {
            mean: series.mean,
            earth_rate: *earth_rate,
            curve,
            terms: gyro_noise::fit(series),
        });
    }
    recording.warnings.extend(doubts(&channels, recording.series[0].duration()));
    recording.warnings.iter().for_each(|warning| warn(&format!("warning: {warning}")));
    let words = in_words(&recording, &channels);
    options.report.save("Gyro noise", &options.file, &words, |page| {
        let fitted: Vec<_> = recording.series.iter().zip(channels.iter().map(|it| it.terms)).collect();
        let (rate, time) = units(&recording);
        fits::gyro(page, &fitted, rate, time);
    })?;
    if let Some((path, target)) = options.write.as_ref().zip(target) {
        let edits = edits(&recording, &channels, &target.bench.hardware);
        measure::write(path, &edits.map_err(|problem| log.error(format!("--write {problem}")))?)?;
    }
    say(&if json { to_json(&recording, &channels) } else { words });
    Ok(0)
}

fn doubts(channels: &[Channel], duration: f64) -> Vec<String> {
    let about = |applies: fn(&Channel) -> bool, doubt: &str| {
        let numbers = (1..).zip(channels).filter(|(_, channel)| applies(channel));
        let numbers: Vec<_> = numbers.map(|(number, _): (u8, _)| number.to_string()).collect();
        (!numbers.is_empty()).then(|| format!("channel {}: {doubt}", numbers.join(", ")))
    };
    let too_short = format!("not determined: too small, or a log of {} s is too short", figure(duration));
    let doubts = [
        about(
            |it| it.earth_rate.is_none(),
            "Earth rate, up to 15 deg/h, could not be removed from the bias: give --latitude and --axes",
        ),
        about(|it| it.terms.is_none(), "no noise figures: the log is too short, or shows no white noise"),
        about(
            |it| it.terms.is_some_and(|terms| terms.wander.is_none()),
            &format!("bias_instability and correlation_time are {too_short}"),
        ),
        about(|it| it.terms.is_some_and(|terms| terms.walk.is_none()), &format!("bias_walk is {too_short}")),
        about(
            |it| it.terms.is_some_and(|terms| terms.misfit > MISFIT),
            "the noise figures fit the curve poorly: the gyro was disturbed, or filters its output",
        ),
    ];
    doubts.into_iter().flatten().collect()
}

/// The bench file has one of each noise figure, so it gets the worst channel's.
fn edits(recording: &Recording, channels: &[Channel], hardware: &Hardware) -> Result<Vec<Edit>, String> {
    let gyro = &hardware.gyro;
    if recording.unit.is_none() || !recording.has_time {
        return Err(
            "needs the gyro's unit and its times, like --gyro-columns 1,2,3:deg/s --rate \"100 Hz\"".into()
        );
    }
    if channels.len() != gyro.axes.len() {
        return Err(format!("needs a column for each of the bench's {} gyro axes", gyro.axes.len()));
    }
    let terms: Vec<_> =
        channels.iter().map(|it| it.terms).collect::<Option<_>>().ok_or("needs noise figures")?;
    let worst = |figure: fn(&NoiseTerms) -> Option<f64>| terms.iter().filter_map(figure).reduce(f64::max);
    let wander = terms.iter().filter_map(|it| it.wander).max_by(|a, b| a.0.value.total_cmp(&b.0.value));
    let has_bias = channels.iter().all(|channel| channel.earth_rate.is_some());
    let figures = [
        ("gyro.bias_uncertainty", "deg/h", worst(|it| Some(it.mean_sigma)).filter(|_| has_bias)),
        ("gyro.noise", "deg/sqrt(h)", worst(|it| Some(it.white.value))),
        ("gyro.bias_instability", "deg/h", wander.map(|wander| wander.0.value)),
        ("gyro.correlation_time", "s", wander.map(|wander| wander.1.value)),
        ("estimator.bias_walk", "deg/h/sqrt(h)", worst(|it| Some(it.walk?.value))),
    ];
    let mut edits = Vec::new();
    if has_bias {
        let to_body =
            hardware.channels_to_body(&recording.mounting.unwrap_or_else(|| gyro.body_to_channels()));
        let bias = to_body * Vector3::from_fn(|i, _| channels.get(i).map_or(0.0, Channel::bias));
        edits.push(Edit::new("gyro.bias", bias.as_slice(), "deg/h"));
    } else {
        warn("warning: gyro.bias is not written, since Earth rate is still in it");
    }
    // A gyro's bias differs from one switch-on to the next, which one log cannot show.
    let is_wanted = |key: &str, value: f64| key != "gyro.bias_uncertainty" || value > gyro.bias_uncertainty;
    edits.extend(figures.into_iter().filter_map(|(key, unit, value)| {
        Some(Edit::new(key, &[value.filter(|value| is_wanted(key, *value))?], unit))
    }));
    Ok(edits)
}

fn to_json(recording: &Recording, channels: &[Channel]) -> String {
    let size = recording.unit.as_ref().map_or(1.0, |unit| unit.0);
    let describe = |channel: &Channel| {
        let point = |point: &Point| json!({ "tau_s": point.tau, "deviation": point.deviation / size, "sigma": point.sigma() / size });
        let mut all = json!({
            "mean": channel.mean / size,
            "earth_rate": channel.earth_rate.map(|rate| rate / size),
            "allan": channel.curve.iter().map(point).collect::<Vec<_>>(),
            "misfit": channel.terms.map(|terms| terms.misfit),
        });
        for (name, unit, found) in channel.figures() {
            let found = found.map(|found| found.scaled(if unit == "s" { 1.0 } else { size.recip() }));
            all[name] = json!(found.map(|found| found.value));
            all[format!("{name}_sigma")] = json!(found.map(|found| found.sigma));
        }
        all["bias"] = json!(channel.bias() / size);
        all
    };
    let all = json!({
        "unit": recording.unit.as_ref().map(|unit| &unit.1),
        "samples": recording.series[0].count(),
        "period_s": recording.series[0].period,
        "channels": channels.iter().map(describe).collect::<Vec<Value>>(),
        "warnings": recording.warnings,
    });
    format!("{all:#}")
}

/// For people: the unit of rate with its size, and the unit of time.
fn units(recording: &Recording) -> ((f64, &str), &'static str) {
    let rate = match (&recording.unit, recording.mounting) {
        (_, Some(_)) => (1f64.to_radians() / 3600.0, "deg/h"),
        (Some((size, unit)), _) => (*size, unit.as_str()),
        (None, _) => (1.0, "the file's unit"),
    };
    (rate, if recording.has_time { "s" } else { "samples" })
}

fn in_words(recording: &Recording, channels: &[Channel]) -> String {
    let ((size, unit), time_unit) = units(recording);
    let mut text = format!("overlapping Allan deviation by channel, in {unit}\n");
    for (row, point) in channels[0].curve.iter().enumerate() {
        let cells = channels.iter().map(|channel| format!("  {:.6e}", channel.curve[row].deviation / size));
        text += &format!("{:>10} {time_unit}{}\n", figure(point.tau), cells.collect::<String>());
    }
    for (number, channel) in (1..).zip(channels) {
        let earth =
            channel.earth_rate.map(|rate| format!(", of which Earth rate is {}", figure(rate / size)));
        let mean = figure(channel.mean / size);
        text += &format!("channel {number}: mean {mean} in {unit}{}\n", earth.unwrap_or_default());
        for (name, unit, found) in channel.figures() {
            let unit = if recording.unit.is_some() && recording.has_time { unit } else { "" };
            text.extend(found.map(|found| format!("  {name:<17} {}\n", found.show(unit))));
        }
    }
    text
}
