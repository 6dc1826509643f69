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
