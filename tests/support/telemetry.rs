//! `telemetry.csv` as columns, with figures worked out apart from the program's own checks.

use std::path::Path;

use nalgebra::{Quaternion, UnitQuaternion, Vector3};

pub struct Telemetry {
    pub names: Vec<String>,
    rows: Vec<csv::StringRecord>,
}

impl Telemetry {
    pub fn read(folder: &Path) -> Self {
        let mut reader = csv::Reader::from_path(folder.join("telemetry.csv")).unwrap();
        let names = reader.headers().unwrap().iter().map(str::to_owned).collect();
        Self { names, rows: reader.into_records().map(Result::unwrap).collect() }
    }

    pub fn text(&self, name: &str) -> Vec<&str> {
        let index =
            self.names.iter().position(|known| known == name).unwrap_or_else(|| panic!("no column {name}"));
        self.rows.iter().map(|row| &row[index]).collect()
    }

    /// An empty cell is NaN.
    pub fn column(&self, name: &str) -> Vec<f64> {
        self.text(name)
            .into_iter()
            .map(|cell| if cell.is_empty() { f64::NAN } else { cell.parse().unwrap() })
            .collect()
    }

    /// Three columns, with the axis in place of `#`.
    pub fn vectors(&self, pattern: &str) -> Vec<Vector3<f64>> {
        let [x, y, z] = ["x", "y", "z"].map(|axis| self.column(&pattern.replace('#', axis)));
        (0..x.len()).map(|row| Vector3::new(x[row], y[row], z[row])).collect()
    }

    pub fn attitudes(&self, prefix: &str) -> Vec<UnitQuaternion<f64>> {
        let parts =
            self.column(&format!("{prefix}_qw")).into_iter().zip(self.vectors(&format!("{prefix}_q#")));
        parts.map(|(w, vector)| UnitQuaternion::from_quaternion(Quaternion::from_parts(w, vector))).collect()
    }

    pub fn last(&self, name: &str) -> f64 {
        *self.column(name).last().unwrap()
    }

    /// In degrees, for the quaternion columns with this prefix.
    pub fn heading(&self, prefix: &str) -> Vec<f64> {
        let (w, z) = (self.column(&format!("{prefix}_qw")), self.column(&format!("{prefix}_qz")));
        w.iter().zip(z).map(|(w, z)| 2.0 * (z / w).atan().to_degrees()).collect()
    }

    /// The values whose rows lie in a span of time, both ends included.
    pub fn during(&self, values: &[f64], from: f64, to: f64) -> Vec<f64> {
        let times = self.column("t_s");
        let inside: Vec<f64> = times
            .iter()
            .zip(values)
            .filter(|(time, _)| (from..=to).contains(*time))
            .map(|(_, value)| *value)
            .collect();
        assert!(!inside.is_empty(), "no rows from {from} to {to} s");
        inside
    }

    /// The times of the rows whose value passes a test.
    pub fn times_when(&self, values: &[f64], test: impl Fn(f64) -> bool) -> Vec<f64> {
        self.column("t_s")
            .into_iter()
            .zip(values)
            .filter(|(_, value)| test(**value))
            .map(|(time, _)| time)
            .collect()
    }
}

pub fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// The largest distance from `centre`.
pub fn peak(values: &[f64], centre: f64) -> f64 {
    assert!(values.iter().all(|value| value.is_finite()));
    values.iter().map(|value| (value - centre).abs()).fold(0.0, f64::max)
}
