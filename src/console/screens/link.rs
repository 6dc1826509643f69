//! The link, the loop's timing, and the table's housekeeping.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Stylize;

use super::split;
use crate::config::units::show;
use crate::config::{DeviceKind, Guard};
use crate::console::app::App;
use crate::console::channel::Channel;
use crate::console::widgets::strip::{self, Chart, Trace};
use crate::console::widgets::{number, put, put_heading, put_pair};

pub fn draw(app: &App, area: Rect, buffer: &mut Buffer) {
    let (model, [mut side, charts]) = (&app.model, split(area));
    let (side, last) = (&mut side, &model.last);
    let in_ms = |seconds: Option<f64>| format!("{} ms", number(seconds.map(|seconds| seconds * 1e3), 2));
    let mut all = Vec::new();
    put_heading("Link", side, buffer);
    if let Some(link) = last.inputs.link {
        let loss = 100.0 * link.lost as f64 / (link.lost as f64 + link.received as f64).max(1.0);
        put_pair("session", if link.has_session { "open" } else { "NONE" }, side, buffer);
        put_pair("round trip", &in_ms(link.delay), side, buffer);
        put_pair("last frame", &format!("{} ago", in_ms(Some(link.silence))), side, buffer);
        put_pair("received", &link.received.to_string(), side, buffer);
        put_pair("lost", &format!("{} ({loss:.1} %)", link.lost), side, buffer);
        put_pair("CRC errors", &link.corrupted.to_string(), side, buffer);
        all.push(Chart::new("Round trip, ms", 1, [Trace::new("", Channel::Delay)]));
        let counts = [Trace::new("lost", Channel::Lost), Trace::dotted("CRC", Channel::Corrupted)];
        all.push(Chart::new("Bad frames so far", 0, counts));
    } else {
        put("none is simulated".dim(), side, buffer);
    }
    put_heading("Loop", side, buffer);
    put_pair("rate", &show(model.bench.settings.control.rate, "Hz"), side, buffer);
    put_pair("woke late", &in_ms(last.inputs.late), side, buffer);
    put_pair("at worst", &in_ms(model.worst_late), side, buffer);
    put_pair("overruns", &last.outputs.alarm_counts[Guard::Overrun as usize].to_string(), side, buffer);
    put_pair("rows dropped", &last.dropped_rows.to_string(), side, buffer);
    all.push(Chart::new("Woke late, ms", 2, [Trace::new("", Channel::Late)]));

    let housekeeping = model.devices.iter().zip(model.levels).filter_map(|(device, level)| {
        let unit = match device.kind {
            DeviceKind::Battery => "V",
            DeviceKind::Thermometer => "°C",
            _ => return None,
        };
        Some((&device.name, level.map_or("--".into(), |level| show(level, unit))))
    });
    for (index, (name, reading)) in housekeeping.enumerate() {
        if index == 0 {
            put_heading("Table", side, buffer);
        }
        put_pair(name, &reading, side, buffer);
    }
    strip::stack(app, &all, charts, buffer);
}
