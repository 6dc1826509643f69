//! The numbers that can be charted, in the units in which they are shown.

use nalgebra::UnitQuaternion;

use crate::config::Hardware;
use crate::physics::rotation;
use crate::record::Record;

const RPM: f64 = std::f64::consts::TAU / 60.0;

/// The index is that of a body axis, a wheel or a coil.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Channel {
    /// Roll, pitch or yaw, in deg, as is the next.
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
    /// What was sent, in A. The next two are the parts asked for, before the supervisor's limits.
    Current(usize),
    LawCurrent(usize),
    FrictionCurrent(usize),
    /// In A m².
    Dipole(usize),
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
        let per_wheel = [WheelSpeed, Current, LawCurrent, FrictionCurrent];
        let mut all = vec![Innovation, Delay, Late, Lost, Corrupted];
        all.extend(axes.iter().flat_map(|&axis| per_axis.map(|channel| channel(axis))));
        all.extend((0..hardware.wheels.len()).flat_map(|wheel| per_wheel.map(|channel| channel(wheel))));
        all.extend((0..hardware.coils.len()).map(Dipole));
        all
    }

    pub fn value(self, record: &Record, hardware: &Hardware) -> Option<f64> {
        let Record { inputs, outputs, truth, .. } = record;
        let estimate = outputs.estimate.as_ref();
        let off = |from, axis: usize| Some(rotation::between(from, &estimate?.attitude)[axis].to_degrees());
        let per_hour = |rate: f64| rate.to_degrees() * 3600.0;
        let torque = |wheel: usize| outputs.wheel_torques[wheel].unwrap_or_default();
        let value = match self {
            Angle(axis) => angle(&estimate?.attitude, axis),
            TargetAngle(axis) => angle(&outputs.target?.attitude, axis),
            Error(axis) => off(&outputs.target.as_ref()?.attitude, axis)?,
            Rate(axis) => estimate?.rate[axis].to_degrees(),
            Bias(axis) => per_hour(estimate?.gyro_bias[axis]),
            BiasThreeSigma(axis) => 3.0 * per_hour(estimate?.sigma?.gyro_bias[axis]),
            AttitudeThreeSigma(axis) => 3.0 * estimate?.sigma?.attitude[axis].to_degrees(),
            EstimationError(axis) => off(&truth.as_ref()?.attitude, axis)?,
            Innovation => estimate?.innovation?.normalised,
            WheelSpeed(wheel) => outputs.wheel_speeds[wheel]? / RPM,
            Current(wheel) => {
                hardware.wheels[wheel].current_for(outputs.motor_torques[wheel].unwrap_or(0.0))?
            }
            LawCurrent(wheel) => hardware.wheels[wheel].current_for(torque(wheel).law)?,
            FrictionCurrent(wheel) => hardware.wheels[wheel].current_for(torque(wheel).friction)?,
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

fn angle(attitude: &UnitQuaternion<f64>, axis: usize) -> f64 {
    <[f64; 3]>::from(attitude.euler_angles())[axis].to_degrees()
}
