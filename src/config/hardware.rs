//! The table and its actuators. At the top level this is what the controller believes; repeated
//! under `[sim]`, what is true.

use nalgebra::{Matrix3, UnitQuaternion, UnitVector3, Vector3};

use super::orbit::Orbit;
use super::schema::{choice, plain, section, unit};
use super::sensors::{Battery, Gyro, Magnetometer, Thermometer};
use super::values::Named;
use crate::physics::friction;

section! {
    pub struct Hardware {
        /// The floating body.
        table: Table = plain(),
        /// Where the lab is.
        site: Option<Site> = plain(),
        /// The orbit, with its date and field model.
        orbit: Option<Orbit> = plain(),
        /// Reaction wheels.
        wheels: Named<Wheel> = plain(),
        /// Magnetic coils or torque rods.
        coils: Named<Coil> = plain(),
        /// The rate gyro.
        gyro: Gyro = plain(),
        /// A three-axis magnetometer, reporting in body axes.
        magnetometer: Option<Magnetometer> = plain(),
        /// The table's battery, if it reports its voltage.
        battery: Option<Battery> = plain(),
        /// Thermometers that the table reports.
        thermometers: Named<Thermometer> = plain(),
    }
}

impl Hardware {
    /// The gyro's fixed bias about the axes that the table can turn about.
    pub fn gyro_bias(&self) -> Vector3<f64> {
        self.gyro.bias.0.component_mul(&self.table.free_axes())
    }
}

choice! {
    pub enum Bearing {
        /// Turns about the vertical only.
        OneAxis = "one-axis",
    }
}

section! {
    pub struct Table {
        /// How the body is free to turn.
        kind: Bearing = plain().default("one-axis"),
        /// Inertia with the wheels locked.
        inertia: Matrix3<f64> = unit("kg m^2"),
        /// Attitude at the start. The estimator begins here until a sensor says otherwise.
        initial_attitude: UnitQuaternion<f64> = plain().default("0 deg"),
    }
}

impl Table {
    /// 1 for each body axis about which the table can turn, else 0.
    pub fn free_axes(&self) -> Vector3<f64> {
        match self.kind {
            Bearing::OneAxis => Vector3::z(),
        }
    }
}

section! {
    pub struct Site {
        /// Geodetic latitude, north positive. It sets the Earth rate that the gyro sees.
        latitude: f64 = unit("deg").within(-90.0, 90.0),
        /// The magnetic field at the table: east, north, up.
        field: Vector3<f64> = unit("uT").within(-1e4, 1e4),
    }
}

section! {
    pub struct Wheel {
        /// Spin axis in the body. Positive speed is right-handed about it.
        axis: UnitVector3<f64> = plain(),
        /// The rotor's inertia about that axis.
        inertia: f64 = unit("kg m^2").positive(),
        /// Motor torque per current.
        torque_constant: f64 = unit("N m/A").positive(),
        /// Largest current that may be commanded.
        max_current: f64 = unit("A").positive(),
        /// Rated speed. The wheel is driven to 95 % of it at most.
        max_speed: f64 = unit("rpm").positive(),
        /// The speed towards which the coils unload the wheel. Away from zero it keeps clear of sticking.
        bias_speed: f64 = unit("rpm").default("0 rpm"),
        /// Step of the tachometer.
        speed_resolution: f64 = unit("rpm").non_negative().default("0 rpm"),
        /// Bearing friction.
        friction: Friction = plain(),
    }
}

impl Wheel {
    /// The speed past which the wheel is braked.
    pub fn usable_speed(&self) -> f64 {
        0.95 * self.max_speed
    }

    pub fn torque_limit(&self) -> f64 {
        self.torque_constant * self.max_current
    }
}

section! {
    pub struct Friction {
        /// Torque per speed.
        viscous: f64 = unit("N m s").or_unit("N m s/rad").non_negative().default("0 N m s"),
        /// Constant torque against the motion.
        coulomb: f64 = unit("N m").non_negative().default("0 N m"),
        /// Torque that starts a wheel at rest. Never taken as less than `coulomb`.
        breakaway: f64 = unit("N m").non_negative().default("0 N m"),
    }
}

impl Friction {
    pub fn model(&self) -> friction::Friction {
        friction::Friction {
            viscous: self.viscous,
            coulomb: self.coulomb,
            breakaway: self.breakaway.max(self.coulomb),
        }
    }
}

section! {
    pub struct Coil {
        /// Direction of a positive dipole, in the body.
        axis: UnitVector3<f64> = plain(),
        /// Largest dipole that may be commanded.
        max_dipole: f64 = unit("A m^2").positive(),
        /// Largest mean of (dipole / `max_dipole`)², which is its share of full heating.
        max_duty: f64 = plain().within(0.01, 1.0).default("1.0"),
        /// The time constant of that mean.
        thermal_time: f64 = unit("s").positive().default("60 s"),
        /// The coil's own field at the magnetometer, per dipole. It is subtracted from each reading.
        field_at_magnetometer: Vector3<f64> = unit("uT/(A m^2)").default("[0, 0, 0] uT/(A m^2)"),
    }
}
