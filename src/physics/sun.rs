//! Where the Sun is, and how much of it the Earth hides.

use std::f64::consts::PI;

use nalgebra::{Rotation3, Vector3};

use super::earth;
use super::time::Epoch;

const ASTRONOMICAL_UNIT: f64 = 1.495_978_707e11;
const RADIUS: f64 = 6.957e8;

/// The apparent Sun from the Earth's centre, inertial, by the short series of Meeus (1998).
pub fn position(epoch: Epoch) -> Vector3<f64> {
    let centuries = epoch.days_since_j2000() / 36_525.0;
    let anomaly = (357.529_11 + 35_999.050_29 * centuries).to_radians();
    let centre = (1.914_602 - 0.004_817 * centuries) * anomaly.sin()
        + 0.019_993 * (2.0 * anomaly).sin()
        + 0.000_289 * (3.0 * anomaly).sin();
    let lunar_node = (125.04 - 1_934.136 * centuries).to_radians();
    let (nutation, aberration) = (-0.004_78 * lunar_node.sin(), -0.005_69);
    let longitude = (280.466_46 + 36_000.769_83 * centuries + centre + nutation + aberration).to_radians();
    let obliquity = (23.439_291 - 0.013_004 * centuries + 0.002_56 * lunar_node.cos()).to_radians();
    let distance = 1.000_14 - 0.016_71 * anomaly.cos() - 0.000_14 * (2.0 * anomaly).cos();
    let of_date =
        Vector3::new(longitude.cos(), longitude.sin() * obliquity.cos(), longitude.sin() * obliquity.sin());
    // TEME counts from the mean equinox, not the true one.
    let to_teme = Rotation3::from_axis_angle(&Vector3::z_axis(), -nutation.to_radians() * obliquity.cos());
    to_teme * of_date * (distance * ASTRONOMICAL_UNIT)
}

/// How high the Sun's centre stands over the limb of a spherical Earth, in radii of the Sun's disc.
///
/// Unlike the light it is smooth through the penumbra, so it can be interpolated.
pub fn clearance(position: &Vector3<f64>, to_sun: &Vector3<f64>) -> f64 {
    let limb = (earth::RADIUS / position.norm()).min(1.0).asin();
    ((-position).angle(to_sun) - limb) * to_sun.norm() / RADIUS
}

/// The share of the Sun's disc that shows. Across so small a disc the limb is taken as straight.
pub fn light(clearance: f64) -> f64 {
    match clearance {
        1.0.. => 1.0,
        ..=-1.0 => 0.0,
        x => (0.5 + (x.asin() + x * (1.0 - x * x).sqrt()) / PI).clamp(0.0, 1.0),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::reference_rows;

    #[test]
    fn sun_is_at_the_equinox_and_the_solstice_on_time() {
        let (sin, cos) = 23.437_f64.to_radians().sin_cos();
        for (time, expected) in
            [("2020-03-20T03:50", Vector3::x()), ("2015-06-21T16:38", [0.0, cos, sin].into())]
        {
            assert!(position(Epoch::parse(time).unwrap()).angle(&expected).to_degrees() < 0.02);
        }
    }

    #[test]
    #[ignore = "needs the reference data"]
    fn sun_matches_astropy() {
        for row in reference_rows("reference/sun_check_points.csv") {
            let number = |i: usize| row[i].parse::<f64>().unwrap();
            let sun = position(Epoch::parse(&row[0]).unwrap());
            let error = sun.angle(&Vector3::new(number(8), number(9), number(10))).to_degrees();
            println!("Sun: {error:.4} deg");
            assert!(error < 0.02 && (sun.norm() / ASTRONOMICAL_UNIT - number(11)).abs() < 1e-4, "{row:?}");
        }
    }

    #[test]
    fn shadow_has_the_cones_of_similar_triangles() {
        let behind = 7e6;
        let light_at = |off_axis: f64| {
            let position = Vector3::new(-behind, off_axis, 0.0);
            light(clearance(&position, &(Vector3::x() * ASTRONOMICAL_UNIT - position)))
        };
        let umbra = earth::RADIUS - behind * (RADIUS - earth::RADIUS) / ASTRONOMICAL_UNIT;
        let penumbra = earth::RADIUS + behind * (RADIUS + earth::RADIUS) / ASTRONOMICAL_UNIT;
        assert_eq!([0.0, umbra - 200.0, penumbra + 200.0].map(light_at), [0.0, 0.0, 1.0]);
        assert!(light_at(umbra + 200.0) > 0.0 && light_at(penumbra - 200.0) < 1.0);
        assert!((light_at((umbra + penumbra) / 2.0) - 0.5).abs() < 0.005);
    }
}
