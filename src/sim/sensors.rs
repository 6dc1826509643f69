//! What each device but the gyro makes of the truth.

use nalgebra::Vector3;

use super::Faults;
use super::noise::{Noise, Wander};
use super::plant::Plant;
use crate::config::*;
use crate::cycle::Reading;
use crate::physics::matrix::times;
use crate::physics::{albedo, earth, rotation};

/// A two-axis sensor sees the Sun down to this share of its light.
const LEAST_LIGHT: f64 = 0.5;
/// The σ on each axis of a circular normal error whose median length is 1.
const SIGMA_PER_CEP: f64 = 0.8493;

/// Fills in a reading, which is quicker than returning one.
pub type Model = Box<dyn FnMut(&Plant, &Faults, &mut Option<Reading>) + Send>;

#[inline]
pub fn quantised(value: f64, step: f64) -> f64 {
    // Adding zero turns a rounded −0 into 0.
    if step == 0.0 { value } else { (value / step).round() * step + 0.0 }
}

/// `None` for the gyro.
pub fn model(sim: &Simulation, device: &Device, index: usize, seed: u64) -> Option<Model> {
    let (hardware, name) = (&sim.truth, device.name.as_str());
    let noise = |source: &str| Noise::new(seed, &format!("{device}.{source}"));
    let (coil, pair) = (
        index.wrapping_sub(hardware.wheels.len()),
        index.wrapping_sub(hardware.wheels.len() + hardware.coils.len()),
    );
    Some(match device.kind {
        DeviceKind::Gyro => return None,
        DeviceKind::Wheel => {
            let step = hardware.wheels[index].speed_resolution;
            sampling(move |plant, _| [quantised(plant.body.speeds()[index], step), plant.effort(index)])
        }
        DeviceKind::Coil => sampling(move |plant, _| [plant.dipoles[coil]]),
        DeviceKind::Cage => sampling(move |plant, _| [plant.cage_currents[pair]]),
        DeviceKind::Magnetometer => {
            magnetometer(hardware.magnetometer.clone()?, noise("noise"), noise("correlated_noise"))
        }
        DeviceKind::SunSensor => sun_sensor(hardware.sun_sensors.by_name(name)?.clone(), noise("noise")),
        DeviceKind::Photodiode => {
            photodiode(hardware.photodiodes.by_name(name)?.clone(), sim.keys.albedo, noise("noise"))
        }
        DeviceKind::Accelerometer => accelerometer(hardware.accelerometer.clone()?, noise("noise")),
        DeviceKind::Encoder => {
            let encoder = hardware.encoder.clone()?;
            sampling(move |plant, _| {
                [quantised(
                    rotation::wrapped(rotation::heading(&plant.body.attitude()) + encoder.offset),
                    encoder.step(),
                )]
            })
        }
        DeviceKind::Tracker => {
            let (tracker, mut white) = (hardware.tracker.clone()?, noise("noise"));
            sampling(move |plant, _| {
                let tracked = plant.body.attitude() * rotation::from_vector(&tracker.misalignment);
                rotation::to_array(&rotation::turned(&tracked, &white.vector(tracker.noise)))
            })
        }
        DeviceKind::Gnss => gnss(hardware.gnss.clone()?, noise("noise")),
        DeviceKind::Battery => {
            let Battery { voltage, min_voltage, .. } = *hardware.battery.as_ref()?;
            sampling(move |_, faults| {
                [if faults.strikes(FaultKind::LowBattery, index) { 0.9 * min_voltage } else { voltage }]
            })
        }
        DeviceKind::Thermometer => {
            let Thermometer { temperature, max_temperature, .. } = *hardware.thermometers.by_name(name)?;
            sampling(move |_, faults| {
                [if faults.strikes(FaultKind::Overheat, index) {
                    max_temperature + 10.0
                } else {
                    temperature
                }]
            })
        }
    })
}

fn sampling<const N: usize>(mut sample: impl FnMut(&Plant, &Faults) -> [f64; N] + Send + 'static) -> Model {
    Box::new(move |plant, faults, reading| *reading = Some(Reading::new(plant.time, &sample(plant, faults))))
}

fn magnetometer(sensor: Magnetometer, mut white: Noise, slow: Noise) -> Model {
    let (response, mut last_time) = (sensor.response(), None);
    let mut wander = Wander::new(slow, sensor.correlated_noise, sensor.correlation_time);
    sampling::<3>(move |plant, _| {
        let coils = plant.hardware.coils.iter().zip(&plant.dipoles);
        let from_coils: Vector3<f64> = coils.map(|(coil, dipole)| coil.field_at_magnetometer * *dipole).sum();
        let elapsed = plant.time - last_time.replace(plant.time).unwrap_or(plant.time);
        let field = times(&response, &(plant.field_in_body() + from_coils))
            + sensor.bias
            + wander.advance(elapsed)
            + white.vector(sensor.noise);
        field.map(|part| quantised(part, sensor.resolution).clamp(-sensor.range, sensor.range)).into()
    })
}

fn sun_sensor(sensor: SunSensor, mut white: Noise) -> Model {
    let (mounting, least_cosine) = (rotation::from_vector(&sensor.misalignment), sensor.field_of_view.cos());
    sampling::<3>(move |plant, _| {
        let sun = plant.sun_in_body().filter(|(_, light)| *light >= LEAST_LIGHT);
        let seen = sun
            .map(|(sun, _)| mounting.inverse_transform_vector(&sun))
            .filter(|sun| sun.dot(&sensor.axis) >= least_cosine);
        seen.map_or([0.0; 3], |sun| {
            let [first, second] = rotation::perpendiculars(&sun);
            (sun + first * white.normal(sensor.noise) + second * white.normal(sensor.noise))
                .normalize()
                .into()
        })
    })
}

fn photodiode(sensor: Photodiode, reflectance: f64, mut white: Noise) -> Model {
    sampling(move |plant, _| {
        let direct = plant.sun_in_body().map_or(0.0, |(sun, light)| light * sun.dot(&sensor.axis).max(0.0));
        let mut earthshine = [0.0];
        if let Some(around) = plant.around.as_ref().filter(|_| reflectance > 0.0) {
            albedo::on_faces(around, reflectance, &[plant.body.attitude() * *sensor.axis], &mut earthshine);
        }
        [(1.0 + sensor.scale) * (direct + earthshine[0]) + white.normal(sensor.noise)]
    })
}

fn accelerometer(sensor: Accelerometer, mut white: Noise) -> Model {
    let mut last = None;
    sampling::<3>(move |plant, _| {
        let rate = plant.body.rate();
        let earlier = last.replace((plant.time, rate)).filter(|(time, _)| plant.time > *time);
        let acceleration =
            earlier.map_or_else(Vector3::zeros, |(time, earlier)| (rate - earlier) / (plant.time - time));
        let support = Vector3::z() * earth::GRAVITY * f64::from(plant.hardware.is_in_lab());
        let force = plant.body.attitude().inverse_transform_vector(&support)
            + rotation::swing(&rate, &acceleration, &sensor.position);
        (force + sensor.bias + white.vector(sensor.noise))
            .map(|part| part.clamp(-sensor.range, sensor.range))
            .into()
    })
}

fn gnss(sensor: Gnss, mut white: Noise) -> Model {
    sampling(move |plant, _| {
        let Some(around) = &plant.around else { return [0.0; 6] };
        let up = around.position.normalize();
        let across: Vector3<f64> = rotation::perpendiculars(&up)
            .iter()
            .map(|axis| axis * white.normal(SIGMA_PER_CEP * sensor.cep))
            .sum();
        let position = around.position + across + up * white.normal(sensor.vertical_noise);
        let velocity = around.velocity + white.vector(sensor.velocity_noise);
        [position.x, position.y, position.z, velocity.x, velocity.y, velocity.z]
    })
}
