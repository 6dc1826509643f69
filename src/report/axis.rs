//! An axis: its range, its ticks and their labels.

use std::ops::Range;

use plotters::coord::ranged1d::{DefaultFormatting, KeyPointHint, Ranged};

/// A logarithmic axis takes logarithms as its values.
#[derive(Clone)]
pub struct Axis {
    low: f64,
    high: f64,
    step: f64,
    is_log: bool,
}

/// The least of 1, 2 and 5 times a power of ten that is at least `rough`.
pub fn round_step(rough: f64) -> f64 {
    let power = 10_f64.powf(rough.log10().floor());
    [1.0, 2.0, 5.0].into_iter().map(|it| it * power).find(|step| *step >= rough).unwrap_or(10.0 * power)
}

fn power_of_ten(exponent: i32) -> String {
    let raised = |c: char| c.to_digit(10).and_then(|digit| "⁰¹²³⁴⁵⁶⁷⁸⁹".chars().nth(digit as usize));
    format!("10{}", exponent.to_string().chars().map(|c| raised(c).unwrap_or('⁻')).collect::<String>())
}

impl Axis {
    /// `margin` is a share of the span, and `steps` the most that there may be between ticks.
    pub fn linear((low, high): (f64, f64), margin: f64, steps: f64) -> Self {
        let size = low.abs().max(high.abs());
        let extra = match high - low {
            span if span > 1e-9 * size.max(1e-30) => margin * span,
            _ if size > 1e-30 => size / 10.0,
            _ => 1.0,
        };
        let (low, high) = (low - extra, high + extra);
        Self { low, high, step: round_step((high - low) / steps), is_log: false }
    }

    pub fn logarithmic((low, high): (f64, f64), steps: f64) -> Self {
        let (low, high) = match high - low {
            // So that there are two labels to read the scale from.
            ..2.0 => ((low - 0.02).floor(), (high + 0.02).ceil()),
            span => (low - 0.03 * span, high + 0.03 * span),
        };
        Self { low, high, step: ((high - low) / steps).ceil(), is_log: true }
    }

    /// From zero, in whole numbers.
    pub fn counting(most: f64) -> Self {
        Self { low: 0.0, high: 1.08 * most.max(1.0), step: round_step(most.max(5.0) / 5.0), is_log: false }
    }

    pub fn ticks(&self) -> Vec<f64> {
        let (first, last) = ((self.low / self.step - 1e-9).ceil(), (self.high / self.step + 1e-9).floor());
        (first as i64..=last as i64).map(|index| index as f64 * self.step).collect()
    }

    /// The power of ten that is taken out of very long tick labels, and put into the title.
    fn exponent(&self) -> i32 {
        let size = self.low.abs().max(self.high.abs());
        if self.is_log || (2e-3..1e6).contains(&size) { 0 } else { 3 * (size.log10() / 3.0).floor() as i32 }
    }

    pub fn title(&self, label: &str) -> String {
        match self.exponent() {
            0 => label.to_owned(),
            exponent => format!("{label} (× {})", power_of_ten(exponent)),
        }
    }

    pub fn label(&self, tick: f64) -> String {
        if self.is_log {
            let is_short = self.low > -4.0 && self.high < 5.0;
            let decimals = -tick.min(0.0) as usize;
            return if is_short {
                format!("{:.decimals$}", 10_f64.powf(tick))
            } else {
                power_of_ten(tick as i32)
            };
        }
        let unit = 10_f64.powi(self.exponent());
        let decimals = (-(self.step / unit).log10() - 1e-6).ceil().max(0.0) as usize;
        format!("{:.decimals$}", tick / unit).replace('-', "−")
    }
}

impl Ranged for Axis {
    type FormatOption = DefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (from, to): (i32, i32)) -> i32 {
        let share = ((value - self.low) / (self.high - self.low)).clamp(0.0, 1.0);
        from + (share * f64::from(to - from)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        if !hint.weight().allow_light_points() {
            return self.ticks();
        }
        let has_lines = self.is_log && self.step == 1.0;
        let decades = if has_lines { self.low.floor() as i32..self.high.ceil() as i32 } else { 0..0 };
        let lines =
            decades.flat_map(|decade| (2..10).map(move |it| f64::from(decade) + f64::from(it).log10()));
        lines.filter(|line| self.range().contains(line)).collect()
    }

    fn range(&self) -> Range<f64> {
        self.low..self.high
    }
}

#[cfg(test)]
#[test]
fn tick_labels_stay_short_and_distinct() {
    let labels = |axis: Axis| axis.ticks().into_iter().map(|tick| axis.label(tick)).collect::<Vec<_>>();
    assert_eq!(labels(Axis::linear((1000.0, 1000.02), 0.01, 3.0)), ["1000.00", "1000.01", "1000.02"]);
    let tiny = Axis::linear((-2e-6, 2e-6), 0.05, 3.0);
    assert_eq!(tiny.title("m"), "m (× 10⁻⁶)");
    assert_eq!(labels(tiny), ["−2", "0", "2"]);
    assert_eq!(labels(Axis::logarithmic((-1.0, 1.0), 8.0)), ["0.1", "1", "10"]);
}
