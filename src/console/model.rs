//! What the console knows of the run.

use std::collections::VecDeque;

use super::channel::Channel;
use super::history::{Extent, History};
use crate::config::{Bearing, Bench, DesaturationLaw, Device, MAX_DEVICES};
use crate::record::{Narrator, Record};
use crate::text::printable;

/// `events.csv` has the older ones.
const ENTRIES: usize = 1000;

#[derive(Clone)]
pub struct Entry {
    pub time: f64,
    pub kind: &'static str,
    pub text: String,
}

#[derive(Clone)]
pub struct Model {
    pub bench: Bench,
    pub devices: Vec<Device>,
    pub narrator: Narrator,
    /// The body axes that the table can turn about.
    pub axes: &'static [usize],
    channels: Vec<Channel>,
    pub history: History,
    pub last: Record,
    pub entries: VecDeque<Entry>,
    /// How many entries have been forgotten.
    pub forgotten: usize,
    /// By device: the first number of its latest reading.
    pub levels: [Option<f64>; MAX_DEVICES],
    pub worst_late: Option<f64>,
    pub rejected_innovations: u64,
    /// The coil strategy that was last in use, and that the toggle goes back to.
    pub desaturation: Option<DesaturationLaw>,
    sample: Vec<Extent>,
}

impl Model {
    pub fn new(bench: &Bench) -> Self {
        Self::with_axes(bench, if bench.hardware.table.kind == Bearing::OneAxis { &[2] } else { &[0, 1, 2] })
    }

    pub fn with_axes(bench: &Bench, axes: &'static [usize]) -> Self {
        Self {
            bench: bench.clone(),
            devices: bench.hardware.devices(),
            narrator: Narrator::new(bench),
            axes,
            channels: Channel::all(&bench.hardware, axes),
            history: History::default(),
            last: Record::default(),
            entries: VecDeque::new(),
            forgotten: 0,
            levels: [None; MAX_DEVICES],
            worst_late: None,
            rejected_innovations: 0,
            desaturation: None,
            sample: Vec::new(),
        }
    }

    pub fn clear(&mut self) {
        *self = Self::with_axes(&self.bench, self.axes);
    }

    pub fn add(&mut self, record: &Record) {
        let Record { inputs, outputs, .. } = record;
        let values = self.channels.iter().map(|channel| channel.value(record, &self.bench.hardware));
        self.sample.clear();
        self.sample.extend(values.map(Extent::of));
        self.history.add(inputs.time, &self.sample);
        for line in self.narrator.narrate(record) {
            if self.entries.len() == ENTRIES {
                self.entries.pop_front();
                self.forgotten += 1;
            }
            let text = printable(&line.text).into_owned();
            self.entries.push_back(Entry { time: inputs.time, kind: line.kind, text });
        }
        for (level, reading) in self.levels.iter_mut().zip(&inputs.readings) {
            *level = reading.map(|reading| reading.values[0]).or(*level);
        }
        self.worst_late = inputs.late.into_iter().chain(self.worst_late).reduce(f64::max);
        let innovation = outputs.estimate.and_then(|estimate| estimate.innovation);
        self.rejected_innovations += u64::from(innovation.is_some_and(|innovation| innovation.is_rejected));
        let in_use = outputs.tuning.map(|tuning| tuning.desaturation);
        self.desaturation = in_use.filter(|law| *law != DesaturationLaw::None).or(self.desaturation);
        self.last.clone_from(record);
    }

    pub fn now(&self) -> f64 {
        self.last.inputs.time
    }

    pub fn value(&self, channel: Channel) -> Option<f64> {
        channel.value(&self.last, &self.bench.hardware)
    }

    /// The channel's place in the history.
    pub fn index_of(&self, channel: Channel) -> Option<usize> {
        self.channels.iter().position(|known| *known == channel)
    }

    /// Flown, or played by a cage.
    pub fn has_orbit(&self) -> bool {
        self.bench.hardware.has_nadir()
    }

    pub fn is_one_axis(&self) -> bool {
        self.axes.len() == 1
    }
}
