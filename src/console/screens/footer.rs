//! The two lines under every tab: the latest event, and the keys of most use now.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Stylize;
use ratatui::text::{Line, Span};

use super::events;
use crate::console::app::{App, Seat};
use crate::console::prompt::Body;
use crate::console::widgets::{put, put_ends};
use crate::cycle::State;

type Keys = &'static [(&'static str, &'static str)];

pub fn draw(app: &App, mut area: Rect, buffer: &mut Buffer) {
    if area.height > 1 {
        let latest = || app.model.entries.back().map(events::line).unwrap_or_default();
        put(app.hint.map_or_else(latest, |hint| hint.yellow().bold().into()), &mut area, buffer);
    }
    let mut line = Line::default();
    if !app.is_replay() {
        let stop = if area.width < 60 { " Esc STOP " } else { " Esc EMERGENCY STOP " };
        line.extend([stop.red().reversed().bold(), " ".into()]);
    }
    let is_plain = app.prompt.is_none() && !app.shows_help;
    let always: Keys = match app.seat {
        _ if !is_plain => &[],
        Seat::Own => &[("?", "help"), ("q", "quit")],
        Seat::Watching | Seat::Controlling => &[("?", "help"), ("q", "detach")],
    };
    let right: Line = always.iter().flat_map(spans).collect();
    for key in keys(app).iter().map(spans) {
        if line.width() + key.iter().map(Span::width).sum::<usize>() + right.width() >= area.width.into() {
            break;
        }
        line.extend(key);
    }
    put_ends(line, right, &mut area, buffer);
}

fn spans(&(key, meaning): &(&'static str, &'static str)) -> [Span<'static>; 2] {
    [key.cyan().bold(), format!(" {meaning}  ").into()]
}

fn keys(app: &App) -> Keys {
    match (app.prompt.as_ref().map(|prompt| &prompt.body), app.model.last.outputs.state) {
        (Some(Body::Confirm(_)), _) => &[("y", "yes"), ("n", "no")],
        (Some(_), _) => &[("Enter", "accept"), ("Ctrl-X", "cancel")],
        _ if app.shows_help => &[("?", "close the help")],
        _ if app.is_replay() => {
            &[("Space", "pause"), ("← →", "seek"), ("g", "go to"), ("< >", "speed"), ("+ -", "zoom")]
        }
        _ if app.seat == Seat::Watching => &[("read-only", ""), ("p", "pause"), ("+ -", "zoom")],
        _ if app.model.last.outputs.is_spinning_down => &[("n", "note"), ("p", "pause"), ("+ -", "zoom")],
        (_, State::Disarmed) => &[("a", "arm"), ("n", "note"), ("p", "pause"), ("+ -", "zoom")],
        (_, State::Armed) => &[("d", "disarm"), ("n", "note")],
        (_, State::Stopped) => &[("c", "clear the stop"), ("n", "note"), ("p", "pause"), ("+ -", "zoom")],
        (_, State::Holding) => &[
            ("r", "resume"),
            ("s", "spin down"),
            ("t", "target"),
            ("g", "gains"),
            ("d", "disarm"),
            ("n", "note"),
        ],
        (_, State::Running) => &[
            ("s", "spin down"),
            ("h", "hold"),
            ("t", "target"),
            ("g", "gains"),
            ("l", "law"),
            ("f", "compensation"),
            ("m", "desaturation"),
            ("d", "disarm"),
            ("n", "note"),
            ("p", "pause"),
            ("+ -", "zoom"),
        ],
    }
}
