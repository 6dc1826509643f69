//! `runs.csv`: a row for each run. Cases may differ in their checks and filters, and leave cells empty.

use std::collections::HashMap;

use super::Plan;
use super::flight::{Figures, INTEGRALS, Row};
use super::plan::draw;
use super::signals::Signal;
use crate::config::campaign::Varied;
use crate::text::spreadsheet_safe;

#[derive(Default)]
pub struct RunTable {
    pub header: Vec<String>,
    places: HashMap<String, usize>,
}

impl RunTable {
    pub fn new(plan: &Plan) -> Self {
        let fixed = ["case", "seed", "outcome", "cause", "duration_s"].map(str::to_owned);
        let swept = plan.file.cases.iter().flat_map(|case| &case.swept).map(|one| one.key.clone());
        let drawn = plan.file.varied.iter().flat_map(drawn_columns);
        let checks =
            plan.layouts.iter().flat_map(|layout| &layout.checks).flat_map(|name| check_columns(name));
        let signals = plan.layouts.iter().flat_map(|layout| &layout.signals).flat_map(signal_columns);
        let integrals = INTEGRALS.map(str::to_owned);
        let mut table = Self::default();
        for name in fixed.into_iter().chain(swept).chain(drawn).chain(checks).chain(signals).chain(integrals)
        {
            table.places.entry(name).or_insert_with_key(|name| {
                table.header.push(spreadsheet_safe(name));
                table.header.len() - 1
            });
        }
        table
    }

    pub fn cells(&self, plan: &Plan, row: &Row) -> Vec<String> {
        let (case, seed) = plan.locate(row.run);
        let (case, layout) = (&plan.file.cases[case], &plan.layouts[case]);
        let mut cells = vec![String::new(); self.header.len()];
        let mut put = |column: &str, cell: String| cells[self.places[column]] = cell;
        put("case", spreadsheet_safe(&case.name));
        put("seed", seed.to_string());
        put("outcome", row.fate.word().into());
        put("cause", spreadsheet_safe(row.cause.as_deref().unwrap_or_default()));
        put("duration_s", number(row.duration));
        for one in &case.swept {
            put(&one.key, one.value.parse().map_or_else(|_| spreadsheet_safe(&one.value), number));
        }
        for varied in &plan.file.varied {
            drawn_columns(varied)
                .zip(draw(varied, seed))
                .for_each(|(column, value)| put(&column, number(value)));
        }
        for (name, (has_passed, value, _)) in layout.checks.iter().zip(&row.checks) {
            let [status_column, value_column] = check_columns(name);
            put(
                &status_column,
                has_passed.map_or("skipped", |yes| if yes { "passed" } else { "failed" }).into(),
            );
            put(&value_column, value.map(number).unwrap_or_default());
        }
        for (signal, figures) in layout.signals.iter().zip(&row.signals) {
            for (column, value) in signal_columns(signal).iter().zip(figures.values().into_iter().flatten()) {
                put(column, number(value));
            }
        }
        for (name, value) in INTEGRALS.iter().zip(row.integrals) {
            put(name, value.map(number).unwrap_or_default());
        }
        cells
    }
}

pub fn number(value: f64) -> String {
    zmij::Buffer::new().format(value).to_owned()
}

fn with_unit(name: String, unit: &str) -> String {
    if unit.is_empty() { name } else { format!("{name} ({unit})") }
}

fn drawn_columns(varied: &Varied) -> impl Iterator<Item = String> {
    let count = varied.elements.len();
    let name =
        move |index| if count == 1 { varied.key().into() } else { format!("{}.{index}", varied.key()) };
    (0..count).map(move |index| with_unit(name(index), varied.unit()))
}

fn check_columns(name: &str) -> [String; 2] {
    [format!("{name}.status"), format!("{name}.value")]
}

fn signal_columns(signal: &Signal) -> [String; 4] {
    Figures::NAMES.map(|figure| with_unit(format!("{}.{figure}", signal.name), signal.unit))
}
