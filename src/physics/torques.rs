//! Torques that space puts on a satellite, in body axes, after Markley and Crassidis (2014).

use nalgebra::{Matrix3, UnitQuaternion, Vector3};

use super::ephemeris::Surroundings;
use super::{atmosphere, earth};

/// 1361 W/m², the yearly mean, over the speed of light.
const SUNLIGHT_PRESSURE: f64 = 1361.0 / 299_792_458.0;

/// `position_body` runs from the Earth's centre to the satellite.
pub fn gravity_gradient(inertia: &Matrix3<f64>, position_body: &Vector3<f64>) -> Vector3<f64> {
    position_body.cross(&(inertia * position_body)) * (3.0 * earth::MU / position_body.norm().powi(5))
}

/// The outside of a satellite, as a box along the body axes.
///
/// Its faces are all alike, so their moments about its centre cancel and each force acts there.
#[derive(Clone, Debug)]
pub struct Hull {
    /// The box's edges.
    pub size: Vector3<f64>,
    /// From the centre of mass.
    pub centre: Vector3<f64>,
    pub drag_coefficient: f64,
    /// The share of light that is mirrored.
    pub specular: f64,
    /// The share of light that is scattered. What is left is absorbed.
    pub diffuse: f64,
}

impl Hull {
    /// From air that turns with the Earth. `attitude` turns the body into the inertial frame.
    pub fn drag(&self, around: &Surroundings, attitude: &UnitQuaternion<f64>) -> Vector3<f64> {
        let wind = Vector3::z().cross(&around.position) * earth::SPIN_RATE - around.velocity;
        let wind_body = attitude.inverse_transform_vector(&wind);
        let density = atmosphere::density(earth::rough_height(&around.position));
        let mass_flow = density * self.areas().dot(&wind_body.abs());
        self.centre.cross(&wind_body) * (0.5 * self.drag_coefficient * mass_flow)
    }

    pub fn solar_pressure(&self, around: &Surroundings, attitude: &UnitQuaternion<f64>) -> Vector3<f64> {
        let sun_body = attitude.inverse_transform_vector(&around.sun);
        let stopped = sun_body * ((1.0 - self.specular) * self.areas().dot(&sun_body.abs()));
        let returned = self.areas().zip_map(&sun_body, |area, cos| {
            2.0 * area * cos * (self.specular * cos.abs() + self.diffuse / 3.0)
        });
        self.centre.cross(&(stopped + returned)) * (-SUNLIGHT_PRESSURE * around.light)
    }

    /// Of the faces across x, y and z.
    fn areas(&self) -> Vector3<f64> {
        self.size.yzx().component_mul(&self.size.zxy())
    }
}
