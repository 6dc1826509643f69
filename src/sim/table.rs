//! The plant with its sensors: takes commands, gives readings.

use super::plant::Plant;
use super::sensors::{GyroModel, MagnetometerModel, quantised};
use super::{Faults, Truth};
use crate::config::{Device, DeviceKind, FaultKind, MAX_CHANNELS, Simulation};
use crate::cycle::{ALL_OFF, Commands, NO_READINGS, Reading, Readings};

pub struct SimulatedTable {
    plant: Plant,
    devices: Vec<Device>,
    gyro: GyroModel,
    magnetometer: Option<MagnetometerModel>,
    faults: Faults,
    commands: Commands,
    /// What each device last reported, for one that freezes.
    last: Readings,
}

impl SimulatedTable {
    pub fn new(sim: &Simulation, seed: u64, time: f64) -> Self {
        Self {
            plant: Plant::new(sim, time),
            devices: sim.truth.devices(),
            gyro: GyroModel::new(&sim.truth.gyro, seed, time),
            magnetometer: sim.truth.magnetometer.as_ref().map(|sensor| MagnetometerModel::new(sensor, seed)),
            faults: Faults::default(),
            commands: ALL_OFF,
            last: NO_READINGS,
        }
    }

    pub fn set_held(&mut self, is_held: bool) {
        self.plant.is_held = is_held;
    }

    pub fn apply(&mut self, commands: &Commands) {
        self.commands = *commands;
        self.plant.apply(commands, &self.faults);
    }

    pub fn suffer(&mut self, faults: &Faults) {
        self.faults = faults.clone();
        self.plant.apply(&self.commands, faults);
    }

    pub fn advance_to(&mut self, time: f64) {
        self.plant.advance_to(time);
    }

    pub fn sample(&mut self, readings: &mut Readings) {
        let (plant, faults) = (&self.plant, &self.faults);
        let wheels = &plant.hardware.wheels;
        let reading = |values: &[f64]| Some(Reading::new(plant.time, values));
        for (index, device) in self.devices.iter().enumerate() {
            let strikes = |kind| faults.strikes(kind, index);
            let healthy = match device.kind {
                DeviceKind::Wheel => reading(&[
                    quantised(plant.body.speeds()[index], wheels[index].speed_resolution),
                    plant.drive.currents[index],
                ]),
                DeviceKind::Coil => reading(&[plant.drive.dipoles[index - wheels.len()]]),
                DeviceKind::Gyro => {
                    reading(&self.gyro.sample(plant, faults, index).as_slice()[..device.channels])
                }
                DeviceKind::Battery => plant.hardware.battery.as_ref().and_then(|battery| {
                    reading(&[if strikes(FaultKind::LowBattery) {
                        0.9 * battery.min_voltage
                    } else {
                        battery.voltage
                    }])
                }),
                DeviceKind::Thermometer => {
                    plant.hardware.thermometers.by_name(&device.name).and_then(|sensor| {
                        reading(&[if strikes(FaultKind::Overheat) {
                            sensor.max_temperature + 10.0
                        } else {
                            sensor.temperature
                        }])
                    })
                }
                DeviceKind::Magnetometer => {
                    self.magnetometer.as_mut().and_then(|sensor| reading(sensor.sample(plant).as_slice()))
                }
            };
            let filled = |value: f64| reading(&[value; MAX_CHANNELS][..device.channels]);
            readings[index] = match self.last[index] {
                _ if strikes(FaultKind::Silent) => None,
                _ if strikes(FaultKind::NonFinite) => filled(f64::NAN),
                _ if strikes(FaultKind::OutOfRange) && device.kind != DeviceKind::Gyro => filled(1e9),
                Some(last) if strikes(FaultKind::Frozen) => reading(&last.values),
                _ => healthy,
            };
            self.last[index] = readings[index];
        }
    }

    pub fn truth(&self) -> Truth {
        let body = &self.plant.body;
        Truth {
            attitude: body.attitude(),
            rate: body.rate(),
            gyro_bias: self.plant.hardware.gyro_bias(),
            wheel_speeds: *body.speeds(),
        }
    }
}
