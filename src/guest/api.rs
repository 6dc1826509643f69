//! What a user's own law and estimator are given, and give back.
//!
//! It is all public, and so promised. Plain arrays keep that promise free of any algebra library's version.

use std::collections::BTreeMap;

/// A control law.
pub trait ControlLaw {
    /// Called once in each cycle in which the table runs and has a target.
    fn control(&mut self, situation: &Situation) -> Command;
}

/// An attitude estimator.
pub trait Estimator {
    /// Called once in each cycle, armed or not. `None` says that there is no estimate, and stops a running table.
    fn estimate(&mut self, sensed: &Sensed) -> Option<Estimate>;
}

/// The bench, as its file says that the controller believes it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Setup {
    /// Seconds from one cycle to the next.
    pub period: f64,
    /// With the wheels locked.
    pub inertia: [[f64; 3]; 3],
    /// The believed attitude at the start.
    pub initial_attitude: [f64; 4],
    /// In the order of [`Situation::wheel_speeds`] and [`Command::Actuators`].
    pub wheels: Vec<Wheel>,
    /// In the order of [`Command::Actuators`].
    pub coils: Vec<Coil>,
    /// The bench file's `external.parameters`.
    pub parameters: BTreeMap<String, f64>,
}

/// A reaction wheel.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Wheel {
    /// As in the bench file.
    pub name: String,
    /// In body axes.
    pub axis: [f64; 3],
    /// Of the rotor.
    pub inertia: f64,
    /// Of the motor.
    pub max_torque: f64,
    /// Relative to the body.
    pub max_speed: f64,
}

/// A magnetic coil.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Coil {
    /// As in the bench file.
    pub name: String,
    /// In body axes.
    pub axis: [f64; 3],
    /// In either direction.
    pub max_dipole: f64,
}

/// What a law knows in one cycle. Vectors are in body axes.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Situation<'a> {
    /// From the start of the run.
    pub time: f64,
    /// Since the cycle before.
    pub elapsed: f64,
    /// As estimated.
    pub attitude: [f64; 4],
    /// As estimated.
    pub rate: [f64; 3],
    /// The attitude that the steps or the operator ask for.
    pub target: [f64; 4],
    /// The shortest turn from the attitude to the target, as axis times angle.
    pub error: [f64; 3],
    /// The target's rate less the body's.
    pub rate_error: [f64; 3],
    /// The ambient magnetic field, if it is measured.
    pub field: Option<[f64; 3]>,
    /// The last that was measured of each.
    pub wheel_speeds: &'a [Option<f64>],
    /// The devices' own numbers.
    pub readings: Readings<'a>,
}

/// What a law asks for. The supervisor keeps it within the bench's limits.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Command {
    /// Torque on the body. It is shared among the wheels, with the bench's friction compensation and unloading.
    Torque([f64; 3]),
    /// Each actuator by itself, with nothing added.
    Actuators {
        /// Motor torque for each wheel. A positive one speeds the wheel up about its axis.
        wheel_torques: Vec<f64>,
        /// One for each coil, or none at all.
        dipoles: Vec<f64>,
    },
}

/// What an estimator is told in one cycle.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Sensed<'a> {
    /// Of the gyro's newest sample, or without a gyro of the cycle. The estimate is to be for this time.
    pub time: f64,
    /// Since the last call's `time`.
    pub elapsed: f64,
    /// The mean over `elapsed` in body axes, with its bias but without Earth rate. `None` if no sample came.
    pub gyro_rate: Option<[f64; 3]>,
    /// Those newly measured, calibrated and carried to `time`.
    pub directions: &'a [Direction],
    /// The devices' own numbers.
    pub readings: Readings<'a>,
}

/// A unit vector known in both frames, such as the field, the Sun or up.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Direction {
    /// As measured.
    pub body: [f64; 3],
    /// As modelled.
    pub reference: [f64; 3],
    /// The standard deviation of its error, as an angle.
    pub sigma: f64,
}

/// An estimator's answer. One with a number that is not finite counts as none.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Estimate {
    /// It need not be normalised.
    pub attitude: [f64; 4],
    /// In body axes.
    pub rate: [f64; 3],
    /// In body axes.
    pub gyro_bias: [f64; 3],
    /// The standard deviation of the attitude about each body axis, for the log and for campaigns.
    pub sigma: Option<[f64; 3]>,
}

impl Estimate {
    /// With no gyro bias and no σ.
    pub fn new(attitude: [f64; 4], rate: [f64; 3]) -> Self {
        Self { attitude, rate, gyro_bias: [0.0; 3], sigma: None }
    }
}

/// The readings that came in this cycle and passed the guards.
#[derive(Clone, Copy, Debug)]
pub struct Readings<'a> {
    /// Each device's name and number of channels.
    pub(super) devices: &'a [(String, usize)],
    pub(super) readings: &'a crate::cycle::Readings,
}

/// One device's numbers, as the native protocol lists them.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Reading<'a> {
    /// Its kind and any name: `gyro`, `magnetometer`, `wheel_z`, `sun_sensor_front`.
    pub device: &'a str,
    /// When they were taken.
    pub time: f64,
    /// One for each channel.
    pub values: &'a [f64],
}

impl<'a> Readings<'a> {
    /// Every one of them.
    pub fn iter(self) -> impl Iterator<Item = Reading<'a>> {
        self.devices.iter().zip(self.readings).filter_map(|((device, channels), reading)| {
            reading.as_ref().map(|it| Reading { device, time: it.time, values: &it.values[..*channels] })
        })
    }

    /// That of the device with this name, as in [`Reading::device`].
    pub fn get(self, device: &str) -> Option<Reading<'a>> {
        self.iter().find(|reading| reading.device == device)
    }
}
