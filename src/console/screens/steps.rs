//! The experiment's steps, and the tuning in force.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::{Style, Stylize};

use super::dialogue::wrapped;
use super::first_shown;
use crate::config::{Action, Law, PidChange};
use crate::console::app::App;
use crate::console::widgets::{number, put, put_heading};

pub fn draw(app: &App, mut area: Rect, buffer: &mut Buffer) {
    let (model, area) = (&app.model, &mut area);
    let (steps, outputs) = (&model.bench.steps, &model.last.outputs);
    if let Some(tuning) = outputs.tuning {
        let switches = Action {
            law: Some(tuning.law),
            friction_compensation: Some(tuning.friction_compensation),
            desaturation: Some(tuning.desaturation),
            ..Action::default()
        };
        let pid = PidChange { kp: Some(tuning.pid.kp), ki: Some(tuning.pid.ki), kd: Some(tuning.pid.kd) };
        put_heading("In force", area, buffer);
        put(model.narrator.action(&switches), area, buffer);
        let gains = match (tuning.law, tuning.bandwidth) {
            (Law::Precision, None) => "bandwidth the most that the bench allows".into(),
            (Law::Precision, bandwidth) => model.narrator.action(&Action { bandwidth, ..Action::default() }),
            _ => model.narrator.action(&Action { pid: Some(pid), ..Action::default() }),
        };
        wrapped(&gains, area.width.into(), Style::new()).into_iter().for_each(|line| put(line, area, buffer));
    }
    put_heading(&format!("Steps, {} of {} begun", outputs.steps_done, steps.len()), area, buffer);
    let (begun, rows) = (outputs.steps_done, usize::from(area.height));
    let first = first_shown(app.scroll.unwrap_or(begun.saturating_sub(1)), steps.len(), rows);
    for (index, step) in steps.iter().enumerate().skip(first).take(rows) {
        let status = match index + 1 {
            number if number < begun => "done".into(),
            number if number == begun => "now".into(),
            _ => format!("in {} s", number(Some(step.at - outputs.experiment_time.unwrap_or(0.0)), 0)),
        };
        let (mark, at) = (if app.scroll == Some(index) { '>' } else { ' ' }, number(Some(step.at), 1));
        let line =
            format!("{mark}{:>3} {at:>8} s  {status:<10} {}", index + 1, model.narrator.action(&step.action));
        let line = match (index + 1).cmp(&begun) {
            std::cmp::Ordering::Less => line.dim(),
            std::cmp::Ordering::Equal => line.green().bold(),
            std::cmp::Ordering::Greater => line.into(),
        };
        put(line, area, buffer);
    }
}
