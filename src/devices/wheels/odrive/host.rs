//! The host's side of an ODrive.
//!
//! ```text
//! Identify ─► Inspect ─► Guard ─► Running      a silence or a reset leads back to Identify
//! ```
//!
//! Answers carry no tag. So questions go in batches that end in `f`, whose answer looks like no other,
//! and a batch with a line too many or too few is dropped whole.

use std::f64::consts::TAU;

use super::ROUND_BYTES;
use super::axis::{Axis, HEALTH, SETTINGS};
use super::codec::*;
use crate::config::Odrive;
use crate::cycle::Reading;
use crate::devices::driver::{Driver, Report, Setup, Status};
use crate::devices::wheels::exchange::Exchange;
use crate::devices::wheels::{self, Condition, Rotor, label};

const WATCHDOG: [&str; 2] = [WATCHDOG_TIMEOUT, WATCHDOG_ENABLED];
const MAX_ANSWERS: usize = 32;
/// Before asking again, for whatever is still on its way to pass.
const PAUSE: f64 = 0.1;
/// How the lines of the answer to `i` begin.
const HARDWARE: &str = "Hardware version:";
const FIRMWARE: &str = "Firmware version:";
const SERIAL: &str = "Serial number:";

#[derive(Clone, PartialEq)]
enum Step {
    Identify,
    Inspect,
    Guard,
}

type Stage = wheels::Stage<Step>;

pub struct Host {
    axes: Vec<Axis>,
    decoder: Decoder,
    exchange: Exchange,
    stage: Stage,
    identity: String,
    asked: f64,
    answers: Vec<Text>,
    /// A reason to find it unfit, which must come twice with no answer missed between: `i` has no checksum.
    doubt: Option<String>,
    complaint: Condition,
    lateness: Condition,
}

impl Host {
    pub fn new(keys: &Odrive, setup: &Setup) -> Self {
        let rotors = Rotor::all(setup, 2).expect("the setup has passed its check");
        Self {
            exchange: Exchange::new(setup, rotors.len() * ROUND_BYTES, (setup.timeout / 4.0).min(0.1)),
            axes: (rotors.into_iter().enumerate())
                .map(|(slot, rotor)| Axis::new(keys.axis(slot), rotor, setup.timeout))
                .collect(),
            decoder: Decoder::default(),
            stage: Stage::Starting(Step::Identify),
            identity: String::new(),
            asked: 0.0,
            answers: Vec::new(),
            doubt: None,
            complaint: Condition::default(),
            lateness: Condition::default(),
        }
    }

    /// What this stage reads of each axis.
    fn properties(&self) -> &'static [&'static str] {
        match self.stage {
            Stage::Starting(Step::Inspect) => &SETTINGS,
            Stage::Starting(Step::Guard) => &WATCHDOG,
            _ => &HEALTH,
        }
    }

    fn questions(&self, axis: &Axis) -> String {
        let reads = self.properties().iter().map(|property| request(&format!("r {}", axis.path(property))));
        // Until it runs, the axis may not exist.
        let number = if self.stage == Stage::Running { axis.number } else { 0 };
        reads.chain([request(&format!("f {number}"))]).collect()
    }

    fn all_idle(&self) -> String {
        DISCARD.to_owned() + &self.axes.iter().map(Axis::idle).collect::<String>()
    }

    fn restart(&mut self, now: f64) {
        self.stage = Stage::Starting(Step::Identify);
        self.axes.iter_mut().for_each(Axis::interrupt);
        self.exchange.next_round_at(now);
    }

    fn advance(&mut self, now: f64, verdict: Result<Stage, String>) {
        self.exchange.next_round_at(now);
        match verdict {
            Ok(stage) => (self.stage, self.doubt) = (stage, None),
            Err(reason) if self.doubt.as_ref() == Some(&reason) => self.stage = Stage::Unfit(reason),
            Err(reason) => {
                self.doubt = Some(reason);
                self.exchange.next_round_at(now + PAUSE);
            }
        }
    }

    fn identify(&mut self, answers: &[Text]) -> Result<Stage, String> {
        let field = |name: &str| {
            let value = answers.iter().find_map(|answer| answer.text.strip_prefix(name));
            label(value.unwrap_or_default().trim().as_bytes())
        };
        let firmware = field(FIRMWARE);
        let numbers = firmware.split(['.', '-']).map_while(|number| number.parse().ok());
        let problem = match numbers.collect::<Vec<u32>>()[..] {
            [0, 5, patch] if patch >= 3 => {
                let (hardware, serial) = (field(HARDWARE), field(SERIAL));
                self.identity = format!("ODrive {hardware}, firmware {firmware}, serial {serial}");
                return Ok(Stage::Starting(Step::Inspect));
            }
            [0, 5, 1 | 2] => format!("firmware {firmware} does not end its checksummed answers"),
            [0, ..=5, _] => format!("firmware {firmware} counts in amperes and encoder steps"),
            [_, _, _] => format!("firmware {firmware} is not supported"),
            _ => "its firmware version is unreadable, as in 0.5.2".into(),
        };
        Err(format!("{problem}; use an ODrive v3 with firmware 0.5.3 to 0.5.6"))
    }

    /// Judges the answers of `Inspect` or `Guard`.
    fn examine(&mut self, answers: &[Text]) -> Result<Stage, String> {
        let properties = self.properties();
        for (axis, answers) in self.axes.iter_mut().zip(answers.chunks(properties.len() + 1)) {
            let mut values = [0.0; SETTINGS.len()];
            for ((value, property), answer) in values.iter_mut().zip(properties).zip(answers) {
                *value = answer.number().ok_or_else(|| {
                    let (path, answer) = (axis.path(property), label(answer.text.as_bytes()));
                    format!("{path} reads as `{answer}`; check `axes` and the firmware")
                })?;
            }
            match self.stage {
                Stage::Starting(Step::Inspect) => axis.inspect(values)?,
                _ => axis.check_watchdog(values[0], values[1])?,
            }
        }
        Ok(if self.stage == Stage::Starting(Step::Inspect) {
            Stage::Starting(Step::Guard)
        } else {
            Stage::Running
        })
    }

    /// `time` is that of the last axis's sample.
    fn read(&mut self, now: f64, time: f64, answers: &[Text], report: &mut Report) {
        let spacing = self.exchange.wire_time(self.questions(&self.axes[0]).len());
        let (last, mut has_dropped_out) = (self.axes.len() - 1, false);
        for (slot, (axis, answers)) in self.axes.iter_mut().zip(answers.chunks(HEALTH.len() + 1)).enumerate()
        {
            let ([Some(state), Some(error), Some(current)], Some(feedback)) =
                ([0, 1, 2].map(|i| answers[i].number()), answers[3].feedback())
            else {
                report.corrupted += 1;
                continue;
            };
            has_dropped_out |= axis.observe(self.asked, state, error as u32, report);
            // With no estimate it prints zeros, which would pass for a wheel at rest.
            let is_blind = feedback == [0.0; 2] && error as u32 & ENCODER_FAILED != 0;
            if is_blind || !(feedback[1] + current).is_finite() {
                report.lost += 1;
                continue;
            }
            let time = (time - (last - slot) as f64 * spacing).max(self.asked);
            report.readings.push((slot, Reading::new(time, &[feedback[1] * TAU, axis.effort(current)])));
        }
        if has_dropped_out {
            self.restart(now);
        }
    }

    fn conclude(&mut self, now: f64, report: &mut Report) {
        let mut answers = std::mem::take(&mut self.answers);
        let last_bytes = answers.last().map_or(0, |answer| answer.text.len() + 6);
        let Some(time) = self.exchange.answered(now, last_bytes, report) else { return };
        if self.stage == Stage::Starting(Step::Identify) {
            if is_remnant(&answers) {
                report.lost += 1;
                self.lateness.set(Some("the ODrive answers late, and is being asked again".into()), report);
                return self.exchange.next_round_at(now + PAUSE);
            }
            let verdict = self.identify(&answers);
            return self.advance(now, verdict);
        }
        // A command that has no answer may still draw a complaint.
        let expected = self.axes.len() * (self.properties().len() + 1);
        while answers.len() > expected
            && let Some(place) = answers.iter().position(Text::is_complaint)
        {
            let complaint = label(answers.remove(place).text.as_bytes());
            self.complaint.set(Some(format!("the ODrive answered a command with `{complaint}`")), report);
        }
        if answers.len() != expected {
            report.lost += 1;
        } else if self.stage == Stage::Running {
            self.lateness.set(None, report);
            self.read(now, time, &answers, report);
        } else {
            let verdict = self.examine(&answers);
            self.advance(now, verdict);
        }
    }
}

/// Whether these are the end of an earlier answer: sound lines, but not the firmware's.
fn is_remnant(answers: &[Text]) -> bool {
    answers.iter().all(|line| {
        let is_known = [HARDWARE, SERIAL].iter().any(|start| line.text.starts_with(start));
        is_known || line.is_checked || line.feedback().is_some()
    })
}

impl Driver for Host {
    fn receive(&mut self, now: f64, bytes: &[u8], report: &mut Report) {
        for line in self.decoder.feed(bytes) {
            let is_identifying = self.stage == Stage::Starting(Step::Identify);
            match line {
                Some(line) if line.text.is_empty() => {}
                Some(line) if line.is_checked || is_identifying => {
                    if self.exchange.is_open() && self.answers.len() < MAX_ANSWERS {
                        self.answers.push(line);
                        let ends = self.answers.iter().filter_map(Text::feedback).count();
                        if ends == if is_identifying { 1 } else { self.axes.len() } {
                            self.conclude(now, report);
                        }
                    }
                }
                _ => report.corrupted += 1,
            }
        }
    }

    fn poll(&mut self, now: f64, commands: &[Option<f64>], out: &mut Vec<u8>, report: &mut Report) {
        if self.exchange.gives_up(now, report) {
            self.doubt = None;
            if self.exchange.is_silent() && self.stage != Stage::Starting(Step::Identify) {
                self.restart(now);
            }
        }
        let is_due = self.exchange.begins_round(now);
        let orders: String = match self.stage {
            Stage::Unfit(_) => return,
            Stage::Running => {
                self.axes.iter_mut().zip(commands).map(|(axis, it)| axis.steer(now, *it, is_due)).collect()
            }
            Stage::Starting(Step::Identify) if is_due => self.all_idle(),
            Stage::Starting(Step::Guard) if is_due => self.axes.iter().map(Axis::arm_watchdog).collect(),
            _ => String::new(),
        };
        self.exchange.tell(now, orders.as_bytes(), out);
        if is_due {
            let (questions, answer_bytes) = match self.stage {
                // Without checksums, so that firmware which is too old can say so.
                Stage::Starting(Step::Identify) => ("i\nf 0\n".to_owned(), 150),
                _ => (self.axes.iter().map(|axis| self.questions(axis)).collect(), 60),
            };
            self.asked = now;
            self.answers.clear();
            self.exchange.ask(now, questions.as_bytes(), answer_bytes, out);
        }
    }

    fn status(&self) -> Status {
        self.stage.status(|| self.identity.clone())
    }

    fn farewell(&self) -> Vec<u8> {
        self.all_idle().repeat(2).into_bytes()
    }

    fn has_watchdog(&self) -> bool {
        true
    }
}
