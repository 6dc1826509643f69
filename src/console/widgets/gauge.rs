//! Bars that show a value against its limit.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::{Color, Stylize};
use ratatui::text::{Line, Span};

use super::{number, put};

pub struct Gauge {
    pub name: String,
    /// From -1 to 1 within the limit.
    pub share: Option<f64>,
    pub reading: String,
    /// Being near the limit calls for attention.
    pub warns: bool,
}

/// A row for each gauge, or if they do not all fit, for those nearest their limits.
pub fn put_gauges(mut gauges: Vec<Gauge>, rows: usize, area: &mut Rect, buffer: &mut Buffer) {
    let rows = rows.min(area.height.into());
    let count = gauges.len();
    if count > rows {
        let size = |gauge: &Gauge| gauge.share.map_or(0.0, f64::abs);
        gauges.sort_by(|a, b| size(b).total_cmp(&size(a)));
        gauges.truncate(if rows > 1 { rows - 1 } else { rows });
    }
    let width = usize::from(area.width);
    let names = gauges.iter().map(|gauge| gauge.name.len()).max().unwrap_or(0).min(width / 4);
    let readings = gauges.iter().map(|gauge| gauge.reading.chars().count()).max().unwrap_or(0);
    let half = width.saturating_sub(names + readings + 5) / 2;
    for Gauge { name, share, reading, warns } in &gauges {
        let share = share.unwrap_or(0.0);
        let is_near = *warns && share.abs() >= 0.9;
        let filled = ((share.abs() * half as f64).round() as usize).min(half);
        let side = |length: usize| {
            [
                "█".repeat(length).fg(if is_near { Color::Red } else { Color::Cyan }),
                "·".repeat(half - length).dim(),
            ]
        };
        let mut line = Line::from(format!("{name:<names$.names$} "));
        line.extend(side(if share < 0.0 { filled } else { 0 }).into_iter().rev());
        line.push_span("│");
        line.extend(side(if share > 0.0 { filled } else { 0 }));
        line.push_span(if is_near { "!".red().bold() } else { " ".into() });
        line.push_span(format!(" {reading:>readings$}"));
        put(line, area, buffer);
    }
    if count > gauges.len() && rows > 1 {
        put(format!("and {} more", count - gauges.len()).dim(), area, buffer);
    }
}

pub fn percent(share: Option<f64>) -> String {
    format!("{:>4} %", number(share.map(|share| share * 100.0), 0))
}

pub fn progress(share: f64, width: usize) -> [Span<'static>; 2] {
    let filled = ((share * width as f64).round() as usize).min(width);
    ["█".repeat(filled).cyan(), "░".repeat(width - filled).dim()]
}
