//! Draws the console: the header, one tab, perhaps a dialogue over it, and the footer.

mod actuators;
mod dialogue;
mod events;
mod filter;
mod footer;
mod header;
mod help;
mod link;
mod orbit;
mod overview;
mod steps;

use ratatui::buffer::Buffer;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::style::Color;

use super::app::{App, Tab};
use super::widgets::take_rows;

pub fn draw(app: &App, buffer: &mut Buffer, has_colour: bool) {
    // As rows run out, the state and the stop key are the last to go.
    let mut area = buffer.area;
    let height = usize::from(area.height);
    let footer_rows = (height / 2).min(if height < 8 { 1 } else { 2 });
    header::draw(app, take_rows(&mut area, (height - footer_rows).min(3)), buffer);
    let body = take_rows(&mut area, height.saturating_sub(3 + footer_rows));
    footer::draw(app, area, buffer);
    match app.tab {
        _ if app.shows_help => help::draw(app, body, buffer),
        Tab::Overview => overview::draw(app, body, buffer),
        Tab::Actuators => actuators::draw(app, body, buffer),
        Tab::Filter => filter::draw(app, body, buffer),
        Tab::Link => link::draw(app, body, buffer),
        Tab::Steps => steps::draw(app, body, buffer),
        Tab::Orbit => orbit::draw(app, body, buffer),
        Tab::Events => events::draw(app, body, buffer),
    }
    if let Some(prompt) = &app.prompt {
        dialogue::draw(prompt, body, buffer);
    }
    if !has_colour {
        buffer.content.iter_mut().for_each(|cell| (cell.fg, cell.bg) = (Color::Reset, Color::Reset));
    }
}

/// A side panel for figures, and the rest for charts. A narrow screen has only the panel.
fn split(area: Rect) -> [Rect; 2] {
    let side = if area.width < 56 { area.width } else { (area.width / 4).clamp(27, 56) };
    Layout::horizontal([Constraint::Length(side), Constraint::Fill(1)]).spacing(2).areas(area)
}

/// The first of `count` lines to show in `rows`, so that line `focus` is near the middle.
fn first_shown(focus: usize, count: usize, rows: usize) -> usize {
    focus.saturating_sub(rows / 2).min(count.saturating_sub(rows))
}
