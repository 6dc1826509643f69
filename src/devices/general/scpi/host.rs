//! The host's side: identify, set up, then rounds of setting and measuring each channel.

use std::collections::VecDeque;

use super::dialect::{ESCAPE, NAK, XOFF, XON};
use super::{Output, ROUND};
use crate::config::{Scpi, SupplyModel};
use crate::cycle::Reading;
use crate::devices::driver::{Driver, Report, Status};
use crate::devices::general::lines::{Lines, number};
use crate::text::{figure, printable};

/// How long input is thrown away after a timeout.
const DRAIN: f64 = 0.05;
const ERROR_INTERVAL: f64 = 0.5;
/// How long a current may differ from its setting before that is told.
const SETTLING: f64 = 1.0;
const REMEMBERED: usize = 16;

#[derive(Clone, Copy, PartialEq)]
enum Query {
    Identity,
    Errors,
    Current(usize),
}

/// One line. It is spelt only as it is sent, so it never carries a stale command.
#[derive(Clone, Copy, PartialEq)]
enum Step {
    Say(&'static str),
    /// Of a channel.
    Voltage(u64, f64),
    Current(usize),
    Switch(usize),
    Ask(Query),
}

#[derive(Clone, Default)]
struct Channel {
    /// In amperes.
    wanted: Option<f64>,
    is_on: bool,
    measured: f64,
    astray_since: Option<f64>,
}

pub struct Host {
    keys: Scpi,
    outputs: Vec<Output>,
    channels: Vec<Channel>,
    period: f64,
    status: Status,
    identity: Option<String>,
    lines: Lines,
    steps: VecDeque<Step>,
    /// These go first, and do not wait for an answer.
    cuts: VecDeque<Step>,
    selected: Option<u64>,
    asked: Option<(Query, f64)>,
    misses: u32,
    has_news: bool,
    next_line: f64,
    next_round: f64,
    next_errors: f64,
    drain_until: f64,
    /// To know an echo by.
    sent: VecDeque<String>,
    told: VecDeque<String>,
}

fn remember(list: &mut VecDeque<String>, text: String) {
    list.truncate(REMEMBERED - 1);
    list.push_front(text);
}

impl Host {
    pub fn new(keys: &Scpi, outputs: Vec<Output>, period: f64) -> Self {
        let mut host = Self {
            keys: keys.clone(),
            channels: vec![Channel::default(); outputs.len()],
            outputs,
            period,
            status: Status::Starting,
            identity: None,
            lines: Lines::default(),
            steps: VecDeque::new(),
            cuts: VecDeque::new(),
            selected: None,
            asked: None,
            misses: 0,
            has_news: false,
            next_line: f64::MIN,
            next_round: f64::MIN,
            next_errors: f64::MIN,
            drain_until: f64::MIN,
            sent: VecDeque::new(),
            told: VecDeque::new(),
        };
        host.identify();
        host
    }

    /// The answer also marks the point after which no late reply can come.
    fn identify(&mut self) {
        self.selected = None;
        self.steps.clear();
        match self.keys.model {
            SupplyModel::E3631a => self.steps.push_back(Step::Say("SYST:REM")),
            SupplyModel::Bop => self.steps.push_back(Step::Say("\x1b")),
            _ => {}
        }
        self.steps.push_back(Step::Ask(Query::Identity));
    }

    /// A query after each channel keeps the waiting input under the 100 characters that an E363xA holds.
    fn set_up(&mut self) {
        self.steps.push_back(Step::Say("*CLS"));
        for (index, output) in self.outputs.iter().enumerate() {
            self.steps.push_back(Step::Switch(index));
            self.steps.extend((self.keys.model == SupplyModel::Bop).then_some(Step::Say("FUNC:MODE CURR")));
            let voltage = Step::Voltage(output.channel, self.keys.voltage);
            self.steps.extend([Step::Current(index), voltage, Step::Ask(Query::Errors)]);
        }
        if self.keys.model == SupplyModel::E3631a {
            // Its one switch turns on the unused channels too.
            let unused = (1..=3).filter(|n| self.outputs.iter().all(|output| output.channel != *n));
            self.steps.extend(unused.map(|channel| Step::Voltage(channel, 0.0)));
            self.steps.push_back(Step::Ask(Query::Errors));
        }
    }

    fn tell(&mut self, notice: String, report: &mut Report) {
        if !self.told.contains(&notice) {
            report.notices.push(notice.clone());
            remember(&mut self.told, notice);
        }
    }

    fn take_commands(&mut self, commands: &[Option<f64>], report: &mut Report) {
        let is_ready = matches!(self.status, Status::Ready(_));
        for index in 0..self.outputs.len() {
            let Output { slot, per_ampere, max_current, ref name, .. } = self.outputs[index];
            let command = commands.get(slot).copied().flatten().filter(|value| is_ready && value.is_finite());
            let is_bipolar = self.keys.model == SupplyModel::Bop;
            let lowest = if is_bipolar { -max_current } else { 0.0 };
            let wanted = command.map(|value| (value / per_ampere).clamp(lowest, max_current));
            let is_alone = self.outputs.iter().filter(|output| output.slot == slot).count() == 1;
            if !is_bipolar && is_alone && command.is_some_and(|value| value < 0.0) {
                let notice = format!("{name} is on a one-way supply, so negative commands give no current");
                self.tell(notice, report);
            }
            let before = std::mem::replace(&mut self.channels[index].wanted, wanted);
            self.has_news |= before != wanted;
            if before.is_some() && wanted.is_none() && !self.cuts.contains(&Step::Switch(index)) {
                self.cuts.extend([Step::Current(index), Step::Switch(index)]);
            }
        }
    }

    fn should_be_on(&self, index: usize) -> bool {
        let shares_switch = self.keys.model == SupplyModel::E3631a;
        let mut channels = self.channels.iter().enumerate();
        channels.any(|(other, channel)| (shares_switch || other == index) && channel.wanted.is_some())
    }

    fn start_round(&mut self, now: f64) {
        (self.has_news, self.next_round) = (false, now + ROUND * self.period);
        for index in 0..self.outputs.len() {
            self.steps.push_back(Step::Current(index));
            // Off is repeated in case it was lost. On is not, so that a protection trip stands.
            if !(self.should_be_on(index) && self.channels[index].is_on) {
                self.steps.push_back(Step::Switch(index));
            }
            self.steps.push_back(Step::Ask(Query::Current(index)));
        }
        if now >= self.next_errors {
            self.next_errors = now + ERROR_INTERVAL;
            self.steps.push_back(Step::Ask(Query::Errors));
        }
    }

    /// The next line, which may be the selection that a step needs first.
    fn next(&mut self, now: f64) -> Option<String> {
        let may_go_on = self.asked.is_none() && now >= self.drain_until;
        let step = *self.cuts.front().or(self.steps.front().filter(|_| may_go_on))?;
        let model = self.keys.model;
        let channel = match step {
            Step::Voltage(channel, _) => channel,
            Step::Current(i) | Step::Switch(i) | Step::Ask(Query::Current(i)) => self.outputs[i].channel,
            Step::Say(_) | Step::Ask(_) => 0,
        };
        if let Some(line) = model.select(channel).filter(|_| channel != 0 && self.selected != Some(channel)) {
            self.selected = Some(channel);
            return Some(line);
        }
        self.cuts.pop_front().or_else(|| self.steps.pop_front());
        Some(match step {
            Step::Say(text) => text.to_owned(),
            Step::Voltage(_, volts) => model.voltage(channel, volts),
            Step::Current(index) => model.current(channel, self.channels[index].wanted.unwrap_or(0.0)),
            Step::Switch(index) => {
                self.channels[index].is_on = self.should_be_on(index);
                model.switch(channel, self.channels[index].is_on)
            }
            Step::Ask(query) => {
                self.asked = Some((query, now));
                match query {
                    Query::Identity => "*IDN?".into(),
                    Query::Errors => "SYST:ERR?".into(),
                    Query::Current(_) => model.measure(channel),
                }
            }
        })
    }

    fn time_out(&mut self, now: f64, report: &mut Report) {
        report.lost += u64::from(self.identity.is_some());
        (self.asked, self.drain_until) = (None, now + DRAIN);
        self.misses = self.misses.saturating_add(1);
        self.channels.iter_mut().for_each(|channel| channel.is_on = false);
        if self.misses > 1 {
            self.status = Status::Starting;
        }
        self.identify();
        // It may still hear, and any earlier cut may have been lost.
        if self.status == Status::Starting && self.identity.is_some() && self.cuts.is_empty() {
            self.cuts.extend((0..self.outputs.len()).map(Step::Switch));
        }
    }

    /// `None` if the line cannot be the answer.
    fn answer(&mut self, now: f64, query: Query, line: &str, report: &mut Report) -> Option<()> {
        match query {
            Query::Identity => {
                (line.split(',').count() >= 4).then_some(())?;
                let line = printable(line).into_owned();
                if self.keys.model.is_named_in(&line) {
                    self.identity = Some(line);
                    if self.status == Status::Starting {
                        self.set_up();
                    }
                } else if self.told.contains(&line) {
                    self.status =
                        Status::Unfit(format!("it is `{line}`, but `model` is {}", self.keys.model));
                } else {
                    // Only the same wrong answer twice rules out noise.
                    remember(&mut self.told, line);
                    self.identify();
                }
            }
            Query::Errors => {
                let code: i32 = line.split_once(',')?.0.trim().parse().ok()?;
                let line = printable(line);
                if code == 0 {
                    if self.status == Status::Starting && self.steps.is_empty() {
                        self.status = Status::Ready(self.identity.clone()?);
                    }
                } else if self.status != Status::Starting {
                    (self.selected, self.next_errors) = (None, now);
                    self.tell(format!("the supply reports {line}"), report);
                } else if self.told.iter().any(|told| *told == line) {
                    self.status =
                        Status::Unfit(format!("it refuses its settings with {line}; check `voltage`"));
                } else {
                    remember(&mut self.told, line.into_owned());
                    self.identify();
                }
            }
            Query::Current(index) => self.measured(now, index, number(line)?, report),
        }
        Some(())
    }

    fn measured(&mut self, now: f64, index: usize, amperes: f64, report: &mut Report) {
        let (output, channel) = (self.outputs[index].clone(), &mut self.channels[index]);
        channel.measured = amperes;
        let is_astray = (amperes - channel.wanted.unwrap_or(0.0)).abs() > 0.1 * output.max_current + 0.005;
        channel.astray_since = is_astray.then(|| channel.astray_since.unwrap_or(now));
        if channel.astray_since.is_some_and(|since| now - since > SETTLING) {
            let notice = format!(
                "the current in {} does not follow its command; check the leads, the supply's protection, and that {} V is enough",
                output.name,
                figure(self.keys.voltage)
            );
            self.tell(notice, report);
        }
        if self.outputs.get(index + 1).is_none_or(|next| next.slot != output.slot) {
            let windings = self.outputs.iter().zip(&self.channels).filter(|(it, _)| it.slot == output.slot);
            let value = windings.map(|(winding, channel)| winding.per_ampere * channel.measured).sum();
            report.readings.push((output.slot, Reading::new(now, &[value])));
        }
    }
}

impl Driver for Host {
    fn receive(&mut self, now: f64, bytes: &[u8], report: &mut Report) {
        if now < self.drain_until {
            self.lines = Lines::default();
            return;
        }
        for &byte in bytes {
            report.corrupted += u64::from(byte == NAK);
            if matches!(byte, XON | XOFF | NAK | ESCAPE) {
                continue;
            }
            let Some(line) = self.lines.push(byte) else { continue };
            let Ok(line) = line else {
                report.corrupted += 1;
                continue;
            };
            // A BOP's prompt, its mark of a flush, and its echo.
            let line = line.trim_start_matches(['>', '!', ' ']);
            if line.is_empty() || self.sent.iter().any(|sent| sent == line) {
                continue;
            }
            let Some((query, since)) = self.asked else { continue };
            if self.answer(now, query, line, report).is_some() {
                (self.asked, self.misses, report.round_trip) = (None, 0, Some(now - since));
            } else {
                report.corrupted += 1;
            }
        }
    }

    fn poll(&mut self, now: f64, commands: &[Option<f64>], out: &mut Vec<u8>, report: &mut Report) {
        if self.asked.is_some_and(|(_, since)| now - since > self.keys.answer_timeout) {
            self.time_out(now, report);
        }
        self.take_commands(commands, report);
        let is_idle = self.steps.is_empty() && self.asked.is_none();
        match self.status {
            Status::Unfit(_) => self.steps.clear(),
            Status::Ready(_) if is_idle && (self.has_news || now >= self.next_round) => self.start_round(now),
            _ => {}
        }
        while now >= self.next_line
            && let Some(line) = self.next(now)
        {
            out.extend(line.bytes().chain(self.keys.line_end.text().bytes()));
            self.next_line = now + self.keys.pacing;
            remember(&mut self.sent, line);
        }
    }

    fn awaits_answer(&self) -> bool {
        self.asked.is_some()
    }

    fn status(&self) -> Status {
        self.status.clone()
    }

    fn farewell(&self) -> Vec<u8> {
        let model = self.keys.model;
        if matches!(self.status, Status::Unfit(_)) && self.identity.is_none() {
            return Vec::new();
        }
        // The first line ends any that was part sent.
        let mut lines = vec![if model == SupplyModel::Bop { "\x1b" } else { "" }.to_owned()];
        for Output { channel, .. } in &self.outputs {
            lines.extend(model.select(*channel));
            lines.extend([model.switch(*channel, false), model.current(*channel, 0.0)]);
        }
        lines.iter().flat_map(|line| line.bytes().chain(self.keys.line_end.text().bytes())).collect()
    }
}
