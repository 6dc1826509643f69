//! What surrounds a satellite at each moment of a run: its place, the field and the Sun.

use std::array;

use nalgebra::{Rotation3, UnitQuaternion, Vector3};

use super::igrf::FieldModel;
use super::orbit::Trajectory;
use super::time::Epoch;
use super::{earth, sun};

/// Seconds between the instants at which the models are evaluated.
const SPACING: f64 = 8.0;

/// An orbit, the date at which a run starts on it, and the field that it passes through.
#[derive(Clone, Debug)]
pub struct Course {
    pub trajectory: Trajectory,
    pub epoch: Epoch,
    pub field: FieldModel,
}

impl Course {
    /// The inertial field at any inertial position, such as a GNSS fix.
    pub fn field_at(&self, seconds: f64, position: &Vector3<f64>) -> Vector3<f64> {
        let now = self.epoch.plus(seconds);
        let to_inertial = earth::fixed_to_inertial(now);
        to_inertial * self.field.in_fixed(now, &to_inertial.inverse_transform_vector(position))
    }

    fn sample(&self, seconds: f64) -> Sample {
        let (position, velocity) = self.trajectory.state(self.epoch, seconds);
        let to_sun = sun::position(self.epoch.plus(seconds)) - position;
        let vectors = [position, velocity, self.field_at(seconds, &position), to_sun.normalize()];
        let clearance = sun::clearance(&position, &to_sun);
        array::from_fn(|i| vectors.get(i / 3).map_or(clearance, |vector| vector[i % 3]))
    }
}

/// Position, velocity, field, Sun, and the Sun's clearance over the limb: all smooth in time.
type Sample = [f64; 13];

/// All in inertial axes.
#[derive(Clone, Copy, Debug)]
pub struct Surroundings {
    pub position: Vector3<f64>,
    pub velocity: Vector3<f64>,
    pub field: Vector3<f64>,
    /// Unit vector from the satellite.
    pub sun: Vector3<f64>,
    /// The share of the Sun's disc that shows: 0 in the umbra.
    pub light: f64,
}

impl Surroundings {
    fn from_sample(sample: &Sample) -> Self {
        let vector = |i: usize| Vector3::new(sample[i], sample[i + 1], sample[i + 2]);
        Self {
            position: vector(0),
            velocity: vector(3),
            field: vector(6),
            sun: vector(9),
            light: sun::light(sample[12]),
        }
    }

    /// Turns the orbit frame into the inertial one: z to nadir, y against the orbit normal.
    pub fn orbit_frame(&self) -> UnitQuaternion<f64> {
        let (y, z) = (self.velocity.cross(&self.position).normalize(), -self.position.normalize());
        UnitQuaternion::from_rotation_matrix(&Rotation3::from_basis_unchecked(&[y.cross(&z), y, z]))
    }

    /// The orbit frame's rate, less the slow turn about nadir that J2 adds (under 4 µrad/s).
    pub fn orbit_rate(&self) -> Vector3<f64> {
        self.position.cross(&self.velocity) / self.position.norm_squared()
    }
}

/// A course made cheap to follow, by a cubic through the four nearest knots of a fixed grid.
#[derive(Clone)]
pub struct Ephemeris {
    course: Course,
    /// Each with its number, in the slot given by that number's remainder. There are twice as many
    /// as a cubic needs, so that stepping back for a late measurement evaluates nothing.
    knots: [(i64, Sample); 8],
}

impl Ephemeris {
    pub fn new(course: &Course) -> Self {
        Self { course: course.clone(), knots: [(i64::MIN, Sample::default()); 8] }
    }

    /// The result depends on the time alone, not on earlier calls. It allocates nothing.
    pub fn at(&mut self, seconds_from_epoch: f64) -> Surroundings {
        let steps = seconds_from_epoch / SPACING;
        // Casts stand in for `floor`, which is a library call on baseline x86-64.
        let whole = i64::from(steps as i32) - i64::from(steps < 0.0);
        let x = steps - whole as f64;
        let (outer, inner) = (x * (x - 1.0) * (1.0 / 6.0), (x + 1.0) * (x - 2.0) * 0.5);
        let weights = [outer * (2.0 - x), inner * (x - 1.0), -inner * x, outer * (x + 1.0)];
        let mut sum = Sample::default();
        for (number, weight) in (whole - 1..).zip(weights) {
            let knot = &mut self.knots[number.rem_euclid(8) as usize];
            if knot.0 != number {
                *knot = (number, self.course.sample(number as f64 * SPACING));
            }
            sum = array::from_fn(|i| sum[i] + weight * knot.1[i]);
        }
        Surroundings::from_sample(&sum)
    }

    /// Straight from the models.
    pub fn exact(&self, seconds_from_epoch: f64) -> Surroundings {
        Surroundings::from_sample(&self.course.sample(seconds_from_epoch))
    }
}
