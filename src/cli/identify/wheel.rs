//! `identify wheel`: friction from a coast-down, and the motor's constants from steady speeds.

use std::f64::consts::TAU;
use std::path::PathBuf;

use serde_json::{Value, json};

use crate::analysis::fit::Measured;
use crate::analysis::identify::wheel::{self, Friction, Identified, Sample, TERMS};
use crate::cli::measure::warn;
use crate::cli::output::say;
use crate::cli::{Failure, measure};
use crate::config::edit::{self, Edit};
use crate::config::units::{Quantity, Unit, show};
use crate::config::{BenchFile, Wheel, WheelInput};
use crate::record::foreign::{Choice, Log, Wanted};
use crate::report::fits;
use crate::text::figure;

const SPEED: Wanted = Wanted::new(
    "the wheel's speed",
    "--speed-column",
    "rpm",
    &["speed", "rpm", "omega", "velocity", "tach", "w"],
);
const CURRENT: Wanted =
    Wanted::new("the motor's current", "--current-column", "A", &["current", "amps", "i", "iq"]);
/// In the order of `TERMS`: over inertia, and as torque.
const UNITS: [(&str, &str); 3] = [("rad/s^2", "mN m"), ("1/s", "N m s"), ("1/rad", "N m s^2")];
const DIRECTIONS: [&str; 2] = ["positive", "negative"];

#[derive(clap::Args)]
pub struct Options {
    /// A run folder, or any log of time and speed
    file: PathBuf,
    /// The time, as a number from 1 or a name, and any unit: 6:ms
    #[arg(long, value_name = "COLUMN")]
    time_column: Option<Choice>,
    /// The wheel's speed: 4:rpm
    #[arg(long, value_name = "COLUMN")]
    speed_column: Option<Choice>,
    /// The motor's current: 2:A
    #[arg(long, value_name = "COLUMN")]
    current_column: Option<Choice>,
    /// For a speed logged at the rim, such as in km/h: "4.79 m"
    #[arg(long, value_name = "LENGTH", value_parser = |text: &str| positive(text, "m"))]
    circumference: Option<f64>,
    /// The rotor's inertia, to give torques: "1.5e-3 kg m^2". By default the bench's
    #[arg(long, value_parser = |text: &str| positive(text, "kg m^2"))]
    inertia: Option<f64>,
    /// Which wheel of the bench, if it has several
    #[arg(long, value_name = "NAME")]
    wheel: Option<String>,
    /// Put the results into this bench file, keeping its comments
    #[arg(long, value_name = "BENCH")]
    write: Option<PathBuf>,
    #[command(flatten)]
    report: measure::Report,
}

fn positive(text: &str, unit: &'static str) -> Result<f64, String> {
    let quantity = Quantity::parse(text)?;
    match quantity.values[..] {
        [value] if value > 0.0 && value.is_finite() && quantity.unit.measures_same_as(Unit::known(unit)) => {
            Ok(value)
        }
        _ => Err(format!("give a positive number and a unit such as {unit}")),
    }
}

pub fn run(options: &Options, json: bool) -> Result<u8, Failure> {
    let target = options.write.as_deref().map(edit::target).transpose().map_err(Failure::bad_input)?;
    let mut log = measure::open(&options.file)?;
    let logged = log.bench().map(|file| pick(file, options.wheel.as_deref())).transpose()?;
    let name = options.wheel.as_deref().or(logged.as_ref().map(|(name, _)| name.as_str()));
    let written = target.map(|file| pick(&file, name)).transpose()?;
    let inertia = options.inertia.or(written.as_ref().or(logged.as_ref()).map(|(_, wheel)| wheel.inertia));

    let is_chosen =
        options.time_column.is_some() || options.speed_column.is_some() || options.current_column.is_some();
    let own = logged.as_ref().filter(|_| !is_chosen);
    let samples = match own {
        Some((name, wheel)) => read_run(&mut log, name, wheel)?,
        None => read_foreign(&mut log, options)?,
    };
    let mut found = wheel::identify(&samples, own.is_some()).map_err(|problem| log.error(problem))?;
    if own.is_some_and(|(_, wheel)| wheel.input != WheelInput::Current) {
        found.motor = None;
        found.warnings.retain(|warning| !warning.contains("dead zone"));
    }
    found.warnings.iter().for_each(|warning| warn(&format!("warning: {warning}")));
    let words = in_words(&found, inertia);
    options
        .report
        .save("Wheel friction", &options.file, &words, |page| fits::wheel(page, &samples, &found, inertia))?;
    if let (Some(path), Some((name, wheel)), Some(inertia)) = (&options.write, &written, inertia) {
        if !found.friction.is_separable {
            return Err(Failure::with_file("update", path, "the data do not determine the friction's parts"));
        }
        measure::write(path, &edits(&found, name, wheel, inertia))?;
    }
    say(&if json { to_json(&found, inertia).to_string() } else { words });
    Ok(0)
}

fn pick(file: &BenchFile, name: Option<&str>) -> Result<(String, Wheel), Failure> {
    let wheels = &file.bench.hardware.wheels;
    let index =
        name.map_or((wheels.len() == 1).then_some(0), |name| wheels.index_of(name)).ok_or_else(|| {
            let names = wheels.names.join(", ");
            Failure::bad_input(format!(
                "choose a wheel of `{}` with --wheel; it has: {names}",
                file.bench.name
            ))
        })?;
    Ok((wheels.names[index].clone(), wheels[index].clone()))
}

fn read_run(log: &mut Log, name: &str, wheel: &Wheel) -> Result<Vec<Sample>, Failure> {
    let drive = match wheel.input {
        WheelInput::Current => "current_a",
        WheelInput::Torque => "torque_n_m",
        WheelInput::Speed => "command_rad_s",
    };
    let mut columns = vec![
        log.time(Some(&"t_s:s".parse().map_err(Failure::bad_input)?))?,
        log.named(&format!("wheel_{name}_speed_rad_s"))?,
        log.named(&format!("wheel_{name}_{drive}"))?,
    ];
    for axis in ["x", "y", "z"] {
        columns.push(log.named(&format!("est_w{axis}_rad_s"))?);
    }
    let series = log.read(&columns)?;
    let sample = |row: usize| Sample {
        time: series[0][row],
        speed: series[1][row],
        // A wheel that takes speed is driven whenever it has a command, even of zero.
        current: if wheel.input == WheelInput::Speed {
            series[2][row].is_finite().into()
        } else {
            series[2][row]
        },
        table: (0..3).map(|axis| series[3 + axis][row] * wheel.axis[axis]).sum(),
    };
    Ok((0..series[0].len()).map(sample).collect())
}

fn read_foreign(log: &mut Log, options: &Options) -> Result<Vec<Sample>, Failure> {
    let speed = if options.circumference.is_some() { Wanted { unit: "m/s", ..SPEED } } else { SPEED };
    let mut columns =
        vec![log.time(options.time_column.as_ref())?, log.column(options.speed_column.as_ref(), &speed)?];
    match log.optional(options.current_column.as_ref(), &CURRENT, 1) {
        Err(error) if options.current_column.is_none() => warn(&format!("note: using no current: {error}")),
        current => columns.extend(current?.into_iter().flatten()),
    }
    let series = log.read(&columns)?;
    let sample = |row: usize| Sample {
        time: series[0][row],
        speed: series[1][row] * options.circumference.map_or(1.0, |length| TAU / length),
        current: series.get(2).map_or(f64::NAN, |current| current[row]),
        table: f64::NAN,
    };
    Ok((0..series[0].len()).map(sample).collect())
}

fn edits(found: &Identified, name: &str, wheel: &Wheel, inertia: f64) -> Vec<Edit> {
    let edit = |key: &str, value: f64, unit| Edit::new(format!("wheels.{name}.{key}"), &[value], unit);
    let term = |i: usize| {
        edit(&format!("friction.{}", TERMS[i]), found.friction.values[i].value * inertia, UNITS[i].1)
    };
    let mut edits: Vec<Edit> = (0..3).map(term).collect();
    if let Some(motor) = &found.motor {
        edits.push(edit("torque_constant", motor.constant_over_inertia.value * inertia, "N m/A"));
    }
    if inertia != wheel.inertia {
        edits.push(edit("inertia", inertia, "kg m^2"));
    }
    edits
}

fn put(object: &mut Value, key: &str, measured: Option<Measured>) {
    object[key] = json!(measured.map(|measured| measured.value));
    object[format!("{key}_sigma")] = json!(measured.map(|measured| measured.sigma));
}

fn friction_json(friction: &Friction, inertia: Option<f64>) -> Value {
    let mut object = json!({
        "model": friction.model(),
        "terms_determined": friction.is_separable,
        "residual_rms_rad_s": friction.residual(),
        "samples": friction.samples(),
    });
    for (term, value) in TERMS.iter().zip(friction.values) {
        put(&mut object, &format!("{term}_over_inertia"), Some(value));
        put(&mut object, term, inertia.map(|inertia| value.scaled(inertia)));
    }
    object
}

fn to_json(found: &Identified, inertia: Option<f64>) -> Value {
    let mut object = friction_json(&found.friction, inertia);
    for (name, side) in DIRECTIONS.iter().zip(&found.directions) {
        object[name] = json!(side.as_ref().map(|friction| friction_json(friction, inertia)));
    }
    let windows = found.coasts.iter().map(|coast| {
        let first = coast.samples[0];
        json!({
            "from_s": first.time,
            "to_s": first.time + coast.duration(),
            "from_rad_s": first.speed * coast.direction,
            "to_rad_s": (first.speed - coast.fall()) * coast.direction,
        })
    });
    object["windows"] = windows.collect();
    let motor = found.motor.as_ref();
    let constant = motor.map(|motor| motor.constant_over_inertia);
    put(&mut object, "torque_constant_over_inertia", constant);
    put(
        &mut object,
        "torque_constant",
        constant.zip(inertia).map(|(constant, inertia)| constant.scaled(inertia)),
    );
    put(&mut object, "dead_zone", motor.and_then(|motor| motor.dead_zone));
    put(&mut object, "table_coupling", found.coupling);
    object["current_residual_rms_a"] = json!(motor.map(|motor| motor.residual));
    object["inertia"] = json!(inertia);
    object["warnings"] = json!(found.warnings);
    object
}

fn in_words(found: &Identified, inertia: Option<f64>) -> String {
    let mut lines = Vec::new();
    for coast in &found.coasts {
        let first = coast.samples[0];
        let [from, to] = [0.0, coast.fall()].map(|fall| show((first.speed - fall) * coast.direction, "rpm"));
        lines.push(format!(
            "coasts from {from} at {:.1} s to {to} at {:.1} s",
            first.time,
            first.time + coast.duration()
        ));
    }
    let both = found.directions.iter().all(Option::is_some);
    let sides = DIRECTIONS.iter().zip(&found.directions).filter(|_| both);
    let sides = sides.filter_map(|(name, side)| Some((format!("{name} speeds alone"), side.as_ref()?)));
    for (title, friction) in [("friction".to_owned(), &found.friction)].into_iter().chain(sides) {
        let residual = show(friction.residual(), "rad/s");
        lines.push(format!("{title}: {} samples, residual {residual} rms", friction.samples()));
        for ((term, value), (unit, torque_unit)) in TERMS.iter().zip(friction.values).zip(UNITS) {
            let torque =
                inertia.map(|inertia| value.scaled(inertia).show(torque_unit) + "; ").unwrap_or_default();
            lines.push(match value.value {
                0.0 => format!("  {term:8} not seen; over inertia 0 ± {} {unit}", figure(value.sigma)),
                _ => format!("  {term:8} {torque}over inertia {}", value.show(unit)),
            });
        }
    }
    if let Some(motor) = &found.motor {
        let residual = show(motor.residual, "mA");
        lines.push(format!("motor: {:.0} s at steady speeds, residual {residual} rms", motor.steady_time));
        lines.push(match inertia {
            Some(inertia) => {
                format!("  torque constant {}", motor.constant_over_inertia.scaled(inertia).show("N m/A"))
            }
            None => {
                format!("  torque constant over inertia {}", motor.constant_over_inertia.show("rad/(s^2 A)"))
            }
        });
        lines.extend(motor.dead_zone.map(|current| format!("  dead zone {}", current.show("mA"))));
    }
    lines.extend(found.coupling.map(|share| format!("allowed for the table's turning: {}", share.show("%"))));
    lines.push(match inertia {
        Some(inertia) => {
            format!("± is one sigma, and takes the rotor's {} as exact", show(inertia, "kg m^2"))
        }
        None => "± is one sigma. Give --inertia for torques".into(),
    });
    lines.join("\n")
}
