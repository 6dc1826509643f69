//! What the calibrations take from a run's telemetry: raw readings and commands, never the simulator's truth.

use std::collections::HashMap;
use std::ops::Range;

use nalgebra::{Matrix3, UnitQuaternion, Vector3};

use super::survey::Sample;
use crate::config::{Hardware, MAX_COILS};
use crate::physics::rotation;

/// Seconds after a change of a coil or the cage in which readings are not used, besides the sensor's delay.
const SETTLING: f64 = 0.7;
/// The longest step of the gyro, in radians, that still integrates well.
const LONGEST_TURN: f64 = 0.2;

/// Columns by name, of equal length, with NaN for an empty cell.
pub struct Telemetry(pub HashMap<String, Vec<f64>>);

fn each(pattern: &str, names: impl IntoIterator<Item = impl ToString>) -> Vec<String> {
    names.into_iter().map(|name| pattern.replace('#', &name.to_string())).collect()
}

/// The names of the columns that are used.
pub struct Names {
    gyro: Vec<String>,
    magnetometer: Vec<String>,
    dipoles: Vec<String>,
    currents: Vec<String>,
    torques: Vec<String>,
    speeds: Vec<String>,
    attitude: Vec<String>,
}

impl Names {
    pub fn new(hardware: &Hardware) -> Self {
        let axes = |is_there: bool| "xyz".chars().filter(move |_| is_there);
        Self {
            gyro: each("gyro_#_angle_rad", 1..=hardware.gyro.axes.len()),
            magnetometer: each("magnetometer_#_t", axes(hardware.magnetometer.is_some())),
            dipoles: each("coil_#_dipole_a_m2", &hardware.coils.names),
            currents: each("measured_cage_#_a", axes(hardware.cage.is_some())),
            torques: each("wheel_#_torque_n_m", &hardware.wheels.names),
            speeds: each("wheel_#_speed_rad_s", &hardware.wheels.names),
            attitude: each("est_q#", "wxyz".chars()),
        }
    }

    pub fn all(self) -> Vec<String> {
        let Self { gyro, magnetometer, dipoles, currents, torques, speeds, attitude } = self;
        [vec!["t_s".into()], gyro, magnetometer, dipoles, currents, torques, speeds, attitude].concat()
    }
}

/// The longest stretch of a run in which nothing was driven and no wheel turned.
pub struct Still {
    pub window: [f64; 2],
    pub times: Vec<f64>,
    /// By channel.
    pub angles: Vec<Vec<f64>>,
    pub attitude: UnitQuaternion<f64>,
    /// How far the field's direction moved from the first tenth to the last, in radians.
    pub field_turn: Option<f64>,
}

impl Telemetry {
    fn times(&self) -> &[f64] {
        &self.0["t_s"]
    }

    /// Padded with zeros. `None` if a cell is empty.
    fn cells<const N: usize>(&self, names: &[String], row: usize) -> Option<[f64; N]> {
        let cells = std::array::from_fn(|i| names.get(i).map_or(0.0, |name| self.0[name][row]));
        cells.iter().all(|cell| cell.is_finite()).then_some(cells)
    }

    fn vector(&self, names: &[String], row: usize) -> Option<Vector3<f64>> {
        self.cells::<3>(names, row).map(Vector3::from)
    }

    /// For each row, how long every one of these columns has gone without a step of more than its tolerance.
    fn steady_for(&self, columns: &[(&String, f64)]) -> Vec<f64> {
        let (mut since, mut last) = (f64::NEG_INFINITY, vec![0.0; columns.len()]);
        let age = |(row, time): (usize, &f64)| {
            for ((name, tolerance), last) in columns.iter().zip(&mut last) {
                let value = self.0[*name][row];
                if value.is_finite() && (value - std::mem::replace(last, value)).abs() > *tolerance {
                    since = *time;
                }
            }
            time - since
        };
        self.times().iter().enumerate().map(age).collect()
    }

    /// The magnetometer's readings, with attitudes from the gyro alone: the run's own filter may have used them.
    pub fn survey(&self, hardware: &Hardware) -> Result<Vec<Sample>, String> {
        let names = Names::new(hardware);
        let sensor = hardware.magnetometer.as_ref().ok_or("the run has no magnetometer")?;
        let settling = sensor.delay + sensor.coil_pause.as_ref().map_or(0.0, |it| it.settling) + SETTLING;
        let coils = names.dipoles.iter().zip(hardware.coils.iter().map(|coil| 2e-4 * coil.max_dipole));
        let pairs = hardware.cage.iter().flat_map(|cage| cage.max_current.0.iter().map(|most| 0.02 * most));
        let steady_for = self.steady_for(&coils.chain(names.currents.iter().zip(pairs)).collect::<Vec<_>>());
        let channels_to_body = hardware.channels_to_body(&hardware.gyro.body_to_channels());

        let mut attitude = hardware.initial_attitude();
        let (mut per_bias, mut per_scale) = (Matrix3::zeros(), Matrix3::zeros());
        let (mut samples, mut last, mut start) = (Vec::new(), None, None);
        for (row, &time) in self.times().iter().enumerate() {
            let Some(angles) = self.vector(&names.gyro, row) else { continue };
            let start = *start.get_or_insert(time);
            let Some((then, earlier)) = last.replace((time, angles)).filter(|(then, _)| time > *then) else {
                continue;
            };
            let still_rate = hardware.gyro.bias.0 + attitude.inverse_transform_vector(&hardware.frame_spin());
            let turn = (channels_to_body * (angles - earlier) - still_rate * (time - then))
                .component_mul(&hardware.table.free_axes());
            if turn.norm() > LONGEST_TURN {
                let time = crate::text::figure(time);
                return Err(format!("the gyro jumps at {time} s; turn more slowly, and log every cycle"));
            }
            attitude = rotation::turned(&attitude, &turn);
            let body_to_lab = attitude.to_rotation_matrix().into_inner();
            per_bias += body_to_lab * (time - then);
            per_scale += body_to_lab * Matrix3::from_diagonal(&turn);
            if let Some(reading) = self.vector(&names.magnetometer, row)
                && let Some(currents) = self.vector(&names.currents, row)
                && let Some(dipoles) = self.cells::<MAX_COILS>(&names.dipoles, row)
                && steady_for[row] > settling
            {
                let (time, rate) = (time - start, turn / (time - then));
                samples.push(Sample {
                    time,
                    reading,
                    attitude,
                    rate,
                    per_bias,
                    per_scale,
                    dipoles,
                    currents,
                });
            }
        }
        Ok(samples)
    }

    fn field_direction(&self, names: &[String], rows: Range<usize>) -> Option<Vector3<f64>> {
        rows.filter_map(|row| self.vector(names, row)).sum::<Vector3<f64>>().try_normalize(0.0)
    }

    pub fn still(&self, hardware: &Hardware) -> Option<Still> {
        let (names, times) = (Names::new(hardware), self.times());
        let is_busy = |row: usize| {
            let mut speeds = names.speeds.iter().zip(hardware.wheels.iter());
            names.torques.iter().chain(&names.dipoles).any(|name| self.0[name][row].abs() > 0.0)
                || speeds.any(|(name, wheel)| self.0[name][row].abs() > 0.002 * wheel.max_speed)
        };
        let (mut longest, mut first) = (0..0, 0);
        for row in 0..times.len() {
            if is_busy(row) {
                first = row + 1;
            } else if row + 1 - first > longest.len() {
                longest = first..row + 1;
            }
        }
        let rows: Vec<_> = longest.clone().filter(|row| self.vector(&names.gyro, *row).is_some()).collect();
        let tenth = longest.len() / 10;
        let ends = [longest.start..longest.start + tenth, longest.end - tenth..longest.end];
        let [before, after] = ends.map(|rows| self.field_direction(&names.magnetometer, rows));
        let estimate = longest.clone().find_map(|row| self.cells::<4>(&names.attitude, row));
        Some(Still {
            window: [times[*rows.first()?], times[*rows.last()?]],
            times: rows.iter().map(|row| times[*row]).collect(),
            angles: names
                .gyro
                .iter()
                .map(|name| rows.iter().map(|row| self.0[name][*row]).collect())
                .collect(),
            attitude: estimate.map_or_else(|| hardware.initial_attitude(), rotation::from_array),
            field_turn: before.zip(after).filter(|_| hardware.cage.is_none()).map(|(a, b)| a.angle(&b)),
        })
    }
}
