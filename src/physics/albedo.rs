//! Sunlight that the Earth, a uniform matt sphere, reflects onto a satellite.

use std::f64::consts::TAU;

use nalgebra::Vector3;

use super::earth;
use super::ephemeris::Surroundings;

/// Gauss-Legendre nodes and weights on 0 to 1, for the cosine of the satellite's zenith angle as the
/// ground sees it. In that variable the cap is evenly resolved from any height.
const RINGS: [(f64, f64); 6] = [
    (0.033_765_242_9, 0.085_662_246_2),
    (0.169_395_306_8, 0.180_380_786_5),
    (0.380_690_407_0, 0.233_956_967_3),
    (0.619_309_593_0, 0.233_956_967_3),
    (0.830_604_693_2, 0.180_380_786_5),
    (0.966_234_757_1, 0.085_662_246_2),
];
const SECTORS: usize = 24;

/// Writes the Earthshine on each flat face, as a share of direct sunlight at normal incidence.
pub fn on_faces(around: &Surroundings, reflectance: f64, normals_inertial: &[Vector3<f64>], out: &mut [f64]) {
    out.fill(0.0);
    let (up, ratio) = (around.position.normalize(), (earth::RADIUS / around.position.norm()).min(1.0));
    if up.dot(&around.sun) < -(1.0 - ratio * ratio).sqrt() {
        return;
    }
    // Sectors that are fixed in the orbit frame never jump, as those counted from the Sun would at noon.
    let mut bearing = up.cross(&around.velocity).normalize();
    let (sin_step, cos_step) = (TAU / SECTORS as f64).sin_cos();
    let bearings: [Vector3<f64>; SECTORS] = std::array::from_fn(|_| {
        bearing = bearing * cos_step + up.cross(&bearing) * sin_step;
        bearing
    });
    for (cos_zenith, weight) in RINGS {
        let sin_zenith = (1.0 - cos_zenith * cos_zenith).sqrt();
        let sin_nadir = ratio * sin_zenith;
        let cos_nadir = (1.0 - sin_nadir * sin_nadir).sqrt();
        // Of the angle at the Earth's centre, which is the zenith angle less the nadir angle.
        let sin_central = sin_zenith * cos_nadir - cos_zenith * sin_nadir;
        let cos_central = cos_zenith * cos_nadir + sin_zenith * sin_nadir;
        // A cell's solid angle, times the radiance of ground under a high Sun.
        let cell = 2.0 * reflectance * ratio * ratio * cos_zenith * weight / (cos_nadir * SECTORS as f64);
        for bearing in &bearings {
            let daylight = (up * cos_central + bearing * sin_central).dot(&around.sun).max(0.0);
            let glow = (bearing * sin_nadir - up * cos_nadir) * (cell * daylight);
            for (sum, normal) in out.iter_mut().zip(normals_inertial) {
                *sum += normal.dot(&glow).max(0.0);
            }
        }
    }
}
