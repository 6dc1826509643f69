//! Does each wheel do as it is told?
//!
//! The commanded torque is compared with the one that the tachometer implies, both as fading means.

use nalgebra::Vector3;

use super::sensors::SensorWatch;
use super::{Health, Spell};
use crate::config::{Bench, Guard, Response};
use crate::control::{WheelModel, axes_reached};
use crate::cycle::Commands;
use crate::cycle::alarms::Alarms;

/// Shares of the torque limit. Unknown friction can look like a dead motor, but hardly like a reversed one, or
/// like one that also draws no current.
const EVIDENT_FROM: f64 = 0.03;
const DEAD_FROM: f64 = 0.15;

#[derive(Clone, Copy, Default)]
struct Track {
    /// The torque last commanded, if the wheel is driven.
    torque: Option<f64>,
    /// The same as a speed, for a wheel that takes one.
    speed: Option<f64>,
    last_sample: Option<(f64, f64)>,
    commanded: f64,
    implied: f64,
    reported: f64,
    powerless: Spell,
    reversed: Spell,
    unheeding: Spell,
    is_reversed: bool,
    is_dead: bool,
}

pub struct WheelWatch {
    wheels: Vec<(WheelModel, Track)>,
    free_axes: Vector3<f64>,
    memory: f64,
    /// Longer than a command can be late, or the link would be blamed on the wheel.
    confirmation: f64,
    /// Which wheels were last found fit, and whether those can do the work of all.
    redundancy: (u32, bool),
}

impl WheelWatch {
    pub fn new(bench: &Bench) -> Self {
        let period = bench.settings.period();
        Self {
            wheels: WheelModel::all(bench).into_iter().map(|wheel| (wheel, Track::default())).collect(),
            free_axes: bench.hardware.table.free_axes(),
            memory: (3.0 * period).max(0.3),
            confirmation: bench.settings.link.timeout.clamp(0.5, 1.5).max(5.0 * period),
            redundancy: (u32::MAX, true),
        }
    }

    pub fn are_known(&self, sensors: &SensorWatch) -> bool {
        self.wheels
            .iter()
            .enumerate()
            .all(|(index, (_, track))| track.is_dead || sensors.latest(index, 0).is_some())
    }

    /// Coasting wheels cannot drive the table the wrong way.
    pub fn are_driven(&self) -> bool {
        self.wheels.iter().any(|(_, track)| track.torque.is_some())
    }

    pub fn note(&mut self, torques: &[Option<f64>], commands: &Commands) {
        for ((wheel, track), (torque, command)) in self.wheels.iter_mut().zip(torques.iter().zip(commands)) {
            (track.torque, track.speed) = (*torque, command.filter(|_| wheel.takes_speed()));
        }
    }

    /// Whether the wheel is driven so hard that its tachometer cannot stay still.
    pub fn must_change_speed(&self, index: usize) -> bool {
        let (wheel, track) = &self.wheels[index];
        let (Some(torque), Some((_, speed))) = (track.torque, track.last_sample) else { return false };
        let friction = wheel.friction.compensation(torque, speed);
        (torque - friction).abs() > DEAD_FROM * wheel.max_torque + friction.abs() + self.blur(wheel)
    }

    /// The torque that a step of the tachometer is taken for.
    fn blur(&self, wheel: &WheelModel) -> f64 {
        wheel.inertia * wheel.speed_resolution / self.memory
    }

    pub fn forgive(&mut self) {
        self.wheels.iter_mut().for_each(|(_, track)| *track = Track::default());
    }

    /// Fills in what `health` says of the wheels.
    pub fn watch(
        &mut self,
        now: f64,
        elapsed: f64,
        sensors: &SensorWatch,
        alarms: &mut Alarms,
        health: &mut Health,
    ) {
        let response = alarms.response(Guard::DeadWheel);
        let mut fit = u32::MAX;
        for index in 0..self.wheels.len() {
            self.compare(index, now, elapsed, sensors, response > Response::Warn);
            let is_out =
                sensors.is_lost(index, now) || (self.wheels[index].1.is_dead && response > Response::Warn);
            fit &= !(u32::from(is_out) << index);
        }
        let can_do_without = self.suffice(fit);
        for (index, (_, track)) in self.wheels.iter().enumerate() {
            let (speed, is_fit) = (sensors.latest(index, 0), fit >> index & 1 == 1);
            health.wheel_speeds[index] = speed;
            health.wheel_times[index] = track.last_sample.map_or(0.0, |(time, _)| time);
            health.drivable_speeds[index] = speed.filter(|_| is_fit);
            alarms.raise_if(track.is_reversed, Guard::Reversed, Some(index));
            if is_fit {
                alarms.raise_if(track.is_dead, Guard::DeadWheel, Some(index));
                continue;
            }
            match (can_do_without, track.is_dead) {
                (true, _) => alarms.raise(Guard::DeadWheel, Some(index), response),
                (false, true) => alarms.raise(Guard::DeadWheel, Some(index), Response::Stop),
                (false, false) => alarms.raise(Guard::Blind, Some(index), Response::Stop),
            };
        }
    }

    fn suffice(&mut self, fit: u32) -> bool {
        if fit != self.redundancy.0 {
            let reached = |set: u32| {
                let wheels = self.wheels.iter().enumerate().filter(|(index, _)| set >> index & 1 == 1);
                axes_reached(wheels.map(|(_, (wheel, _))| wheel.axis), self.free_axes)
            };
            self.redundancy = (fit, reached(fit) == reached(u32::MAX));
        }
        self.redundancy.1
    }

    #[inline]
    fn compare(&mut self, index: usize, now: f64, elapsed: f64, sensors: &SensorWatch, is_death_final: bool) {
        let blur = self.blur(&self.wheels[index].0);
        let (wheel, track) = &mut self.wheels[index];
        let torque = track.torque.unwrap_or(0.0);
        let fade = |mean: &mut f64, sample: f64, span: f64| {
            *mean += (sample - *mean) * (span / (self.memory + span))
        };
        fade(&mut track.commanded, torque, elapsed);
        let Some(reading) = sensors.fresh(index) else { return };
        let speed = reading.values[0];
        let friction = wheel.friction.compensation(torque, speed);
        if let Some((time, last)) = track.last_sample.replace((reading.time, speed))
            && reading.time > time
        {
            let span = reading.time - time;
            fade(&mut track.implied, wheel.inertia * (speed - last) / span + friction, span);
            fade(&mut track.reported, reading.values[1] * wheel.torque_per_effort, span);
        }

        let (commanded, implied, is_driven) = (track.commanded, track.implied, track.torque.is_some());
        let is_evident = commanded.abs() > EVIDENT_FROM * wheel.max_torque + friction.abs() / 2.0 + blur;
        let is_opposed = is_evident && (-2.0..-0.5).contains(&(implied / commanded));
        // A command stays near the measured speed, so a reversed wheel that takes speed soon stands at its mirror image.
        let is_mirrored = track.speed.is_some_and(|wanted| {
            wanted.abs() > 3.0 * wheel.speed_resolution
                && (speed + wanted).abs() < 0.4 * wanted.abs()
                && is_evident
        });
        track.is_reversed =
            track.reversed.has_lasted(is_driven && (is_opposed || is_mirrored), now, self.confirmation);
        let tolerance = (DEAD_FROM * wheel.max_torque + friction.abs() + blur)
            .max(0.6 * commanded.abs().max(implied.abs()));
        let is_unheeding = is_driven && !is_mirrored && (implied - commanded).abs() > tolerance;
        let is_powerless = is_driven
            && is_evident
            && !is_mirrored
            && track.reported.abs().max(implied.abs()) < 0.3 * commanded.abs();
        let has_no_power = track.powerless.has_lasted(is_powerless, now, self.confirmation);
        track.is_dead = track.unheeding.has_lasted(is_unheeding, now, 1.5 * self.confirmation)
            || has_no_power
            || (track.is_dead && is_death_final);
    }
}
