//! The host's side: wait for the boot, greet until the board is known and printing, then drive.

use super::plan::Plan;
use super::samples::{Outcome, Samples};
use crate::config::WheelInput;
use crate::cycle::Reading;
use crate::devices::driver::{Driver, Report, Status};
use crate::devices::general::lines::Lines;
use crate::text::printable;

const GREETING_INTERVAL: f64 = 0.5;
/// Greetings that a board which prints data may leave without its identity.
const PATIENCE: u32 = 6;

pub struct Host {
    plan: Plan,
    samples: Samples,
    lines: Lines,
    status: Status,
    identity: Option<String>,
    /// False until a line has ended: the first may have lost its start.
    is_in_step: bool,
    last_data: Option<f64>,
    /// Nothing is sent before this unless the board speaks, lest its boot loader take it for an upload.
    boot_until: Option<f64>,
    greeted_at: Option<f64>,
    unanswered: u32,
    owes_stop: bool,
    /// The commands last sent, and when.
    sent: (Vec<Option<f64>>, f64),
    applied: Vec<f64>,
    next_echo: f64,
    has_told_of_lines: bool,
    /// How many lines in a row have given no reading.
    unread: u32,
}

impl Host {
    pub fn new(plan: Plan) -> Self {
        Self {
            samples: Samples::new(&plan),
            lines: Lines::default(),
            status: Status::Starting,
            identity: None,
            is_in_step: false,
            last_data: None,
            boot_until: None,
            greeted_at: None,
            unanswered: 0,
            owes_stop: false,
            sent: (Vec::new(), f64::MIN),
            applied: vec![0.0; plan.setup.devices.len()],
            next_echo: f64::MIN,
            has_told_of_lines: false,
            unread: 0,
            plan,
        }
    }

    fn is_ready(&self) -> bool {
        matches!(self.status, Status::Ready(_))
    }

    fn restart(&mut self) {
        (self.status, self.greeted_at, self.last_data, self.owes_stop) = (Status::Starting, None, None, true);
        self.sent.0.clear();
        self.applied.fill(0.0);
    }

    fn reset(&mut self, report: &mut Report) {
        self.samples.forget();
        if self.is_ready() {
            report.notices.push("the board has restarted; check its power".into());
            self.restart();
        }
    }

    fn write(&self, line: Option<&str>, out: &mut Vec<u8>) {
        out.extend(line.iter().flat_map(|line| line.bytes().chain(self.plan.keys.line_end.text().bytes())));
    }

    fn take(&mut self, now: f64, line: &str, report: &mut Report) {
        self.boot_until = Some(now);
        let is_whole = std::mem::replace(&mut self.is_in_step, true);
        let outcome = match is_whole {
            true => self.samples.take(&self.plan, now, line, &self.applied, report),
            false => Outcome::Other,
        };
        let is_identity = self.plan.keys.identity.as_ref().is_some_and(|words| line.contains(words.trim()));
        if is_identity {
            self.identity.get_or_insert_with(|| printable(line).into_owned());
        }
        match outcome {
            Outcome::Data => {
                (self.last_data, self.unread) = (Some(now), 0);
                return;
            }
            Outcome::Reset => self.reset(report),
            // Unasked, it is a boot banner.
            _ if is_identity && self.greeted_at.is_some_and(|at| now - at > GREETING_INTERVAL) => {
                self.reset(report)
            }
            Outcome::Damaged => report.corrupted += u64::from(self.is_ready() || self.unread > 10),
            Outcome::Other => {}
        }
        self.unread = self.unread.saturating_add(1);
        if self.unread >= 50
            && !self.plan.fields.is_empty()
            && !std::mem::replace(&mut self.has_told_of_lines, true)
        {
            let line = printable(line).chars().take(80).collect::<String>();
            report.notices.push(format!(
                "the board prints `{line}`, which gives no reading; check `baud`, `fields` and `prefix`"
            ));
        }
    }

    fn greet(&mut self, now: f64, out: &mut Vec<u8>) {
        let keys = &self.plan.keys;
        if now < *self.boot_until.get_or_insert(now + keys.boot_time) {
            return;
        }
        let is_printing = self.last_data.is_some_and(|at| now - at < self.silence());
        let is_known = keys.identity.is_none() || self.identity.is_some();
        if self.greeted_at.is_some() && is_known && (is_printing || self.plan.fields.is_empty()) {
            self.status = Status::Ready(self.identity.clone().unwrap_or_else(|| "a text board".into()));
        } else if self.greeted_at.is_none_or(|at| now - at >= GREETING_INTERVAL) {
            self.unanswered += u32::from(is_printing && !is_known);
            if let Some(words) = keys.identity.as_ref().filter(|_| self.unanswered > PATIENCE) {
                self.status = Status::Unfit(format!(
                    "it prints numbers but never `{words}`; check the port and `identity`"
                ));
                return;
            }
            self.greeted_at = Some(now);
            out.extend(self.farewell());
            self.write(self.plan.start.as_deref(), out);
        }
    }

    fn silence(&self) -> f64 {
        (5.0 * self.plan.interval).max(0.5)
    }

    fn drive(&mut self, now: f64, commands: &[Option<f64>], out: &mut Vec<u8>) {
        let plan = &self.plan;
        let wanted = |slot: usize| commands.get(slot).copied().flatten().filter(|value| value.is_finite());
        let numbers: Vec<_> =
            plan.commands.iter().map(|it| wanted(it.slot).map(|value| it.number(value))).collect();
        if numbers == self.sent.0 && now - self.sent.1 < plan.refresh() {
            return;
        }
        for (command, number) in plan.commands.iter().zip(&numbers) {
            // A speed tells nothing of the effort.
            let is_effort = plan.setup.devices[command.slot].input != Some(WheelInput::Speed);
            self.applied[command.slot] =
                number.filter(|_| is_effort).map_or(0.0, |it| command.linear.to_si(it));
        }
        if numbers.iter().all(Option::is_none) {
            self.write(plan.keys.stop.as_deref(), out);
        } else {
            for template in &plan.templates {
                let mut line = template.head.clone();
                for (index, tail) in &template.parts {
                    let command = &plan.commands[*index];
                    line += &match (numbers[*index], &command.off) {
                        (None, Some(off)) => off.clone(),
                        (number, _) => {
                            format!("{:.*}", command.decimals, number.unwrap_or(command.number(0.0)))
                        }
                    };
                    line += tail;
                }
                self.write(Some(&line), out);
            }
        }
        self.sent = (numbers, now);
    }
}

impl Driver for Host {
    fn receive(&mut self, now: f64, bytes: &[u8], report: &mut Report) {
        for &byte in bytes {
            if matches!(self.status, Status::Unfit(_)) {
                return;
            }
            match self.lines.push(byte) {
                Some(Ok(line)) => self.take(now, &line, report),
                Some(Err(_)) => report.corrupted += 1,
                None => {}
            }
        }
    }

    fn poll(&mut self, now: f64, commands: &[Option<f64>], out: &mut Vec<u8>, report: &mut Report) {
        if self.is_ready() && self.last_data.is_some_and(|at| now - at > self.silence()) {
            self.restart();
            (self.lines, self.is_in_step, self.boot_until) = (Lines::default(), false, None);
            // Only its clock could tell whether the board has restarted meanwhile.
            if self.plan.clock.is_none() {
                report.lost += (self.silence() / self.plan.interval) as u64;
                self.samples.forget();
            }
        }
        if std::mem::take(&mut self.owes_stop) {
            out.extend(self.farewell());
        }
        if self.status == Status::Starting {
            self.greet(now, out);
        }
        if !self.is_ready() {
            return;
        }
        self.drive(now, commands, out);
        if now >= self.next_echo {
            self.next_echo = now + 0.5 * self.plan.setup.period;
            let unmeasured =
                (0..self.applied.len()).filter(|slot| self.plan.fields.iter().all(|it| it.slot != *slot));
            report.readings.extend(unmeasured.map(|slot| (slot, Reading::new(now, &[self.applied[slot]]))));
        }
    }

    fn status(&self) -> Status {
        self.status.clone()
    }

    fn farewell(&self) -> Vec<u8> {
        // The empty line ends any that was part sent.
        let (stop, mut out) = (self.plan.keys.stop.as_deref(), Vec::new());
        self.write(stop.and(Some("")), &mut out);
        self.write(stop, &mut out);
        out
    }

    fn has_watchdog(&self) -> bool {
        self.plan.keys.watchdog
    }
}
