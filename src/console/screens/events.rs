//! The alarms in full, and the log of events.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::{Style, Stylize};
use ratatui::text::{Line, Span};

use super::dialogue::wrapped;
use super::header;
use crate::config::Guard;
use crate::console::app::App;
use crate::console::model::{Entry, Model};
use crate::console::widgets::{number, put, put_heading};

pub fn draw(app: &App, mut area: Rect, buffer: &mut Buffer) {
    let (model, outputs) = (&app.model, &app.model.last.outputs);
    let tripped = Guard::ALL.iter().zip(outputs.alarm_counts).filter(|(_, count)| *count > 0);
    let counts: Vec<String> = tripped.map(|(guard, count)| format!("{guard} ×{count}")).collect();
    if !counts.is_empty() {
        put_heading("Alarms", &mut area, buffer);
        for alarm in &outputs.alarms {
            put(header::alarm(model, *alarm), &mut area, buffer);
        }
        for line in wrapped(&format!("so far: {}", counts.join(", ")), area.width.into(), Style::new()) {
            put(line, &mut area, buffer);
        }
    }
    draw_log(model, app.scroll, area, buffer);
}

/// The entries up to number `last`, or up to the newest.
pub fn draw_log(model: &Model, last: Option<usize>, mut area: Rect, buffer: &mut Buffer) {
    let count = model.entries.len();
    let end = last.map_or(count, |last| (last.saturating_sub(model.forgotten) + 1).min(count));
    let title = if end < count { format!("Events, {} newer below", count - end) } else { "Events".into() };
    put_heading(&title, &mut area, buffer);
    let rows = usize::from(area.height);
    let mut lines = Vec::new();
    for entry in model.entries.range(end.saturating_sub(rows)..end) {
        let (stamp, style) = (stamp(entry), style(entry));
        let indent = stamp.width();
        let starts = std::iter::once(stamp).chain(std::iter::repeat(Span::raw(" ".repeat(indent))));
        let parts = wrapped(&entry.text, usize::from(area.width).saturating_sub(indent), style);
        lines
            .extend(starts.zip(parts).map(|(start, part)| [start].into_iter().chain(part).collect::<Line>()));
    }
    let hidden = lines.len().saturating_sub(rows);
    lines.into_iter().skip(hidden).for_each(|line| put(line, &mut area, buffer));
}

pub fn line(entry: &Entry) -> Line<'_> {
    Line::from(vec![stamp(entry), Span::styled(&entry.text, style(entry))])
}

fn stamp(entry: &Entry) -> Span<'static> {
    format!("{:>7} s  {:<8} ", number(Some(entry.time), 1), entry.kind).dim()
}

fn style(entry: &Entry) -> Style {
    match entry.kind {
        "alarm" => Style::new().red().bold(),
        "refused" | "notice" => Style::new().yellow().bold(),
        "state" => Style::new().bold(),
        _ => Style::new(),
    }
}
