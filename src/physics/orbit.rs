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
