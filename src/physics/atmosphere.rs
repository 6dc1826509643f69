//! The exponential atmosphere of Wertz (1978), for mean solar activity.

/// Each band's base in km, its density there in kg/m³, and its scale height in km.
const BANDS: [(f64, f64, f64); 21] = [
    (80.0, 1.905e-5, 5.799),
    (90.0, 3.396e-6, 5.382),
    (100.0, 5.297e-7, 5.877),
    (110.0, 9.661e-8, 7.263),
    (120.0, 2.438e-8, 9.473),
    (130.0, 8.484e-9, 12.636),
    (140.0, 3.845e-9, 16.149),
    (150.0, 2.070e-9, 22.523),
    (180.0, 5.464e-10, 29.740),
    (200.0, 2.789e-10, 37.105),
    (250.0, 7.248e-11, 45.546),
    (300.0, 2.418e-11, 53.628),
    (350.0, 9.518e-12, 53.298),
    (400.0, 3.725e-12, 58.515),
    (450.0, 1.585e-12, 60.828),
    (500.0, 6.967e-13, 63.822),
    (600.0, 1.454e-13, 71.835),
    (700.0, 3.614e-14, 88.667),
    (800.0, 1.170e-14, 124.64),
    (900.0, 5.245e-15, 181.05),
    (1000.0, 3.019e-15, 268.00),
];

/// At a height above the ellipsoid.
pub fn density(height: f64) -> f64 {
    let km = height * 1e-3;
    let (base, density, scale) = BANDS[BANDS.partition_point(|band| band.0 <= km).saturating_sub(1)];
    density * ((base - km) / scale).exp()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_band_meets_the_next() {
        for (base, ..) in BANDS {
            let step = density(base * 1e3 + 0.01) / density(base * 1e3 - 0.01);
            assert!((step - 1.0).abs() < 1e-3, "{step} at {base} km");
        }
    }
}
