//! Takes the terminal, paints it from a thread of its own, and gives it back.

use std::io::{self, BufWriter, Write};
use std::sync::Arc;
use std::thread::{self, JoinHandle, Thread};
use std::time::{Duration, Instant};

use crossterm::terminal::{self, Clear, ClearType, EnterAlternateScreen, LeaveAlternateScreen};
use crossterm::{cursor, event, execute, queue};
use ratatui::backend::{Backend, CrosstermBackend};
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;

use super::{Shared, screens};
use crate::cycle::Ending;
use crate::runtime::shutdown;

const FRAME: Duration = Duration::from_millis(125);
/// A key is answered at once, but no sooner than this after the last frame.
const SHORTEST_FRAME: Duration = Duration::from_millis(30);
/// How long a terminal has to take the last frame before it counts as hung.
const PATIENCE: Duration = Duration::from_secs(2);
/// Columns and rows. It bounds the memory and the time of a frame.
const LARGEST: (u16, u16) = (500, 200);

pub struct Terminal {
    shared: Arc<Shared>,
    painter: JoinHandle<()>,
}

impl Terminal {
    pub fn take(shared: Arc<Shared>) -> io::Result<Self> {
        let mut out = BufWriter::with_capacity(1 << 16, system::output()?);
        terminal::enable_raw_mode()?;
        let painted = shared.clone();
        let painter = thread::Builder::new().name("screen".into()).spawn(move || {
            if paint(&painted, &mut Restoring(&mut out)).is_err() {
                shutdown::request(Ending::HangUp);
            }
        });
        Ok(Self { shared, painter: painter.inspect_err(|_| drop(terminal::disable_raw_mode()))? })
    }

    /// Unpark it for a frame out of turn.
    pub fn painter(&self) -> Thread {
        self.painter.thread().clone()
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        self.shared.close();
        self.painter.thread().unpark();
        let start = Instant::now();
        while !self.painter.is_finished() && start.elapsed() < PATIENCE {
            thread::sleep(Duration::from_millis(5));
        }
        let _ = terminal::disable_raw_mode();
        if !self.painter.is_finished() {
            system::abandon();
        }
    }
}

/// Brings the main screen back however painting ends, a panic included.
struct Restoring<W: Write>(W);

impl<W: Write> Drop for Restoring<W> {
    fn drop(&mut self) {
        let _ = queue!(self.0, event::DisableBracketedPaste);
        // Cleared first, or after a resize tmux leaves the last frame behind.
        let _ = execute!(self.0, Clear(ClearType::All), LeaveAlternateScreen, cursor::Show);
    }
}

/// Does without `ratatui::Terminal`, whose `Drop` prints, and so panics, after a hang-up.
fn paint(shared: &Shared, Restoring(out): &mut Restoring<impl Write>) -> io::Result<()> {
    let has_colour = std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
    queue!(out, EnterAlternateScreen, cursor::Hide)?;
    // Old Windows consoles lack it.
    let _ = queue!(out, event::EnableBracketedPaste);
    let mut backend = CrosstermBackend::new(out);
    let (mut shown, mut next) = (Buffer::default(), Buffer::default());
    while !shared.is_closed() {
        let area = match terminal::size()? {
            // A serial console does not know its size.
            (0, 0) => Rect::new(0, 0, 80, 24),
            (columns, rows) => Rect::new(0, 0, columns.min(LARGEST.0), rows.min(LARGEST.1)),
        };
        if area != shown.area {
            (shown, next) = (Buffer::empty(area), Buffer::empty(area));
            queue!(backend, Clear(ClearType::All))?;
        }
        next.reset();
        screens::draw(&shared.app(), &mut next, has_colour);
        backend.draw(shown.diff(&next).into_iter())?;
        Backend::flush(&mut backend)?;
        std::mem::swap(&mut shown, &mut next);
        thread::sleep(SHORTEST_FRAME);
        thread::park_timeout(FRAME - SHORTEST_FRAME);
    }
    Ok(())
}

#[cfg(unix)]
mod system {
    use std::fs::File;
    use std::io::{self, IsTerminal};
    use std::os::fd::AsFd;

    /// Not `Stdout`, whose lock a blocked write would keep from everyone else.
    pub fn output() -> io::Result<File> {
        Ok(io::stdout().as_fd().try_clone_to_owned()?.into())
    }

    /// Discards what is printed from now on, which would block and keep the process from ending.
    pub fn abandon() {
        let Ok(null) = File::options().write(true).open("/dev/null") else { return };
        let _ = rustix::stdio::dup2_stdout(&null);
        if io::stderr().is_terminal() {
            let _ = rustix::stdio::dup2_stderr(&null);
        }
    }
}

#[cfg(not(unix))]
mod system {
    use std::io;

    pub fn output() -> io::Result<io::Stdout> {
        Ok(io::stdout())
    }

    pub fn abandon() {}
}
