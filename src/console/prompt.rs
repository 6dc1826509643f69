//! Questions to the operator: yes or no, a choice from a list, or lines to type.

use super::keyboard::Key;
use super::model::Model;
use crate::config::units::{Unit, show};
use crate::config::{Action, Bench, DesaturationLaw, Fault, Gain, Hardware, Law, typed};
use crate::control::Tuning;
use crate::cycle::{self, Ending, Request};
use crate::text::{figure, printable};

pub struct Prompt {
    pub title: &'static str,
    pub advice: &'static str,
    pub body: Body,
}

pub enum Body {
    Confirm(Box<Request>),
    Menu(Menu),
    Form(Form),
}

pub enum Answer {
    Request(Box<Request>),
    Seek(f64),
    Cancel,
}

impl Prompt {
    pub fn arm(lacks_watchdog: bool) -> Self {
        let advice = match lacks_watchdog {
            true => {
                "Some drives have NO WATCHDOG (see the events): if this program is killed or a cable is pulled, they \
                     go on. The table will move. Is it clear to turn, and their power switch within reach?"
            }
            false => "The wheels and coils will be driven, and the table will move. Is it clear to turn?",
        };
        Self { title: "Arm the table", advice, body: Body::Confirm(Request::Arm.into()) }
    }

    pub fn quit() -> Self {
        let advice = "The table is being driven. A wheel left to coast hands its momentum to the table; \
                      to avoid that, spin down first with s. Quit now?";
        Self { title: "Quit", advice, body: Body::Confirm(Request::End(Ending::Quit).into()) }
    }

    pub fn target(model: &Model) -> Self {
        let hardware = &model.bench.hardware;
        let advice = match (model.is_one_axis(), hardware.has_nadir(), hardware.has_sun()) {
            (true, ..) => "A heading like 30 deg; or slew 2 deg/s, wheel_speed 500 rpm, coast.",
            (_, true, _) if !hardware.is_in_lab() => {
                "track nadir, track sun; track nadir [5, 0, 30] deg in the orbit frame; \
                 [5, 0, 30] deg in the inertial frame; slew [0, 0, 2] deg/s, coast."
            }
            (_, true, true) => {
                "[roll, pitch, yaw] like [5, 0, 30] deg; or track nadir, track sun, slew [0, 0, 2] deg/s, coast."
            }
            (_, true, false) => {
                "[roll, pitch, yaw] like [5, 0, 30] deg; or track nadir, slew [0, 0, 2] deg/s, coast."
            }
            (_, false, true) => {
                "[roll, pitch, yaw] like [5, 0, 30] deg; or track sun, slew [0, 0, 2] deg/s, coast."
            }
            _ => "[roll, pitch, yaw] like [5, 0, 30] deg; or slew [0, 0, 2] deg/s, coast.",
        };
        Self::form("Set the target", advice, Subject::Target, vec![Field::new("target", "")])
    }

    pub fn gains(Tuning { law, pid, bandwidth, .. }: &Tuning) -> Self {
        if *law == Law::Precision {
            let field = Field::new("bandwidth", &bandwidth.map(|it| show(it, "rad/s")).unwrap_or_default());
            let advice = "Like 0.5 rad/s. Until one is given, the law takes the most that the bench allows.";
            return Self::form("Change the bandwidth", advice, Subject::Bandwidth, vec![field]);
        }
        let fields = vec![
            Field::gain("kp", pid.kp, ["A/deg", "N m/rad"]),
            Field::gain("ki", pid.ki, ["A/(deg s)", "N m/(rad s)"]),
            Field::gain("kd", pid.kd, ["A s/deg", "N m s/rad"]),
        ];
        Self::form("Change the gains", "↑ ↓ choose a gain. Changes are blended in.", Subject::Gains, fields)
    }

    pub fn note() -> Self {
        Self::form("Add a note", "It goes into events.csv.", Subject::Note, vec![Field::new("note", "")])
    }

    pub fn time() -> Self {
        Self::form("Go to", "A time like 90 s or 12 min.", Subject::Time, vec![Field::new("time", "")])
    }

    pub fn law(present: Law, bench: &Bench) -> Self {
        let laws = Law::ALL.iter().zip(Law::WORDS);
        let usable = laws.filter(|(law, _)| match law {
            Law::BDot => bench.hardware.can_use_coils(),
            Law::External => bench.has_external_law(),
            _ => true,
        });
        let choices = usable
            .map(|(law, words)| (*words, Action { law: Some(*law), ..Action::default() }, *law == present));
        Self::choice("Change the law", "↑ ↓ choose. The change is blended in.", choices.collect())
    }

    pub fn strategy(present: DesaturationLaw) -> Self {
        let choices = DesaturationLaw::ALL.iter().zip(DesaturationLaw::WORDS).map(|(law, words)| {
            (*words, Action { desaturation: Some(*law), ..Action::default() }, *law == present)
        });
        Self::choice("Change the coil strategy", "↑ ↓ choose.", choices.collect())
    }

    /// Each choice has its word and meaning, its action, and whether it is in force.
    fn choice(title: &'static str, advice: &'static str, choices: Vec<((&str, &str), Action, bool)>) -> Self {
        let width = choices.iter().map(|((word, _), ..)| word.len()).max().unwrap_or(0);
        let chosen = choices.iter().position(|(.., is_present)| *is_present).unwrap_or(0);
        let items = choices.into_iter().map(|((word, meaning), action, _)| {
            (format!("{word:<width$} {}", meaning.replace('`', "")), Request::Act(action))
        });
        let menu = Menu { items: items.collect(), filter: Field::new("find", ""), chosen };
        Self { title, advice, body: Body::Menu(menu) }
    }

    pub fn fault(model: &Model) -> Self {
        let has_link = model.last.inputs.link.is_some();
        let items = Fault::catalogue(&model.bench.hardware)
            .into_iter()
            .filter(|fault| has_link || !fault.kind.needs_link())
            .map(|fault| (model.narrator.fault(&fault), Request::Inject(fault)));
        let menu = Menu { items: items.collect(), filter: Field::new("find", ""), chosen: 0 };
        Self {
            title: "Inject a fault",
            advice: "↑ ↓ choose, or type to narrow the list.",
            body: Body::Menu(menu),
        }
    }

    fn form(title: &'static str, advice: &'static str, subject: Subject, fields: Vec<Field>) -> Self {
        Self { title, advice, body: Body::Form(Form { subject, fields, focus: 0, error: None }) }
    }

    /// `None` keeps the prompt open.
    pub fn press(&mut self, key: Key, hardware: &Hardware) -> Option<Answer> {
        match (&mut self.body, key) {
            (Body::Confirm(request), Key::Char('y' | 'Y')) => Some(Answer::Request(request.clone())),
            (Body::Confirm(_), _) | (_, Key::Control('x')) => Some(Answer::Cancel),
            (Body::Menu(menu), _) => menu.press(key),
            (Body::Form(form), _) => form.press(key, hardware),
        }
    }
}

pub struct Menu {
    items: Vec<(String, Request)>,
    pub filter: Field,
    /// Counts the matching items.
    pub chosen: usize,
}

impl Menu {
    pub fn matching(&self) -> impl Iterator<Item = &(String, Request)> {
        self.items.iter().filter(|(label, _)| self.filter.text.split(' ').all(|word| label.contains(word)))
    }

    fn press(&mut self, key: Key) -> Option<Answer> {
        let chosen = match key {
            Key::Enter => return self.matching().nth(self.chosen).map(|item| Answer::Request(item.1.into())),
            Key::Up | Key::BackTab => self.chosen.saturating_sub(1),
            Key::Down | Key::Tab => self.chosen + 1,
            Key::PageUp => self.chosen.saturating_sub(8),
            Key::PageDown => self.chosen + 8,
            _ => {
                self.filter.edit(key);
                // A name typed in full wins over the items that only mention it.
                let is_named =
                    |(label, _): &(String, Request)| label.split(' ').next() == Some(self.filter.text.trim());
                self.matching().position(is_named).unwrap_or(0)
            }
        };
        self.chosen = chosen.min(self.matching().count().saturating_sub(1));
        None
    }
}

enum Subject {
    Target,
    Gains,
    Bandwidth,
    Note,
    Time,
}

pub struct Form {
    subject: Subject,
    pub fields: Vec<Field>,
    pub focus: usize,
    pub error: Option<String>,
}

impl Form {
    fn press(&mut self, key: Key, hardware: &Hardware) -> Option<Answer> {
        self.error = None;
        let count = self.fields.len();
        match key {
            Key::Enter => return self.read(hardware).map_err(|error| self.error = Some(error)).ok(),
            Key::Down | Key::Tab => self.focus = (self.focus + 1) % count,
            Key::Up | Key::BackTab => self.focus = (self.focus + count - 1) % count,
            _ => self.fields[self.focus].edit(key),
        }
        None
    }

    fn read(&self, hardware: &Hardware) -> Result<Answer, String> {
        // A gain that is left alone is not sent, since what is shown of it is rounded.
        let changed = self.fields.iter().filter(|field| field.text.trim() != field.initial);
        let Some(first) = changed.clone().next() else { return Ok(Answer::Cancel) };
        let request = match self.subject {
            Subject::Target => Request::Act(typed::motion(&first.text, hardware)?),
            Subject::Gains => {
                Request::Act(typed::gains(changed.map(|field| (field.label, field.text.as_str())), hardware)?)
            }
            Subject::Bandwidth => Request::Act(typed::bandwidth(&first.text, hardware)?),
            Subject::Note => Request::Note(cycle::line(first.text.trim())),
            Subject::Time => return typed::time(&first.text).map(Answer::Seek),
        };
        Ok(Answer::Request(request.into()))
    }
}

/// One line being edited.
pub struct Field {
    pub label: &'static str,
    pub text: String,
    /// In bytes.
    pub cursor: usize,
    initial: String,
}

impl Field {
    fn new(label: &'static str, text: &str) -> Self {
        Self { label, text: text.into(), cursor: text.len(), initial: text.into() }
    }

    /// With the cursor after the number, which is what gets changed.
    fn gain(label: &'static str, gain: Gain, [in_current, in_torque]: [&'static str; 2]) -> Self {
        let unit = if gain.gives_current { in_current } else { in_torque };
        let [x, y, z] = gain.per_axis.map(|value| figure(Unit::known(unit).express(value)));
        let number = if x == y && y == z { z } else { format!("[{x}, {y}, {z}]") };
        Self { cursor: number.len(), ..Self::new(label, &format!("{number} {unit}")) }
    }

    fn edit(&mut self, key: Key) {
        let before = self.text.floor_char_boundary(self.cursor.saturating_sub(1));
        let after = self.text.ceil_char_boundary(self.cursor + 1);
        let mut replace = |range: std::ops::Range<usize>, with: &str| {
            self.text.replace_range(range.clone(), with);
            range.start + with.len()
        };
        self.cursor = match key {
            Key::Char(letter) | Key::Pasted(letter) => {
                let cursor = replace(self.cursor..self.cursor, &printable(letter.encode_utf8(&mut [0; 4])));
                if self.text.len() > cycle::Line::new().capacity() {
                    return self.text.replace_range(self.cursor..cursor, "");
                }
                cursor
            }
            Key::Backspace => replace(before..self.cursor, ""),
            Key::Delete => replace(self.cursor..after, ""),
            Key::Control('u') => replace(0..self.cursor, ""),
            Key::Left => before,
            Key::Right => after,
            Key::Home | Key::Control('a') => 0,
            Key::End | Key::Control('e') => self.text.len(),
            _ => self.cursor,
        };
    }
}
