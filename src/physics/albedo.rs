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

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use super::*;

    /// On a satellite above +z, `radii` from the centre of a white Earth.
    fn shine(radii: f64, sun_zenith: f64, normal: Vector3<f64>) -> f64 {
        let around = Surroundings {
            position: Vector3::z() * radii * earth::RADIUS,
            velocity: Vector3::new(7e3, 1e3, 50.0),
            field: Vector3::zeros(),
            sun: Vector3::new(sun_zenith.sin(), 0.0, sun_zenith.cos()),
            light: 1.0,
        };
        let mut out = [f64::NAN];
        on_faces(&around, 1.0, &[normal], &mut out);
        out[0]
    }

    #[test]
    fn from_low_down_the_earth_is_a_plane() {
        for (normal, view) in [(-Vector3::z(), 1.0), (Vector3::x(), 0.5), (Vector3::z(), 0.0)] {
            assert!((shine(1.000_001, PI / 3.0, normal) - view / 2.0).abs() < 0.003);
        }
    }

    #[test]
    fn from_far_off_it_follows_lamberts_phase_law() {
        for phase in [0.0, 1.0, PI / 2.0, 2.5, PI] {
            let expected = 2.0 / (3.0 * PI) * (phase.sin() + (PI - phase) * phase.cos());
            assert!((shine(1e4, phase, -Vector3::z()) * 1e8 - expected).abs() < 0.003, "{phase}");
        }
    }

    #[test]
    fn in_low_orbit_it_matches_a_fine_sum_over_the_ground() {
        let (radii, cells) = (1.08, 200_000);
        let tilted = Vector3::new(0.6, 0.0, 0.8);
        for sun_zenith in [0.0, 1.0, 1.5, 1.8, 2.2_f64] {
            for normal in [-Vector3::z(), Vector3::x(), Vector3::y(), tilted, -tilted] {
                let sun = Vector3::new(sun_zenith.sin(), 0.0, sun_zenith.cos());
                let from_cell = |i: i32| {
                    // A golden-angle spiral gives cells of equal area.
                    let (z, turn) =
                        (1.0 - (2.0 * f64::from(i) + 1.0) / f64::from(cells), 2.399_963_23 * f64::from(i));
                    let ground =
                        Vector3::new(turn.cos(), turn.sin(), 0.0) * (1.0 - z * z).sqrt() + Vector3::z() * z;
                    let ray = Vector3::z() * radii - ground;
                    let cosines =
                        [ground.dot(&sun), ground.dot(&ray), -normal.dot(&ray)].map(|cos| cos.max(0.0));
                    cosines.iter().product::<f64>() / ray.norm().powi(4) * 4.0 / f64::from(cells)
                };
                let error =
                    (shine(radii, sun_zenith, normal) - (0..cells / 20).map(from_cell).sum::<f64>()).abs();
                println!("albedo: {error:.5}");
                assert!(error < 0.003);
            }
        }
    }
}
