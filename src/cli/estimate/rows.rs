//! A sensor log's rows, one at a time.

use std::collections::VecDeque;

use nalgebra::{Quaternion, UnitQuaternion, Vector3};

use super::Options;
use crate::analysis::estimate::{Sample, Start};
use crate::cli::{Failure, measure};
use crate::record::foreign::{Column, Log, Wanted};
use crate::text::figure;

const MOVEMENT: Wanted = Wanted::new("the movement flag", "--movement-column", "", &["movement", "moving"]);
/// The steps of time from which the period is taken.
const FIRST_STEPS: usize = 9;
/// The rows in which every sensor must have spoken.
const FIRST_ROWS: usize = 10_000;
/// No gyro (rad/s), accelerometer (m/s²) or magnetometer (T) that shows an attitude reads this much.
const LIMITS: [(f64, &str); 3] = [(1e3, "gyro"), (1e5, "accelerometer"), (5e-3, "magnetometer")];

pub struct Row {
    pub sample: Sample,
    /// `None` in a row that is not to be scored.
    pub reference: Option<UnitQuaternion<f64>>,
}

pub struct Rows {
    log: Log,
    columns: Vec<Column>,
    /// Where the three sensors, the reference and the flag start in `columns`.
    places: [Option<usize>; 5],
    last_time: f64,
    ahead: VecDeque<Row>,
}

impl Rows {
    pub fn open(options: &Options) -> Result<Self, Failure> {
        let mut log = measure::open(&options.file)?;
        let mut columns = vec![log.time(options.time_column.as_ref())?];
        let wanted = [
            (&options.gyro_columns, Wanted::GYRO, 3),
            (&options.accelerometer_columns, Wanted::ACCELEROMETER, 3),
            (&options.magnetometer_columns, Wanted::MAGNETOMETER, 3),
            (&options.quaternion_columns, Wanted::QUATERNION, 4),
            (&options.movement_column, MOVEMENT, 1),
        ];
        let mut places = [None; 5];
        for (place, (choice, wanted, count)) in places.iter_mut().zip(wanted) {
            if let Some(found) = log.optional(choice.as_ref(), &wanted, count)? {
                *place = Some(columns.len());
                columns.extend(found);
            }
        }
        if places[0].is_none() && places[1].and(places[2]).is_none() {
            // Without two directions nothing works but with a gyro, and this says how to name one.
            log.columns(options.gyro_columns.as_ref(), &Wanted::GYRO, 3)?;
        }
        Ok(Self { log, columns, places, last_time: f64::NEG_INFINITY, ahead: VecDeque::new() })
    }

    /// Looks at the first rows, which `next` will still give.
    pub fn start(&mut self) -> Result<Start, Failure> {
        let (mut steps, mut seen, mut before) = (Vec::new(), [None; 3], f64::NAN);
        let silent = |seen: &[Option<_>; 3], places: &[Option<_>; 5]| {
            (0..3).find(|&sensor| places[sensor].is_some() && seen[sensor].is_none())
        };
        while (steps.len() < FIRST_STEPS || silent(&seen, &self.places).is_some())
            && self.ahead.len() < FIRST_ROWS
        {
            let Some(row) = self.read()? else { break };
            let Sample { time, rate, force, field } = row.sample;
            steps.extend(Some(time - before).filter(|step| *step > 0.0));
            before = self.last_time;
            seen = [seen[0].or(rate), seen[1].or(force), seen[2].or(field)];
            self.ahead.push_back(row);
        }
        if let Some(sensor) = silent(&seen, &self.places) {
            let problem =
                format!("the {} has no reading in the first {} row(s)", LIMITS[sensor].1, self.ahead.len());
            return Err(self.log.error(problem).into());
        }
        steps.truncate(FIRST_STEPS);
        steps.sort_by(f64::total_cmp);
        let period = *steps.get(steps.len() / 2).ok_or_else(|| self.log.error("the time never advances"))?;
        Ok(Start { period, has_gyro: seen[0].is_some(), force: seen[1], field: seen[2] })
    }

    pub fn next(&mut self) -> Result<Option<Row>, Failure> {
        self.ahead.pop_front().map_or_else(|| self.read(), |row| Ok(Some(row)))
    }

    fn read(&mut self) -> Result<Option<Row>, Failure> {
        let mut values = [0.0; 15];
        if !self.log.next_row(&self.columns, &mut values)? {
            return Ok(None);
        }
        let time = if values[0].is_finite() { values[0] } else { f64::NAN };
        if time < self.last_time {
            let problem =
                format!("the time goes back by {} s: sort or split the log", figure(self.last_time - time));
            return Err(self.log.error_in_row(problem).into());
        }
        self.last_time = self.last_time.max(time);
        let mut vectors = [None; 3];
        for ((vector, place), (limit, name)) in vectors.iter_mut().zip(self.places).zip(LIMITS) {
            *vector = place
                .map(|at| Vector3::from_column_slice(&values[at..at + 3]))
                .filter(|it| !it.sum().is_nan());
            if vector.is_some_and(|vector| vector.amax() > limit) {
                let problem = format!("the {name} reads more than any real one: check its columns and unit");
                return Err(self.log.error_in_row(problem).into());
            }
        }
        // Loggers write zeros for a sensor that has not answered.
        let [force, field] = [vectors[1], vectors[2]].map(|vector| vector.filter(|it| it.norm() > 0.0));
        let is_moving = self.places[4].is_none_or(|at| values[at].abs() > 0.0);
        let reference = self.places[3]
            .map(|at| Quaternion::new(values[at], values[at + 1], values[at + 2], values[at + 3]))
            .filter(|quaternion| is_moving && quaternion.norm().is_finite())
            .and_then(|quaternion| UnitQuaternion::try_new(quaternion, 1e-6));
        Ok(Some(Row { sample: Sample { time, rate: vectors[0], force, field }, reference }))
    }
}
