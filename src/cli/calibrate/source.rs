//! What both calibrations read from a log.

use crate::analysis::calibrate::run::{Names, Telemetry};
use crate::cli::Failure;
use crate::config::Hardware;
use crate::record::foreign::{Choice, Column, Log, Wanted};

pub fn telemetry(log: &mut Log, hardware: &Hardware) -> Result<Telemetry, Failure> {
    let names = Names::new(hardware).all();
    let mut columns = names.iter().map(|name| log.named(name)).collect::<Result<Vec<_>, _>>()?;
    columns[0] = log.time(Some(&choice("t_s:s")?))?;
    Ok(Telemetry(names.into_iter().zip(log.read(&columns)?).collect()))
}

pub fn choice(text: &str) -> Result<Choice, Failure> {
    text.parse().map_err(Failure::bad_input)
}

/// The sensor's columns: as chosen, as the header names them, or else `bare`, which counts from 0.
pub fn channels(
    log: &mut Log,
    chosen: Option<&Choice>,
    wanted: &Wanted,
    bare: &[usize],
) -> Result<Vec<Column>, Failure> {
    if let Some(columns) = log.optional(chosen, wanted, chosen.map_or(3, Choice::count))? {
        return Ok(columns);
    }
    let axis = |axis: &str| {
        let stem = |name: &String| name.split([' ', '_', '(', '[']).next().map(str::to_lowercase);
        log.names().iter().position(|name| stem(name).as_deref() == Some(axis))
    };
    let indices = ["x", "y", "z"].map(axis).into_iter().collect::<Option<Vec<_>>>().unwrap_or(bare.to_vec());
    if indices.is_empty() {
        return Ok(log.columns(None, wanted, 3)?);
    }
    let list: Vec<_> = indices.iter().map(|index| (index + 1).to_string()).collect();
    Ok(log.columns(Some(&choice(&list.join(","))?), wanted, indices.len())?)
}

/// The size of the file's unit in SI, and its spelling.
pub fn unit_of(log: &Log, columns: &[Column]) -> Result<Option<(f64, String)>, Failure> {
    let size = |column: &Column| column.unit.as_ref().map(|(unit, _)| unit.to_si(1.0));
    if columns.iter().any(|column| size(column) != size(&columns[0])) {
        return Err(log.error("the sensor's columns are not all in the same unit").into());
    }
    Ok(columns[0].unit.as_ref().map(|(unit, spelling)| (unit.to_si(1.0), spelling.clone())))
}
