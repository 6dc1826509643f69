//! The Earth's shape, gravity and spin, from WGS 84.

use std::f64::consts::TAU;

use nalgebra::{Rotation3, Vector3};

use super::time::Epoch;

pub const SPIN_RATE: f64 = 7.292_115e-5;
/// Standard gravity.
pub const GRAVITY: f64 = 9.80665;
/// At the equator.
pub const RADIUS: f64 = 6_378_137.0;
/// The gravitational parameter.
pub const MU: f64 = 3.986_004_418e14;
pub const J2: f64 = 1.082_626_68e-3;
const FLATTENING: f64 = 1.0 / 298.257_223_563;
const ECCENTRICITY_SQUARED: f64 = FLATTENING * (2.0 - FLATTENING);

/// The Earth's spin in a lab's east-north-up frame.
pub fn spin_in_lab(latitude: f64) -> Vector3<f64> {
    Vector3::new(0.0, latitude.cos(), latitude.sin()) * SPIN_RATE
}

/// Greenwich mean sidereal time (Aoki et al. 1982): the angle from TEME's x axis to Greenwich.
pub fn sidereal_angle(epoch: Epoch) -> f64 {
    let days = epoch.days_since_j2000();
    let degrees = 280.460_618_37 + 360.985_647_366_29 * days + 3.879_33e-4 * (days / 36_525.0).powi(2);
    degrees.to_radians().rem_euclid(TAU)
}

/// Turns Earth-fixed vectors into the inertial frame. Polar motion is left out.
pub fn fixed_to_inertial(epoch: Epoch) -> Rotation3<f64> {
    Rotation3::from_axis_angle(&Vector3::z_axis(), sidereal_angle(epoch))
}

/// Height above the ellipsoid, within 100 m, of an inertial or Earth-fixed position.
pub fn rough_height(position: &Vector3<f64>) -> f64 {
    position.norm() - RADIUS * (1.0 - FLATTENING * position.z.powi(2) / position.norm_squared())
}

/// A place by the ellipsoid's normal, as maps and GNSS receivers give it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Geodetic {
    pub latitude: f64,
    /// East positive.
    pub longitude: f64,
    pub height: f64,
}

impl Geodetic {
    pub fn to_fixed(self) -> Vector3<f64> {
        let (up, normal) = (self.lab_to_fixed() * Vector3::z(), normal_length(self.latitude));
        up * (normal + self.height) - Vector3::z() * (ECCENTRICITY_SQUARED * normal * up.z)
    }

    /// Turns east-north-up vectors into Earth-fixed ones. At a pole the longitude says where north is.
    pub fn lab_to_fixed(self) -> Rotation3<f64> {
        let ((sin_lat, cos_lat), (sin_lon, cos_lon)) = (self.latitude.sin_cos(), self.longitude.sin_cos());
        let east = Vector3::new(-sin_lon, cos_lon, 0.0);
        let up = Vector3::new(cos_lat * cos_lon, cos_lat * sin_lon, sin_lat);
        Rotation3::from_basis_unchecked(&[east, up.cross(&east), up])
    }
}

/// From the surface along its normal to the spin axis.
fn normal_length(latitude: f64) -> f64 {
    RADIUS / (1.0 - ECCENTRICITY_SQUARED * latitude.sin().powi(2)).sqrt()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Meeus (1998), example 12.b.
    #[test]
    fn sidereal_angle_matches_the_published_example() {
        let angle = sidereal_angle(Epoch::parse("1987-04-10T19:21").unwrap());
        assert!((angle.to_degrees() - 128.737_873_4).abs() < 1e-6);
    }

    #[test]
    fn pole_is_at_the_semi_minor_axis() {
        let pole = Geodetic { latitude: TAU / 4.0, longitude: 1.0, height: 0.0 }.to_fixed();
        assert!((pole - Vector3::z() * 6_356_752.314_2).norm() < 1e-3);
    }

    #[test]
    fn rough_height_is_within_a_hundred_metres() {
        for latitude in [-90.0, -45.0, 0.0, 33.0, 89.999, 90.0].map(f64::to_radians) {
            for height in [-400.0, 600e3, 36e6] {
                let position = Geodetic { latitude, longitude: -2.0, height }.to_fixed();
                assert!((rough_height(&position) - height).abs() < 100.0);
            }
        }
    }
}
