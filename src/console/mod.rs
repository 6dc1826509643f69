//! The operator's console, for a live run, a recording, or a monitor attached to a run.
//!
//! ```text
//! keyboard ──► session ──► App ──► screens ──► terminal
//!               ▲   │
//!       records │   ▼ requests
//!          cycle or playback
//! ```
//!
//! The session and the terminal's output each have a thread. They share only the [`App`], which is never
//! locked during a write, so a terminal that has stopped reading holds up nothing but its own picture.

mod app;
mod canvas;
mod channel;
mod history;
mod keyboard;
mod keys;
mod model;
mod monitor;
mod prompt;
mod screens;
mod session;
mod terminal;
#[cfg(test)]
mod tests;
mod widgets;

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};

pub use self::app::{App, Seat};
pub use self::canvas::View;
use self::canvas::{Canvas, wants_colour};
pub use self::keyboard::Key;
#[cfg(all(unix, any(test, fuzzing)))]
pub use self::keyboard::Keyboard;
pub use self::model::Model;
pub use self::monitor::{Parting, monitor};
use self::session::Session;
use self::terminal::Terminal;
use crate::config::Bench;
use crate::record::{Mode, Playback};
use crate::runtime::{Panel, Presence};

struct Shared {
    app: Mutex<App>,
    is_closed: AtomicBool,
}

impl Shared {
    fn new(app: App) -> Arc<Self> {
        Arc::new(Self { app: Mutex::new(app), is_closed: AtomicBool::new(false) })
    }

    /// A panic while drawing ends the run by itself, and until then the keys must work.
    fn app(&self) -> MutexGuard<'_, App> {
        self.app.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn take_terminal(self: &Arc<Self>) -> io::Result<Terminal> {
        let (shared, mut canvas) = (self.clone(), Canvas::new(wants_colour()));
        Terminal::take(move |size, out: &mut dyn io::Write| {
            canvas.draw(&shared.app(), size);
            canvas.show(out)
        })
    }

    fn close(&self) {
        self.is_closed.store(true, Ordering::Relaxed);
    }

    fn is_closed(&self) -> bool {
        self.is_closed.load(Ordering::Relaxed)
    }
}

/// Owns the terminal until dropped.
pub struct Console {
    shared: Arc<Shared>,
    session: Option<JoinHandle<()>>,
    _presence: Presence,
    _terminal: Terminal,
}

impl Console {
    pub fn start(bench: &Bench, mode: Mode, panel: Panel, lacks_watchdog: bool) -> io::Result<Self> {
        let mut app = App::new(Model::new(bench), mode);
        app.lacks_watchdog = lacks_watchdog;
        let shared = Shared::new(app);
        let terminal = shared.take_terminal()?;
        let session = Session::new(shared.clone(), terminal.painter());
        let presence = panel.attend();
        let session = thread::Builder::new().name("keys".into()).spawn(move || session.operate(panel))?;
        Ok(Self { shared, session: Some(session), _presence: presence, _terminal: terminal })
    }

    /// Shows a recording until the operator quits, and says what was found wrong with it.
    pub fn replay(mut playback: Playback) -> io::Result<Option<String>> {
        let mut app = App::new(Model::new(playback.bench()), Mode::Replay);
        app.transport.length = playback.length();
        app.transport.is_open_loop = playback.is_open_loop();
        let shared = Shared::new(app);
        let terminal = shared.take_terminal()?;
        Session::new(shared, terminal.painter()).play(&mut playback)?;
        Ok(playback.problem().map(str::to_owned))
    }
}

impl Drop for Console {
    fn drop(&mut self) {
        self.shared.close();
        let _ = self.session.take().map(JoinHandle::join);
    }
}
