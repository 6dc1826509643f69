//! One plot as SVG, in a plain style that suits a paper.

use plotters::coord::Shift;
use plotters::prelude::*;

use super::axis::Axis;
use super::thin::Thinned;
use crate::text::printable;

/// Okabe and Ito's colours, which stay apart for the colour-blind.
const COLOURS: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
];
/// Plotters draws on whole units, so lengths here are in tenths of a pixel.
const UNITS_PER_PIXEL: u32 = 10;
const FONT: (&str, u32) = ("Helvetica, Arial, sans-serif", 170);
const LETTER: u32 = 78;
const LEGEND_ROW: u32 = 200;
const TOP: u32 = 100;
const RIGHT: u32 = 260;
const BOTTOM: u32 = 480;
const LONGEST_LABEL: usize = 64;

pub type Point = (f64, f64);

#[derive(Clone, PartialEq)]
pub enum Style {
    /// It breaks at a point that is not a number.
    Line,
    /// A dashed black line, for what the others should follow.
    Reference,
    Dots,
    /// Dots, each with this error above and below.
    ErrorBars(Vec<f64>),
    /// A bar reaches from each point to the next.
    Bars,
}

/// One without a label shares the colour of the one before it.
pub struct Series {
    pub label: String,
    pub points: Vec<Point>,
    pub style: Style,
}

impl Series {
    pub fn new(style: Style, label: impl Into<String>, points: impl IntoIterator<Item = Point>) -> Self {
        Self { label: label.into(), points: points.into_iter().collect(), style }
    }

    /// A line through any number of samples, in order of time.
    pub fn signal(label: impl Into<String>, samples: impl IntoIterator<Item = Point>) -> Self {
        let mut thinned = Thinned::default();
        samples.into_iter().for_each(|(time, value)| thinned.push(time, value));
        Self::new(Style::Line, label, thinned.points())
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Axes {
    Linear,
    LogX,
    LogY,
    LogLog,
    /// A square, half as wide as the others, in which each axis has this span.
    Square(f64),
}

/// The labels of the axes include their units.
pub struct Plot {
    pub title: String,
    x_label: String,
    pub y_label: String,
    pub series: Vec<Series>,
    pub axes: Axes,
}

type Canvas<'a> = DrawingArea<SVGBackend<'a>, Cartesian2d<Axis, Axis>>;
type Drawn = Result<(), Box<dyn std::error::Error>>;

/// Short enough to fit, and of characters that XML allows. Plotters escapes the markup.
fn fitted(text: &str) -> String {
    let text = printable(text).replace(['\u{fffe}', '\u{ffff}'], " ");
    match text.chars().count().saturating_sub(LONGEST_LABEL) {
        0 => text,
        // Names of runs tend to differ at their ends.
        excess => format!("…{}", text.chars().skip(excess).collect::<String>()),
    }
}

/// Plotters would draw each dash apart. So `Plot::svg` dashes every line of this width, which no other has.
fn dashed<At>(points: Vec<At>) -> PathElement<At> {
    PathElement::new(points, BLACK.stroke_width(10))
}

fn is_drawable(point: &Point) -> bool {
    point.0.abs() < 1e100 && point.1.abs() < 1e100
}

struct Layout {
    across: Axis,
    up: Axis,
    left: u32,
    top: u32,
    size: (u32, u32),
    /// Where each series has its label, if it has one.
    legend: Vec<Option<(i32, i32)>>,
}

impl Plot {
    pub fn new(title: impl Into<String>, x_label: &str, y_label: &str, series: Vec<Series>) -> Self {
        Self {
            title: title.into(),
            x_label: x_label.into(),
            y_label: y_label.into(),
            series,
            axes: Axes::Linear,
        }
    }

    pub fn over_time(title: impl Into<String>, y_label: &str, series: Vec<Series>) -> Self {
        Self::new(title, "time, s", y_label, series)
    }

    pub fn on(self, axes: Axes) -> Self {
        Self { axes, ..self }
    }

    pub fn is_empty(&self) -> bool {
        !self.series.iter().flat_map(|series| &series.points).any(|point| is_drawable(&self.scaled(*point)))
    }

    pub fn svg(&self) -> String {
        let (mut svg, layout) = (String::new(), self.layout());
        let (width, height) = layout.size;
        // Drawing into a string cannot fail.
        let _ = self.draw(&SVGBackend::with_string(&mut svg, layout.size).into_drawing_area(), &layout);
        let size = |by: u32| format!("width=\"{}\" height=\"{}\"", width / by, height / by);
        svg.replacen(&size(1), &format!("{} stroke-linejoin=\"round\"", size(UNITS_PER_PIXEL)), 1)
            .replace("stroke-width=\"10\"", "stroke-width=\"10\" stroke-dasharray=\"55 35\"")
    }

    fn logarithms(&self) -> (bool, bool) {
        (matches!(self.axes, Axes::LogX | Axes::LogLog), matches!(self.axes, Axes::LogY | Axes::LogLog))
    }

    fn scaled(&self, (x, y): Point) -> Point {
        let (across, up) = self.logarithms();
        (if across { x.log10() } else { x }, if up { y.log10() } else { y })
    }

    /// The least and the greatest of a coordinate.
    pub fn extent(&self, coordinate: fn(Point) -> f64) -> (f64, f64) {
        let points = self.series.iter().flat_map(|series| {
            let errors = if let Style::ErrorBars(errors) = &series.style { &errors[..] } else { &[] };
            let ends = series.points.iter().zip(errors).flat_map(|(&(x, y), by)| [(x, y - by), (x, y + by)]);
            series.points.iter().copied().chain(ends)
        });
        let values = points.map(|point| self.scaled(point)).filter(is_drawable).map(coordinate);
        values.map(|it| (it, it)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap_or((0.0, 1.0))
    }

    fn layout(&self) -> Layout {
        let (x, y) = (self.extent(|point| point.0), self.extent(|point| point.1));
        let has_bars = self.series.iter().any(|series| series.style == Style::Bars);
        let (is_log_x, is_log_y) = self.logarithms();
        let square = if let Axes::Square(span) = self.axes { Some(span) } else { None };
        let around = |(low, high): (f64, f64), span: f64| {
            Axis::linear(((low + high - span) / 2.0, (low + high + span) / 2.0), 0.04, 6.0)
        };
        let across = match square {
            Some(span) => around(x, span),
            None if is_log_x => Axis::logarithmic(x, 10.0),
            None => Axis::linear(x, if has_bars { 0.03 } else { 0.012 }, 9.0),
        };
        let up = match square {
            Some(span) => around(y, span),
            None if is_log_y => Axis::logarithmic(y, 8.0),
            None if has_bars => Axis::counting(y.1),
            None => Axis::linear(y, 0.05, 8.0),
        };
        let letters = up.ticks().into_iter().map(|tick| up.label(tick).chars().count()).max().unwrap_or(0);
        let left = 320 + LETTER * letters.max(if square.is_some() { 4 } else { 6 }) as u32;
        let (width, height) = match square {
            Some(_) => (3700, 3700_u32.saturating_sub(left + RIGHT)),
            None => (7200, if self.axes == Axes::LogLog { 3400 } else { 2300 }),
        };

        let has_legend = self.series.iter().filter(|series| !series.label.is_empty()).count() > 1;
        let (mut x, mut top) = (left, TOP + if has_legend { LEGEND_ROW } else { 0 });
        let place = |series: &Series| {
            if !has_legend || series.label.is_empty() {
                return None;
            }
            let length = 440 + LETTER * fitted(&series.label).chars().count() as u32;
            if x > left && x + length > width {
                (x, top) = (left, top + LEGEND_ROW);
            }
            x += length;
            Some(((x - length) as i32, (top - LEGEND_ROW + 30) as i32))
        };
        let legend = self.series.iter().map(place).collect();
        Layout { across, up, left, top, size: (width, top + height + BOTTOM), legend }
    }

    fn draw(&self, area: &DrawingArea<SVGBackend, Shift>, layout: &Layout) -> Drawn {
        let Layout { across, up, .. } = layout;
        area.fill(&WHITE)?;
        let mut chart = ChartBuilder::on(area)
            .margin_top(layout.top)
            .margin_right(RIGHT)
            .margin_left(30)
            .margin_bottom(30)
            .x_label_area_size(BOTTOM - 30)
            .y_label_area_size(layout.left - 30)
            .build_cartesian_2d(across.clone(), up.clone())?;
        chart
            .configure_mesh()
            .x_desc(across.title(&fitted(&self.x_label)))
            .y_desc(up.title(&fitted(&self.y_label)))
            .x_label_formatter(&|tick| across.label(*tick))
            .y_label_formatter(&|tick| up.label(*tick))
            .set_all_tick_mark_size(45)
            .axis_style(BLACK.stroke_width(9))
            .bold_line_style(RGBColor(220, 220, 220).stroke_width(8))
            .light_line_style(RGBColor(238, 238, 238).stroke_width(6))
            .label_style(FONT)
            .axis_desc_style(FONT)
            .draw()?;

        let mut index = 0;
        for (number, (series, place)) in self.series.iter().zip(&layout.legend).enumerate() {
            let is_reference = series.style == Style::Reference;
            index += usize::from(number > 0 && !series.label.is_empty() && !is_reference);
            let colour = if is_reference { BLACK } else { COLOURS[index % COLOURS.len()] };
            self.draw_series(chart.plotting_area(), series, colour)?;
            if let Some((x, y)) = *place {
                match series.style {
                    Style::Line => {
                        area.draw(&PathElement::new([(x, y), (x + 200, y)], colour.stroke_width(22)))?
                    }
                    Style::Reference => area.draw(&dashed(vec![(x, y), (x + 200, y)]))?,
                    _ => area.draw(&Circle::new((x + 160, y), 35, colour.filled()))?,
                }
                area.draw(&Text::new(fitted(&series.label), (x + 250, y - 55), FONT))?;
            }
        }
        Ok(area.present()?)
    }

    fn draw_series(&self, canvas: &Canvas, series: &Series, colour: RGBColor) -> Drawn {
        let points: Vec<Point> = series.points.iter().map(|point| self.scaled(*point)).collect();
        match &series.style {
            Style::Line | Style::Reference => {
                for piece in points.split(|point| !is_drawable(point)) {
                    match piece {
                        [] => {}
                        [lone] => canvas.draw(&Circle::new(*lone, 9, colour.filled()))?,
                        _ if series.style == Style::Reference => canvas.draw(&dashed(piece.to_vec()))?,
                        _ => canvas.draw(&PathElement::new(piece, colour.stroke_width(12)))?,
                    }
                }
            }
            Style::Dots => {
                let (radius, opacity) = if points.len() > 200 { (15, 0.55) } else { (22, 0.9) };
                for point in points.into_iter().filter(is_drawable) {
                    canvas.draw(&Circle::new(point, radius, colour.mix(opacity).filled()))?;
                }
            }
            Style::ErrorBars(errors) => {
                let floor = if self.logarithms().1 { f64::MIN_POSITIVE } else { f64::MIN };
                let pairs = series.points.iter().zip(errors);
                for (&(x, y), error) in pairs.filter(|(point, _)| is_drawable(&self.scaled(**point))) {
                    let ends = [(y - error).max(floor), y + error].map(|end| self.scaled((x, end)));
                    canvas.draw(&PathElement::new(ends, colour.stroke_width(9)))?;
                    canvas.draw(&Circle::new(self.scaled((x, y)), 25, colour.filled()))?;
                }
            }
            Style::Bars => {
                for pair in points.windows(2).filter(|pair| pair[0].1 > 0.0) {
                    let mut bar = Rectangle::new([pair[0], (pair[1].0, 0.0)], colour.mix(0.85).filled());
                    bar.set_margin(0, 0, 5, 5);
                    canvas.draw(&bar)?;
                }
            }
        }
        Ok(())
    }
}
