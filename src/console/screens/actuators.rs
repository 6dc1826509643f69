//! Wheels and coils.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;

use super::split;
use crate::config::Wheel;
use crate::console::app::App;
use crate::console::channel::Channel;
use crate::console::model::Model;
use crate::console::widgets::gauge::{Gauge, percent, put_gauges};
use crate::console::widgets::strip::{self, Chart, Trace};
use crate::console::widgets::{decimals, number, put_heading};

/// More speeds than this in one chart cannot be told apart.
const WHEELS_PER_CHART: usize = 4;

pub fn draw(app: &App, area: Rect, buffer: &mut Buffer) {
    let (model, [mut side, charts]) = (&app.model, split(area));
    let coils = &model.bench.hardware.coils;
    let mut groups = vec![
        ("Momentum, of limit", momentum_gauges(model, side.width >= 44)),
        ("Current, A", command_gauges(model, 0..model.bench.hardware.wheels.len())),
        ("Dipole, A m²", dipole_gauges(model)),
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
    strip::stack(app, &all, charts, buffer);
}

/// The chosen wheel's speed among its neighbours', and its current.
pub fn wheel_charts(app: &App) -> Vec<Chart> {
    let (wheels, chosen) = (&app.model.bench.hardware.wheels, app.wheel);
    let Some(wheel) = wheels.get(chosen) else { return Vec::new() };
    let group =
        wheels.names.iter().enumerate().skip(chosen - chosen % WHEELS_PER_CHART).take(WHEELS_PER_CHART);
    let speeds = group.map(|(i, name)| Trace::new(name, Channel::WheelSpeed(i)));
    let currents = [
        Trace::new("sent", Channel::Current(chosen)),
        Trace::dotted("PID", Channel::LawCurrent(chosen)),
        Trace::dotted("fric", Channel::FrictionCurrent(chosen)),
    ];
    let title =
        if wheels.len() > 1 { format!("Current {}, A", wheels.names[chosen]) } else { "Current, A".into() };
    vec![
        Chart::new("Wheel speed, rpm", 0, speeds),
        Chart::new(title, decimals(wheel.current_for(wheel.torque_limit()).unwrap_or(1.0), 4), currents),
    ]
}

pub fn momentum_gauges(model: &Model, is_wide: bool) -> Vec<Gauge> {
    let gauge = |((name, wheel), speed): ((&str, &Wheel), Option<f64>)| {
        let share = speed.map(|speed| speed / wheel.max_speed);
        let digits = decimals(wheel.inertia * wheel.max_speed, 3);
        let momentum = number(speed.map(|speed| speed * wheel.inertia), digits);
        let reading = match is_wide {
            true => format!("{momentum:>width$} N m s {}", percent(share), width = digits + 3),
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

fn command_gauges(model: &Model, devices: std::ops::Range<usize>) -> Vec<Gauge> {
    let gauge = |index: usize| {
        let (device, command) = (&model.devices[index], model.last.outputs.commands[index]);
        let reading = command.map_or("off".into(), |_| number(command, decimals(device.limit, 3)));
        let share = command.map(|command| command / device.limit);
        Gauge { name: device.name.clone(), share, reading: format!("{reading:>6}"), warns: false }
    };
    devices.map(gauge).collect()
}
