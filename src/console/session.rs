//! The loop that takes keys and records. It never writes to the terminal.

use std::io;
use std::sync::Arc;
use std::thread::{self, Thread};
use std::time::{Duration, Instant};

use super::Shared;
use super::keyboard::{Key, Keyboard};
use crate::cycle::{Ending, Request};
use crate::record::Playback;
use crate::runtime::{Panel, shutdown};

/// Short enough to empty the cycle's queue before a sped-up simulation fills it.
const TICK: Duration = Duration::from_millis(25);
/// Records taken between two looks at the keyboard.
const BATCH: usize = 2048;

pub struct Session {
    shared: Arc<Shared>,
    /// `None` after a hang-up.
    keyboard: Option<Keyboard>,
    painter: Thread,
}

impl Session {
    pub fn new(shared: Arc<Shared>, painter: Thread) -> Self {
        Self { shared, keyboard: Some(Keyboard::default()), painter }
    }

    pub fn operate(mut self, mut panel: Panel) {
        let mut last_record = Instant::now();
        while !self.shared.is_closed() && !panel.is_over() {
            self.take_keys(TICK, |request| _ = panel.send(None, Some(request)));
            let mut app = self.shared.app();
            for record in std::iter::from_fn(|| panel.records.pop().ok()).take(BATCH) {
                app.follow(&record);
                last_record = Instant::now();
            }
            app.silence = last_record.elapsed().as_secs_f64();
        }
    }

    pub fn play(mut self, playback: &mut Playback) -> io::Result<()> {
        let (mut last_tick, mut is_behind) = (Instant::now(), false);
        while shutdown::requested().is_none() {
            // The pause lets the painter have the lock during a long seek.
            self.take_keys(if is_behind { Duration::from_micros(200) } else { TICK }, drop);
            let mut app = self.shared.app();
            let elapsed = std::mem::replace(&mut last_tick, Instant::now()).elapsed().as_secs_f64();
            if !app.transport.is_paused && !is_behind {
                let time = app.transport.time + elapsed * app.speed;
                app.transport.seek(time);
            }
            let time = app.transport.time;
            if playback.rewind_for(time)? {
                app.model.clear();
            }
            is_behind =
                (0..BATCH).all(|_| playback.next_until(time).map(|record| app.model.add(record)).is_some());
            app.transport.is_seeking = is_behind && time - app.model.now() > app.speed;
            app.transport.problem = playback.problem().map(str::to_owned);
        }
        Ok(())
    }

    fn take_keys(&mut self, patience: Duration, send: impl Fn(Request)) {
        let Some(keyboard) = &mut self.keyboard else { return thread::sleep(patience) };
        let Ok(keys) = keyboard.read(patience) else {
            self.keyboard = None;
            return shutdown::request(Ending::HangUp);
        };
        for key in keys {
            // Before the lock, so that not even a frame being drawn comes first.
            if key == Key::Stop {
                send(Request::EmergencyStop);
            }
            match self.shared.app().press(key) {
                Some(Request::End(ending)) => shutdown::request(ending),
                Some(request) => send(request),
                None => {}
            }
            self.painter.unpark();
        }
    }
}
