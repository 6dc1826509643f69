//! The plant with its sensors: takes commands, gives readings.

use super::Truth;
use super::plant::Plant;
use super::sensors::{GyroModel, MagnetometerModel, quantised};
use crate::config::{Device, DeviceKind, Simulation};
use crate::cycle::{Commands, Reading, Readings};

pub struct SimulatedTable {
    plant: Plant,
    devices: Vec<Device>,
    gyro: GyroModel,
    magnetometer: Option<MagnetometerModel>,
}

impl SimulatedTable {
    pub fn new(sim: &Simulation, seed: u64, time: f64) -> Self {
        Self {
            plant: Plant::new(sim, time),
            devices: sim.truth.devices(),
            gyro: GyroModel::new(&sim.truth.gyro, seed, time),
            magnetometer: sim.truth.magnetometer.as_ref().map(|sensor| MagnetometerModel::new(sensor, seed)),
        }
    }

    pub fn set_held(&mut self, is_held: bool) {
        self.plant.is_held = is_held;
    }

    pub fn apply(&mut self, commands: &Commands) {
        self.plant.apply(commands);
    }

    pub fn advance_to(&mut self, time: f64) {
        self.plant.advance_to(time);
    }

    pub fn sample(&mut self, readings: &mut Readings) {
        let plant = &self.plant;
        let wheels = &plant.hardware.wheels;
        let reading = |values: &[f64]| Some(Reading::new(plant.time, values));
        for (index, device) in self.devices.iter().enumerate() {
            readings[index] = match device.kind {
                DeviceKind::Wheel => reading(&[
                    quantised(plant.body.speeds()[index], wheels[index].speed_resolution),
                    plant.drive.currents[index],
                ]),
                DeviceKind::Coil => reading(&[plant.drive.dipoles[index - wheels.len()]]),
                DeviceKind::Gyro => reading(&self.gyro.sample(plant).as_slice()[..device.channels]),
                DeviceKind::Battery => {
                    plant.hardware.battery.as_ref().and_then(|battery| reading(&[battery.voltage]))
                }
                DeviceKind::Thermometer => plant
                    .hardware
                    .thermometers
                    .by_name(&device.name)
                    .and_then(|sensor| reading(&[sensor.temperature])),
                DeviceKind::Magnetometer => {
                    self.magnetometer.as_mut().and_then(|sensor| reading(sensor.sample(plant).as_slice()))
                }
            };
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
