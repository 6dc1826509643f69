//! The orbit that is flown, or that the cage plays.

use std::f64::consts::{PI, TAU};

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::{Color, Style};

use super::{actuators, split};
use crate::console::app::App;
use crate::console::channel::Channel;
use crate::console::widgets::dots::Dots;
use crate::console::widgets::gauge::put_gauges;
use crate::console::widgets::strip::{self, Chart, Trace};
use crate::console::widgets::{AXES, number, put_heading, put_pair, take_rows};
use crate::physics::earth;
use crate::physics::ephemeris::Surroundings;

/// The Earth's share of the map's ring. To scale, a low orbit would lie on the ground.
const GLOBE: f64 = 0.55;
/// Past this eccentricity, a forecast that takes the orbit for a circle would mislead.
const NEARLY_ROUND: f64 = 0.01;

pub fn lighting(light: f64) -> &'static str {
    match light {
        1.0.. => "sunlit",
        ..=0.0 => "eclipse",
        _ => "penumbra",
    }
}

pub fn draw(app: &App, area: Rect, buffer: &mut Buffer) {
    let (model, [mut side, charts]) = (&app.model, split(area));
    let (side, cage) = (&mut side, actuators::cage_gauges(model));
    put_heading(
        if model.bench.hardware.is_in_lab() { "Orbit, played by the cage" } else { "Orbit" },
        side,
        buffer,
    );
    if let Some(around) = &model.last.outputs.scene.orbit {
        let phase = Phase::of(around);
        let below = if cage.is_empty() { 4 } else { 8 };
        let rows = usize::from(side.height).saturating_sub(below).min(usize::from(side.width) / 2);
        if rows >= 5 {
            draw_map(around, take_rows(side, rows), buffer);
        }
        put_pair(lighting(around.light), &phase.forecast(around), side, buffer);
        put_pair("altitude", &format!("{} km", number(model.value(Channel::Altitude), 1)), side, buffer);
        put_pair("Sun off plane", &format!("{} deg", number(Some(phase.beta.to_degrees()), 1)), side, buffer);
        put_pair("field", &format!("{} µT", number(Some(around.field.norm() * 1e6), 2)), side, buffer);
    }
    if !cage.is_empty() {
        put_heading("Cage current, A", side, buffer);
        put_gauges(cage, 3, side, buffer);
    }

    let field = (0..3).map(|axis| Trace::new(AXES[axis], Channel::OrbitField(axis)));
    let mut all = vec![Chart::new("Field, orbit frame, µT", 1, field)];
    all.extend(actuators::cage_chart(model));
    all.push(Chart::new("Altitude, km", 1, [Trace::new("", Channel::Altitude)]));
    strip::stack(app, &all, charts, buffer);
}

/// Where the satellite is in its plane, relative to the Sun.
struct Phase {
    /// Along the motion, from the middle of the night.
    angle: f64,
    /// The Sun's angle above the plane.
    beta: f64,
    /// Half the angle that the shadow covers at the present height. `None` if it misses.
    shadow: Option<f64>,
}

impl Phase {
    fn of(around: &Surroundings) -> Self {
        let (normal, night) = (around.orbit_rate().normalize(), -around.sun);
        let beta = around.sun.dot(&normal).clamp(-1.0, 1.0).asin();
        let edge = (1.0 - (earth::RADIUS / around.position.norm()).powi(2)).sqrt() / beta.cos();
        Self {
            angle: night.cross(&around.position).dot(&normal).atan2(night.dot(&around.position)),
            beta,
            shadow: (edge < 1.0).then(|| edge.acos()),
        }
    }

    fn forecast(&self, around: &Surroundings) -> String {
        let Surroundings { position, velocity, light, .. } = around;
        let eccentricity = velocity.cross(&position.cross(velocity)) / earth::MU - position.normalize();
        if eccentricity.norm() > NEARLY_ROUND || lighting(*light) == "penumbra" {
            return String::new();
        }
        let Some(shadow) = self.shadow else { return "all the way round".into() };
        let (what, angle) = match *light < 1.0 {
            true => ("Sun", (shadow - self.angle).max(0.0)),
            false => ("eclipse", (TAU - shadow - self.angle.rem_euclid(TAU)).max(0.0)),
        };
        format!("{what} in {} min", number(Some((angle / around.orbit_rate().norm() / 60.0).ceil()), 0))
    }
}

/// The orbit's plane with the Sun on the left. The satellite, `@`, goes anticlockwise.
pub fn draw_map(around: &Surroundings, area: Rect, buffer: &mut Buffer) {
    let (mut dots, phase) = (Dots::new(area), Phase::of(around));
    let [width, height] = dots.size();
    let radius = ((width - 12.0).min(height - 2.0) / 2.0).max(1.0);
    let centre = [width / 2.0 + 4.0, (height - 1.0) / 2.0];
    let at = |angle: f64, share: f64| {
        [centre[0] + radius * share * angle.cos(), centre[1] - radius * share * angle.sin()]
    };
    for y in (0..height as u32).step_by(2) {
        for x in (y % 4..width as u32).step_by(4) {
            let point = [x, y].map(f64::from);
            let (right, down) = (point[0] - centre[0], point[1] - centre[1]);
            let is_dark = phase.shadow.is_some_and(|half| down.atan2(right).abs() < half);
            if is_dark && (GLOBE..1.0).contains(&(right.hypot(down) / radius)) {
                dots.set(point, Color::Blue);
            }
        }
    }
    let count = (radius * 8.0) as u32;
    for angle in (0..count).map(|step| TAU * f64::from(step) / f64::from(count)) {
        dots.set(at(angle, GLOBE), Color::Green);
        dots.set(at(angle, 1.0), Color::Reset);
    }
    dots.render(buffer);
    if radius * GLOBE >= 7.0 {
        dots.label(centre, "Earth", Style::new().fg(Color::Green), buffer);
    }
    dots.label(at(PI, 1.0 + 6.0 / radius), "Sun→", Style::new().fg(Color::Yellow).bold(), buffer);
    dots.label(at(phase.angle, 1.0), "@", Style::new().fg(Color::Cyan).bold(), buffer);
}
