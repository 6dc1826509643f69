//! The limits of the table and its devices.

use super::Spell;
use super::sensors::SensorWatch;
use crate::config::{Bench, DeviceKind, Guard, Safety};
use crate::cycle::alarms::Alarms;
use crate::estimate::Estimate;
use crate::physics::rotation;

/// A driver's own current loop overshoots a little, and briefly.
const CURRENT_MARGIN: f64 = 1.1;
const CURRENT_TIME: f64 = 0.2;
/// A battery sags under a pulse of load, and a thermometer can glitch.
const HOUSEKEEPING_TIME: f64 = 1.0;
/// A wheel counts as saturated from this share of its usable speed.
const SATURATED: f64 = 0.98;
/// A coil that was past its duty rests until it has cooled to this share of it.
const COOLED: f64 = 0.9;
/// Seconds allowed for the loop to start braking.
const REACTION_TIME: f64 = 1.0;

enum Limit {
    Wheel { max_speed: f64, usable_speed: f64, max_effort: f64 },
    Cage { max_current: f64 },
    Coil { max_dipole: f64, max_duty: f64, thermal_time: f64, duty: f64, is_hot: bool },
    Battery { min_voltage: f64 },
    Thermometer { max_temperature: f64 },
}

pub struct Limits {
    safety: Safety,
    devices: Vec<(usize, Limit, Spell)>,
    /// The most that the wheels can slow a turn about the vertical.
    braking: f64,
    /// The last heading, and the turn made since the run began.
    turn: Option<(f64, f64)>,
}

impl Limits {
    pub fn new(bench: &Bench) -> Self {
        let hardware = &bench.hardware;
        let devices = hardware.devices().into_iter().enumerate().filter_map(|(index, device)| {
            let limit = match device.kind {
                DeviceKind::Wheel => hardware.wheels.by_name(&device.name).map(|wheel| Limit::Wheel {
                    max_speed: wheel.max_speed,
                    usable_speed: wheel.usable_speed(),
                    max_effort: wheel.effort_limit(),
                }),
                DeviceKind::Cage => Some(Limit::Cage { max_current: device.limit }),
                DeviceKind::Coil => hardware.coils.by_name(&device.name).map(|coil| Limit::Coil {
                    max_dipole: coil.max_dipole,
                    max_duty: coil.max_duty,
                    thermal_time: coil.thermal_time,
                    duty: 0.0,
                    is_hot: false,
                }),
                DeviceKind::Battery => hardware
                    .battery
                    .as_ref()
                    .map(|battery| Limit::Battery { min_voltage: battery.min_voltage }),
                DeviceKind::Thermometer => (hardware.thermometers.by_name(&device.name))
                    .map(|sensor| Limit::Thermometer { max_temperature: sensor.max_temperature }),
                _ => None,
            };
            Some((index, limit?, Spell::default()))
        });
        let torque: f64 = hardware.wheels.iter().map(|wheel| wheel.axis.z.abs() * wheel.torque_limit()).sum();
        Self {
            safety: match hardware.is_in_lab() {
                true => bench.settings.safety.clone(),
                false => Safety { max_tilt: None, max_turn: None, ..bench.settings.safety.clone() },
            },
            devices: devices.collect(),
            braking: torque / hardware.table.inertia.m33,
            turn: None,
        }
    }

    /// Says whether the coils are cool enough to use.
    pub fn watch(
        &mut self,
        now: f64,
        elapsed: f64,
        sensors: &SensorWatch,
        estimate: Option<&Estimate>,
        alarms: &mut Alarms,
    ) -> bool {
        if let Some(estimate) = estimate {
            self.watch_motion(estimate, alarms);
        }
        let mut are_coils_cool = true;
        for (index, limit, spell) in &mut self.devices {
            let Some(value) = sensors.latest(*index, 0) else { continue };
            let mut raise_if = |is_tripped, guard| alarms.raise_if(is_tripped, guard, Some(*index));
            match limit {
                Limit::Cage { max_current } => {
                    raise_if(value.abs() > 0.999 * *max_current, Guard::CageSaturated);
                    raise_if(
                        spell.has_lasted(value.abs() > CURRENT_MARGIN * *max_current, now, CURRENT_TIME),
                        Guard::Current,
                    );
                }
                Limit::Wheel { max_speed, usable_speed, max_effort } => {
                    raise_if(value.abs() > *max_speed, Guard::WheelSpeed);
                    raise_if(value.abs() > SATURATED * *usable_speed, Guard::WheelSaturated);
                    let is_over =
                        sensors.latest(*index, 1).is_some_and(|it| it.abs() > CURRENT_MARGIN * *max_effort);
                    raise_if(spell.has_lasted(is_over, now, CURRENT_TIME), Guard::Current);
                }
                Limit::Coil { max_dipole, max_duty, thermal_time, duty, is_hot } => {
                    *duty += ((value / *max_dipole).powi(2) - *duty) * elapsed / (*thermal_time + elapsed);
                    // The margin is for rounding, so that full strength is within a duty of 1.
                    *is_hot = *duty > *max_duty * if *is_hot { COOLED } else { 1.0 + 1e-4 };
                    are_coils_cool &= !raise_if(*is_hot, Guard::CoilDuty);
                }
                Limit::Battery { min_voltage } => {
                    raise_if(spell.has_lasted(value < *min_voltage, now, HOUSEKEEPING_TIME), Guard::Battery);
                }
                Limit::Thermometer { max_temperature } => {
                    raise_if(
                        spell.has_lasted(value > *max_temperature, now, HOUSEKEEPING_TIME),
                        Guard::Temperature,
                    );
                }
            }
        }
        are_coils_cool
    }

    fn watch_motion(&mut self, estimate: &Estimate, alarms: &mut Alarms) {
        let Estimate { attitude, rate, .. } = estimate;
        alarms.raise_if(rate.norm() > self.safety.max_rate, Guard::TableRate, None);
        alarms.raise_if(
            self.safety.max_tilt.is_some_and(|max| rotation::tilt(attitude) > max),
            Guard::Tilt,
            None,
        );
        let Some(max_turn) = self.safety.max_turn else { return };
        let heading = rotation::heading(attitude);
        let turn = self.turn.map_or(0.0, |(last, turn)| turn + rotation::wrapped(heading - last));
        self.turn = Some((heading, turn));
        // Counting on half the wheels' torque leaves room for friction and for a law that is not bang-bang.
        let yaw_rate = (attitude * rate).z;
        let braking_time = if self.braking > 0.0 { yaw_rate.abs() / self.braking } else { 0.0 };
        let at_rest = turn + yaw_rate * (REACTION_TIME + braking_time);
        alarms.raise_if(at_rest.abs() > max_turn && at_rest * yaw_rate > 0.0, Guard::Turn, None);
    }
}
