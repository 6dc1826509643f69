//! Where a satellite is: on a Kepler ellipse, or by SGP4 from a two-line element set.

use std::f64::consts::{PI, TAU};
use std::sync::Arc;

use nalgebra::{Rotation3, Vector3};

use super::earth::{J2, MU, RADIUS};
use super::time::{DAY, Epoch};

/// Over the equator. An orbit that dips below this is a re-entry.
pub const LOWEST_HEIGHT: f64 = 80e3;
/// Beyond this the Earth no longer holds a satellite against the Sun.
pub const LARGEST_RADIUS: f64 = 1.5e9;

/// Inertial position and velocity.
pub type State = (Vector3<f64>, Vector3<f64>);

#[derive(Clone, Debug)]
pub enum Trajectory {
    Kepler(Elements),
    Tle(Tle),
}

impl Trajectory {
    /// The state `seconds` after `start`. Kepler elements are those at `start`.
    pub fn state(&self, start: Epoch, seconds: f64) -> State {
        match self {
            Self::Kepler(elements) => elements.state(seconds),
            Self::Tle(tle) => {
                let seconds = start.seconds_since(tle.epoch) + seconds;
                // Only what outlasts the span that was checked, such as an emulator, can fall back.
                tle.state(seconds).unwrap_or_else(|| tle.mean.state(seconds))
            }
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Elements {
    pub semi_major_axis: f64,
    pub eccentricity: f64,
    pub inclination: f64,
    /// Right ascension of the ascending node.
    pub node: f64,
    /// Argument of perigee.
    pub perigee: f64,
    pub mean_anomaly: f64,
    /// Whether the node, the perigee and the anomaly drift at J2's first-order secular rates.
    pub j2: bool,
}

impl Elements {
    fn state(&self, seconds: f64) -> State {
        let (a, e, cos_i) = (self.semi_major_axis, self.eccentricity, self.inclination.cos());
        let (motion, squash) = ((MU / a.powi(3)).sqrt(), (1.0 - e * e).sqrt());
        let drift = if self.j2 { 0.75 * J2 * motion * (RADIUS / (a * squash * squash)).powi(2) } else { 0.0 };
        let node_rate = -2.0 * drift * cos_i;
        let perigee_rate = drift * (5.0 * cos_i * cos_i - 1.0);
        let anomaly_rate = motion + drift * squash * (3.0 * cos_i * cos_i - 1.0);

        let (sin, cos) = eccentric_anomaly(self.mean_anomaly + anomaly_rate * seconds, e).sin_cos();
        let position = Vector3::new(cos - e, squash * sin, 0.0) * a;
        let velocity = Vector3::new(-sin, squash * cos, 0.0) * (a * anomaly_rate / (1.0 - e * cos))
            + Vector3::z().cross(&position) * perigee_rate;
        let about_z = |angle| Rotation3::from_axis_angle(&Vector3::z_axis(), angle);
        let to_inertial = about_z(self.node + node_rate * seconds)
            * Rotation3::from_axis_angle(&Vector3::x_axis(), self.inclination)
            * about_z(self.perigee + perigee_rate * seconds);
        let position = to_inertial * position;
        (position, to_inertial * velocity + Vector3::z().cross(&position) * node_rate)
    }
}

pub fn mean_anomaly(true_anomaly: f64, eccentricity: f64) -> f64 {
    let (sin, cos) = true_anomaly.sin_cos();
    let eccentric = ((1.0 - eccentricity * eccentricity).sqrt() * sin).atan2(eccentricity + cos);
    eccentric - eccentricity * eccentric.sin()
}

/// Solves Kepler's equation. From π, Newton's method converges on every ellipse (Charles and Tatum 1998).
fn eccentric_anomaly(mean: f64, eccentricity: f64) -> f64 {
    let (mean, mut anomaly) = (mean.rem_euclid(TAU), PI);
    for _ in 0..50 {
        let step = (anomaly - eccentricity * anomaly.sin() - mean) / (1.0 - eccentricity * anomaly.cos());
        anomaly -= step;
        if step.abs() < 1e-12 {
            break;
        }
    }
    anomaly
}

/// A two-line element set.
#[derive(Clone, Debug, PartialEq)]
pub struct Tle {
    pub epoch: Epoch,
    constants: Arc<sgp4::Constants>,
    mean: Elements,
}

impl Tle {
    /// Reads the two lines, which may follow a line with the satellite's name.
    pub fn parse(text: &str) -> Result<Self, String> {
        let lines: Vec<&str> = text.lines().map(str::trim).filter(|line| !line.is_empty()).take(4).collect();
        let ([first, second] | [_, first, second]) = lines[..] else {
            return Err("it must have two lines, or three with a name".into());
        };
        check_line(1, first)?;
        check_line(2, second)?;
        let set = sgp4::Elements::from_tle(None, first.as_bytes(), second.as_bytes())
            .map_err(|error| error.to_string())?;
        let mean = Elements {
            semi_major_axis: (MU / (set.mean_motion * TAU / DAY).powi(2)).cbrt(),
            eccentricity: set.eccentricity,
            inclination: set.inclination.to_radians(),
            node: set.right_ascension.to_radians(),
            perigee: set.argument_of_perigee.to_radians(),
            mean_anomaly: set.mean_anomaly.to_radians(),
            j2: true,
        };
        if !is_in_orbit(&mean.state(0.0)) {
            return Err("its elements are not those of an orbit clear of the Earth".into());
        }
        // Element sets are fitted with WGS 72 and the Air Force's conventions, so those predict best.
        let constants = sgp4::Constants::from_elements_afspc_compatibility_mode(&set)
            .map_err(|error| error.to_string())?;
        Ok(Self { epoch: Epoch::from_utc(set.datetime), constants: Arc::new(constants), mean })
    }

    /// The first instant found, on the way from the set's epoch to `end`, at which SGP4 fails or the
    /// satellite has come down.
    ///
    /// The whole way counts because, well after a decay, SGP4 puts the satellite back in orbit.
    pub fn lost_by(&self, end: Epoch) -> Option<Epoch> {
        const SAMPLES: u32 = 2000;
        let span = end.seconds_since(self.epoch);
        let mut times = (0..=SAMPLES).map(|i| span * f64::from(i) / f64::from(SAMPLES));
        times.find(|&seconds| self.state(seconds).is_none()).map(|seconds| self.epoch.plus(seconds))
    }

    fn state(&self, seconds: f64) -> Option<State> {
        let minutes = sgp4::MinutesSinceEpoch(seconds / 60.0);
        let found = self.constants.propagate_afspc_compatibility_mode(minutes).ok()?;
        Some((Vector3::from(found.position) * 1e3, Vector3::from(found.velocity) * 1e3)).filter(is_in_orbit)
    }
}

/// Finds the mistakes of copying, and what the parser would take on trust.
fn check_line(number: usize, line: &str) -> Result<(), String> {
    if !line.is_ascii() || line.len() != 69 {
        let length = line.chars().count();
        return Err(format!("line {number} must be 69 ASCII characters, spaces included, and has {length}"));
    }
    let (body, checksum) = line.split_at(68);
    let sum = body.chars().map(|c| c.to_digit(10).unwrap_or(u32::from(c == '-'))).sum::<u32>() % 10;
    if checksum.parse() != Ok(sum) {
        return Err(format!("line {number} ends in the checksum {checksum}, but adds up to {sum}"));
    }
    // Past the catalogue number and the launch, a letter could only spell `inf`, `nan` or an exponent.
    if body[if number == 1 { 18 } else { 8 }..].contains(char::is_alphabetic) {
        return Err(format!("line {number} has a letter among its numbers"));
    }
    Ok(())
}

/// Whether the conic through this state stays between the air and escape. It is false for NaN.
fn is_in_orbit((position, velocity): &State) -> bool {
    let momentum = position.cross(velocity);
    let eccentricity = (velocity.cross(&momentum) / MU - position.normalize()).norm();
    let latus = momentum.norm_squared() / MU;
    latus > (RADIUS + LOWEST_HEIGHT) * (1.0 + eccentricity) && latus < LARGEST_RADIUS * (1.0 - eccentricity)
}

#[cfg(test)]
pub mod tests {
    use super::*;

    /// The TEME example of Vallado et al. (2006).
    pub const VANGUARD: &str = "1 00005U 58002B   00179.78495062  .00000023  00000-0  28098-4 0  4753\n\
                                2 00005  34.2682 348.7242 1859667 331.7664  19.3264 10.82419157413667";

    pub fn circle(altitude: f64, inclination_deg: f64) -> Elements {
        Elements {
            semi_major_axis: RADIUS + altitude,
            eccentricity: 0.0,
            inclination: inclination_deg.to_radians(),
            node: 0.0,
            perigee: 0.0,
            mean_anomaly: 0.0,
            j2: false,
        }
    }

    #[test]
    fn ellipse_follows_newtons_law() {
        for eccentricity in [0.0, 0.3, 0.95] {
            let orbit = Elements { eccentricity, node: 1.0, perigee: 2.0, ..circle(2e8, 63.0) };
            for seconds in (-20..20).map(|i| f64::from(i) * 3e4) {
                let (position, _) = orbit.state(seconds);
                let acceleration = orbit.state(seconds + 0.5).1 - orbit.state(seconds - 0.5).1;
                let gravity = -position * MU / position.norm().powi(3);
                assert!((acceleration - gravity).norm() < 1e-6 * gravity.norm());
            }
        }
    }

    #[test]
    fn angles_place_the_satellite() {
        // A quarter turn past perigee the radius is the semi-latus rectum.
        let (quarter, mean_anomaly) = (PI / 2.0, mean_anomaly(PI / 2.0, 0.5));
        let orbit =
            Elements { eccentricity: 0.5, node: quarter, perigee: PI, mean_anomaly, ..circle(2e7, 30.0) };
        let expected = Vector3::new(0.75_f64.sqrt(), 0.0, -0.5) * (0.75 * orbit.semi_major_axis);
        assert!((orbit.state(0.0).0 - expected).norm() < 1e-3);
    }

    #[test]
    fn landsats_orbit_turns_with_the_sun() {
        let (position, velocity) = Elements { j2: true, ..circle(705e3, 98.2) }.state(10.0 * DAY);
        let normal = position.cross(&velocity);
        assert!((normal.x.atan2(-normal.y).to_degrees() - 9.856).abs() < 0.05);
    }

    #[test]
    fn velocity_includes_the_drift() {
        let orbit = Elements { j2: true, eccentricity: 0.1, ..circle(2e6, 25.0) };
        assert!((orbit.state(900.05).0 - orbit.state(899.95).0 - orbit.state(900.0).1 * 0.1).norm() < 1e-5);
    }

    #[test]
    fn tle_matches_the_published_state() {
        let tle = Tle::parse(&format!("VANGUARD 1\r\n{VANGUARD} \n")).unwrap();
        let start = Epoch::parse("2000-06-28T00:49:19.733571").unwrap();
        let (position, velocity) = Trajectory::Tle(tle).state(start, 60.0);
        assert!((position - Vector3::new(-7_154_031.202, -3_783_176.825, -3_536_194.123)).norm() < 1.0);
        assert!((velocity - Vector3::new(4_741.887_409, -4_151.817_765, -2_093.935_425)).norm() < 1e-3);
    }

    #[test]
    fn decayed_tle_is_found_and_still_gives_numbers() {
        let tle = Tle::parse(&with_checksums(&VANGUARD.replace("28098-4", "28098+1"))).unwrap();
        assert_eq!(tle.lost_by(tle.epoch.plus(3600.0)), None);
        assert!(tle.lost_by(tle.epoch.plus(300.0 * DAY)).is_some());
        for days in 0..300 {
            assert!(is_in_orbit(&Trajectory::Tle(tle.clone()).state(tle.epoch, f64::from(days) * DAY)));
        }
    }

    #[test]
    fn no_wrong_character_makes_a_tle_panic_or_give_nan() {
        for at in (0..VANGUARD.len()).filter(|&at| at != 69) {
            for wrong in ["0", "9", "-", "+", ".", " ", "e"] {
                let mut text = VANGUARD.to_owned();
                text.replace_range(at..=at, wrong);
                for tle in [Tle::parse(&text), Tle::parse(&with_checksums(&text))].into_iter().flatten() {
                    let (position, velocity) = Trajectory::Tle(tle.clone()).state(tle.epoch, 1e6);
                    assert!(position.dot(&velocity).is_finite(), "{text}");
                }
            }
        }
    }

    fn with_checksums(text: &str) -> String {
        let mend = |line: &str| {
            let mut candidates = (0..10).map(|digit| format!("{}{digit}", &line[..68]));
            candidates.find(|line| check_line(1, line).is_ok()).unwrap_or_default() + "\n"
        };
        text.lines().map(mend).collect()
    }
}
