//! A supply. It reads commands by SCPI's rules, not from the host's own spellings.

use std::collections::VecDeque;

use super::Output;
use super::dialect::{ESCAPE, NAK};
use crate::config::SupplyModel::{self, *};
use crate::cycle::Reading;
use crate::devices::driver::Emulated;
use crate::devices::general::lines::{Lines, number};

const BAD_HEADER: &str = "-113,\"Undefined header\"";
const BAD_VALUE: &str = "-222,\"Data out of range\"";
const MAX_ERRORS: usize = 20;
const MAX_BOP_LINE: usize = 127;
const WORDS: [&str; 11] = [
    "CURRent",
    "VOLTage",
    "OUTPut",
    "MEASure",
    "FUNCtion",
    "SOURce",
    "INSTrument",
    "NSELect",
    "SYSTem",
    "ERRor",
    "REMote",
];

#[derive(Clone, Copy, Default)]
struct Channel {
    amperes: f64,
    volts: f64,
    is_on: bool,
}

pub struct Supply {
    model: SupplyModel,
    outputs: Vec<Output>,
    channels: [Channel; 3],
    selected: usize,
    is_remote: bool,
    /// A BOP starts as a voltage source.
    regulates_current: bool,
    errors: VecDeque<&'static str>,
    lines: Lines,
}

fn short_form(word: &str) -> &str {
    let long = WORDS.iter().find(|long| long.eq_ignore_ascii_case(word));
    long.map_or(word, |long| long.trim_end_matches(char::is_lowercase))
}

impl Supply {
    pub fn new(model: SupplyModel, outputs: Vec<Output>) -> Self {
        // A one-way supply starts with its current ceiling wide open.
        let channel = Channel { amperes: if model == Bop { 0.0 } else { 1.0 }, ..Channel::default() };
        Self {
            model,
            outputs,
            channels: [channel; 3],
            selected: 0,
            is_remote: model != E3631a,
            regulates_current: model != Bop,
            errors: VecDeque::new(),
            lines: Lines::default(),
        }
    }

    fn flowing(&self, index: usize) -> Option<f64> {
        let Channel { amperes, volts, is_on } = self.channels[index];
        is_on.then_some(if self.regulates_current && volts != 0.0 { amperes } else { 0.0 })
    }

    fn measure(&self, index: usize, readings: &[Option<Reading>]) -> f64 {
        let output = self.outputs.iter().find(|output| output.channel == index as u64 + 1);
        let truth = output.and_then(|it| Some(readings.get(it.slot)?.as_ref()?.values[0] / it.per_ampere));
        let amperes = truth.or(self.flowing(index)).unwrap_or(0.0);
        if self.model == Bop { amperes } else { amperes.max(0.0) }
    }

    fn obey(&mut self, line: &str, readings: &[Option<Reading>]) -> Result<Option<String>, &'static str> {
        let (model, line) = (self.model, line.to_ascii_uppercase());
        let (header, rest) = line.split_once(' ').unwrap_or((&line, ""));
        let words = header.trim_start_matches(':').trim_end_matches('?').split(':').map(short_form);
        let words: Vec<_> = words.skip_while(|word| *word == "SOUR").collect();
        let channel = |text: &str| {
            text.parse::<usize>().ok().filter(|n| (1..=3).contains(n)).map(|n| n - 1).ok_or(BAD_VALUE)
        };
        let (value, index) = match rest.split_once("(@").filter(|_| model == E36312a) {
            Some((value, list)) => (value.trim_end_matches([',', ' ']), channel(list.trim_end_matches(')'))?),
            None => (rest.trim(), self.selected),
        };
        let (volts, amperes) = model.rating(index as u64 + 1).unwrap_or((36.0, 12.0));
        let within = |most: f64| {
            number(value).filter(|x| x.abs() <= most && (model == Bop || *x >= 0.0)).ok_or(BAD_VALUE)
        };
        if !self.is_remote && words != ["SYST", "REM"] {
            return Err("+550,\"Command not allowed in local\"");
        }
        if header.ends_with('?') {
            let figure = |x: f64| if model == Dp832 { format!("{x:.4}") } else { format!("{x:+.6E}") };
            return Ok(Some(match words[..] {
                ["*IDN"] => match model {
                    Dp832 => "RIGOL TECHNOLOGIES,DP832,EMULATED,00.01.14",
                    E36312a => "Keysight Technologies,E36312A,EMULATED,1.0",
                    E3631a => "HEWLETT-PACKARD,E3631A,EMULATED,1.0",
                    Bop => "KEPCO,BOP 36-12,EMULATED,1.0",
                }
                .into(),
                ["SYST", "ERR"] => self.errors.pop_front().unwrap_or("0,\"No error\"").into(),
                ["MEAS", "CURR"] => figure(self.measure(index, readings)),
                ["CURR"] => figure(self.channels[index].amperes),
                ["VOLT"] => figure(self.channels[index].volts),
                ["OUTP"] => u8::from(self.channels[index].is_on).to_string(),
                ["FUNC", "MODE"] if model == Bop => u8::from(self.regulates_current).to_string(),
                _ => return Err(BAD_HEADER),
            }));
        }
        match (&words[..], value) {
            (["*CLS"], _) => self.errors.clear(),
            (["SYST", "REM"], _) => self.is_remote = true,
            (["INST", "NSEL"], _) if model != Bop => self.selected = channel(value)?,
            (["FUNC", "MODE"], "CURR" | "VOLT") if model == Bop => self.regulates_current = value == "CURR",
            (["CURR"], _) => self.channels[index].amperes = within(amperes)?,
            (["VOLT"], _) => self.channels[index].volts = within(volts)?,
            (["OUTP"], "0" | "1" | "ON" | "OFF") => {
                let switched = if model == E3631a { 0..3 } else { index..index + 1 };
                self.channels[switched].iter_mut().for_each(|it| it.is_on = matches!(value, "1" | "ON"));
            }
            _ => return Err(BAD_HEADER),
        }
        Ok(None)
    }
}

impl Emulated for Supply {
    fn serve(&mut self, _: f64, bytes: &[u8], readings: &[Option<Reading>], out: &mut Vec<u8>) {
        let is_bop = self.model == Bop;
        for &byte in bytes {
            if is_bop && byte == ESCAPE {
                self.lines = Lines::default();
                continue;
            }
            let outcome = match self.lines.push(byte) {
                None => continue,
                Some(Ok(line)) if !is_bop || line.len() <= MAX_BOP_LINE => self.obey(&line, readings),
                Some(_) => {
                    out.extend(is_bop.then_some(NAK));
                    Err("-400,\"Query error\"")
                }
            };
            match outcome {
                Ok(Some(answer)) => out.extend(answer.bytes().chain(*b"\n")),
                Err(error) if self.errors.len() < MAX_ERRORS => self.errors.push_back(error),
                _ => {}
            }
        }
    }

    fn command(&self, slot: usize) -> Option<f64> {
        let windings = self.outputs.iter().filter(|output| output.slot == slot);
        windings
            .filter_map(|it| Some(self.flowing(it.channel as usize - 1)? * it.per_ampere))
            .reduce(|a, b| a + b)
    }
}
