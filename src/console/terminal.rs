//! Takes the terminal, paints it from a thread of its own, and gives it back.

use std::io::{self, BufWriter, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{self, JoinHandle, Thread};
use std::time::{Duration, Instant};

use crossterm::terminal::{self, Clear, ClearType, EnterAlternateScreen, LeaveAlternateScreen};
use crossterm::{cursor, event, execute, queue};

use crate::cycle::Ending;
use crate::runtime::shutdown;

const FRAME: Duration = Duration::from_millis(125);
/// A key is answered at once, but no sooner than this after the last frame.
const SHORTEST_FRAME: Duration = Duration::from_millis(30);
/// How long a terminal has to take the last frame before it counts as hung.
const PATIENCE: Duration = Duration::from_secs(2);

pub struct Terminal {
    is_closed: Arc<AtomicBool>,
    painter: JoinHandle<()>,
}

/// Writes one frame for a terminal of so many columns and rows.
pub trait Painter: FnMut((u16, u16), &mut dyn Write) -> io::Result<()> + Send + 'static {}

impl<F: FnMut((u16, u16), &mut dyn Write) -> io::Result<()> + Send + 'static> Painter for F {}

impl Terminal {
    pub fn take(frame: impl Painter) -> io::Result<Self> {
        let mut out = BufWriter::with_capacity(1 << 16, system::output()?);
        terminal::enable_raw_mode()?;
        let is_closed = Arc::new(AtomicBool::new(false));
        let is_over = is_closed.clone();
        let painter = thread::Builder::new().name("screen".into()).spawn(move || {
            if paint(frame, &is_over, &mut Restoring(&mut out)).is_err() {
                shutdown::request(Ending::HangUp);
            }
        });
        Ok(Self { is_closed, painter: painter.inspect_err(|_| drop(terminal::disable_raw_mode()))? })
    }

    /// Unpark it for a frame out of turn.
    pub fn painter(&self) -> Thread {
        self.painter.thread().clone()
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        self.is_closed.store(true, Ordering::Relaxed);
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

fn paint(
    mut frame: impl Painter,
    is_closed: &AtomicBool,
    Restoring(out): &mut Restoring<impl Write>,
) -> io::Result<()> {
    queue!(out, EnterAlternateScreen, cursor::Hide)?;
    // Old Windows consoles lack it.
    let _ = queue!(out, event::EnableBracketedPaste);
    while !is_closed.load(Ordering::Relaxed) {
        frame(terminal::size()?, out)?;
        out.flush()?;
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
