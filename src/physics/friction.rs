//! Bearing friction of a wheel.

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Friction {
    pub viscous: f64,
    pub coulomb: f64,
    /// The torque that a wheel at rest withstands. At least `coulomb`.
    pub breakaway: f64,
    /// The speed over which friction falls from `breakaway` to `coulomb`; 0 for at once.
    pub stribeck_speed: f64,
    pub drag: f64,
}

impl Friction {
    /// Torque lost by a wheel that slides in `direction` (±1).
    ///
    /// Smooth in `speed` through zero, so that an integrator can step over a crossing to find it.
    #[inline]
    pub fn sliding(&self, speed: f64, direction: f64) -> f64 {
        let mut dry = self.coulomb;
        if self.stribeck_speed > 0.0 {
            dry += (self.breakaway - self.coulomb) * (-(speed / self.stribeck_speed).powi(2)).exp();
        }
        self.viscous * speed + (dry + self.drag * speed * speed) * direction
    }

    /// Torque to add to `demand` so that the rotor gets all of it (Carrara's compensator).
    ///
    /// At rest friction opposes the motion about to start, so the demand's sign stands in for the speed's.
    #[inline]
    pub fn compensation(&self, demand: f64, speed: f64) -> f64 {
        let motion = if speed == 0.0 { demand } else { speed };
        if motion == 0.0 { 0.0 } else { self.sliding(speed, motion.signum()) }
    }
}
