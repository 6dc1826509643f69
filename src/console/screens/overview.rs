//! The tab to leave open: where the table points, and what that takes.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Stylize;

use super::{actuators, events, split};
use crate::config::DesaturationLaw;
use crate::console::app::App;
use crate::console::channel::Channel;
use crate::console::model::Model;
use crate::console::widgets::gauge::put_gauges;
use crate::console::widgets::strip::{self, Chart, Trace};
use crate::console::widgets::{AXES, number, picture, put, put_heading, put_pair, take_rows};

pub fn draw(app: &App, mut area: Rect, buffer: &mut Buffer) {
    let model = &app.model;
    let is_tall = area.height >= 36;
    let rows = usize::from(area.height) - if is_tall { 7 } else { 0 };
    let [side, charts] = split(take_rows(&mut area, rows));
    draw_side(model, side, buffer);
    events::draw_log(model, None, area, buffer);

    let per_axis =
        |channel: fn(usize) -> Channel| model.axes.iter().map(move |&i| Trace::new(AXES[i], channel(i)));
    let mut all = vec![Chart::new("Error, deg", 3, per_axis(Channel::Error))];
    all.push(Chart::new("Rate, deg/s", 3, per_axis(Channel::Rate)));
    all.extend(actuators::wheel_charts(app));
    if is_tall && model.is_one_axis() {
        let traces = [Trace::new("est", Channel::Angle(2)), Trace::dotted("tgt", Channel::TargetAngle(2))];
        all.insert(0, Chart::new("Heading, deg", 2, traces));
    } else if is_tall {
        all.insert(0, Chart::new("Roll, pitch and yaw, deg", 2, per_axis(Channel::Angle)));
    }
    strip::stack(app, &all, charts, buffer);
}

fn draw_side(model: &Model, mut area: Rect, buffer: &mut Buffer) {
    let outputs = &model.last.outputs;
    let height = usize::from(area.height);
    let gauges = [
        ("Momentum, of limit", actuators::momentum_gauges(model, area.width >= 44)),
        ("Dipole, A m²", actuators::dipole_gauges(model)),
    ];
    let most = (height / 6).max(1);
    let gauge_rows: usize =
        gauges.iter().map(|(_, all)| all.len().min(most) + usize::from(!all.is_empty())).sum();
    let figure_rows = if model.is_one_axis() { 4 } else { 5 };

    put_heading(
        if model.is_one_axis() { "Heading, from above" } else { "Attitude xyz, target XYZ" },
        &mut area,
        buffer,
    );
    let rows = height.saturating_sub(gauge_rows + figure_rows).min(usize::from(area.width) / 2);
    if rows >= 5 {
        let draw = if model.is_one_axis() { picture::dial } else { picture::wireframe };
        let attitude = outputs.estimate.map(|estimate| estimate.attitude);
        draw(attitude, outputs.target.map(|target| target.attitude), take_rows(&mut area, rows), buffer);
    }
    let angles = |channel: fn(usize) -> Channel| -> String {
        let angle = |axis: &usize| model.value(channel(*axis));
        match model.axes {
            [axis] => format!("{} deg", number(angle(axis), 2)),
            axes => axes.iter().map(|axis| format!("{:>7}", number(angle(axis), 1))).collect(),
        }
    };
    let names = if model.is_one_axis() { ["heading", "target T"] } else { ["est", "tgt"] };
    if !model.is_one_axis() {
        let gap = usize::from(area.width).saturating_sub(21);
        put(format!("{:gap$}   roll  pitch    yaw", "deg").dim(), &mut area, buffer);
    }
    put_pair(names[0], &angles(Channel::Angle), &mut area, buffer);
    put_pair(names[1], &angles(Channel::TargetAngle), &mut area, buffer);
    let tuning = outputs.tuning.map(|tuning| {
        let word = |is_on| if is_on { "on" } else { "off" };
        let unloads = tuning.desaturation != DesaturationLaw::None;
        (tuning.law.word(), format!("comp {}, desat {}", word(tuning.friction_compensation), word(unloads)))
    });
    let (law, switches) = tuning.unwrap_or_default();
    put_pair(law, &switches, &mut area, buffer);
    for (title, all) in gauges.into_iter().filter(|(_, all)| !all.is_empty()) {
        put_heading(title, &mut area, buffer);
        put_gauges(all, most, &mut area, buffer);
    }
}
