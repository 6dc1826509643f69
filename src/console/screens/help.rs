//! Every key, on one screen of 80 by 24.

use ratatui::buffer::Buffer;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::style::Stylize;
use ratatui::text::Line;

use crate::console::app::{App, Seat};
use crate::console::widgets::{put, put_heading};

type Group = (&'static str, &'static [(&'static str, &'static str)]);

const SAFETY: [(&str, &str); 5] = [
    ("Esc", "emergency stop: cut every drive"),
    ("s", "stop, spinning the wheels down"),
    ("c", "clear a stop"),
    ("a d", "arm, disarm"),
    ("h r", "hold the steps, resume them"),
];
const OWN: Group = ("Safety", &[SAFETY[0], SAFETY[1], SAFETY[2], SAFETY[3], SAFETY[4], ("q", "quit")]);
const CONTROLLING: Group =
    ("Safety", &[SAFETY[0], SAFETY[1], SAFETY[2], SAFETY[3], SAFETY[4], ("q Q", "detach, end the run")]);
const WATCHING: Group = ("Read-only", &[SAFETY[0], ("q", "detach; the run goes on")]);
const CONTROL: Group = (
    "Control",
    &[
        ("t", "set a target"),
        ("g l", "change the gains, the law"),
        ("f", "friction compensation on or off"),
        ("m M", "desaturation on or off, strategy"),
        ("n", "add a note to the log"),
    ],
);
const VIEW: Group = (
    "View",
    &[
        ("1-7 Tab", "choose a tab"),
        ("+ -", "zoom the charts in, out"),
        ("w", "chart the next wheel"),
        ("↑ ↓", "scroll steps and events"),
    ],
);
const CHARTS: Group =
    ("Looking back", &[("p Space", "pause the charts, go on"), ("← →", "move them in time")]);
const SIMULATION: Group =
    ("Simulation only", &[("< >", "slower, faster"), ("i e", "inject a fault, end them all")]);
const PROMPTS: Group = ("In a prompt", &[("Ctrl-X", "cancel (Esc stops the table)")]);
const REPLAY: Group = (
    "Replay",
    &[
        ("p Space", "pause, go on"),
        ("← →", "seek by a quarter of a chart"),
        (", .", "one cycle back, on"),
        ("Home End", "go to the start, the end"),
        ("g", "go to a time"),
        ("< >", "slower, faster"),
        ("q", "quit"),
    ],
);

pub fn draw(app: &App, area: Rect, buffer: &mut Buffer) {
    let safety = if app.seat == Seat::Own { OWN } else { CONTROLLING };
    let groups: [&[Group]; 2] = match app.is_replay() {
        true => [&[REPLAY], &[VIEW]],
        false if app.seat == Seat::Watching => [&[WATCHING], &[VIEW, CHARTS]],
        false => [&[safety, CONTROL], &[VIEW, CHARTS, SIMULATION, PROMPTS]],
    };
    let columns: [Rect; 2] = Layout::horizontal([Constraint::Max(48); 2]).spacing(2).areas(area);
    for (groups, mut column) in groups.into_iter().zip(columns) {
        let all = groups.iter().flat_map(|(_, keys)| *keys);
        let width = all.map(|(key, _)| key.chars().count()).max().unwrap_or(0);
        for (title, keys) in groups {
            put("", &mut column, buffer);
            put_heading(title, &mut column, buffer);
            for (key, meaning) in *keys {
                let line = Line::from(vec![format!("{key:<width$}  ").cyan().bold(), (*meaning).into()]);
                put(line, &mut column, buffer);
            }
        }
    }
}
