//! The three lines above every tab: state, alarms, tabs.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::{Color, Stylize};
use ratatui::text::{Line, Span};

use crate::config::Response;
use crate::console::app::{App, Tab};
use crate::console::model::Model;
use crate::console::widgets::{duration, gauge, number, put, put_ends};
use crate::cycle::{Alarm, Cause, State};
use crate::record::Mode;
use crate::text::printable;

pub fn draw(app: &App, mut area: Rect, buffer: &mut Buffer) {
    let width = usize::from(area.width);
    let (mut left, right) = (status(app), progress(app, width));
    let room = width.saturating_sub(left.width() + right.width() + 3);
    left.push_span(format!("  {:.room$}", printable(&app.model.bench.name)));
    put_ends(left, right, &mut area, buffer);
    put(alarms(app, width), &mut area, buffer);
    let span = match app.paused {
        Some(_) => " PAUSED ".yellow().reversed(),
        None => duration(app.span).dim(),
    };
    put_ends(tabs(app, width), span.into(), &mut area, buffer);
}

fn status(app: &App) -> Line<'static> {
    let outputs = &app.model.last.outputs;
    let colour = match outputs.state {
        State::Disarmed => Color::Reset,
        State::Armed | State::Holding => Color::Yellow,
        State::Running => Color::Green,
        State::Stopped => Color::Red,
    };
    let word = if outputs.is_spinning_down { "spinning down" } else { outputs.state.word() };
    let transport = &app.transport;
    let mode = match app.mode {
        Mode::Hardware => "HARDWARE".into(),
        Mode::Replay if transport.is_seeking => "replay, seeking".into(),
        Mode::Replay if transport.time >= transport.length => "replay, ended".into(),
        Mode::Replay if transport.is_paused => "replay, paused".into(),
        Mode::Replay => format!("replay ×{}", app.speed),
        _ if app.speed == 1.0 => "simulation".into(),
        _ => format!("simulation ×{}", app.speed),
    };
    let badge = format!(" {:^8} ", word.to_uppercase()).fg(colour).reversed().bold();
    let mut line = Line::from(vec![badge, " ".into(), mode.bold()]);
    if let Some(orbit) = &outputs.scene.orbit {
        let word = super::orbit::lighting(orbit.light);
        let badge = format!(" {} ", word.to_uppercase()).blue().reversed().bold();
        line.extend([" ".into(), if orbit.light < 1.0 { badge } else { format!(" {word}  ").yellow() }]);
    }
    line
}

/// Through the experiment, or through a recording.
fn progress(app: &App, width: usize) -> Line<'static> {
    let Model { bench, last, .. } = &app.model;
    let (time, length) = match app.is_replay() {
        true => (app.model.now(), app.transport.length),
        false => (last.outputs.experiment_time.unwrap_or(0.0), bench.settings.duration),
    };
    let mut line = Line::default();
    if width >= 70 && !bench.steps.is_empty() {
        line.push_span(format!("step {}/{} ", last.outputs.steps_done, bench.steps.len()));
    }
    line.extend(gauge::progress(time / length, width.saturating_sub(56) / 3));
    line.push_span(format!(" {} / {} s", number(Some(time), 1), number(Some(length), 0)));
    line
}

pub fn alarm(model: &Model, alarm: Alarm) -> Span<'static> {
    let text = format!("! {} ({})", model.narrator.alarm(alarm), alarm.response);
    if alarm.response >= Response::Hold { text.red().bold() } else { text.yellow().bold() }
}

/// All that needs attention, worst first, with a count of what does not fit.
fn alarms(app: &App, width: usize) -> Line<'static> {
    let (model, outputs) = (&app.model, &app.model.last.outputs);
    let mut items = Vec::new();
    if app.silence > 1.0 + 2.0 * model.bench.settings.period() / app.speed {
        items.push(format!("! no cycle for {:.0} s: this screen is out of date", app.silence).red().bold());
    }
    let cause = outputs.cause.filter(|_| matches!(outputs.state, State::Stopped | State::Holding));
    if let Some(cause) = cause {
        let text = format!("! {}: {}", outputs.state.word(), model.narrator.cause(cause));
        items.push(if outputs.state == State::Stopped { text.red().bold() } else { text.yellow().bold() });
    }
    let others = outputs.alarms.iter().filter(|alarm| cause != Some(Cause::Alarm(**alarm)));
    items.extend(others.map(|other| alarm(model, *other)));
    let warnings = [
        (model.last.dropped_rows > 0)
            .then(|| format!("the log has dropped {} rows", model.last.dropped_rows)),
        app.transport.problem.clone(),
        app.transport.is_open_loop.then(|| "open loop: the settings differ from the recording's".into()),
    ];
    items.extend(warnings.into_iter().flatten().map(|warning| format!("! {warning}").yellow().bold()));
    let mut line = Line::default();
    for (index, item) in items.iter().enumerate() {
        let reserve = if index + 1 < items.len() { "  +9 more".len() } else { 0 };
        if line.width() + item.width() + reserve > width {
            // The worst is cut short, but never left out.
            if index == 0 {
                let room = width.saturating_sub(reserve + 1);
                line.extend([Span::styled(format!("{:.room$}…", item.content), item.style), "  ".into()]);
            }
            if let hidden @ 1.. = items.len() - index.max(1) {
                line.push_span(format!("+{hidden} more").bold());
            }
            break;
        }
        line.extend([item.clone(), "  ".into()]);
    }
    if items.is_empty() { "no alarms".green().into() } else { line }
}

fn tabs(app: &App, width: usize) -> Line<'static> {
    let all_names = if app.model.has_orbit() { 80 } else { 72 };
    let label = |(tab, key): (Tab, u8)| match tab == app.tab && !app.shows_help {
        true => format!("[{key} {tab:?}]").bold(),
        false if width < all_names => format!(" {key} ").dim(),
        false => format!(" {key} {tab:?} ").dim(),
    };
    app.tabs().iter().copied().zip(1..).map(label).collect()
}
