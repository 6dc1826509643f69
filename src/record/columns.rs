//! The columns of `telemetry.csv`.

use nalgebra::{UnitQuaternion, Vector3};

use super::Record;
use crate::config::{DeviceKind, Hardware};
use crate::physics::rotation;

type Getter = Box<dyn Fn(&Record) -> Option<f64> + Send>;

/// The numeric columns, in order.
#[derive(Default)]
pub struct Columns {
    pub names: Vec<String>,
    pub getters: Vec<Getter>,
}

impl Columns {
    pub fn new(hardware: &Hardware) -> Self {
        let mut columns = Self::default();
        columns.add("t_s", |record| Some(record.inputs.time));
        columns.add("experiment_t_s", |record| record.outputs.experiment_time);
        columns.attitude("target", |record| Some(record.outputs.target?.attitude));
        columns.attitude("est", |record| Some(record.outputs.estimate.as_ref()?.attitude));
        columns.vector("est_w#_rad_s", |record| Some(record.outputs.estimate.as_ref()?.rate));
        columns.vector("est_gyro_bias_#_rad_s", |record| Some(record.outputs.estimate.as_ref()?.gyro_bias));
        columns.vector("est_sigma_#_rad", |record| Some(record.outputs.estimate.as_ref()?.sigma?.attitude));
        columns.vector("est_gyro_bias_sigma_#_rad_s", |record| {
            Some(record.outputs.estimate.as_ref()?.sigma?.gyro_bias)
        });
        columns.add("innovation_rad", |record| Some(record.outputs.estimate.as_ref()?.innovation?.angle));
        columns.add("innovation_rejected", |record| {
            Some(record.outputs.estimate.as_ref()?.innovation?.is_rejected.into())
        });
        columns.add("innovation_sigmas", |record| {
            Some(record.outputs.estimate.as_ref()?.innovation?.normalised)
        });
        columns.add("est_pointing_error_rad", |record| {
            pointing_error(record, &record.outputs.estimate.as_ref()?.attitude)
        });
        columns.attitude("true", |record| Some(record.truth.as_ref()?.attitude));
        columns.vector("true_w#_rad_s", |record| Some(record.truth.as_ref()?.rate));
        columns.vector("true_gyro_bias_#_rad_s", |record| Some(record.truth.as_ref()?.gyro_bias));
        columns.add("true_pointing_error_rad", |record| {
            pointing_error(record, &record.truth.as_ref()?.attitude)
        });
        columns.devices(hardware);
        columns.add("link_delay_s", |record| record.inputs.link?.delay);
        columns.add("link_lost_frames", |record| Some(record.inputs.link?.lost as f64));
        columns.add("link_corrupted_frames", |record| Some(record.inputs.link?.corrupted as f64));
        columns.add("late_us", |record| Some((record.inputs.late? * 1e6).round()));
        columns
    }

    fn devices(&mut self, hardware: &Hardware) {
        for (index, device) in hardware.devices().into_iter().enumerate() {
            let name = &device.name;
            let reading = move |channel: usize| {
                move |record: &Record| Some(record.inputs.readings[index].as_ref()?.values[channel])
            };
            // A drive that is off is commanded to zero.
            let command = move |record: &Record| Some(record.outputs.commands[index].unwrap_or(0.0));
            match device.kind {
                DeviceKind::Wheel => {
                    let constant = hardware.wheels[index].torque_constant;
                    self.add(&format!("wheel_{name}_speed_rad_s"), reading(0));
                    self.add(&format!("wheel_{name}_current_a"), command);
                    self.add(&format!("wheel_{name}_law_part_a"), move |record| {
                        Some(record.outputs.wheel_torques[index]?.law / constant)
                    });
                    self.add(&format!("wheel_{name}_friction_part_a"), move |record| {
                        Some(record.outputs.wheel_torques[index]?.friction / constant)
                    });
                    self.add(&format!("measured_wheel_{name}_a"), reading(1));
                    self.add(&format!("true_wheel_{name}_rad_s"), move |record| {
                        Some(record.truth.as_ref()?.wheel_speeds[index])
                    });
                }
                DeviceKind::Coil => self.add(&format!("coil_{name}_dipole_a_m2"), command),
                DeviceKind::Gyro => (0..device.channels)
                    .for_each(|i| self.add(&format!("gyro_{}_angle_rad", i + 1), reading(i))),
                DeviceKind::Battery => self.add("battery_v", reading(0)),
                DeviceKind::Thermometer => self.add(&format!("thermometer_{name}_k"), reading(0)),
                DeviceKind::Magnetometer => self.vector("magnetometer_#_t", move |record| {
                    Some(record.inputs.readings[index].as_ref()?.vector())
                }),
            }
        }
    }

    fn add(&mut self, name: &str, getter: impl Fn(&Record) -> Option<f64> + Send + 'static) {
        self.names.push(name.to_owned());
        self.getters.push(Box::new(getter));
    }

    /// Three columns, with the axis in place of `#`.
    fn vector(
        &mut self,
        pattern: &str,
        getter: impl Fn(&Record) -> Option<Vector3<f64>> + Copy + Send + 'static,
    ) {
        for (i, axis) in ["x", "y", "z"].into_iter().enumerate() {
            self.add(&pattern.replace('#', axis), move |record| Some(getter(record)?[i]));
        }
    }

    fn attitude(&mut self, prefix: &str, getter: fn(&Record) -> Option<UnitQuaternion<f64>>) {
        for (i, part) in ["w", "x", "y", "z"].into_iter().enumerate() {
            self.add(&format!("{prefix}_q{part}"), move |record| {
                Some(rotation::to_array(&getter(record)?)[i])
            });
        }
    }
}

fn pointing_error(record: &Record, attitude: &UnitQuaternion<f64>) -> Option<f64> {
    Some(rotation::between(attitude, &record.outputs.target?.attitude).norm())
}
