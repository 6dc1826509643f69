//! The tab to leave open: where the table points, and what that takes.

use std::f64::consts::PI;

use nalgebra::UnitQuaternion;
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Stylize;

use super::{actuators, events, orbit, split};
use crate::config::{Bearing, DesaturationLaw};
use crate::console::app::App;
use crate::console::channel::{Channel, shown};
use crate::console::model::Model;
use crate::console::widgets::gauge::{Gauge, put_gauges};
use crate::console::widgets::strip::{self, Chart, Trace};
use crate::console::widgets::{AXES, number, picture, put, put_heading, put_pair, take_rows};
use crate::physics::rotation;
use crate::text::figure;

pub fn draw(app: &App, mut area: Rect, buffer: &mut Buffer) {
    let model = &app.model;
    let is_tall = area.height >= 36;
    let rows = usize::from(area.height) - if is_tall { 7 } else { 0 };
    let [side, charts] = split(take_rows(&mut area, rows));
    draw_side(model, side, buffer);
    events::draw_log(model, None, area, buffer);

    let per_axis =
        |channel: fn(usize) -> Channel| model.axes.iter().map(move |&i| Trace::new(AXES[i], channel(i)));
    let mut all = vec![Chart::new("Error, deg", 3, per_axis(Channel::Error)).magnifying()];
    all.push(Chart::new("Rate, deg/s", 3, per_axis(Channel::Rate)).magnifying());
    all.extend(actuators::wheel_charts(app));
    if is_tall && model.is_one_axis() {
        let traces = [Trace::new("est", Channel::Angle(2)), Trace::dotted("tgt", Channel::TargetAngle(2))];
        all.insert(0, Chart::new("Heading, deg", 2, traces));
    } else if is_tall {
        let title = format!("Roll, pitch and yaw in the {} frame, deg", frame(model));
        all.insert(0, Chart::new(title, 2, per_axis(Channel::Angle)).magnifying());
    }
    strip::stack(app, &all, charts, buffer);
}

/// The frame in which attitudes are shown.
fn frame(model: &Model) -> &'static str {
    match (model.bench.hardware.is_in_lab(), model.has_orbit()) {
        (true, _) => "lab",
        (false, true) => "orbit",
        (false, false) => "inertial",
    }
}

/// Against `max_tilt`, or else the stop.
fn tilt_gauge(model: &Model) -> Option<Gauge> {
    let table = Some(&model.bench.hardware.table).filter(|table| table.kind == Bearing::Spherical)?;
    let limit = model.bench.settings.safety.max_tilt.or(table.tilt_stop);
    let tilt = model.last.outputs.estimate.map(|estimate| rotation::tilt(&estimate.attitude));
    let of = limit.map_or(String::new(), |limit| format!(" of {}°", figure(limit.to_degrees())));
    let reading = format!("{:>4}°{of}", number(tilt.map(f64::to_degrees), 1));
    Some(Gauge {
        name: "tilt".into(),
        share: tilt.zip(limit).map(|(tilt, limit)| tilt / limit),
        reading,
        warns: true,
    })
}

fn draw_pictures(model: &Model, mut area: Rect, buffer: &mut Buffer) {
    let outputs = &model.last.outputs;
    if let Some(around) = outputs.scene.orbit.as_ref().filter(|_| area.width >= 48) {
        area.width /= 2;
        orbit::draw_map(around, Rect { x: area.right() + 1, width: area.width - 1, ..area }, buffer);
    }
    // The orbit frame's z is nadir, which belongs at the bottom.
    let view = UnitQuaternion::from_euler_angles(if frame(model) == "orbit" { PI } else { 0.0 }, 0.0, 0.0);
    let seen = |attitude| view * shown(attitude, &model.last, &model.bench.hardware);
    let draw = if model.is_one_axis() { picture::dial } else { picture::wireframe };
    let attitude = outputs.estimate.map(|estimate| seen(estimate.attitude));
    draw(attitude, outputs.target.map(|target| seen(target.attitude)), area, buffer);
}

fn draw_side(model: &Model, mut area: Rect, buffer: &mut Buffer) {
    let outputs = &model.last.outputs;
    let height = usize::from(area.height);
    // A wireframe needs more rows than a dial, so on a short screen the coils give up their bars.
    let is_tight = !model.is_one_axis() && height < 28;
    let mut gauges = vec![
        ("Momentum, of limit", actuators::momentum_gauges(model, area.width >= 44)),
        ("Dipole, A m²", actuators::dipole_gauges(model)),
        ("Cage current, A", actuators::cage_gauges(model)),
    ];
    if height < 28 {
        gauges.pop();
    }
    let dipoles = gauges.pop_if(|(_, all)| is_tight && (1..=3).contains(&all.len()));
    let most = (height / if is_tight { 4 } else { 6 }).max(1);
    let gauge_rows: usize =
        gauges.iter().map(|(_, all)| all.len().min(most) + usize::from(!all.is_empty())).sum();
    let tilt = tilt_gauge(model);
    let figure_rows = if model.is_one_axis() { 4 } else { 5 }
        + usize::from(tilt.is_some())
        + usize::from(dipoles.is_some());

    let title = match model.is_one_axis() {
        true => "Heading, from above".into(),
        false if area.width >= 44 => format!("Attitude xyz, target XYZ, {} frame", frame(model)),
        false => format!("Attitude, {} frame", frame(model)),
    };
    put_heading(&title, &mut area, buffer);
    let rows = height.saturating_sub(gauge_rows + figure_rows).min(usize::from(area.width) / 2);
    if rows >= 5 {
        draw_pictures(model, take_rows(&mut area, rows), buffer);
    }
    let (column, digits) = if area.width >= 44 { (10, 3) } else { (7, 1) };
    let angles = |channel: fn(usize) -> Channel| -> String {
        let angle = |axis: &usize| model.value(channel(*axis));
        match model.axes {
            [axis] => format!("{} deg", number(angle(axis), 2)),
            axes => axes.iter().map(|axis| format!("{:>column$}", number(angle(axis), digits))).collect(),
        }
    };
    let names = if model.is_one_axis() { ["heading", "target T"] } else { ["est", "tgt"] };
    if !model.is_one_axis() {
        let gap = usize::from(area.width).saturating_sub(3 * column);
        put(
            format!("{:gap$}{:>column$}{:>column$}{:>column$}", "deg", "roll", "pitch", "yaw").dim(),
            &mut area,
            buffer,
        );
    }
    put_pair(names[0], &angles(Channel::Angle), &mut area, buffer);
    put_pair(names[1], &angles(Channel::TargetAngle), &mut area, buffer);
    put_gauges(tilt.into_iter().collect(), 1, &mut area, buffer);
    let tuning = outputs.tuning.map(|tuning| {
        let word = |is_on| if is_on { "on" } else { "off" };
        let unloads = tuning.desaturation != DesaturationLaw::None;
        let compensation = word(tuning.friction_compensation);
        let switches = match (model.is_one_axis() || !unloads, area.width >= 44) {
            (true, _) => format!("comp {compensation}, desat {}", word(unloads)),
            (false, true) => format!("comp {compensation}, desat {}", tuning.desaturation),
            (false, false) => format!("comp {compensation}, {}", tuning.desaturation),
        };
        // The strategy matters more than the compensation, where both do not fit.
        let fits = tuning.law.word().len() + switches.len() < area.width.into();
        (tuning.law.word(), if fits { switches } else { format!("desat {}", tuning.desaturation) })
    });
    let (law, switches) = tuning.unwrap_or_default();
    put_pair(law, &switches, &mut area, buffer);
    for (title, all) in gauges.into_iter().filter(|(_, all)| !all.is_empty()) {
        put_heading(title, &mut area, buffer);
        put_gauges(all, most, &mut area, buffer);
    }
    if let Some((_, all)) = dipoles {
        let readings: Vec<_> = all.into_iter().map(|gauge| gauge.reading).collect();
        put_pair("Am²", &readings.join(" "), &mut area, buffer);
    }
}
