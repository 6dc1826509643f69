//! The Earth's main magnetic field, by IAGA's International Geomagnetic Reference Field.

mod table;

use std::fmt;
use std::sync::{Arc, LazyLock};

use nalgebra::Vector3;

use self::table::Table;
use super::earth::Geodetic;
use super::time::Epoch;

const DEGREE: usize = 13;
const REFERENCE_RADIUS: f64 = 6_371_200.0;
/// The series means nothing inside the core, and overflows at the centre.
const CORE_RADIUS: f64 = 3_485_000.0;

/// A table of Gauss coefficients through the years. The default is IGRF-14.
#[derive(Clone, PartialEq)]
pub struct FieldModel(Arc<Table>);

impl Default for FieldModel {
    fn default() -> Self {
        static IGRF14: LazyLock<FieldModel> = LazyLock::new(|| {
            FieldModel::parse(include_str!("igrf/igrf14.shc")).expect("the built-in table is valid")
        });
        IGRF14.clone()
    }
}

impl fmt::Debug for FieldModel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("FieldModel").field(&self.0.years).finish()
    }
}

impl FieldModel {
    /// Reads a table in the form of a `.shc` file or of IAGA's `igrf14coeffs.txt`.
    pub fn parse(text: &str) -> Result<Self, String> {
        table::parse(text).map(|table| Self(Arc::new(table)))
    }

    /// What to tell the user if the table does not cover `epoch`.
    pub fn warning(&self, epoch: Epoch) -> Option<String> {
        let (year, first, last) = (epoch.decimal_year(), self.0.years.first()?, self.0.years.last()?);
        (!(*first..=*last).contains(&year)).then(|| {
            format!("the field table covers {first:.1} to {last:.1}, so the field at {epoch} is extrapolated")
        })
    }

    /// The field at a place: east, north and up by the ellipsoid.
    pub fn in_lab(&self, epoch: Epoch, place: Geodetic) -> Vector3<f64> {
        place.lab_to_fixed().inverse_transform_vector(&self.in_fixed(epoch, &place.to_fixed()))
    }

    /// The field at an Earth-fixed position, in Earth-fixed axes.
    ///
    /// The potential is a polynomial in the direction cosines (Pines 1973), so the poles are
    /// ordinary points.
    pub fn in_fixed(&self, epoch: Epoch, position: &Vector3<f64>) -> Vector3<f64> {
        let up = position.try_normalize(0.0).unwrap_or_else(Vector3::z);
        let ratio = REFERENCE_RADIUS / position.norm().max(CORE_RADIUS);
        let (before, after, share) = self.0.around(epoch.decimal_year());
        let legendre = legendre_derivatives(up.z);
        // The parts of (x + iy)^m, which stand for cos and sin of m times the longitude.
        let mut powers = [(1.0, 0.0); DEGREE + 1];
        for m in 1..=DEGREE {
            let (re, im) = powers[m - 1];
            powers[m] = (re * up.x - im * up.y, re * up.y + im * up.x);
        }

        let (mut field, mut falloff) = (Vector3::zeros(), ratio * ratio);
        for n in 1..=DEGREE {
            let (mut potential, mut gradient) = (0.0, Vector3::zeros());
            for m in 0..=n {
                let [g, h] = [0, 1].map(|i| before[n][m][i] + share * (after[n][m][i] - before[n][m][i]));
                let wave = g * powers[m].0 + h * powers[m].1;
                let ((re, im), slope) = (powers[m.saturating_sub(1)], m as f64 * legendre[n][m]);
                potential += legendre[n][m] * wave;
                gradient += Vector3::new(
                    slope * (g * re + h * im),
                    slope * (h * re - g * im),
                    legendre[n][m + 1] * wave,
                );
            }
            falloff *= ratio;
            field += (up * (up.dot(&gradient) + (n + 1) as f64 * potential) - gradient) * falloff;
        }
        field
    }
}

/// At `[n][m]`, the m-th derivative of the Legendre polynomial of degree n.
fn legendre_derivatives(z: f64) -> [[f64; DEGREE + 2]; DEGREE + 1] {
    let mut p = [[0.0; DEGREE + 2]; DEGREE + 1];
    (p[0][0], p[1][0], p[1][1]) = (1.0, z, 1.0);
    for n in 2..=DEGREE {
        let odd = (2 * n - 1) as f64;
        p[n][0] = (odd * z * p[n - 1][0] - (n - 1) as f64 * p[n - 2][0]) / n as f64;
        for m in 1..=n {
            p[n][m] = p[n - 2][m] + odd * p[n - 1][m - 1];
        }
    }
    p
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::reference_rows;

    const DIPOLE: &str =
        "# A tilted dipole\n1 1 2 2 1\n2030 2035\n1 0 -30000 -29000\n1 1 -2000 -2000\n1 -1 5000 4000\n";

    fn date(text: &str) -> Epoch {
        Epoch::parse(text).unwrap()
    }

    #[test]
    fn first_degree_is_a_dipole_and_goes_on_changing_past_the_table() {
        let (model, up) = (FieldModel::parse(DIPOLE).unwrap(), Vector3::new(2.0, -3.0, 6.0) / 7.0);
        let moment = Vector3::new(-2000.0, 3000.0, -28000.0) * 1e-9;
        let expected = (up * 3.0 * moment.dot(&up) - moment) / 8.0;
        assert!((model.in_fixed(date("2040-01-01"), &(up * 2.0 * 6_371_200.0)) - expected).norm() < 1e-18);
        assert!(model.warning(date("2035-01-02")).is_some() && model.warning(date("2035-01-01")).is_none());
    }

    #[test]
    fn field_is_continuous_over_both_poles_and_finite_at_the_centre() {
        let field = |x, y, z| FieldModel::default().in_fixed(date("2026-01-01"), &Vector3::new(x, y, z));
        for z in [7e6, -7e6] {
            for (x, y) in [(1.0, 0.0), (-1.0, 0.0), (0.0, 1.0), (1e-9, -1e-9)] {
                assert!((field(x, y, z) - field(0.0, 0.0, z)).norm() < 0.02e-9);
            }
        }
        assert!(field(0.0, 0.0, 0.0).norm().is_finite());
    }

    #[test]
    fn field_has_neither_divergence_nor_curl() {
        let field = |position| FieldModel::default().in_fixed(date("2026-01-01"), &position);
        let place = Vector3::new(3e6, -4e6, 4e6);
        let slopes = [Vector3::x(), Vector3::y(), Vector3::z()].map(|d| field(place + d) - field(place - d));
        let jacobian = nalgebra::Matrix3::from_columns(&slopes).normalize();
        assert!(jacobian.trace().abs() < 1e-7 && (jacobian - jacobian.transpose()).norm() < 1e-7);
    }

    #[test]
    fn lettered_table_carries_its_secular_variation() {
        let mut text = "c/s deg ord IGRF SV\ng/h n m 2030.0 2030-35\ng 1 0 -30000 200\n".to_owned();
        text += "g 1 1 -2000 0\nh 1 1 5000 -200\n";
        assert_eq!(FieldModel::parse(&text).unwrap_err(), "line 5: the table ends without g(2, 0)");
        for n in 2..=13 {
            text += &format!("g {n} 0 0 0\n");
            text.extend((1..=n).map(|m| format!("g,{n},{m},0,0\nh\t{n}\t{m}\t0\t0\n")));
        }
        assert_eq!(FieldModel::parse(&text), FieldModel::parse(DIPOLE));
        assert_eq!(FieldModel::parse(&DIPOLE.replace("1 -1", "1 1")), FieldModel::parse(DIPOLE));
    }

    #[test]
    fn damaged_table_is_refused_by_line() {
        for (right, wrong, message) in [
            ("1 1 2 2 1", "1 14 2 2 1", "line 2: the highest degree"),
            ("1 1 2 2 1", "1 1 2 6 1", "line 2: the table must be linear"),
            ("1 1 2 2 1", "1 1 3 2 1", "line 3: the header promises 3"),
            ("2030 2035", "2035 2030", "line 3: expected 1 to 256 rising years"),
            ("-29000", "nan", "line 4: `nan`"),
            ("-29000", "-29000,5", "line 4: expected 4 columns"),
            ("1 1 -2000", "1 0 -2000", "line 5: g(1, 0) is given twice"),
            ("1 1 -2000", "1 2 -2000", "line 5: a table to degree 1 has no"),
            ("1 -1 5000 4000", "", "line 5: the table ends without h(1, 1)"),
            (DIPOLE, "", "line 1: expected the header"),
        ] {
            let error = FieldModel::parse(&DIPOLE.replace(right, wrong)).unwrap_err();
            assert!(error.starts_with(message), "{error}");
        }
    }

    #[test]
    #[ignore = "needs the reference data"]
    fn field_matches_ppigrf_from_both_forms_of_the_table() {
        let path = std::env::var("AIRBENCH_DATA").unwrap() + "/reference/igrf14coeffs.txt";
        for model in
            [FieldModel::default(), FieldModel::parse(&std::fs::read_to_string(path).unwrap()).unwrap()]
        {
            for row in reference_rows("reference/igrf14_check_points.csv") {
                let [latitude, longitude, km, north, east, down] =
                    std::array::from_fn(|i| row[i + 2].parse::<f64>().unwrap());
                let place = Geodetic {
                    latitude: latitude.to_radians(),
                    longitude: longitude.to_radians(),
                    height: km * 1e3,
                };
                let error =
                    (model.in_lab(date(&row[0]), place) * 1e9 - Vector3::new(east, north, -down)).norm();
                println!("field: {error:.3} nT");
                assert!(error < 1.0, "{row:?}");
            }
        }
    }
}
