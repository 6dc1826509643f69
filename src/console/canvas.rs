//! Turns the console into the bytes that bring a terminal from the last frame to this one.

use std::io::{self, Write};

use crossterm::queue;
use crossterm::terminal::{Clear, ClearType};
use ratatui::backend::{Backend, CrosstermBackend};
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;

use super::app::App;
use super::keyboard::Key;
use super::screens;
use crate::cycle::Request;

/// Columns and rows. It bounds the memory and the time of a frame.
const LARGEST: (u16, u16) = (500, 200);

pub fn wants_colour() -> bool {
    std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
}

/// Does without `ratatui::Terminal`, whose `Drop` prints, and so panics, after a hang-up.
pub struct Canvas {
    shown: Buffer,
    next: Buffer,
    has_colour: bool,
}

impl Canvas {
    pub fn new(has_colour: bool) -> Self {
        Self { shown: Buffer::default(), next: Buffer::default(), has_colour }
    }

    pub fn draw(&mut self, app: &App, size: (u16, u16)) {
        self.next.resize(match size {
            // A serial console does not know its size.
            (0, 0) => Rect::new(0, 0, 80, 24),
            (columns, rows) => Rect::new(0, 0, columns.min(LARGEST.0), rows.min(LARGEST.1)),
        });
        self.next.reset();
        screens::draw(app, &mut self.next, self.has_colour);
    }

    pub fn show(&mut self, mut out: impl Write) -> io::Result<()> {
        if self.next.area != self.shown.area {
            self.shown = Buffer::empty(self.next.area);
            queue!(out, Clear(ClearType::All))?;
        }
        CrosstermBackend::new(out).draw(self.shown.diff(&self.next).into_iter())?;
        std::mem::swap(&mut self.shown, &mut self.next);
        Ok(())
    }
}

/// The run's side of a monitor, which is sent frames and sends back keys.
pub struct View {
    pub app: App,
    canvas: Canvas,
}

impl View {
    pub fn new(app: App, has_colour: bool) -> Self {
        Self { app, canvas: Canvas::new(has_colour) }
    }

    pub fn press(&mut self, key: Key) -> Option<Request> {
        self.app.press(key).or((key == Key::Stop).then_some(Request::EmergencyStop))
    }

    pub fn draw(&mut self, size: (u16, u16)) -> String {
        let mut bytes = Vec::new();
        self.canvas.draw(&self.app, size);
        // Writing to memory cannot fail.
        let _ = self.canvas.show(&mut bytes);
        String::from_utf8_lossy(&bytes).into_owned()
    }
}
