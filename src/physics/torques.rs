//! Torques that gravity, air and sunlight put on a body, in body axes, after Markley and Crassidis (2014).

use nalgebra::{Matrix3, UnitQuaternion, Vector3};

use super::ephemeris::Surroundings;
use super::{atmosphere, earth};

/// 1361 W/m², the yearly mean, over the speed of light.
const SUNLIGHT_PRESSURE: f64 = 1361.0 / 299_792_458.0;

/// On a pivot in the lab. `imbalance` is the weight times its lever, and `up` is in body axes too.
pub fn weight(imbalance: &Vector3<f64>, up: &Vector3<f64>) -> Vector3<f64> {
    up.cross(imbalance)
}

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

#[cfg(test)]
mod tests {
    use super::*;

    fn hull() -> Hull {
        let (size, centre) = (Vector3::new(0.1, 0.2, 0.3), Vector3::new(0.01, -0.02, 0.03));
        Hull { size, centre, drag_coefficient: 2.2, specular: 0.3, diffuse: 0.2 }
    }

    fn over_equator() -> Surroundings {
        Surroundings {
            position: Vector3::x() * (earth::RADIUS + 400e3),
            velocity: Vector3::y() * 7669.0,
            field: Vector3::zeros(),
            sun: Vector3::new(2.0, -3.0, 6.0) / 7.0,
            light: 1.0,
        }
    }

    #[test]
    fn gravity_gradient_is_that_of_two_masses_on_a_rod() {
        let (arm, position) = (Vector3::new(30.0, -10.0, 20.0), Vector3::new(4e6, 5e6, -3e6));
        let pull = |arm: Vector3<f64>| arm.cross(&position) * (-earth::MU / (position + arm).norm().powi(3));
        let inertia = (Matrix3::identity() * arm.norm_squared() - arm * arm.transpose()) * 2.0;
        let expected = pull(arm) + pull(-arm);
        assert!((gravity_gradient(&inertia, &position) - expected).norm() < 1e-6 * expected.norm());
    }

    #[test]
    fn drag_pushes_back_on_the_leading_face() {
        // Body x leads, into air that moves along at 494.3 m/s.
        let attitude = UnitQuaternion::from_euler_angles(0.0, 0.0, 90_f64.to_radians());
        let force = -Vector3::x() * 0.5 * 3.725e-12 * 2.2 * 0.06 * (7669.0_f64 - 494.3).powi(2);
        let expected = hull().centre.cross(&force);
        assert!((hull().drag(&over_equator(), &attitude) - expected).norm() < 1e-4 * expected.norm());
    }

    #[test]
    fn solar_pressure_is_the_momentum_that_each_face_turns_round() {
        let (hull, around, attitude) =
            (hull(), over_equator(), UnitQuaternion::from_euler_angles(0.4, 1.0, 2.0));
        let ray = attitude.inverse() * -around.sun;
        let on_face = |axis: usize| {
            let normal = Vector3::ith(axis, -ray[axis].signum());
            let caught = 4.54e-6 * hull.size.product() / hull.size[axis] * ray[axis].abs();
            let leaving = (ray - normal * 2.0 * ray.dot(&normal)) * 0.3 + normal * (0.2 * 2.0 / 3.0);
            (hull.centre + normal * hull.size[axis] / 2.0).cross(&((ray - leaving) * caught))
        };
        let expected: Vector3<f64> = (0..3).map(on_face).sum();
        assert!((hull.solar_pressure(&around, &attitude) - expected).norm() < 1e-4 * expected.norm());
        assert_eq!(hull.solar_pressure(&Surroundings { light: 0.0, ..around }, &attitude).norm(), 0.0);
    }
}
