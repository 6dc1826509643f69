//! The terminal's side of `airbench monitor`. The run draws the console, so this only carries keys and frames.

use std::io::{self, BufRead, BufReader, ErrorKind, Read, Write};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread;
use std::time::Duration;

use crossterm::style::{Print, Stylize};
use crossterm::{QueueableCommand, cursor};
use serde_json::{Value, json};

use super::canvas::wants_colour;
use super::keyboard::{Key, Keyboard};
use super::terminal::Terminal;
use crate::remote::FromMonitor;
use crate::runtime::{LocalStream, shutdown};

const TICK: Duration = Duration::from_millis(25);
/// A run that takes longer over a frame is reported as silent.
const PATIENCE: Duration = Duration::from_secs(1);
const GREETING_TIME: Duration = Duration::from_secs(5);
/// Bytes. More than a frame of the largest screen.
const LONGEST_LINE: u64 = 16 << 20;

pub enum Parting {
    Detached,
    /// With the run's `end` message.
    Ended(Value),
    Lost,
}

#[derive(Clone)]
struct Sender(Arc<Mutex<LocalStream>>);

impl Sender {
    /// A lost run shows on the reading side.
    fn send(&self, message: &FromMonitor) {
        let line = json!({ "request": "monitor", "message": message }).to_string() + "\n";
        let _ = self.0.lock().unwrap_or_else(PoisonError::into_inner).write_all(line.as_bytes());
    }
}

fn next_message(lines: &mut BufReader<LocalStream>) -> io::Result<Value> {
    let mut line = String::new();
    lines.take(LONGEST_LINE).read_line(&mut line)?;
    serde_json::from_str(&line)
        .map_err(|_| io::Error::new(ErrorKind::InvalidData, "no run of airbench answers there"))
}

/// Shows the run's console until the operator detaches or the run ends.
pub fn monitor(stream: LocalStream, has_control: bool) -> io::Result<Parting> {
    stream.set_read_timeout(Some(GREETING_TIME))?;
    stream.set_write_timeout(Some(PATIENCE))?;
    let (mut lines, sender) = (BufReader::new(stream.try_clone()?), Sender(Arc::new(stream.into())));
    let mut expect = || match next_message(&mut lines) {
        Ok(message) => message["error"].as_str().map_or(Ok(()), |error| Err(io::Error::other(error))),
        Err(error) if error.kind() == ErrorKind::WouldBlock => {
            Err(io::Error::other("the run does not answer"))
        }
        Err(error) => Err(error),
    };
    expect()?;
    let version = env!("CARGO_PKG_VERSION").into();
    sender.send(&FromMonitor::Attach { version, has_control, has_colour: wants_colour() });
    expect()?;
    lines.get_ref().set_read_timeout(None)?;

    let (frames, to_paint) = mpsc::sync_channel(1);
    let reader = thread::spawn(move || {
        loop {
            let Ok(mut message) = next_message(&mut lines) else { return Parting::Lost };
            match (message["text"].take(), message["type"].as_str()) {
                (Value::String(text), _) => drop(frames.send(text)),
                (_, Some("detach")) => return Parting::Detached,
                (_, Some("end")) => return Parting::Ended(message),
                _ => {}
            }
        }
    });
    let mut screen = Screen { sender: sender.clone(), frames: to_paint, is_waiting: false };
    let terminal = Terminal::take(move |size, out: &mut dyn Write| screen.paint(size, out))?;
    let mut keyboard = Keyboard::default();
    while !reader.is_finished() {
        let keys = keyboard.read(TICK).ok().filter(|_| shutdown::requested().is_none());
        // Ctrl-C works even if the run does not answer.
        let Some(keys) = keys.filter(|keys| keys.contains(&Key::Stop) || !keys.contains(&Key::Control('c')))
        else {
            return Ok(Parting::Detached);
        };
        for key in keys {
            sender.send(&FromMonitor::Key(key));
            terminal.painter().unpark();
        }
    }
    Ok(reader.join().unwrap_or(Parting::Lost))
}

struct Screen {
    sender: Sender,
    frames: Receiver<String>,
    /// For a frame that is overdue, whose place a warning has taken.
    is_waiting: bool,
}

impl Screen {
    fn paint(&mut self, (columns, rows): (u16, u16), out: &mut dyn Write) -> io::Result<()> {
        if !self.is_waiting {
            self.sender.send(&FromMonitor::Draw(columns, rows));
        }
        match self.frames.recv_timeout(PATIENCE) {
            // A frame of another size makes the next one whole, which covers the warning.
            Ok(_) if std::mem::take(&mut self.is_waiting) => {
                self.sender.send(&FromMonitor::Draw(1, 1));
                let _ = self.frames.recv();
            }
            Ok(frame) => out.write_all(frame.as_bytes())?,
            Err(RecvTimeoutError::Timeout) => {
                self.is_waiting = true;
                let warning = "! the run does not answer: this screen is out of date. Ctrl-C detaches ";
                out.queue(cursor::MoveTo(0, 1))?.queue(Print(warning.reverse().bold()))?;
            }
            Err(RecvTimeoutError::Disconnected) => {}
        }
        Ok(())
    }
}
