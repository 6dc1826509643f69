//! From a board's lines to readings.

use super::plan::{Field, Place, Plan};
use crate::config::DeviceKind;
use crate::cycle::Reading;
use crate::devices::driver::Report;
use crate::devices::general::lines::number;

/// The most by which the board's clock may run slow. A ceramic resonator is within half of this.
const DRIFT: f64 = 0.01;
/// The most by which a line may be held up on its way.
const JITTER: f64 = 0.25;

pub enum Outcome {
    Data,
    /// A banner or a remark.
    Other,
    Damaged,
    /// The board's clock has started again.
    Reset,
}

#[derive(Clone, Copy, Default)]
struct Sum {
    angle: f64,
    /// Time and number.
    last: Option<(f64, f64)>,
    was_doubted: bool,
}

#[derive(Clone, Copy)]
struct Stamp {
    ticks: f64,
    arrival: f64,
    time: f64,
}

pub struct Samples {
    /// How many columns a whole line has, and how many the last one had.
    width: (usize, usize),
    stamp: Option<Stamp>,
    was_clock_doubted: bool,
    sums: Vec<Sum>,
    /// When the first field was last sampled.
    last: Option<f64>,
}

/// The columns, each with its label if it has one.
fn split<'a>(line: &'a str, separator: Option<&str>) -> Vec<(&'a str, &'a str)> {
    let words: Vec<_> = match separator.filter(|separator| *separator != " ") {
        Some(separator) => line.split(separator).map(str::trim).collect(),
        None => line.split([',', ';', ' ', '\t']).filter(|word| !word.is_empty()).collect(),
    };
    let mut columns: Vec<(&str, &str)> = Vec::new();
    for word in words {
        let (label, value) = word.split_once(['=', ':']).unwrap_or(("", word));
        // Joins the pieces of `a = 1`, `a: 1` and `a =1`.
        match columns.last_mut() {
            Some(last) if last.0.is_empty() && word.starts_with(['=', ':']) => *last = (last.1, value),
            Some(last) if !last.0.is_empty() && last.1.is_empty() && label.is_empty() => last.1 = value,
            _ => columns.push((label.trim(), value)),
        }
    }
    columns
}

fn shortest(step: f64, wrap: f64) -> f64 {
    step - wrap * (step / wrap).round()
}

impl Samples {
    pub fn new(plan: &Plan) -> Self {
        let sums = vec![Sum::default(); plan.fields.len()];
        Self { width: (0, 0), stamp: None, was_clock_doubted: false, sums, last: None }
    }

    /// The board may have started again. Angles carry on from where they are.
    pub fn forget(&mut self) {
        (self.stamp, self.last) = (None, None);
        self.sums.iter_mut().for_each(|sum| sum.last = None);
    }

    /// `applied` has, for each slot, what stands in for an effort that is not measured.
    pub fn take(
        &mut self,
        plan: &Plan,
        now: f64,
        line: &str,
        applied: &[f64],
        report: &mut Report,
    ) -> Outcome {
        let Some(line) = line.strip_prefix(plan.keys.prefix.as_deref().unwrap_or("").trim()) else {
            return Outcome::Other;
        };
        let separator = plan.keys.separator.as_deref();
        let after_prefix =
            separator.filter(|_| plan.keys.prefix.is_some()).and_then(|it| line.strip_prefix(it));
        let columns = split(after_prefix.unwrap_or(line), separator);
        let find = |place: &Place| match place {
            Place::Column(index) => columns.get(*index).map(|column| column.1),
            Place::Name(name) => columns.iter().find(|column| column.0 == name).map(|column| column.1),
        };
        let is_ours = |place: &Place| {
            find(place).is_some_and(|it| matches!(place, Place::Name(_)) || number(it).is_some())
        };
        if plan.keys.prefix.is_none() && !plan.places().any(is_ours) {
            return Outcome::Other;
        }
        if plan.places().any(|place| find(place).is_some_and(|text| number(text).is_none())) {
            return Outcome::Damaged;
        }
        if plan.places().any(|place| matches!(place, Place::Column(_))) {
            // A lost separator or line end shifts the columns, so a width is trusted once it repeats.
            let width = columns.len();
            self.width = (if width == self.width.1 { width } else { self.width.0 }, width);
            if width != self.width.0 || plan.places().any(|it| matches!(it, Place::Column(n) if *n >= width))
            {
                return Outcome::Damaged;
            }
        }
        let value = |place: &Place| find(place).and_then(number);
        let time = match self.time(plan, now, plan.clock.as_ref().and_then(|clock| value(&clock.place))) {
            Ok(time) => time,
            Err(outcome) => return outcome,
        };
        let mut outcome = Outcome::Other;
        for (slot, device) in plan.setup.devices.iter().enumerate() {
            let own = || plan.fields.iter().enumerate().filter(|(_, field)| field.slot == slot);
            let numbers: Vec<_> = own().filter_map(|(_, field)| value(&field.place)).collect();
            if numbers.is_empty() {
                continue;
            }
            if numbers.len() < own().count() {
                outcome = Outcome::Damaged;
                continue;
            }
            let mut is_sound = true;
            let mut reading = Reading::new(time, &[]);
            reading.values[device.channels - 1] = applied[slot];
            for ((index, field), number) in own().zip(numbers) {
                reading.values[field.channel] = if device.kind == DeviceKind::Gyro {
                    is_sound &= self.sums[index].add(plan, field, time, number);
                    self.sums[index].angle
                } else {
                    field.linear.to_si(number)
                };
            }
            if !is_sound {
                outcome = Outcome::Damaged;
                continue;
            }
            if slot == plan.fields[0].slot {
                self.count_lost(plan, time, report);
            }
            report.readings.push((slot, reading));
            if matches!(outcome, Outcome::Other) {
                outcome = Outcome::Data;
            }
        }
        outcome
    }

    /// When the sample was taken, on the host's clock: at the board's pace, and never after it arrived.
    fn time(&mut self, plan: &Plan, now: f64, ticks: Option<f64>) -> Result<f64, Outcome> {
        let Some(clock) = &plan.clock else { return Ok(now) };
        let (ticks, mut time) = (ticks.ok_or(Outcome::Damaged)?, now);
        if let Some(last) = self.stamp {
            let (step, waited) = (shortest(ticks - last.ticks, clock.wrap) * clock.tick, now - last.arrival);
            let is_doubted = step < 0.0 || (step - waited).abs() > JITTER + DRIFT * waited;
            // One odd time is noise.
            if std::mem::replace(&mut self.was_clock_doubted, is_doubted) && is_doubted {
                self.was_clock_doubted = false;
                return Err(Outcome::Reset);
            } else if is_doubted {
                return Err(Outcome::Damaged);
            }
            time = now.min(last.time + step * (1.0 + DRIFT));
        }
        self.stamp = Some(Stamp { ticks, arrival: now, time });
        Ok(time)
    }

    fn count_lost(&mut self, plan: &Plan, time: f64, report: &mut Report) {
        // Without the board's clock, a USB adapter's bunching must not count as loss.
        let slack = if plan.clock.is_some() { 0.0 } else { 0.02 };
        if let Some(last) = self.last.replace(time) {
            let gap = time - last;
            if gap > 1.5 * plan.interval + slack {
                report.lost += (gap / plan.interval - 1.0).round() as u64;
            }
        }
    }
}

impl Sum {
    /// Whether the number is one that the gyro can have given.
    fn add(&mut self, plan: &Plan, field: &Field, time: f64, number: f64) -> bool {
        let fastest = 2.0 * plan.setup.hardware.gyro.range;
        if field.is_rate && field.linear.to_si(number).abs() > fastest {
            return false;
        }
        if let Some((then, before)) = self.last {
            if field.is_rate {
                self.angle += field.linear.to_si(0.5 * (before + number)) * (time - then);
            } else {
                let step = field.linear.gain
                    * field.wrap.map_or(number - before, |it| shortest(number - before, it));
                // One leap is noise. A second means that the board counts from a new start.
                if step.abs() <= fastest * (time - then + plan.interval) {
                    self.angle += step;
                } else if !self.was_doubted {
                    self.was_doubted = true;
                    return false;
                }
            }
        }
        (self.last, self.was_doubted) = (Some((time, number)), false);
        true
    }
}
