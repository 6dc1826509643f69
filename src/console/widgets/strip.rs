//! Strip charts. Each column spans the least to the greatest value in its time, so no peak is lost.

use ratatui::buffer::Buffer;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::style::{Color, Style, Stylize};
use ratatui::text::Line;

use super::dots::{Dots, Pen};
use super::{COLOURS, duration, number, put, put_ruled, take_rows};
use crate::console::app::App;
use crate::console::channel::Channel;
use crate::console::history::Extent;
use crate::text::figure;

/// Columns for the scale, on the left.
const SCALE: u16 = 7;
/// Columns for the traces' names, on the right.
const TAGS: u16 = 4;

pub struct Trace {
    /// Its start marks the trace's end, so that colour is not needed to tell them apart.
    name: String,
    channel: Channel,
    is_dotted: bool,
    /// Drawn on both sides of zero.
    is_bound: bool,
}

impl Trace {
    pub fn new(name: &str, channel: Channel) -> Self {
        Self { name: name.into(), channel, is_dotted: false, is_bound: false }
    }

    pub fn dotted(name: &str, channel: Channel) -> Self {
        Self { is_dotted: true, ..Self::new(name, channel) }
    }

    pub fn bound(name: &str, channel: Channel) -> Self {
        Self { is_bound: true, ..Self::dotted(name, channel) }
    }
}

pub struct Chart {
    title: String,
    decimals: usize,
    traces: Vec<Trace>,
    magnifies: bool,
}

/// Charts above one another, over one time axis. Those that do not fit are left out, the last first.
pub fn stack(app: &App, charts: &[Chart], mut area: Rect, buffer: &mut Buffer) {
    let height = usize::from(area.height).saturating_sub(1 + usize::from(app.model.has_orbit()));
    let count = charts.len().min(height / 3);
    if count == 0 || area.width < SCALE + TAGS + 8 {
        return;
    }
    for (index, chart) in charts[..count].iter().enumerate() {
        chart.draw(app, take_rows(&mut area, (height + count - 1 - index) / count), buffer);
    }
    if app.model.has_orbit() {
        draw_eclipses(app, take_rows(&mut area, 1), buffer);
    }
    let [_, axis, _] = columns(area);
    let end = format!("t = {:.1} s", app.charted().2);
    let ago = |seconds| Line::from(format!("-{}", duration(seconds)));
    let middle = (axis.width >= 36).then(|| ago(app.span / 2.0).centered());
    for line in [ago(app.span), Line::from(end).right_aligned()].into_iter().chain(middle) {
        put(line.dim(), &mut { axis }, buffer);
    }
}

/// A band along the time axis: a line in sunlight, and shaded wherever the Earth hid any of the Sun.
fn draw_eclipses(app: &App, area: Rect, buffer: &mut Buffer) {
    let [mut scale, mut band, _] = columns(area);
    let mut cells = vec![' '; band.width.into()];
    let lights = by_column(app, Channel::Light, cells.len() * 2);
    for (index, (x, light)) in lights.iter().enumerate().filter(|(_, (_, light))| !light.is_empty()) {
        // Zoomed in, cycles are further apart than cells.
        let until = lights.get(index + 1).map_or(*x, |(next, _)| next - 1.0);
        for cell in cells.iter_mut().take(until as usize / 2 + 1).skip(*x as usize / 2) {
            *cell = if light.low < 1.0 || *cell == '▒' { '▒' } else { '─' };
        }
    }
    put(Line::from("Sun ").dim().right_aligned(), &mut scale, buffer);
    let stretches = cells.chunk_by(|a, b| a == b).map(|run| match (run[0], run.len()) {
        ('▒', length @ 11..) => format!("{:▒^length$}", " eclipse ").blue().bold(),
        ('▒', length) => "▒".repeat(length).blue().bold(),
        ('─', length @ 10..) => format!("{:─^length$}", " sunlit ").yellow(),
        _ => run.iter().collect::<String>().yellow(),
    });
    put(stretches.collect::<Line>(), &mut band, buffer);
}

fn columns(area: Rect) -> [Rect; 3] {
    Layout::horizontal([Constraint::Length(SCALE), Constraint::Fill(1), Constraint::Length(TAGS)]).areas(area)
}

fn colour(index: usize) -> Color {
    COLOURS[index % COLOURS.len()]
}

impl Chart {
    pub fn new(title: impl Into<String>, decimals: usize, traces: impl IntoIterator<Item = Trace>) -> Self {
        Self { title: title.into(), decimals, traces: traces.into_iter().collect(), magnifies: false }
    }

    /// Lets the scale follow values that are too small for the decimals.
    pub fn magnifying(self) -> Self {
        Self { magnifies: true, ..self }
    }

    fn draw(&self, app: &App, mut area: Rect, buffer: &mut Buffer) {
        let mut heading = take_rows(&mut area, 1);
        let [scale, plot, tags] = columns(area);
        let mut series = Vec::new();
        for (index, trace) in self.traces.iter().enumerate() {
            let columns = by_column(app, trace.channel, usize::from(plot.width) * 2);
            if trace.is_bound {
                let mirror = |&(x, Extent { low, high })| (x, Extent { low: -high, high: -low });
                series.push((index, columns.iter().map(mirror).collect()));
            }
            series.push((index, columns));
        }
        let extents = series.iter().flat_map(|(_, columns)| columns).map(|(_, extent)| *extent);
        let whole = extents.fold(Extent::EMPTY, Extent::with);
        let (peak, usual) =
            (f64::from(whole.low.abs().max(whole.high.abs())), 10_f64.powi(-(self.decimals as i32)));
        let is_magnified = self.magnifies && (1e-12..usual).contains(&peak);
        put_ruled(self.legend(app, area.width.into(), is_magnified), &mut heading, buffer);
        if whole.is_empty() {
            return put(Line::from("no data").dim().centered(), &mut { plot }, buffer);
        }
        let (low, high) =
            round_outwards(whole, if is_magnified { 10_f64.powf(peak.log10().floor()) } else { usual });
        let mut dots = Dots::new(plot);
        let bottom = dots.size()[1] - 1.0;
        let y = |value: f32| ((high - f64::from(value)) / (high - low) * bottom).round().clamp(0.0, bottom);
        let row = |value: f32| y(value) as u16 / 4;

        let zero = (low < 0.0 && high > 0.0).then(|| (row(0.0), 0.0));
        let marks = [(0, high), (plot.height - 1, low)].into_iter().chain(zero);
        for line in 0..plot.height {
            let mark = marks.clone().find(|(row, _)| *row == line);
            let text = mark.map_or("│".into(), |(_, value)| format!("{}┤", scale_mark(value)));
            put(Line::from(text).dim().right_aligned(), &mut Rect { y: scale.y + line, ..scale }, buffer);
        }
        // The first trace is drawn last, to lie on top.
        for (index, columns) in series.iter().rev() {
            let pen = if self.traces[*index].is_dotted { Pen::dotted } else { Pen::solid };
            draw_trace(columns, y, pen(colour(*index)), &mut dots);
        }
        dots.render(buffer);

        let ends = series.iter().filter(|_| self.traces.len() > 1).filter_map(|(index, columns)| {
            let (_, last) = columns.iter().rfind(|(_, extent)| !extent.is_empty())?;
            Some((*index, last.high))
        });
        self.draw_tags(ends.take(plot.height.into()).collect(), row, tags, buffer);
    }

    /// Each name as near its trace's end as a row of its own allows, and in the traces' order.
    fn draw_tags(
        &self,
        mut ends: Vec<(usize, f32)>,
        row: impl Fn(f32) -> u16,
        area: Rect,
        buffer: &mut Buffer,
    ) {
        ends.sort_by(|a, b| b.1.total_cmp(&a.1));
        let mut free = 0;
        for (left, &(index, value)) in (1..=ends.len() as u16).rev().zip(&ends) {
            let line = row(value).max(free).min(area.height - left);
            let style = Style::new().fg(colour(index));
            buffer.set_stringn(area.x, area.y + line, &self.traces[index].name, TAGS.into(), style);
            free = line + 1;
        }
    }

    /// The title and the latest values, of as many traces as fit whole.
    fn legend(&self, app: &App, width: usize, is_magnified: bool) -> Line<'_> {
        let mut line = Line::from(self.title.as_str().bold());
        for (index, trace) in self.traces.iter().enumerate() {
            let value = match latest(app, trace.channel) {
                Some(value) if is_magnified => format!("{value:.1e}"),
                value => number(value, self.decimals),
            };
            let entry = if self.traces.len() == 1 {
                format!("  {value}")
            } else {
                format!("  {} {value}", trace.name)
            };
            if line.width() + entry.chars().count() > width {
                break;
            }
            line.push_span(entry.fg(colour(index)));
        }
        line
    }
}

/// The value at the charts' right edge.
fn latest(app: &App, channel: Channel) -> Option<f64> {
    let (history, last, end) = app.charted();
    // Not every cycle has an innovation, and a value that blinks cannot be read.
    if end == last.inputs.time && channel != Channel::Innovation {
        return channel.value(last, &app.model.bench.hardware);
    }
    let recent = history.between(app.model.index_of(channel)?, end - 2.0, end);
    let (_, extent) = recent.filter(|(_, extent)| !extent.is_empty()).last()?;
    Some(extent.low.midpoint(extent.high).into())
}

/// The dot columns that have any cycle in them, and the channel's extent in each.
fn by_column(app: &App, channel: Channel, width: usize) -> Vec<(f64, Extent)> {
    let (history, _, end) = app.charted();
    let Some(channel) = app.model.index_of(channel) else {
        return Vec::new();
    };
    let last = width as f64 - 1.0;
    // Columns are fixed in time, so that a trace scrolls without shimmering.
    let column = |time: f64| (time * last / app.span).floor();
    let mut columns: Vec<(f64, Extent)> = Vec::with_capacity(width);
    for (time, extent) in history.between(channel, end - app.span, end) {
        let x = (column(time) - column(end) + last).clamp(0.0, last);
        match columns.last_mut() {
            Some((newest, whole)) if *newest == x => *whole = whole.with(extent),
            _ => columns.push((x, extent)),
        }
    }
    columns
}

/// Joins each column to the one before, unless the value was missing in between.
fn draw_trace(columns: &[(f64, Extent)], y: impl Fn(f32) -> f64, pen: Pen, dots: &mut Dots) {
    let mut previous: Option<(f64, f64, f64)> = None;
    for &(x, extent) in columns {
        let before = previous.take();
        if extent.is_empty() {
            continue;
        }
        let (top, bottom) = (y(extent.high), y(extent.low));
        previous = Some((x, top, bottom));
        let is_gap = !(x as usize).is_multiple_of(pen.spacing.into());
        if !is_gap || bottom - top > 1.0 {
            dots.line([x, top], [x, bottom], pen);
        }
        if let Some((last_x, last_top, last_bottom)) = before {
            let from = top.max(last_top).min(last_bottom);
            let to = from.max(top).min(bottom);
            if x - last_x > 1.0 || (to - from).abs() > 1.0 {
                dots.line([last_x, from], [x, to], pen);
            }
        }
    }
}

/// Round bounds around an extent, no closer than the scale can tell apart.
fn round_outwards(extent: Extent, resolution: f64) -> (f64, f64) {
    let (low, high) = (f64::from(extent.low), f64::from(extent.high));
    let least = ((high - low) / 8.0).max(resolution).max(low.abs().max(high.abs()) / 1000.0);
    let decade = 10_f64.powf(least.log10().floor());
    let step = [1.0, 2.0, 5.0].into_iter().find(|factor| factor * decade >= least).unwrap_or(10.0) * decade;
    // The margin keeps an `f32` that is a hair past a round value from costing a whole step.
    match ((low / step + 1e-3).floor(), (high / step - 1e-3).ceil()) {
        (low, high) if low < high => (low * step, high * step),
        (0.0, _) => (0.0, step),
        (level, _) => ((level - 1.0) * step, (level + 1.0) * step),
    }
}

fn scale_mark(value: f64) -> String {
    Some(figure(value)).filter(|text| text.len() < SCALE.into()).unwrap_or_else(|| format!("{value:.0e}"))
}
