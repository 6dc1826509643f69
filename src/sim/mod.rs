//! The simulated table: true motion, imperfect sensors and an imperfect link.

mod faults;
mod gyro;
mod link;
mod loads;
mod noise;
mod plant;
mod remote;
mod rig;
mod sensors;
mod table;

use nalgebra::{UnitQuaternion, Vector3};

pub use self::faults::{Faults, Injector};
pub use self::link::{Link, Toward};
pub use self::noise::Noise;
pub use self::remote::RemoteTable;
pub use self::rig::simulated_rig;
pub use self::table::SimulatedTable;
use crate::physics::gyrostat::PerRotor;

/// What is really so. It goes to the log and the checks, and never to the cycle.
#[derive(Clone, Copy, Debug)]
pub struct Truth {
    pub attitude: UnitQuaternion<f64>,
    pub rate: Vector3<f64>,
    pub gyro_bias: Vector3<f64>,
    pub wheel_speeds: PerRotor,
}
