//! The plant with its sensors: takes commands, and gives each reading at its own rate and with its own delay.

use std::collections::VecDeque;

use super::gyro::GyroModel;
use super::plant::Plant;
use super::sensors::{self, Model};
use super::{Faults, Truth};
use crate::config::{Device, FaultKind, MAX_CHANNELS, Simulation};
use crate::cycle::{ALL_OFF, Commands, Reading, Readings, TIME_TOLERANCE};

struct Channel {
    device: Device,
    /// `None` for the gyro.
    model: Option<Model>,
    /// How many samples a device with its own rate has taken.
    count: u64,
    /// Taken, but not yet reported.
    waiting: VecDeque<Reading>,
    /// For a device that freezes.
    last: Option<Reading>,
}

pub struct SimulatedTable {
    plant: Plant,
    channels: Vec<Channel>,
    /// Of each channel that has its own rate.
    periods: Vec<(usize, f64)>,
    gyro: GyroModel,
    start: f64,
    faults: Faults,
    commands: Commands,
}

impl SimulatedTable {
    pub fn new(sim: &Simulation, seed: u64, time: f64) -> Self {
        let channels = sim.truth.devices().into_iter().enumerate().map(|(index, device)| Channel {
            model: sensors::model(sim, &device, index, seed),
            device,
            count: 0,
            waiting: VecDeque::new(),
            last: None,
        });
        Self {
            plant: Plant::new(sim, time),
            channels: channels.collect(),
            periods: (0..)
                .zip(sim.truth.devices())
                .filter_map(|(index, it)| Some((index, it.timing.period?)))
                .collect(),
            gyro: GyroModel::new(&sim.truth.gyro, seed, time),
            start: time,
            faults: Faults::default(),
            commands: ALL_OFF,
        }
    }

    pub fn set_held(&mut self, is_held: bool) {
        self.plant.is_held = is_held;
    }

    pub fn apply(&mut self, commands: &Commands) {
        self.commands = *commands;
        self.plant.apply(commands, &self.faults);
    }

    /// Takes a real wheel's speed, for the next [`Self::apply`].
    pub fn follow(&mut self, wheel: usize, speed: f64) {
        if speed.abs() < 2.0 * self.plant.hardware.wheels[wheel].max_speed {
            self.plant.follow(wheel, speed);
        }
    }

    pub fn suffer(&mut self, faults: &Faults) {
        self.faults = faults.clone();
        self.plant.apply(&self.commands, faults);
    }

    pub fn advance_to(&mut self, time: f64) {
        while let Some((index, due)) = self.next_due().filter(|(_, due)| *due <= time + TIME_TOLERANCE) {
            self.plant.advance_to(due.min(time));
            self.channels[index].count += 1;
            let mut reading = None;
            self.take_sample(index, &mut reading);
            self.channels[index].waiting.extend(reading);
        }
        self.plant.advance_to(time);
    }

    fn next_due(&self) -> Option<(usize, f64)> {
        let due = |&(index, period): &(usize, f64)| {
            (index, self.start + self.channels[index].count as f64 * period)
        };
        self.periods.iter().map(due).min_by(|a, b| a.1.total_cmp(&b.1))
    }

    /// Gives each device's newest reading that has not been given before.
    pub fn sample(&mut self, readings: &mut Readings) {
        for (index, slot) in readings.iter_mut().enumerate().take(self.channels.len()) {
            let timing = self.channels[index].device.timing;
            match timing.period {
                None => self.take_sample(index, slot),
                Some(_) => *slot = None,
            }
            let waiting = &mut self.channels[index].waiting;
            if timing.delay > 0.0 {
                waiting.extend(slot.take());
            }
            let newest = self.plant.time - timing.delay + TIME_TOLERANCE;
            while let Some(reading) = waiting.pop_front_if(|reading| reading.time <= newest) {
                *slot = Some(reading);
            }
        }
    }

    #[inline(always)]
    fn take_sample(&mut self, index: usize, sample: &mut Option<Reading>) {
        let (plant, faults, channel) = (&self.plant, &self.faults, &mut self.channels[index]);
        let reading = |values: &[f64]| Some(Reading::new(plant.time, &values[..channel.device.channels]));
        match &mut channel.model {
            Some(model) => model(plant, faults, sample),
            None => *sample = reading(self.gyro.sample(plant, faults, index).as_slice()),
        }
        if !faults.is_empty() {
            let strikes = |kind| faults.strikes(kind, index);
            *sample = match &channel.last {
                _ if strikes(FaultKind::Silent) => None,
                _ if strikes(FaultKind::NonFinite) => reading(&[f64::NAN; MAX_CHANNELS]),
                _ if strikes(FaultKind::OutOfRange) && channel.model.is_some() => {
                    reading(&[1e12; MAX_CHANNELS])
                }
                Some(last) if strikes(FaultKind::Frozen) => reading(&last.values),
                _ => *sample,
            };
        }
        channel.last = *sample;
    }

    pub fn truth(&self) -> Truth {
        let body = &self.plant.body;
        Truth {
            attitude: body.attitude(),
            rate: body.rate(),
            gyro_bias: self.gyro.bias().component_mul(&self.plant.hardware.table.free_axes()),
            wheel_speeds: *body.speeds(),
        }
    }
}
