//! One plot as SVG, in a plain style that suits a paper.

use std::ops::Range;

use plotters::coord::Shift;
use plotters::prelude::*;

use crate::text::{figure, printable};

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
const WIDTH: u32 = 720;
const FONT: (&str, u32) = ("sans-serif", 16);
const LEFT: u32 = 84;
const LEGEND_ROW: u32 = 20;

pub struct Series {
    pub label: String,
    pub points: Vec<(f64, f64)>,
    /// Measurements, where a line would be a model or a signal.
    pub is_dots: bool,
}

impl Series {
    pub fn line(label: impl Into<String>, points: Vec<(f64, f64)>) -> Self {
        Self { label: label.into(), points, is_dots: false }
    }
}

/// The labels of the axes include their units.
#[derive(Default)]
pub struct Plot {
    pub title: String,
    pub x_label: String,
    pub y_label: String,
    pub series: Vec<Series>,
    pub is_log_log: bool,
}

type Drawn = Result<(), Box<dyn std::error::Error>>;

impl Plot {
    pub fn is_empty(&self) -> bool {
        self.series.iter().all(|series| self.points(series).next().is_none())
    }

    pub fn svg(&self) -> String {
        let (mut svg, places) = (String::new(), self.legend_places());
        let legend_height = places.last().map_or(0, |(_, row)| (row + 1) * LEGEND_ROW);
        let area = SVGBackend::with_string(&mut svg, (WIDTH, 290 + legend_height)).into_drawing_area();
        // Drawing into a string cannot fail.
        let _ = self.draw(&area, &places, legend_height);
        drop(area);
        svg
    }

    fn points<'a>(&self, series: &'a Series) -> impl Iterator<Item = (f64, f64)> + use<'a> {
        let is_log_log = self.is_log_log;
        let scaled =
            series.points.iter().map(move |&(x, y)| if is_log_log { (x.log10(), y.log10()) } else { (x, y) });
        scaled.filter(|(x, y)| x.abs() < 1e100 && y.abs() < 1e100)
    }

    /// For each series, its label's x and its row. A lone series needs no legend.
    fn legend_places(&self) -> Vec<(u32, u32)> {
        let (mut x, mut row) = (LEFT, 0);
        let place = |series: &Series| {
            let width = 40 + 7 * series.label.chars().count().min(80) as u32;
            if x > LEFT && x + width > WIDTH {
                (x, row) = (LEFT, row + 1);
            }
            x += width;
            (x - width, row)
        };
        self.series.iter().filter(|_| self.series.len() > 1).map(place).collect()
    }

    fn range(&self, coordinate: fn((f64, f64)) -> f64, margin: f64) -> Range<f64> {
        let values = self.series.iter().flat_map(|series| self.points(series)).map(coordinate);
        let (low, high) =
            values.fold((f64::MAX, f64::MIN), |(low, high), value| (low.min(value), high.max(value)));
        match high - low {
            _ if low > high => 0.0..1.0,
            _ if self.is_log_log => low.floor()..high.ceil().max(low.floor() + 1.0),
            span if span > 1e-9 * high.abs().max(1e-30) => low - margin * span..high + margin * span,
            _ => low - high.abs().max(1.0) / 10.0..high + high.abs().max(1.0) / 10.0,
        }
    }

    fn draw(
        &self,
        area: &DrawingArea<SVGBackend, Shift>,
        places: &[(u32, u32)],
        legend_height: u32,
    ) -> Drawn {
        area.fill(&WHITE)?;
        let (across, up) = (self.range(|point| point.0, 0.0), self.range(|point| point.1, 0.05));
        let labels = |range: &Range<f64>, most: usize| {
            if self.is_log_log { ((range.end - range.start) as usize + 1).min(most) } else { most }
        };
        let (x_labels, y_labels) = (labels(&across, 9), labels(&up, 7));
        let mut chart = ChartBuilder::on(area)
            .margin_top(legend_height + 10)
            .margin_right(24)
            .x_label_area_size(46)
            .y_label_area_size(LEFT)
            .build_cartesian_2d(across, up.clone())?;
        let tick = |value: &f64| figure(if self.is_log_log { 10_f64.powf(*value) } else { *value });
        // Zero is reached by adding steps, and so with rounding.
        let y_tick = |value: &f64| tick(&if value.abs() < 1e-9 * (up.end - up.start) { 0.0 } else { *value });
        chart
            .configure_mesh()
            .x_desc(printable(&self.x_label))
            .y_desc(printable(&self.y_label))
            .x_labels(x_labels)
            .y_labels(y_labels)
            .x_label_formatter(&tick)
            .y_label_formatter(&y_tick)
            .max_light_lines(0)
            .bold_line_style(RGBColor(228, 228, 228))
            .label_style(FONT)
            .axis_desc_style(FONT)
            .draw()?;
        for (index, series) in self.series.iter().enumerate() {
            let colour = COLOURS[index % COLOURS.len()];
            if series.is_dots {
                chart.draw_series(
                    self.points(series).map(|point| Circle::new(point, 2, colour.mix(0.6).filled())),
                )?;
            } else {
                chart.draw_series([PathElement::new(self.points(series).collect::<Vec<_>>(), colour)])?;
            }
            if let Some(&(x, row)) = places.get(index) {
                let (x, y) = (x as i32, (row * LEGEND_ROW) as i32 + 12);
                area.draw(&PathElement::new([(x, y), (x + 20, y)], colour.stroke_width(3)))?;
                area.draw(&Text::new(printable(&series.label).into_owned(), (x + 25, y - 6), FONT))?;
            }
        }
        Ok(area.present()?)
    }
}
