//! Wheels, coils and the cage.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;

use super::split;
use crate::config::Wheel;
use crate::console::app::App;
use crate::console::channel::{Channel, effort_unit};
use crate::console::model::Model;
use crate::console::widgets::gauge::{Gauge, percent, put_gauges};
use crate::console::widgets::strip::{self, Chart, Trace};
use crate::console::widgets::{AXES, decimals, number, put_heading};

/// More speeds than this in one chart cannot be told apart.
const WHEELS_PER_CHART: usize = 4;

pub fn draw(app: &App, area: Rect, buffer: &mut Buffer) {
    let (model, [mut side, charts]) = (&app.model, split(area));
    let coils = &model.bench.hardware.coils;
    let (effort_title, efforts) = effort_gauges(model);
    let mut groups = vec![
        ("Momentum, of limit", momentum_gauges(model, side.width >= 44)),
        (effort_title.as_str(), efforts),
        ("Dipole, A m²", dipole_gauges(model)),
        ("Cage current, A", cage_gauges(model)),
    ];
    groups.retain(|(_, gauges)| !gauges.is_empty());
    for (later, (title, gauges)) in (0..groups.len()).rev().zip(groups) {
        put_heading(title, &mut side, buffer);
        let rows = usize::from(side.height).saturating_sub(later * 3).max(1);
        put_gauges(gauges, rows, &mut side, buffer);
    }

    let mut all = wheel_charts(app);
    if let Some(largest) = coils.iter().map(|coil| coil.max_dipole).reduce(f64::max) {
        let traces = coils.names.iter().enumerate().map(|(i, name)| Trace::new(name, Channel::Dipole(i)));
        all.push(Chart::new("Dipole, A m²", decimals(largest, 3), traces));
    }
    all.extend(cage_chart(model));
    strip::stack(app, &all, charts, buffer);
}

/// The chosen wheel's speed among its neighbours', and its current or torque.
pub fn wheel_charts(app: &App) -> Vec<Chart> {
    let (wheels, chosen) = (&app.model.bench.hardware.wheels, app.wheel);
    let Some(wheel) = wheels.get(chosen) else { return Vec::new() };
    let group =
        wheels.names.iter().enumerate().skip(chosen - chosen % WHEELS_PER_CHART).take(WHEELS_PER_CHART);
    let speeds = group.map(|(i, name)| Trace::new(name, Channel::WheelSpeed(i)));
    let efforts = [
        Trace::new("sent", Channel::Effort(chosen)),
        Trace::dotted("PID", Channel::LawEffort(chosen)),
        Trace::dotted("fric", Channel::FrictionEffort(chosen)),
    ];
    let ((factor, unit), word) = (effort_unit(wheel), effort_word(wheel));
    let name = if wheels.len() > 1 { format!(" {}", wheels.names[chosen]) } else { String::new() };
    vec![
        Chart::new("Wheel speed, rpm", 0, speeds),
        Chart::new(format!("{word}{name}, {unit}"), decimals(wheel.torque_limit() * factor, 4), efforts),
    ]
}

pub fn cage_chart(model: &Model) -> Option<Chart> {
    let largest = model.bench.hardware.cage.as_ref()?.max_current.0.iter().copied().fold(0.0, f64::max);
    let traces = (0..3).map(|pair| Trace::new(AXES[pair], Channel::CageCurrent(pair)));
    Some(Chart::new("Cage current, A", decimals(largest, 4), traces))
}

fn effort_word(wheel: &Wheel) -> &'static str {
    if wheel.torque_constant.is_some() { "Current" } else { "Torque" }
}

/// With their heading, which has the unit if all the wheels share one.
fn effort_gauges(model: &Model) -> (String, Vec<Gauge>) {
    let wheels = &model.bench.hardware.wheels;
    let typical = wheels
        .first()
        .filter(|first| wheels.iter().all(|wheel| effort_unit(wheel).1 == effort_unit(first).1));
    let gauge = |(index, (name, wheel)): (usize, (&str, &Wheel))| {
        let (factor, unit) = effort_unit(wheel);
        let effort = model.last.outputs.commands[index].and(model.value(Channel::Effort(index)));
        let mut gauge = against_limit(name, effort, wheel.torque_limit() * factor);
        if typical.is_none() {
            gauge.reading += &format!(" {unit:<4}");
        }
        gauge
    };
    let title =
        typical.map_or("Drive".into(), |wheel| format!("{}, {}", effort_word(wheel), effort_unit(wheel).1));
    (title, wheels.named().enumerate().map(gauge).collect())
}

pub fn momentum_gauges(model: &Model, is_wide: bool) -> Vec<Gauge> {
    let gauge = |((name, wheel), speed): ((&str, &Wheel), Option<f64>)| {
        let share = speed.map(|speed| speed / wheel.max_speed);
        let (factor, unit) =
            if wheel.inertia * wheel.max_speed < 0.1 { (1e3, "mN m s") } else { (1.0, "N m s") };
        let digits = decimals(wheel.inertia * wheel.max_speed * factor, 3);
        let momentum = number(speed.map(|speed| speed * wheel.inertia * factor), digits);
        let reading = match is_wide {
            true => format!("{momentum:>6} {unit} {}", percent(share)),
            false => percent(share),
        };
        Gauge { name: name.into(), share, reading, warns: true }
    };
    model.bench.hardware.wheels.named().zip(model.last.outputs.wheel_speeds).map(gauge).collect()
}

pub fn dipole_gauges(model: &Model) -> Vec<Gauge> {
    let hardware = &model.bench.hardware;
    command_gauges(model, hardware.wheels.len()..hardware.wheels.len() + hardware.coils.len())
}

/// A pair at its limit no longer makes the field that was asked for, so these warn.
pub fn cage_gauges(model: &Model) -> Vec<Gauge> {
    let hardware = &model.bench.hardware;
    let first = hardware.wheels.len() + hardware.coils.len();
    let gauges = command_gauges(model, first..first + 3 * usize::from(hardware.cage.is_some()));
    gauges.into_iter().map(|gauge| Gauge { warns: true, ..gauge }).collect()
}

fn command_gauges(model: &Model, devices: std::ops::Range<usize>) -> Vec<Gauge> {
    let gauge = |index: usize| {
        let device = &model.devices[index];
        against_limit(&device.name, model.last.outputs.commands[index], device.limit)
    };
    devices.map(gauge).collect()
}

fn against_limit(name: &str, command: Option<f64>, limit: f64) -> Gauge {
    let digits = decimals(limit, 3);
    let reading = command.map_or("off".into(), |_| number(command, digits));
    // Room for a sign, so that the bar does not shift when one comes.
    let reading = format!("{reading:>width$}", width = (digits + 3).max(6));
    Gauge { name: name.into(), share: command.map(|command| command / limit), reading, warns: false }
}
