//! The wheels' momentum and the coils' dipole, as the table reports them.

use nalgebra::Vector3;

use super::body::{Body, Step};
use crate::config::Bench;
use crate::cycle::Readings;
use crate::estimate::world::World;
use crate::physics::earth;

/// Seconds over which the wheels' jitter cancels, and so says nothing of a wrong inertia.
const EFFORT_TIME: f64 = 3.0;

struct Wheel {
    /// Its share of the locked rate, per speed.
    share: Vector3<f64>,
    /// The time and speed of its last report.
    last: Option<(f64, f64)>,
    acceleration: f64,
}

pub struct Actuators {
    body: Body,
    wheels: Vec<Wheel>,
    /// Each one's axis and dipole.
    coils: Vec<(Vector3<f64>, f64)>,
    residual_dipole: Vector3<f64>,
    /// How long a silent wheel is taken to go on as it was.
    patience: f64,
    grain: f64,
    is_in_lab: bool,
    /// The wheels' share of the locked rate at the end of the last step, and its recent mean.
    pub share: Vector3<f64>,
    smoothed: Vector3<f64>,
}

impl Actuators {
    pub fn new(bench: &Bench, body: Body) -> Self {
        let hardware = &bench.hardware;
        let shares = || hardware.wheels.iter().map(|it| (it, body.inverse * *it.axis * it.inertia));
        Self {
            body,
            wheels: shares().map(|(_, share)| Wheel { share, last: None, acceleration: 0.0 }).collect(),
            coils: hardware.coils.iter().map(|coil| (*coil.axis, 0.0)).collect(),
            residual_dipole: hardware.table.residual_dipole,
            patience: 3.0 * bench.settings.period(),
            grain: shares().map(|(it, share)| (share * it.speed_resolution).norm_squared() / 12.0).sum(),
            is_in_lab: hardware.is_in_lab(),
            share: Vector3::zeros(),
            smoothed: Vector3::zeros(),
        }
    }

    /// The time up to which the model can now be run: that of the wheels' newest report, if there are wheels.
    pub fn follow(&mut self, now: f64, readings: &Readings) -> Option<f64> {
        for (wheel, reading) in self.wheels.iter_mut().zip(readings) {
            if let Some(reading) = reading {
                let before = wheel.last.replace((reading.time, reading.values[0]));
                if let Some((time, speed)) = before.filter(|(time, _)| reading.time > *time) {
                    wheel.acceleration = (reading.values[0] - speed) / (reading.time - time);
                }
            }
        }
        for ((_, dipole), reading) in self.coils.iter_mut().zip(&readings[self.wheels.len()..]) {
            *dipole = reading.map_or(*dipole, |reading| reading.values[0]);
        }
        let mut reported = self.wheels.iter().map(|wheel| wheel.last.map(|(time, _)| time));
        let newest = reported.try_fold(f64::MIN, |newest, time| Some(newest.max(time?)))?;
        Some(if self.wheels.is_empty() { now } else { newest })
    }

    /// From the end of the last step, if there was one, to `end`.
    pub fn step(&mut self, start: Option<f64>, end: f64, world: &mut World) -> Step {
        let share = |wheel: &Wheel| {
            let (time, speed) = wheel.last?;
            Some(wheel.share * (speed + wheel.acceleration * (end - time).min(self.patience)))
        };
        let share: Vector3<f64> = self.wheels.iter().filter_map(share).sum();
        if start.is_none() {
            (self.share, self.smoothed) = (share, share);
        }
        let length = end - start.unwrap_or(end);
        self.smoothed = self.smoothed.lerp(&share, length / (EFFORT_TIME + length));
        let middle = end - length / 2.0;
        let orbit = if self.is_in_lab { None } else { world.scene(middle, middle).orbit };
        let from_coils: Vector3<f64> = self.coils.iter().map(|(axis, dipole)| axis * *dipole).sum();
        Step {
            body: self.body,
            length,
            wheels: [std::mem::replace(&mut self.share, share), share],
            effort: (share - self.smoothed).norm_squared() / EFFORT_TIME,
            grain: self.grain,
            dipole: from_coils + self.residual_dipole,
            field: orbit.map(|it| it.field).or_else(|| world.field(end)).unwrap_or_default(),
            gradient: orbit.map_or_else(Vector3::zeros, |it| {
                it.position * (3.0 * earth::MU / it.position.norm().powi(5)).sqrt()
            }),
        }
    }
}
