//! The numbers that can be charted, in the units in which they are shown.

use nalgebra::UnitQuaternion;

use crate::config::{Hardware, Wheel};
use crate::physics::{earth, rotation};
use crate::record::Record;

const RPM: f64 = std::f64::consts::TAU / 60.0;

/// The index is that of a body axis, a wheel or a coil.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Channel {
    /// Roll, pitch or yaw in the frame of [`shown`], in deg, as is the next.
    Angle(usize),
    TargetAngle(usize),
    /// The turn from the target to the estimate, in deg.
    Error(usize),
    /// In deg/s.
    Rate(usize),
    /// In deg/h, as is the next.
    Bias(usize),
    BiasThreeSigma(usize),
    /// In deg, as is the next.
    AttitudeThreeSigma(usize),
    /// The turn from a simulation's truth to the estimate.
    EstimationError(usize),
    /// In standard deviations.
    Innovation,
    /// In rpm.
    WheelSpeed(usize),
    /// What was sent, in the unit of [`effort_unit`]. The next two are the parts asked for, before the supervisor's limits.
    Effort(usize),
    LawEffort(usize),
    FrictionEffort(usize),
    /// In A m².
    Dipole(usize),
    /// Sent to one of the cage's pairs, in A.
    CageCurrent(usize),
    /// The orbit's field along an axis of the orbit frame, in µT.
    OrbitField(usize),
    /// Above the equatorial radius, in km.
    Altitude,
    /// The share of the Sun's disc that shows.
    Light,
    /// In ms, as is the next.
    Delay,
    Late,
    /// Frames so far, as is the next.
    Lost,
    Corrupted,
}

use Channel::*;

impl Channel {
    pub fn all(hardware: &Hardware, axes: &[usize]) -> Vec<Self> {
        let per_axis =
            [Angle, TargetAngle, Error, Rate, Bias, BiasThreeSigma, AttitudeThreeSigma, EstimationError];
        let per_wheel = [WheelSpeed, Effort, LawEffort, FrictionEffort];
        let mut all = vec![Innovation, Delay, Late, Lost, Corrupted];
        all.extend(axes.iter().flat_map(|&axis| per_axis.map(|channel| channel(axis))));
        all.extend((0..hardware.wheels.len()).flat_map(|wheel| per_wheel.map(|channel| channel(wheel))));
        all.extend((0..hardware.coils.len()).map(Dipole));
        all.extend(hardware.cage.iter().flat_map(|_| (0..3).map(CageCurrent)));
        if hardware.has_nadir() {
            all.extend((0..3).map(OrbitField).chain([Altitude, Light]));
        }
        all
    }

    pub fn value(self, record: &Record, hardware: &Hardware) -> Option<f64> {
        let Record { inputs, outputs, truth, .. } = record;
        let estimate = outputs.estimate.as_ref();
        let off = |from, axis: usize| Some(rotation::between(from, &estimate?.attitude)[axis].to_degrees());
        let per_hour = |rate: f64| rate.to_degrees() * 3600.0;
        let torque = |wheel: usize| outputs.wheel_torques[wheel].unwrap_or_default();
        let effort = |wheel: usize, torque: f64| torque * effort_unit(&hardware.wheels[wheel]).0;
        let orbit = outputs.scene.orbit.as_ref();
        let value = match self {
            Angle(axis) => angle(&shown(estimate?.attitude, record, hardware), axis),
            TargetAngle(axis) => angle(&shown(outputs.target?.attitude, record, hardware), axis),
            Error(axis) => off(&outputs.target.as_ref()?.attitude, axis)?,
            Rate(axis) => estimate?.rate[axis].to_degrees(),
            Bias(axis) => per_hour(estimate?.gyro_bias[axis]),
            BiasThreeSigma(axis) => 3.0 * per_hour(estimate?.sigma?.gyro_bias[axis]),
            AttitudeThreeSigma(axis) => 3.0 * estimate?.sigma?.attitude[axis].to_degrees(),
            EstimationError(axis) => off(&truth.as_ref()?.attitude, axis)?,
            Innovation => estimate?.innovation?.normalised,
            WheelSpeed(wheel) => outputs.wheel_speeds[wheel]? / RPM,
            Effort(wheel) => effort(wheel, outputs.motor_torques[wheel].unwrap_or(0.0)),
            LawEffort(wheel) => effort(wheel, torque(wheel).law),
            FrictionEffort(wheel) => effort(wheel, torque(wheel).friction),
            CageCurrent(pair) => {
                outputs.commands[hardware.wheels.len() + hardware.coils.len() + pair].unwrap_or(0.0)
            }
            OrbitField(axis) => orbit?.orbit_frame().inverse_transform_vector(&orbit?.field)[axis] * 1e6,
            Altitude => (orbit?.position.norm() - earth::RADIUS) / 1e3,
            Light => orbit?.light,
            Dipole(coil) => outputs.commands[hardware.wheels.len() + coil].unwrap_or(0.0),
            Delay => inputs.link?.delay? * 1e3,
            Late => inputs.late? * 1e3,
            Lost => inputs.link?.lost as f64,
            Corrupted => inputs.link?.corrupted as f64,
        };
        // The history keeps `f32`.
        (value as f32).is_finite().then_some(value)
    }
}

/// An attitude as it is shown: a satellite's in the orbit frame, so that nadir pointing reads as zero.
pub fn shown(attitude: UnitQuaternion<f64>, record: &Record, hardware: &Hardware) -> UnitQuaternion<f64> {
    let frame = record.outputs.scene.orbit_frame().filter(|_| !hardware.is_in_lab());
    frame.map_or(attitude, |(frame, _)| frame.inverse() * attitude)
}

/// The factor from a wheel's torque to what is shown of it, and its unit: current, if that is known.
pub fn effort_unit(wheel: &Wheel) -> (f64, &'static str) {
    match wheel.torque_constant {
        Some(constant) => (1.0 / constant, "A"),
        None if wheel.torque_limit() < 1.0 => (1e3, "mN m"),
        None => (1.0, "N m"),
    }
}

fn angle(attitude: &UnitQuaternion<f64>, axis: usize) -> f64 {
    <[f64; 3]>::from(attitude.euler_angles())[axis].to_degrees()
}
