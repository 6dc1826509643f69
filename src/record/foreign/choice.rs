//! Choosing columns: by an option, or else by the header.

use std::str::FromStr;

use super::{Error, Log, Wanted};
use crate::config::units::Unit;
use crate::text;

/// An option's value: `6:ms`, `name`, `name:unit` or `2,3,4:uT`. Numbers count from 1.
#[derive(Clone, Debug)]
pub struct Choice {
    columns: Vec<String>,
    unit: Option<String>,
}

impl FromStr for Choice {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (columns, unit) =
            text.rsplit_once(':').map_or((text, None), |(list, unit)| (list, Some(unit.trim())));
        let columns: Vec<String> = columns.split(',').map(|column| column.trim().to_owned()).collect();
        if columns.iter().any(String::is_empty) || unit == Some("") {
            return Err("write a column's number from 1 or its name, then any unit: 4:rpm".into());
        }
        Ok(Self { columns, unit: unit.map(str::to_owned) })
    }
}

impl Choice {
    pub fn count(&self) -> usize {
        self.columns.len()
    }
}

/// A chosen column. Its values are read in SI if it has a unit, and otherwise as they stand.
#[derive(Clone, Debug)]
pub struct Column {
    /// From 0.
    pub index: usize,
    /// The file's unit, and how it is spelled. `Unit::express` turns SI back into it.
    pub unit: Option<(Unit, String)>,
    pub(super) is_time: bool,
}

impl Log {
    /// The time: `choice`, or else what the header or a clock shows. Clock times count from the first row.
    pub fn time(&mut self, choice: Option<&Choice>) -> Result<Column, Error> {
        self.column(choice, &Wanted::TIME)
    }

    pub fn column(&mut self, choice: Option<&Choice>, wanted: &Wanted) -> Result<Column, Error> {
        Ok(self.columns(choice, wanted, 1)?.remove(0))
    }

    /// `count` columns: 1; 3 for x, y, z; or 4 for w, x, y, z. An error names the flag to give.
    pub fn columns(
        &mut self,
        choice: Option<&Choice>,
        wanted: &Wanted,
        count: usize,
    ) -> Result<Vec<Column>, Error> {
        self.optional(choice, wanted, count)?
            .ok_or_else(|| self.ask(&format!("cannot tell where {} is", wanted.what), wanted, count))
    }

    /// As `columns`, but `None` if there is no choice and the header names no such thing.
    pub fn optional(
        &mut self,
        choice: Option<&Choice>,
        wanted: &Wanted,
        count: usize,
    ) -> Result<Option<Vec<Column>>, Error> {
        let indices = match choice {
            Some(choice) if choice.count() != count => {
                return Err(self.ask(&format!("{} takes {count} column(s)", wanted.what), wanted, count));
            }
            Some(choice) => {
                choice.columns.iter().map(|name| self.index_of(name, wanted)).collect::<Result<_, _>>()?
            }
            None => self.search(wanted, count)?,
        };
        if (1..indices.len()).any(|i| indices[..i].contains(&indices[i])) {
            return Err(self.ask(&format!("a column is given twice for {}", wanted.what), wanted, count));
        }
        let unit = choice.and_then(|choice| choice.unit.as_deref());
        let columns: Vec<Column> = indices
            .iter()
            .map(|&index| self.with_unit(index, unit, wanted, &indices))
            .collect::<Result<_, _>>()?;
        if !columns.is_empty() && unit.is_none() && self.bench.is_none() {
            let described = columns.iter().map(|column| {
                let unit = column.unit.as_ref().map(|(_, unit)| format!(" in {unit}")).unwrap_or_default();
                format!("{}{unit}", self.describe(column.index))
            });
            self.note(format!("taking {} from {}", wanted.what, described.collect::<Vec<_>>().join(", ")));
        }
        Ok((!columns.is_empty()).then_some(columns))
    }

    /// The column with exactly this name, read as it stands: for run folders, which are in SI.
    pub fn named(&self, name: &str) -> Result<Column, Error> {
        let index = self.names().iter().position(|other| other == name);
        let index = index.ok_or_else(|| self.error(format!("there is no column `{name}`")))?;
        Ok(Column { index, unit: None, is_time: false })
    }

    fn search(&self, wanted: &Wanted, count: usize) -> Result<Vec<usize>, Error> {
        let axes: &[_] = match count {
            1 => &[None],
            3 => &[Some("x"), Some("y"), Some("z")],
            4 => &[Some("w"), Some("x"), Some("y"), Some("z")],
            _ => &[],
        };
        let mut indices = Vec::new();
        for axis in axes {
            let names = self.names();
            let mut found: Vec<usize> =
                (0..names.len()).filter(|&i| wanted.is_named(&names[i], *axis)).collect();
            let has_unit = |&i: &usize| wanted.unit_in(&names[i]).is_some();
            if found.iter().any(has_unit) {
                found.retain(has_unit);
            } else if wanted.flag == Wanted::TIME.flag && self.layout.is_clock.contains(&true) {
                found = (0..self.width()).filter(|&i| self.is_clock(i)).collect();
            }
            match found[..] {
                [] => return Ok(Vec::new()),
                [index] => indices.push(index),
                [one, other, ..] => {
                    let [one, other] = [one, other].map(|index| self.describe(index));
                    return Err(self.ask(
                        &format!("{} could be {one} or {other}", wanted.what),
                        wanted,
                        count,
                    ));
                }
            }
        }
        Ok(indices)
    }

    fn index_of(&self, name: &str, wanted: &Wanted) -> Result<usize, Error> {
        let refuse = |problem: String| self.error(format!("{}: {problem}", wanted.flag));
        if let Ok(number) = name.parse::<usize>() {
            let index = number.checked_sub(1).filter(|index| *index < self.width());
            return index
                .ok_or_else(|| refuse(format!("there is no column {number}, only 1 to {}", self.width())));
        }
        let plain = |text: &str| text.to_lowercase().replace(|c: char| !c.is_alphanumeric(), "");
        let stem = |text: &str| plain(text.split(['(', '[']).next().unwrap_or(text));
        let tests: [&dyn Fn(&str) -> bool; 3] =
            [&|other| other == name, &|other| plain(other) == plain(name), &|other| {
                stem(other) == plain(name)
            }];
        for test in tests {
            match (0..self.names().len()).filter(|&i| test(&self.names()[i])).collect::<Vec<_>>()[..] {
                [] => {}
                [index] => return Ok(index),
                _ => return Err(refuse(format!("several columns are called `{name}`: give its number"))),
            }
        }
        let fix = text::nearest(name, self.names().iter().map(String::as_str))
            .map_or("give its number from 1".into(), |near| format!("did you mean `{near}`?"));
        Err(refuse(format!("there is no column `{name}`: {fix}")))
    }

    fn with_unit(
        &self,
        index: usize,
        given: Option<&str>,
        wanted: &Wanted,
        all: &[usize],
    ) -> Result<Column, Error> {
        let Wanted { what, flag, unit: example, .. } = wanted;
        let is_time = *flag == Wanted::TIME.flag;
        let in_header = self.names().get(index).and_then(|name| wanted.unit_in(name));
        let unit = match given {
            _ if example.is_empty() || (is_time && self.is_clock(index)) => None,
            Some(text) => Some(wanted.unit_from(text).ok_or_else(|| {
                let cause = Unit::parse(text).err().unwrap_or(format!("`{text}` does not measure {what}"));
                self.error(format!("{flag}: {cause}; give a unit such as {example}"))
            })?),
            None if in_header.is_some() || wanted.may_lack_unit => in_header,
            None => {
                let list = all.iter().map(|index| (index + 1).to_string()).collect::<Vec<_>>().join(",");
                let column = self.describe(index);
                return Err(self.error(format!(
                    "{column} states no unit for {what}: give it, like {flag} {list}:{example}"
                )));
            }
        };
        Ok(Column { index, unit, is_time })
    }

    fn ask(&self, problem: &str, wanted: &Wanted, count: usize) -> Error {
        let list = (1..=count).map(|number| number.to_string()).collect::<Vec<_>>().join(",");
        let example = format!("{} {list}:{}", wanted.flag, wanted.unit);
        let header = match self.names().len() {
            0 => format!("there is no header over the {} columns", self.width()),
            all => format!("the header has {}", self.names()[..all.min(16)].join(", ")),
        };
        self.error(format!("{problem} ({header}): choose it, like {}", example.trim_end_matches(':')))
    }
}
