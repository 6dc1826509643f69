//! What each key does.

use super::app::{App, Paused, SPANS, Seat, Tab};
use super::keyboard::Key;
use super::prompt::{Answer, Prompt};
use crate::config::{Action, DesaturationLaw};
use crate::cycle::{Ending, Request, State};
use crate::record::Mode;

const SPEEDS: [f64; 12] = [0.1, 0.2, 0.5, 1.0, 2.0, 5.0, 10.0, 20.0, 50.0, 100.0, 300.0, 1000.0];
const FASTEST_SIMULATION: f64 = 100.0;
const PAGE: isize = 10;

impl App {
    /// Gives what the key asks of the cycle. The session has already sent [`Key::Stop`] there.
    pub fn press(&mut self, key: Key) -> Option<Request> {
        self.hint = None;
        match key {
            Key::Control('c') => return Some(Request::End(Ending::Interrupted)),
            Key::Stop => (self.prompt, self.shows_help) = (None, false),
            _ if self.prompt.is_some() => return self.answer(key),
            // `q` closes the help, as it would a pager, and does not end the run.
            Key::Char('q' | '?') | Key::Enter if self.shows_help => self.shows_help = false,
            Key::Char('?') => self.shows_help = true,
            _ => {
                self.shows_help = false;
                self.look(key);
                return if self.is_replay() { self.wind(key) } else { self.operate(key) };
            }
        }
        None
    }

    fn answer(&mut self, key: Key) -> Option<Request> {
        let answer = self.prompt.as_mut()?.press(key, &self.model.bench.hardware)?;
        self.prompt = None;
        match answer {
            Answer::Request(request) => return Some(*request),
            Answer::Seek(time) => self.transport.seek(time),
            Answer::Cancel => {}
        }
        None
    }

    /// Keys that change only what is shown.
    fn look(&mut self, key: Key) {
        let tab = self.tab as usize;
        match key {
            Key::Char(digit @ '1'..='7') => match digit as usize - '1' as usize {
                tab if tab < self.tabs().len() => self.open(tab),
                _ => self.hint = Some("this bench neither flies an orbit nor plays one in a cage"),
            },
            Key::Tab => self.open(tab + 1),
            Key::BackTab => self.open(tab + self.tabs().len() - 1),
            Key::Char('+' | '=') => self.span = below(&SPANS, self.span),
            Key::Char('-') => self.span = above(&SPANS, self.span),
            Key::Char('w') => self.wheel = (self.wheel + 1) % self.model.bench.hardware.wheels.len().max(1),
            Key::Up => self.scroll_by(-1),
            Key::Down => self.scroll_by(1),
            Key::PageUp => self.scroll_by(-PAGE),
            Key::PageDown => self.scroll_by(PAGE),
            _ => {}
        }
    }

    fn open(&mut self, tab: usize) {
        (self.tab, self.scroll) = (Tab::ALL[tab % self.tabs().len()], None);
    }

    fn scroll_by(&mut self, lines: isize) {
        let model = &self.model;
        let (first, count, followed) = match self.tab {
            Tab::Steps => (0, model.bench.steps.len(), model.last.outputs.steps_done),
            Tab::Events => (model.forgotten, model.entries.len(), model.forgotten + model.entries.len()),
            _ => return,
        };
        let followed = followed.saturating_sub(1);
        let line = self.scroll.unwrap_or(followed).saturating_add_signed(lines);
        let line = line.clamp(first, first + count.saturating_sub(1));
        self.scroll = (line != followed).then_some(line);
    }

    /// The keys of a replay.
    fn wind(&mut self, key: Key) -> Option<Request> {
        let (transport, period) = (&mut self.transport, self.model.bench.settings.period());
        let time = transport.time;
        match key {
            Key::Char('q') => return Some(Request::End(Ending::Quit)),
            Key::Char('p' | ' ') => transport.is_paused ^= true,
            Key::Left => transport.seek(time - self.span / 4.0),
            Key::Right => transport.seek(time + self.span / 4.0),
            Key::Char(step @ (',' | '.')) => {
                transport.is_paused = true;
                transport
                    .seek(((time / period + 1e-6).floor() + if step == '.' { 1.0 } else { -1.0 }) * period);
            }
            Key::Home => transport.seek(0.0),
            Key::End => transport.seek(f64::INFINITY),
            Key::Char('g') => self.prompt = Some(Prompt::time()),
            Key::Char('>') => self.speed = above(&SPEEDS, self.speed),
            Key::Char('<') => self.speed = below(&SPEEDS, self.speed),
            Key::Char(letter) if "adhrsctlfmMnie".contains(letter) => {
                self.hint = Some("this is a recording: nothing can be changed")
            }
            _ => {}
        }
        None
    }

    /// The keys of a live run. Whether a request can be carried out is for the supervisor to say.
    fn operate(&mut self, key: Key) -> Option<Request> {
        let (model, is_hardware) = (&self.model, self.mode == Mode::Hardware);
        let (hardware, outputs) = (&model.bench.hardware, &model.last.outputs);
        let is_driven =
            outputs.is_spinning_down || !matches!(outputs.state, State::Disarmed | State::Stopped);
        match key {
            // To the run, a monitor that leaves is a terminal that hangs up.
            Key::Char('q') if self.seat != Seat::Own => return Some(Request::End(Ending::HangUp)),
            Key::Char(letter) if self.seat == Seat::Watching && "adhrsctglfmMnie<>Q".contains(letter) => {
                self.hint = Some("read-only, but for Esc: attach with --control to do that")
            }
            Key::Char('a') if is_hardware && outputs.state == State::Stopped => {
                self.hint = Some("the stop must be cleared first, with c")
            }
            Key::Char('a') if is_hardware => self.prompt = Some(Prompt::arm(self.lacks_watchdog)),
            Key::Char('a') => return Some(Request::Arm),
            Key::Char('q' | 'Q') if is_hardware && is_driven => self.prompt = Some(Prompt::quit()),
            Key::Char('q' | 'Q') => return Some(Request::End(Ending::Quit)),
            Key::Char('d') => return Some(Request::Disarm),
            Key::Char('h') => return Some(Request::Hold),
            Key::Char('r') => return Some(Request::Resume),
            Key::Char('s') => return Some(Request::SpinDown),
            Key::Char('c') => return Some(Request::Clear),
            Key::Char('t') => self.prompt = Some(Prompt::target(model)),
            Key::Char('g') => self.prompt = Some(Prompt::gains(&outputs.tuning?)),
            Key::Char('l') => self.prompt = Some(Prompt::law(outputs.tuning?.law, &model.bench)),
            Key::Char('n') => self.prompt = Some(Prompt::note()),
            Key::Char('f') => {
                let friction_compensation = Some(!outputs.tuning?.friction_compensation);
                return Some(Request::Act(Action { friction_compensation, ..Action::default() }));
            }
            Key::Char('m' | 'M') if !hardware.can_use_coils() => {
                self.hint = Some("desaturation needs coils and a magnetometer")
            }
            Key::Char('M') => self.prompt = Some(Prompt::strategy(outputs.tuning?.desaturation)),
            Key::Char('m') => {
                let desaturation = Some(match outputs.tuning?.desaturation {
                    DesaturationLaw::None => model.desaturation.unwrap_or(DesaturationLaw::CrossProduct),
                    _ => DesaturationLaw::None,
                });
                return Some(Request::Act(Action { desaturation, ..Action::default() }));
            }
            Key::Char('i' | 'e' | '<' | '>') if is_hardware => {
                self.hint = Some("only a simulation can do that")
            }
            Key::Char('i') => self.prompt = Some(Prompt::fault(model)),
            Key::Char('e') => return Some(Request::EndFaults),
            Key::Char('>') => return self.run_at(above(&SPEEDS, self.speed).min(FASTEST_SIMULATION)),
            Key::Char('<') => return self.run_at(below(&SPEEDS, self.speed)),
            Key::Char('p' | ' ') | Key::End if self.paused.is_some() => self.paused = None,
            Key::Char('p' | ' ') => self.pan(0.0),
            Key::Left => self.pan(-self.span / 4.0),
            Key::Right if self.paused.is_some() => self.pan(self.span / 4.0),
            _ => {}
        }
        None
    }

    fn run_at(&mut self, speed: f64) -> Option<Request> {
        (std::mem::replace(&mut self.speed, speed) != speed).then_some(Request::Speed(speed))
    }

    /// Pauses the charts, and moves them in time.
    fn pan(&mut self, seconds: f64) {
        let model = &self.model;
        let paused = self.paused.get_or_insert_with(|| Paused {
            history: model.history.clone(),
            last: model.last.clone(),
            end: model.now(),
        });
        paused.end = (paused.end + seconds).max(self.span / 4.0).min(paused.last.inputs.time);
    }
}

fn above(choices: &[f64], value: f64) -> f64 {
    choices.iter().copied().find(|choice| *choice > value).unwrap_or(value)
}

fn below(choices: &[f64], value: f64) -> f64 {
    choices.iter().copied().rfind(|choice| *choice < value).unwrap_or(value)
}
