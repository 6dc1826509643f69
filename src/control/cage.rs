//! The currents with which a Helmholtz cage cancels the room's field and makes another.

use nalgebra::{Matrix3, Vector3};

use super::allocator;
use crate::config::Hardware;
use crate::estimate::Scene;

pub struct Cage {
    current_per_field: Matrix3<f64>,
    limits: Vector3<f64>,
    room: Vector3<f64>,
    steady_field: Option<Vector3<f64>>,
}

impl Cage {
    pub fn new(hardware: &Hardware) -> Option<Self> {
        let cage = hardware.cage.as_ref()?;
        Some(Self {
            current_per_field: cage.field_per_current.try_inverse()?,
            limits: cage.max_current.0,
            room: hardware.lab()?.field,
            steady_field: cage.field,
        })
    }

    /// A field that is too strong is weakened, and keeps its direction.
    pub fn currents(&self, scene: &Scene) -> Vector3<f64> {
        let cancelling = self.current_per_field * -self.room;
        let playing =
            self.current_per_field * self.steady_field.or_else(|| scene.orbit_field()).unwrap_or_default();
        let headroom = |pair: usize| {
            allocator::headroom(
                playing[pair],
                -self.limits[pair] - cancelling[pair],
                self.limits[pair] - cancelling[pair],
            )
        };
        cancelling + playing * (0..3).map(headroom).fold(1.0, f64::min)
    }
}
