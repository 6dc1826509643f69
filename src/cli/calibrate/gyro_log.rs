//! A still gyro's rates, from a run folder or from any log.

use nalgebra::{Matrix3, UnitQuaternion, Vector3};

use super::source;
use crate::analysis::calibrate::allan::{self, Series};
use crate::cli::Failure;
use crate::cli::measure::warn;
use crate::config::Hardware;
use crate::config::units::{Quantity, Unit};
use crate::physics::earth;
use crate::record::foreign::{Choice, Log, Wanted};
use crate::text::figure;

#[derive(clap::Args)]
#[group(skip)]
pub struct Options {
    /// One to three columns of rates, by number from 1 or by name, and any unit: 2,3,4:deg/s
    #[arg(long, value_name = "LIST[:UNIT]", group = "columns")]
    gyro_columns: Option<Choice>,
    /// The same for columns of the angle turned in each sample: 1,2,3:arcsec
    #[arg(long, value_name = "LIST[:UNIT]", group = "columns")]
    increment_columns: Option<Choice>,
    /// The same for columns of the accumulated angle
    #[arg(long, value_name = "LIST[:UNIT]", group = "columns")]
    angle_columns: Option<Choice>,
    /// How many of that unit one count is
    #[arg(long, value_parser = |text: &str| positive(text, ""), default_value = "1")]
    scale: f64,
    /// The column of the time, and its unit: 1:ms
    #[arg(long, value_name = "COLUMN[:UNIT]")]
    time_column: Option<Choice>,
    /// Samples per second, like "100 Hz", in place of the time column
    #[arg(long, value_parser = |text: &str| positive(text, "Hz"))]
    rate: Option<f64>,
    /// The latitude in degrees, north positive. With --axes it removes Earth rate
    #[arg(long, value_name = "DEG", allow_hyphen_values = true, value_parser = |text: &str| degrees(text, 90.0))]
    latitude: Option<f64>,
    /// Where each column's axis pointed
    #[arg(long, value_delimiter = ',', requires = "latitude")]
    axes: Vec<Direction>,
    /// How far those axes were turned from there, anticlockwise seen from above
    #[arg(long, value_name = "DEG", allow_hyphen_values = true, requires = "axes")]
    #[arg(value_parser = |text: &str| degrees(text, 360.0))]
    heading: Option<f64>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Direction {
    East,
    North,
    Up,
    West,
    South,
    Down,
    Unknown,
}

impl Direction {
    fn in_lab(self) -> Option<Vector3<f64>> {
        let index = self as usize;
        (index < 6).then(|| Vector3::ith(index % 3, if index < 3 { 1.0 } else { -1.0 }))
    }
}

/// A quantity above zero, in SI. A bare number is in `unit`.
pub fn positive(text: &str, unit: &'static str) -> Result<f64, String> {
    match Quantity::parse(text)? {
        it if !it.is_bare && !it.unit.measures_same_as(Unit::known(unit)) => Err("its unit is wrong".into()),
        it if it.values.len() == 1 && (1e-12..1e12).contains(&it.values[0]) => Ok(it.values[0]),
        _ => Err("it must be one number above zero".into()),
    }
}

fn degrees(text: &str, most: f64) -> Result<f64, String> {
    let value = text.trim_end_matches("deg").trim().parse().ok().filter(|value: &f64| value.abs() <= most);
    value.map(f64::to_radians).ok_or(format!("it must be a number of degrees from -{most} to {most}"))
}

pub struct Recording {
    /// By channel, in rad/s if the unit is known.
    pub series: Vec<Series>,
    /// The size of the file's unit of rate in rad/s, and its spelling.
    pub unit: Option<(f64, String)>,
    /// Without a time, taus count samples.
    pub has_time: bool,
    /// What each channel sees of the Earth's spin, if that is known.
    pub earth_rates: Vec<Option<f64>>,
    /// A run's `Gyro::body_to_channels`.
    pub mounting: Option<Matrix3<f64>>,
    pub warnings: Vec<String>,
}

pub fn read(log: &mut Log, options: &Options) -> Result<Recording, Failure> {
    let chosen = options.gyro_columns.as_ref().or(options.increment_columns.as_ref());
    let chosen = chosen.or(options.angle_columns.as_ref());
    let mut recording = match log.bench().filter(|_| chosen.is_none()) {
        Some(file) => from_run(&file.bench.hardware.clone(), log)?,
        None => from_columns(log, options, chosen)?,
    };
    if recording.series[0].count() < 2 {
        return Err(log.error("there are too few samples: an Allan deviation takes two").into());
    }
    if recording.series.iter().any(|series| !series.at(1).is_some_and(|it| it.deviation.is_finite())) {
        return Err(log.error("the numbers are too large to be a gyro's").into());
    }
    if let Some(latitude) = options.latitude.filter(|_| !options.axes.is_empty()) {
        let count = recording.series.len();
        if options.axes.len() != count || recording.unit.is_none() {
            let problem =
                format!("--axes needs a direction for each of the {count} column(s), and their unit");
            return Err(log.error(problem).into());
        }
        let turn = UnitQuaternion::new(Vector3::z() * options.heading.unwrap_or(0.0));
        let seen = |axis: &Direction| Some((turn * axis.in_lab()?).dot(&earth::spin_in_lab(latitude)));
        recording.earth_rates = options.axes.iter().map(seen).collect();
    }
    Ok(recording)
}

fn from_run(hardware: &Hardware, log: &mut Log) -> Result<Recording, Failure> {
    let still = source::telemetry(log, hardware)?.still(hardware).filter(|still| still.times.len() >= 100);
    let found = still.and_then(|still| Some((allan::usual_step(&still.times)?, still)));
    let (period, still) = found.ok_or_else(|| {
        log.error("the table is never still, with its wheels at rest and nothing driven: run `gyro-still`")
    })?;
    let [from, to] = still.window.map(figure);
    warn(&format!("note: taking the table as still from {from} s to {to} s"));
    let turned = still.field_turn.filter(|turn| *turn > 0.2f64.to_radians()).map(|turn| {
        let turn = figure(turn.to_degrees());
        format!("the magnetometer's field turned by {turn}°: if the table did, the bias is wrong")
    });
    let mounting = hardware.gyro.body_to_channels();
    let earth_rates = mounting * still.attitude.inverse_transform_vector(&hardware.frame_spin());
    let rates = still.angles.iter().map(|angles| allan::rates_from_angles(&still.times, angles, period));
    Ok(Recording {
        series: rates.map(|rates| Series::new(&rates, period)).collect(),
        unit: Some((1.0, "rad/s".into())),
        has_time: true,
        earth_rates: (0..still.angles.len())
            .map(|channel| hardware.lab().map(|_| earth_rates[channel]))
            .collect(),
        mounting: Some(mounting),
        warnings: turned.into_iter().collect(),
    })
}

fn from_columns(log: &mut Log, options: &Options, chosen: Option<&Choice>) -> Result<Recording, Failure> {
    let (are_increments, are_angles) = (options.increment_columns.is_some(), options.angle_columns.is_some());
    let wanted = match (are_increments, are_angles) {
        (true, _) => Wanted::new("the increments", "--increment-columns", "arcsec", &[]),
        (_, true) => Wanted::new("the angles", "--angle-columns", "deg", &[]),
        _ => Wanted::GYRO,
    };
    if chosen.is_some_and(|choice| choice.count() > 3) {
        return Err(Failure::bad_input(format!("{} takes one to three columns", wanted.flag)));
    }
    let time = log.optional(options.time_column.as_ref(), &Wanted::TIME, 1);
    // With a rate given, a time column of unknown unit does no harm.
    let time =
        if options.rate.is_some() && options.time_column.is_none() { time.unwrap_or(None) } else { time? };
    let time = time.and_then(|mut columns| columns.pop());
    let mut bare: Vec<_> =
        (0..log.width()).filter(|i| time.as_ref().is_none_or(|it| it.index != *i)).collect();
    if !matches!(bare.len(), 1 | 3) {
        bare.clear();
    }
    let mut columns = source::channels(log, chosen, &wanted.in_any_unit(), &bare)?;
    let (unit, count) = (source::unit_of(log, &columns)?, columns.len());
    columns.extend(time.filter(|_| options.rate.is_none()));
    let mut values = log.read(&columns)?;

    let all = values[0].len();
    let is_whole: Vec<_> = (0..all).map(|row| values.iter().all(|column| column[row].is_finite())).collect();
    for column in &mut values {
        let mut is_whole = is_whole.iter();
        column.retain(|_| is_whole.next() == Some(&true));
    }
    let rows = values[0].len();
    let mut warnings = Vec::new();
    if rows < all {
        warnings.push(format!("{} row(s) lack a value and were left out", all - rows));
    }
    let times = values.drain(count..).next().filter(|_| rows > 1);
    let period = match (&times, options.rate) {
        (Some(times), _) => {
            allan::usual_step(times).ok_or_else(|| log.error("the time stands still: give --rate"))?
        }
        (None, Some(rate)) => rate.recip(),
        (None, None) => {
            warnings.push("there is no time column and no --rate: taking one sample per unit of time".into());
            1.0
        }
    };
    if let Some(times) = &times {
        let gaps = times.windows(2).filter(|pair| pair[1] - pair[0] > 2.5 * period).count();
        if gaps > 0 {
            warnings
                .push(format!("the time has {gaps} gap(s); samples are taken as {} s apart", figure(period)));
        }
    }
    let series = values.iter().map(|column| {
        let mut rates = match &times {
            Some(times) if are_angles => allan::rates_from_angles(times, column, period),
            None if are_angles => column.windows(2).map(|pair| (pair[1] - pair[0]) / period).collect(),
            _ if are_increments => column.iter().map(|turn| turn / period).collect(),
            _ => column.clone(),
        };
        rates.iter_mut().for_each(|rate| *rate *= options.scale);
        Series::new(&rates, period)
    });
    Ok(Recording {
        series: series.collect(),
        unit: unit.map(|(size, name)| (size, if are_increments || are_angles { name + "/s" } else { name })),
        has_time: times.is_some() || options.rate.is_some(),
        earth_rates: vec![None; count],
        mounting: None,
        warnings,
    })
}
