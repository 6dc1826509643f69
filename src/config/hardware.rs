//! The table and its place. At the top level this is what the controller believes; repeated
//! under `[sim]`, what is true.

use nalgebra::{Matrix3, UnitQuaternion, UnitVector3, Vector3};

use super::actuators::{Cage, Coil, Wheel};
use super::orbit::Orbit;
use super::schema::{choice, plain, section, unit};
use super::sensors::*;
use super::values::Named;
use crate::physics::ephemeris::Ephemeris;
use crate::physics::{earth, torques};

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
        /// A Helmholtz cage around the table.
        cage: Option<Cage> = plain(),
        /// The rate gyro.
        gyro: Gyro = plain(),
        /// A three-axis magnetometer, reporting in body axes.
        magnetometer: Option<Magnetometer> = plain(),
        /// Two-axis Sun sensors. The one that faces the Sun best is used.
        sun_sensors: Named<SunSensor> = plain(),
        /// Coarse Sun sensors, used together while no two-axis sensor sees the Sun.
        photodiodes: Named<Photodiode> = plain(),
        /// A three-axis accelerometer, which shows a spherical table where up is.
        accelerometer: Option<Accelerometer> = plain(),
        /// An angle encoder on a one-axis table.
        encoder: Option<Encoder> = plain(),
        /// A source of the whole attitude, such as motion capture or a star tracker.
        tracker: Option<Tracker> = plain(),
        /// A GNSS receiver, which corrects the believed orbit.
        gnss: Option<Gnss> = plain(),
        /// The table's battery, if it reports its voltage.
        battery: Option<Battery> = plain(),
        /// Thermometers that the table reports.
        thermometers: Named<Thermometer> = plain(),
    }
}

impl Hardware {
    /// Takes what a gyro's channels read to the turn of a body that the bearing may hold about some axes.
    pub fn channels_to_body(&self, body_to_channels: &Matrix3<f64>) -> Matrix3<f64> {
        let free = Matrix3::from_diagonal(&self.table.free_axes());
        free * (body_to_channels * free).pseudo_inverse(1e-6).unwrap_or_default()
    }

    /// The gyro's fixed bias about the axes that the table can turn about.
    pub fn gyro_bias(&self) -> Vector3<f64> {
        self.gyro.bias.0.component_mul(&self.table.free_axes())
    }

    pub fn is_in_lab(&self) -> bool {
        self.table.kind != Bearing::Orbit
    }

    /// The site, if the body is there.
    pub fn lab(&self) -> Option<&Site> {
        self.site.as_ref().filter(|_| self.is_in_lab())
    }

    /// The reference frame's own spin.
    pub fn frame_spin(&self) -> Vector3<f64> {
        self.lab().map_or_else(Vector3::zeros, |site| earth::spin_in_lab(site.latitude))
    }

    /// The attitude at the start, in the reference frame.
    pub fn initial_attitude(&self) -> UnitQuaternion<f64> {
        match self.course().filter(|_| self.table.initial_frame == Frame::Orbit && !self.is_in_lab()) {
            Some(course) => Ephemeris::new(&course).at(0.0).orbit_frame() * self.table.initial_attitude,
            None => self.table.initial_attitude,
        }
    }

    pub fn has_nadir(&self) -> bool {
        self.orbit.is_some() && (!self.is_in_lab() || self.cage.is_some())
    }

    pub fn has_sun(&self) -> bool {
        self.lab().map_or(self.orbit.is_some(), |site| site.lamp.is_some())
    }
}

choice! {
    pub enum Frame {
        /// Fixed to the stars.
        Inertial = "inertial",
        /// z to nadir, y against the orbit's normal.
        Orbit = "orbit",
    }
}

choice! {
    pub enum Bearing {
        /// Turns about the vertical only.
        OneAxis = "one-axis",
        /// Turns every way about a pivot, in the lab.
        Spherical = "spherical",
        /// Flies free: along `[orbit]`, or without one in empty space.
        Orbit = "orbit",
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
        /// In orbit, the frame of `initial_attitude`.
        initial_frame: Frame = plain().default("inertial"),
        /// What floats on a spherical bearing.
        mass: f64 = unit("kg").non_negative().default("0 kg"),
        /// Its centre, from the pivot, in body axes. The controller allows for the torque that it believes in.
        centre_of_mass: Vector3<f64> = unit("um").within(-1e6, 1e6).default("[0, 0, 0] um"),
        /// How far below the pivot `identify balance` is to put that centre.
        trim_depth: f64 = unit("um").within(0.0, 1e6).default("0 um"),
        /// Masses that slide to balance a spherical table. `mass` includes them.
        trim_masses: Named<TrimMass> = plain(),
        /// The tilt at which a spherical table meets its pedestal.
        tilt_stop: Option<f64> = unit("deg").within(1.0, 170.0),
        /// Torque per body rate, from the bearing and the room's air.
        drag: f64 = unit("N m s").or_unit("N m s/rad").non_negative().default("0 N m s"),
        /// The body's own magnetic dipole.
        residual_dipole: Vector3<f64> = unit("A m^2").default("[0, 0, 0] A m^2"),
        /// In orbit, the box on which air and sunlight press.
        hull: Option<Hull> = plain(),
    }
}

impl Table {
    /// 1 for each body axis about which the table can turn, else 0.
    pub fn free_axes(&self) -> Vector3<f64> {
        match self.kind {
            Bearing::OneAxis => Vector3::z(),
            Bearing::Spherical | Bearing::Orbit => Vector3::repeat(1.0),
        }
    }

    /// Weight times its lever: crossed with down, this is gravity's torque.
    pub fn imbalance(&self) -> Vector3<f64> {
        self.centre_of_mass * self.mass * earth::GRAVITY * f64::from(self.kind == Bearing::Spherical)
    }
}

section! {
    pub struct TrimMass {
        /// What slides.
        mass: f64 = unit("kg").positive(),
        /// The direction of a positive move, in the body.
        axis: UnitVector3<f64> = plain(),
        /// The furthest that it can move either way.
        travel: Option<f64> = unit("mm").positive(),
    }
}

section! {
    pub struct Hull {
        /// Its edges along x, y and z.
        size: Vector3<f64> = unit("m").positive(),
        /// Its centre, from the centre of mass.
        centre: Vector3<f64> = unit("m"),
        /// Of each face.
        drag_coefficient: f64 = plain().within(0.0, 10.0).default("2.2"),
        /// The share of light that it mirrors.
        specular: f64 = plain().within(0.0, 1.0).default("0.1"),
        /// The share that it scatters.
        diffuse: f64 = plain().within(0.0, 1.0).default("0.2"),
    }
}

impl Hull {
    pub fn model(&self) -> torques::Hull {
        let Self { size, centre, drag_coefficient, specular, diffuse } = *self;
        torques::Hull { size, centre, drag_coefficient, specular, diffuse }
    }
}

section! {
    pub struct Site {
        /// Geodetic latitude, north positive. It sets the Earth rate that the gyro sees.
        latitude: f64 = unit("deg").within(-90.0, 90.0),
        /// The magnetic field at the table: east, north, up.
        field: Vector3<f64> = unit("uT").within(-1e4, 1e4),
        /// The direction of a lamp that stands in for the Sun: east, north, up.
        lamp: Option<UnitVector3<f64>> = plain(),
    }
}
