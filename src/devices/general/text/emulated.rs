//! A board that follows the keys. Like an Arduino it starts deaf, then prints noise and a banner.

use super::plan::{Place, Plan, Template};
use crate::cycle::Reading;
use crate::devices::driver::Emulated;
use crate::devices::general::lines::{Lines, number};

const BOOT: f64 = 0.3;

pub struct Board {
    plan: Plan,
    lines: Lines,
    powered_at: Option<f64>,
    has_booted: bool,
    is_printing: bool,
    next_line: f64,
    commands: Vec<Option<f64>>,
    commanded_at: f64,
    /// For each field that is a rate: the last time and angle, and the rate up to then.
    rates: Vec<Option<(f64, f64, f64)>>,
}

impl Board {
    pub fn new(plan: Plan) -> Self {
        Self {
            lines: Lines::default(),
            powered_at: None,
            has_booted: false,
            is_printing: plan.start.is_none(),
            next_line: f64::MIN,
            commands: vec![None; plan.setup.devices.len()],
            commanded_at: 0.0,
            rates: vec![None; plan.fields.len()],
            plan,
        }
    }

    fn introduce(&self, out: &mut Vec<u8>) {
        out.extend(self.plan.keys.identity.iter().flat_map(|words| words.bytes().chain(*b"\r\n")));
    }

    /// The slots and commands in a line, if it fits the template.
    fn read(&self, template: &Template, line: &str) -> Option<Vec<(usize, Option<f64>)>> {
        let mut rest = line.strip_prefix(&template.head)?;
        let commands = template.parts.iter().map(|(index, tail)| {
            let (word, after) = if tail.is_empty() { (rest, "") } else { rest.split_once(tail.as_str())? };
            rest = after;
            let command = &self.plan.commands[*index];
            let is_off = command.off.as_deref() == Some(word);
            Some((command.slot, if is_off { None } else { Some(command.linear.to_si(number(word)?)) }))
        });
        commands.collect::<Option<_>>().filter(|_| rest.is_empty())
    }

    fn obey(&mut self, now: f64, line: &str, out: &mut Vec<u8>) {
        // Of several lines, the last one acts.
        let is = |text: &Option<String>| {
            text.as_ref().and_then(|it| it.trim().lines().last()).map(str::trim) == Some(line)
        };
        if is(&self.plan.keys.stop) {
            self.commands.fill(None);
        } else if is(&self.plan.start) {
            self.is_printing = true;
            self.introduce(out);
        } else if let Some(commands) = self.plan.templates.iter().find_map(|it| self.read(it, line)) {
            self.commanded_at = now;
            commands.into_iter().for_each(|(slot, command)| self.commands[slot] = command);
        }
    }

    fn print(&mut self, uptime: f64, readings: &[Option<Reading>]) -> Option<String> {
        let mut numbers = Vec::new();
        if let Some(clock) = &self.plan.clock {
            numbers.push((&clock.place, ((uptime / clock.tick * 1e6).round() / 1e6) % clock.wrap));
        }
        for (field, last) in self.plan.fields.iter().zip(&mut self.rates) {
            let reading = readings.get(field.slot)?.as_ref()?;
            let mut value = reading.values[field.channel];
            if field.is_rate {
                let rate = last.map_or(0.0, |(then, angle, rate)| {
                    if reading.time > then { (value - angle) / (reading.time - then) } else { rate }
                });
                (*last, value) = (Some((reading.time, value, rate)), rate);
            }
            let number = field.linear.express(value);
            numbers.push((&field.place, field.wrap.map_or(number, |wrap| number.rem_euclid(wrap))));
        }
        let (mut columns, mut named) = (Vec::new(), Vec::new());
        for (place, number) in numbers {
            let number = (number * 1e7).round() / 1e7;
            match place {
                Place::Column(index) => {
                    columns.resize(columns.len().max(index + 1), "0".to_owned());
                    columns[*index] = number.to_string();
                }
                Place::Name(name) => named.push(format!("{name}={number}")),
            }
        }
        let keys = &self.plan.keys;
        let line = [columns, named].concat().join(keys.separator.as_deref().unwrap_or(","));
        (!line.is_empty()).then(|| format!("{}{line}\r\n", keys.prefix.as_deref().unwrap_or("")))
    }
}

impl Emulated for Board {
    fn serve(&mut self, now: f64, bytes: &[u8], readings: &[Option<Reading>], out: &mut Vec<u8>) {
        let uptime = now - *self.powered_at.get_or_insert(now);
        if uptime < BOOT {
            return;
        }
        if !std::mem::replace(&mut self.has_booted, true) {
            out.extend(b"\xf0\x00Booting...\r\n");
            self.introduce(out);
        }
        for &byte in bytes {
            if let Some(Ok(line)) = self.lines.push(byte) {
                self.obey(now, &line, out);
            }
        }
        if self.plan.keys.watchdog && now - self.commanded_at > self.plan.setup.timeout {
            self.commands.fill(None);
        }
        if self.is_printing && now >= self.next_line {
            let interval = self.plan.interval;
            self.next_line = if now - self.next_line < interval { self.next_line } else { now } + interval;
            out.extend(self.print(uptime, readings).unwrap_or_default().bytes());
        }
    }

    fn command(&self, slot: usize) -> Option<f64> {
        *self.commands.get(slot)?
    }
}
