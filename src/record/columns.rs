//! The columns of `telemetry.csv`.

use nalgebra::{UnitQuaternion, Vector3};

use super::Record;
use crate::config::{Bench, DeviceKind, Hardware, WheelInput};
use crate::physics::rotation;

type Getter = Box<dyn Fn(&Record) -> Option<f64> + Send>;

/// The numeric columns, in order.
#[derive(Default)]
pub struct Columns {
    pub names: Vec<String>,
    pub getters: Vec<Getter>,
}

impl Columns {
    pub fn new(bench: &Bench) -> Self {
        let (hardware, estimator) = (&bench.hardware, &bench.settings.estimator);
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
        if estimator.chain().field_bias.is_some() {
            columns.vector("est_field_bias_#_t", |record| record.outputs.estimate.as_ref()?.field_bias);
        }
        for (index, kind) in estimator.shadows.iter().enumerate() {
            let shadow = move |record: &Record| *record.outputs.shadows.get(index)?;
            columns.attitude(&format!("shadow_{kind}"), move |record| Some(shadow(record)?.attitude));
            columns.vector(&format!("shadow_{kind}_w#_rad_s"), move |record| Some(shadow(record)?.rate));
            if kind.finds_field_bias() {
                columns.vector(&format!("shadow_{kind}_field_bias_#_t"), move |record| {
                    shadow(record)?.field_bias
                });
            }
        }
        columns.vector("demand_#_n_m", |record| record.outputs.torque);
        if hardware.has_nadir() {
            columns.vector("orbit_position_#_m", |record| Some(record.outputs.scene.orbit?.position));
            columns.vector("orbit_field_#_t", |record| record.outputs.scene.orbit_field());
            columns.add("sunlight", |record| Some(record.outputs.scene.orbit?.light));
        }
        if hardware.has_sun() {
            columns.vector("sun_#", |record| record.outputs.scene.sun);
        }
        columns.devices(hardware);
        columns.add("link_delay_s", |record| record.inputs.link?.delay);
        columns.add("link_lost_frames", |record| Some(record.inputs.link?.lost as f64));
        columns.add("link_corrupted_frames", |record| Some(record.inputs.link?.corrupted as f64));
        columns.add("late_us", |record| Some((record.inputs.late? * 1e6).round()));
        columns
    }

    /// A row as one JSON object, without its empty cells.
    pub fn json(&self, record: &Record) -> String {
        let (mut text, mut digits) = (String::from("{"), zmij::Buffer::new());
        for (name, getter) in self.names.iter().zip(&self.getters) {
            if let Some(value) = getter(record).filter(|value| value.is_finite()) {
                text.extend(["\"", name, "\":", digits.format_finite(value), ","]);
            }
        }
        text + "\"state\":\"" + record.outputs.state.word() + "\"}"
    }

    fn devices(&mut self, hardware: &Hardware) {
        for (index, device) in hardware.devices().into_iter().enumerate() {
            let name = &device.name;
            let reading = move |channel: usize| {
                move |record: &Record| Some(record.inputs.readings[index].as_ref()?.values[channel])
            };
            // A drive that is off is commanded to zero.
            let command = move |record: &Record| Some(record.outputs.commands[index].unwrap_or(0.0));
            let mut channels = |names: &[&str]| {
                names
                    .iter()
                    .enumerate()
                    .for_each(|(i, pattern)| self.add(&pattern.replace('@', name), reading(i)))
            };
            match device.kind {
                DeviceKind::Wheel => {
                    let wheel = &hardware.wheels[index];
                    let (constant, takes_current) =
                        (wheel.torque_constant, wheel.input == WheelInput::Current);
                    let torque =
                        move |record: &Record| Some(record.outputs.motor_torques[index].unwrap_or(0.0));
                    channels(&[
                        "wheel_@_speed_rad_s",
                        if takes_current { "measured_wheel_@_a" } else { "measured_wheel_@_n_m" },
                    ]);
                    self.add(&format!("wheel_{name}_current_a"), move |record| {
                        if takes_current { command(record) } else { Some(torque(record)? / constant?) }
                    });
                    self.add(&format!("wheel_{name}_torque_n_m"), torque);
                    if wheel.input == WheelInput::Speed {
                        self.add(&format!("wheel_{name}_command_rad_s"), move |record| {
                            record.outputs.commands[index]
                        });
                    }
                    self.add(&format!("wheel_{name}_law_part_a"), move |record| {
                        Some(record.outputs.wheel_torques[index]?.law / constant?)
                    });
                    self.add(&format!("wheel_{name}_friction_part_a"), move |record| {
                        Some(record.outputs.wheel_torques[index]?.friction / constant?)
                    });
                    self.add(&format!("true_wheel_{name}_rad_s"), move |record| {
                        Some(record.truth.as_ref()?.wheel_speeds[index])
                    });
                }
                DeviceKind::Coil => self.add(&format!("coil_{name}_dipole_a_m2"), command),
                DeviceKind::Cage => {
                    channels(&["measured_cage_@_a"]);
                    self.add(&format!("cage_{name}_current_a"), command);
                }
                DeviceKind::Gyro => {
                    channels(&["gyro_1_angle_rad", "gyro_2_angle_rad", "gyro_3_angle_rad"][..device.channels])
                }
                DeviceKind::Magnetometer => {
                    channels(&["magnetometer_x_t", "magnetometer_y_t", "magnetometer_z_t"])
                }
                DeviceKind::SunSensor => channels(&["sun_sensor_@_x", "sun_sensor_@_y", "sun_sensor_@_z"]),
                DeviceKind::Photodiode => channels(&["photodiode_@"]),
                DeviceKind::Accelerometer => {
                    channels(&["accelerometer_x_m_s2", "accelerometer_y_m_s2", "accelerometer_z_m_s2"])
                }
                DeviceKind::Encoder => channels(&["encoder_rad"]),
                DeviceKind::Tracker => channels(&["tracker_qw", "tracker_qx", "tracker_qy", "tracker_qz"]),
                DeviceKind::Gnss => channels(&[
                    "gnss_x_m",
                    "gnss_y_m",
                    "gnss_z_m",
                    "gnss_vx_m_s",
                    "gnss_vy_m_s",
                    "gnss_vz_m_s",
                ]),
                DeviceKind::Battery => channels(&["battery_v"]),
                DeviceKind::Thermometer => channels(&["thermometer_@_k"]),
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

    fn attitude(
        &mut self,
        prefix: &str,
        getter: impl Fn(&Record) -> Option<UnitQuaternion<f64>> + Copy + Send + 'static,
    ) {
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
