//! A grid of Braille dots, two across and four down in each cell, which makes them about square.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::{Color, Style};

/// By column and row within a cell.
const BITS: [[u8; 4]; 2] = [[0x01, 0x02, 0x04, 0x40], [0x08, 0x10, 0x20, 0x80]];

#[derive(Clone, Copy)]
pub struct Pen {
    pub colour: Color,
    /// Draws one dot in this many.
    pub spacing: u8,
}

impl Pen {
    pub const fn solid(colour: Color) -> Self {
        Self { colour, spacing: 1 }
    }

    pub const fn dotted(colour: Color) -> Self {
        Self { colour, spacing: 3 }
    }
}

/// Points count from the top left.
pub struct Dots {
    area: Rect,
    cells: Vec<(u8, Color)>,
}

impl Dots {
    pub fn new(area: Rect) -> Self {
        Self { area, cells: vec![(0, Color::Reset); area.area() as usize] }
    }

    pub fn size(&self) -> [f64; 2] {
        [f64::from(self.area.width) * 2.0, f64::from(self.area.height) * 4.0]
    }

    fn inside(&self, point: [f64; 2]) -> Option<[usize; 2]> {
        // A picture's centre lies between two dots, and rounding errors must not choose which.
        let ([x, y], [width, height]) = (point.map(|place| (place + 1e-6).round()), self.size());
        ((0.0..width).contains(&x) && (0.0..height).contains(&y)).then_some([x as usize, y as usize])
    }

    pub fn set(&mut self, point: [f64; 2], colour: Color) {
        if let Some([x, y]) = self.inside(point) {
            let cell = &mut self.cells[y / 4 * usize::from(self.area.width) + x / 2];
            *cell = (cell.0 | BITS[x % 2][y % 4], colour);
        }
    }

    pub fn line(&mut self, from: [f64; 2], to: [f64; 2], pen: Pen) {
        let ([dx, dy], [width, height]) = ([to[0] - from[0], to[1] - from[1]], self.size());
        let steps = dx.abs().max(dy.abs()).ceil().min(width + height).max(1.0);
        for step in (0..=steps as usize).step_by(pen.spacing.into()) {
            let share = step as f64 / steps;
            self.set([from[0] + dx * share, from[1] + dy * share], pen.colour);
        }
    }

    pub fn render(&self, buffer: &mut Buffer) {
        for (position, &(bits, colour)) in self.area.positions().zip(&self.cells) {
            if let Some(cell) = buffer.cell_mut(position).filter(|_| bits != 0) {
                cell.set_char(char::from_u32(0x2800 + u32::from(bits)).unwrap_or(' ')).set_fg(colour);
            }
        }
    }

    /// Writes text centred on a point, as far as the edges allow.
    pub fn label(&self, point: [f64; 2], text: &str, style: Style, buffer: &mut Buffer) {
        let Some([x, y]) = self.inside(point) else { return };
        let (width, length) = (usize::from(self.area.width), text.chars().count());
        let column = (x / 2).saturating_sub(length / 2).min(width.saturating_sub(length));
        buffer.set_stringn(self.area.x + column as u16, self.area.y + (y / 4) as u16, text, width, style);
    }
}
