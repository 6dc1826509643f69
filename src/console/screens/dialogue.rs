//! A prompt, in a box at the foot of the tab. It never covers the state, the alarms or the stop key.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::{Style, Stylize};
use ratatui::text::{Line, Span};
use ratatui::widgets::{Block, Clear, Padding, Paragraph, Widget};

use super::first_shown;
use crate::console::prompt::{Body, Field, Prompt};
use crate::text::printable;

const WIDEST: u16 = 80;
const MENU_ROWS: usize = 10;

pub fn draw(prompt: &Prompt, area: Rect, buffer: &mut Buffer) {
    let width = area.width.min(WIDEST);
    let room = usize::from(width).saturating_sub(4);
    let mut lines = Vec::new();
    let mut remark = wrapped(prompt.advice, room, Style::new().dim());
    match &prompt.body {
        Body::Confirm(_) => remark = wrapped(prompt.advice, room, Style::new().bold()),
        Body::Form(form) => {
            lines.extend(form.fields.iter().enumerate().map(|(i, each)| field(each, i == form.focus, room)));
            if let Some(error) = &form.error {
                remark = wrapped(&format!("! {}", printable(error)), room, Style::new().red().bold());
            }
        }
        Body::Menu(menu) => {
            let count = menu.matching().count();
            let rows = usize::from(area.height).saturating_sub(4).clamp(1, MENU_ROWS);
            let shown = menu.matching().enumerate().skip(first_shown(menu.chosen, count, rows)).take(rows);
            lines.push(field(&menu.filter, true, room));
            lines.extend(shown.map(|(index, (label, _))| match index == menu.chosen {
                true => Line::from(format!("> {label} ").reversed()),
                false => Line::from(format!("  {label}")),
            }));
            if count == 0 || count > rows {
                remark = wrapped(&format!("{count} match. {}", prompt.advice), room, Style::new().dim());
            }
        }
    }
    lines.extend(remark);
    let height = (lines.len() + 2).min(area.height.into()) as u16;
    let place = Rect { x: area.x + (area.width - width) / 2, y: area.bottom() - height, width, height };
    let frame = Block::bordered().title(format!(" {} ", prompt.title).bold()).padding(Padding::horizontal(1));
    Clear.render(place, buffer);
    Paragraph::new(lines).block(frame.border_style(Style::new().cyan())).render(place, buffer);
}

/// Scrolled so that the cursor shows.
fn field(field: &Field, has_focus: bool, room: usize) -> Line<'_> {
    let label = format!("{}{} ", field.label, if has_focus { ">" } else { " " }).bold();
    if !has_focus {
        return Line::from(vec![label, field.text.as_str().into()]);
    }
    let (mut before, rest) = field.text.split_at(field.cursor);
    while !before.is_empty() && label.width() + Span::raw(before).width() + 2 > room {
        before = &before[before.ceil_char_boundary(1)..];
    }
    let (under, after) = if rest.is_empty() { (" ", "") } else { rest.split_at(rest.ceil_char_boundary(1)) };
    Line::from(vec![label, before.into(), under.reversed(), after.into()])
}

pub fn wrapped(text: &str, width: usize, style: Style) -> Vec<Line<'static>> {
    let mut lines: Vec<Line> = Vec::new();
    for word in text.split(' ').map(|word| Span::styled(format!("{word} "), style)) {
        match lines.last_mut() {
            Some(line) if line.width() + word.width() <= width + 1 => line.push_span(word),
            _ => lines.push(word.into()),
        }
    }
    lines
}
