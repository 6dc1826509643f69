//! The parts that screens are made of. None of them relies on colour alone.

pub mod dots;
pub mod gauge;
pub mod picture;
pub mod strip;

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::{Color, Stylize};
use ratatui::text::{Line, Span};
use ratatui::widgets::Widget;

pub use crate::text::AXES;
/// Named colours, so that the terminal's own theme keeps them legible.
pub const COLOURS: [Color; 6] =
    [Color::Cyan, Color::Yellow, Color::Magenta, Color::Green, Color::Blue, Color::Red];

/// Cuts up to `count` rows off the top of `area`.
pub fn take_rows(area: &mut Rect, count: usize) -> Rect {
    let height = count.min(area.height.into()) as u16;
    let taken = Rect { height, ..*area };
    (area.y, area.height) = (area.y + height, area.height - height);
    taken
}

/// Writes a line at the top of `area`, and leaves the rest.
pub fn put<'a>(line: impl Into<Line<'a>>, area: &mut Rect, buffer: &mut Buffer) {
    line.into().render(take_rows(area, 1), buffer);
}

/// The same, with a rule from the line's end to the edge.
pub fn put_ruled(mut line: Line, area: &mut Rect, buffer: &mut Buffer) {
    let rule = "─".repeat(usize::from(area.width).saturating_sub(line.width() + 1));
    line.push_span(format!(" {rule}").dim());
    put(line, area, buffer);
}

pub fn put_heading(title: &str, area: &mut Rect, buffer: &mut Buffer) {
    put_ruled(title.bold().into(), area, buffer);
}

/// A name on the left and its value on the right.
pub fn put_pair(name: &str, value: &str, area: &mut Rect, buffer: &mut Buffer) {
    put_ends(name.into(), value.into(), area, buffer);
}

/// The right end is left out if both do not fit.
pub fn put_ends<'a>(mut left: Line<'a>, right: Line<'a>, area: &mut Rect, buffer: &mut Buffer) {
    if let Some(gap @ 1..) = usize::from(area.width).checked_sub(left.width() + right.width()) {
        left.push_span(Span::raw(" ".repeat(gap)));
        left.spans.extend(right.spans);
    }
    put(left, area, buffer);
}

/// With a fixed number of decimals, so that a changing value keeps its place.
pub fn number(value: Option<f64>, decimals: usize) -> String {
    match value {
        None => "--".into(),
        Some(value) if value.abs() >= 1e7 => format!("{value:.1e}"),
        Some(value) if value.abs() < 0.5 / 10_f64.powi(decimals as i32) => format!("{:.decimals$}", 0.0),
        Some(value) => format!("{value:.decimals$}"),
    }
}

/// The decimals that show `full_scale` to so many digits.
pub fn decimals(full_scale: f64, digits: u8) -> usize {
    (f64::from(digits) - 1.0 - full_scale.log10().floor()).clamp(0.0, 9.0) as usize
}

/// A round span of time.
pub fn duration(seconds: f64) -> String {
    match seconds {
        ..120.0 => format!("{seconds} s"),
        ..7200.0 => format!("{} min", seconds / 60.0),
        _ => format!("{} h", seconds / 3600.0),
    }
}
