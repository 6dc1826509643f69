//! The table's attitude, solid, and its target, dotted.

use std::f64::consts::TAU;

use nalgebra::{UnitQuaternion, Vector3};
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::{Color, Style};

use super::AXES;
use super::dots::{Dots, Pen};
use crate::physics::rotation;

const BODY: Color = Color::Cyan;
const TARGET: Color = Color::Yellow;

type Attitude = Option<UnitQuaternion<f64>>;

/// A one-axis table from above. The target is the `T` on the rim.
pub fn dial(attitude: Attitude, target: Attitude, area: Rect, buffer: &mut Buffer) {
    let mut dots = Dots::new(area);
    let [width, height] = dots.size();
    let radius = ((width - 18.0).min(height - 10.0) / 2.0).max(1.0);
    let at = |angle: f64, distance: f64| {
        [width / 2.0 - 1.0 + distance * angle.cos(), height / 2.0 - 1.0 - distance * angle.sin()]
    };
    let count = (radius * 8.0) as u32;
    (0..count).for_each(|i| dots.set(at(TAU * f64::from(i) / f64::from(count), radius), Color::Reset));
    let [heading, target] = [attitude, target].map(|attitude| attitude.as_ref().map(rotation::heading));
    if let Some(target) = target {
        dots.line(at(0.0, 0.0), at(target, radius), Pen::dotted(TARGET));
    }
    if let Some(heading) = heading {
        let tip = at(heading, radius - 2.0);
        for from in
            [at(heading, -radius * 0.3), at(heading + 0.25, radius * 0.6), at(heading - 0.25, radius * 0.6)]
        {
            dots.line(from, tip, Pen::solid(BODY));
        }
    }
    dots.render(buffer);
    for (quarter, (text, margin)) in (0..).zip([("0°", 5.0), ("90°", 4.0), ("180°", 6.0), ("-90°", 4.0)])
    {
        dots.label(at(TAU * f64::from(quarter) / 4.0, radius + margin), text, Style::new().dim(), buffer);
    }
    if let Some(target) = target {
        dots.label(at(target, radius), "T", Style::new().fg(TARGET).bold().not_dim(), buffer);
    }
}

/// The body as a slab with its axes `x y z`, and the target's axes `X Y Z`, seen from above at a slant.
pub fn wireframe(attitude: Attitude, target: Attitude, area: Rect, buffer: &mut Buffer) {
    let mut dots = Dots::new(area);
    let [width, height] = dots.size();
    let scale = (width.min(height) - 2.0) / 2.0;
    let eye = Vector3::new(0.75, 0.45, 0.48).normalize();
    let right = Vector3::z().cross(&eye).normalize();
    let up = eye.cross(&right);
    let project = |point: Vector3<f64>| {
        [(width - 1.0) / 2.0 + scale * point.dot(&right), (height - 1.0) / 2.0 - scale * point.dot(&up)]
    };
    let mut labels = Vec::new();
    for (frame, names, pen) in
        [(target, ["X", "Y", "Z"], Pen::dotted(TARGET)), (attitude, AXES, Pen::solid(BODY))]
    {
        for (axis, name) in names.into_iter().enumerate() {
            let Some(frame) = frame else { continue };
            let tip = project(frame * Vector3::ith(axis, 1.0));
            dots.line(project(Vector3::zeros()), tip, pen);
            labels.push((tip, name, pen.colour));
        }
    }
    if let Some(attitude) = attitude {
        let half = Vector3::new(0.55, 0.55, 0.16);
        for (axis, side) in (0..3).flat_map(|axis| [(axis, -1.0), (axis, 1.0)]) {
            let along = |turn: usize| attitude * Vector3::ith((axis + turn) % 3, half[(axis + turn) % 3]);
            // Only the faces towards the eye, or the picture could be read inside out.
            if (along(0) * side).dot(&eye) > 0.0 {
                let corners = [(1.0, 1.0), (1.0, -1.0), (-1.0, -1.0), (-1.0, 1.0)]
                    .map(|(u, v)| project(along(0) * side + along(1) * u + along(2) * v));
                (0..4).for_each(|i| dots.line(corners[i], corners[(i + 1) % 4], Pen::solid(Color::Reset)));
            }
        }
    }
    dots.render(buffer);
    for (tip, name, colour) in labels {
        dots.label(tip, name, Style::new().fg(colour).bold(), buffer);
    }
}
