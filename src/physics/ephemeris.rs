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
    #[inline]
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
    #[inline]
    pub fn orbit_frame(&self) -> UnitQuaternion<f64> {
        let (y, z) = (self.velocity.cross(&self.position).normalize(), -self.position.normalize());
        UnitQuaternion::from_rotation_matrix(&Rotation3::from_basis_unchecked(&[y.cross(&z), y, z]))
    }

    /// The orbit frame's rate, less the slow turn about nadir that J2 adds (under 4 µrad/s).
    #[inline]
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
    /// The number of the knot that begins the last span used, and the cubic's coefficients there.
    cubic: (i64, [Sample; 4]),
    /// A cycle asks for one time again and again.
    last: (f64, Surroundings),
}

impl Ephemeris {
    pub fn new(course: &Course) -> Self {
        Self {
            course: course.clone(),
            knots: [(i64::MIN, Sample::default()); 8],
            cubic: (i64::MIN, Default::default()),
            last: (f64::NAN, Surroundings::from_sample(&Sample::default())),
        }
    }

    /// The result depends on the time alone, not on earlier calls. It allocates nothing.
    #[inline]
    pub fn at(&mut self, seconds_from_epoch: f64) -> &Surroundings {
        if self.last.0 != seconds_from_epoch {
            self.interpolate(seconds_from_epoch);
        }
        &self.last.1
    }

    fn interpolate(&mut self, seconds_from_epoch: f64) {
        let steps = seconds_from_epoch / SPACING;
        // Casts stand in for `floor`, which is a library call on baseline x86-64.
        let whole = i64::from(steps as i32) - i64::from(steps < 0.0);
        if self.cubic.0 != whole {
            self.cubic = (whole, self.cubic_from(whole));
        }
        let (x, [c0, c1, c2, c3]) = (steps - whole as f64, &self.cubic.1);
        let around =
            Surroundings::from_sample(&array::from_fn(|i| c0[i] + x * (c1[i] + x * (c2[i] + x * c3[i]))));
        self.last = (seconds_from_epoch, around);
    }

    fn cubic_from(&mut self, start: i64) -> [Sample; 4] {
        let [before, from, to, after] = [start - 1, start, start + 1, start + 2].map(|number| {
            let knot = &mut self.knots[number.rem_euclid(8) as usize];
            if knot.0 != number {
                *knot = (number, self.course.sample(number as f64 * SPACING));
            }
            knot.1
        });
        let square: Sample = array::from_fn(|i| (before[i] + to[i]) / 2.0 - from[i]);
        let cube: Sample = array::from_fn(|i| (after[i] - before[i]) / 6.0 - (to[i] - from[i]) / 2.0);
        [from, array::from_fn(|i| to[i] - from[i] - square[i] - cube[i]), square, cube]
    }

    /// Straight from the models.
    #[cfg(test)]
    pub fn exact(&self, seconds_from_epoch: f64) -> Surroundings {
        Surroundings::from_sample(&self.course.sample(seconds_from_epoch))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::physics::earth::Geodetic;
    use crate::physics::orbit::tests::{VANGUARD, circle};
    use crate::physics::orbit::{Elements, Tle};

    fn at_equinox(elements: Elements) -> Course {
        let epoch = Epoch::parse("2020-03-20T03:50").unwrap();
        Course { trajectory: Trajectory::Kepler(elements), epoch, field: FieldModel::default() }
    }

    #[test]
    fn interpolation_keeps_its_bounds() {
        let tle = Tle::parse(VANGUARD).unwrap();
        let vanguard =
            Course { epoch: tle.epoch, trajectory: Trajectory::Tle(tle), field: FieldModel::default() };
        let swooping = Elements { eccentricity: 0.75, j2: true, ..circle(19_940e3, 116.0) };
        for course in [at_equinox(circle(200e3, 90.0)), at_equinox(swooping), vanguard] {
            let (mut ephemeris, mut worst) = (Ephemeris::new(&course), [0.0_f64; 5]);
            for seconds in (-500..10_000).map(|i| f64::from(i) * 1.3) {
                let (near, exact) = (*ephemeris.at(seconds), ephemeris.exact(seconds));
                let errors = [
                    (near.position - exact.position).norm(),
                    (near.velocity - exact.velocity).norm(),
                    (near.field - exact.field).norm(),
                    (near.sun - exact.sun).norm(),
                    (near.light - exact.light).abs(),
                ];
                assert!(errors.iter().all(|error| error.is_finite()));
                worst = array::from_fn(|i| worst[i].max(errors[i]));
            }
            println!("interpolation: {worst:?}");
            assert!(
                worst.iter().zip([0.02, 1e-4, 0.01e-9, 1e-11, 1e-5]).all(|(error, bound)| *error < bound)
            );
        }
    }

    #[test]
    fn order_of_calls_changes_nothing() {
        let course = at_equinox(circle(500e3, 51.0));
        let mut used = Ephemeris::new(&course);
        for seconds in [0.0, 64.0, 7.99, 8.0, -0.1, -8.0, 5000.3, 4990.0, 0.0] {
            assert_eq!(
                format!("{:?}", used.at(seconds)),
                format!("{:?}", Ephemeris::new(&course).at(seconds))
            );
        }
    }

    #[test]
    fn eclipse_lasts_as_long_as_the_earth_is_wide() {
        let mut ephemeris = Ephemeris::new(&at_equinox(circle(earth::RADIUS, 0.0)));
        let period = 14_338;
        let dark: f64 = (0..period).map(|second| 1.0 - ephemeris.at(f64::from(second)).light).sum();
        assert!((dark / f64::from(period) - 1.0 / 6.0).abs() < 2e-4, "{dark}");
    }

    #[test]
    fn orbit_frame_points_down_and_turns_at_the_orbit_rate() {
        let ephemeris = Ephemeris::new(&at_equinox(Elements { eccentricity: 0.1, ..circle(2e6, 70.0) }));
        let [before, now, after] = [999.5, 1000.0, 1000.5].map(|seconds| ephemeris.exact(seconds));
        assert!((now.orbit_frame() * Vector3::z() + now.position.normalize()).norm() < 1e-12);
        assert!((now.orbit_frame() * Vector3::x()).dot(&now.velocity.normalize()) > 0.99);
        let turn = (after.orbit_frame() * before.orbit_frame().inverse()).scaled_axis();
        assert!((turn - now.orbit_rate()).norm() < 1e-10);
    }

    #[test]
    fn field_turns_with_the_earth() {
        // At this instant Greenwich is 280.46° from the equinox, so the x axis is over 79.54° east.
        let course =
            Course { epoch: Epoch::parse("2000-01-01T11:00").unwrap(), ..at_equinox(circle(5e5, 0.0)) };
        let place = Geodetic { latitude: 0.0, longitude: 79.539_38_f64.to_radians(), height: 5e5 };
        let up_east_north = course.field.in_lab(course.epoch, place).zxy();
        assert!(
            (course.field_at(3600.0, &(Vector3::x() * (earth::RADIUS + 5e5))) - up_east_north).norm() < 1e-10
        );
    }
}
