//! Errors against a reference attitude, as the BROAD benchmark defines them (Laidig et al. 2021).

use nalgebra::{UnitQuaternion, Vector3};
use serde::Serialize;

#[derive(Default)]
pub struct Scorer {
    squares: Vector3<f64>,
    rows: u64,
}

#[derive(Serialize)]
pub struct Score {
    pub rows: u64,
    pub total_rmse_deg: f64,
    pub heading_rmse_deg: f64,
    pub inclination_rmse_deg: f64,
}

impl Scorer {
    pub fn add(&mut self, estimate: &UnitQuaternion<f64>, reference: &UnitQuaternion<f64>) {
        let error = estimate * reference.inverse();
        let halves = Vector3::new(
            error.imag().norm().atan2(error.w.abs()),
            error.k.abs().atan2(error.w.abs()),
            error.i.hypot(error.j).atan2(error.w.hypot(error.k)),
        );
        self.squares += halves.map(|half| (2.0 * half).powi(2));
        self.rows += 1;
    }

    pub fn score(&self) -> Option<Score> {
        let errors = self.squares.map(|sum| (sum / self.rows as f64).sqrt().to_degrees());
        (self.rows > 0).then(|| Score {
            rows: self.rows,
            total_rmse_deg: errors.x,
            heading_rmse_deg: errors.y,
            inclination_rmse_deg: errors.z,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_error_is_split_in_the_reference_frame() {
        let turn = |x: f64, z: f64| UnitQuaternion::new(Vector3::new(x.to_radians(), 0.0, z.to_radians()));
        let (mut scorer, reference) = (Scorer::default(), turn(70.0, 20.0));
        scorer.add(&(turn(0.0, 4.0) * turn(3.0, 0.0) * reference), &reference);
        let score = scorer.score().unwrap();
        assert!((score.heading_rmse_deg - 4.0).abs() < 1e-9);
        assert!((score.inclination_rmse_deg - 3.0).abs() < 1e-9);
        assert!((score.total_rmse_deg - 5.0).abs() < 1e-3);
    }
}
