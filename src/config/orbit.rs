//! The orbit that a bench flies or plays, and the field table that goes with it.

use std::path::Path;

use super::load::read_text;
use super::schema::{Setting, Shape, Spec, plain, read_key, section, unit};
use super::tree::{Error, Node, Value};
use super::validate::Rules;
use super::{BenchFile, Hardware};
use crate::physics::earth::RADIUS;
use crate::physics::ephemeris::Course;
use crate::physics::igrf::FieldModel;
use crate::physics::orbit::{self, Elements, LARGEST_RADIUS, LOWEST_HEIGHT, Tle, Trajectory};
use crate::physics::time::{DAY, Epoch};
use crate::text::figure;

/// Two tables written into a run's bench.toml must leave it small enough to load.
const MAX_TABLE_BYTES: usize = 256 << 10;
/// How far from a TLE's own epoch a run may start without a warning, and at all.
const TLE_FRESH_FOR: f64 = 30.0 * DAY;
const TLE_USABLE_FOR: f64 = 366.0 * DAY;

section! {
    pub struct Orbit {
        /// The date and time at which the run starts, in UTC unless it names a zone. Left out, it is the TLE's.
        epoch: Option<Epoch> = plain(),
        /// The semi-major axis less the equator's radius. Give this, `semi_major_axis` or `tle`.
        altitude: Option<f64> = unit("km"),
        /// Half the ellipse's longest diameter.
        semi_major_axis: Option<f64> = unit("km").positive(),
        /// Left out, the orbit is a circle.
        eccentricity: Option<f64> = plain().within(0.0, 0.99),
        /// Left out, it is 0.
        inclination: Option<f64> = unit("deg").within(0.0, 180.0),
        /// Right ascension of the ascending node. Left out, it is 0.
        node: Option<f64> = unit("deg").within(-360.0, 360.0),
        /// Argument of perigee. Left out, it is 0.
        perigee: Option<f64> = unit("deg").within(-360.0, 360.0),
        /// True anomaly at the start. Left out, it is 0.
        anomaly: Option<f64> = unit("deg").within(-360.0, 360.0),
        /// Whether the Earth's flattening makes the elements drift. With a TLE it always does.
        j2: bool = plain().default("false"),
        /// A two-line element set, flown with SGP4 in place of the elements.
        tle: Option<Tle> = plain(),
        /// Coefficients to use in place of IGRF-14: a `.shc` file, or one like IAGA's `igrf14coeffs.txt`.
        field_table: Option<FieldModel> = plain(),
    }
}

impl Orbit {
    fn start(&self) -> Option<Epoch> {
        self.epoch.or(self.tle.as_ref().map(|tle| tle.epoch))
    }

    fn elements(&self) -> Option<Elements> {
        let eccentricity = self.eccentricity.unwrap_or(0.0);
        Some(Elements {
            semi_major_axis: self.semi_major_axis.or(self.altitude.map(|altitude| RADIUS + altitude))?,
            eccentricity,
            inclination: self.inclination.unwrap_or(0.0),
            node: self.node.unwrap_or(0.0),
            perigee: self.perigee.unwrap_or(0.0),
            mean_anomaly: orbit::mean_anomaly(self.anomaly.unwrap_or(0.0), eccentricity),
            j2: self.j2,
        })
    }

    fn warnings(&self, duration: f64) -> Vec<String> {
        let Some(start) = self.start() else { return Vec::new() };
        let model = self.field_table.clone().unwrap_or_default();
        let field = model.warning(start).or_else(|| model.warning(start.plus(duration)));
        let age = self.tle.as_ref().map(|tle| start.seconds_since(tle.epoch).abs());
        let stale = age.filter(|&age| age > TLE_FRESH_FOR).map(|age| {
            format!(
                "`orbit.epoch` is {:.0} days from the TLE's own, so the position is a rough one",
                age / DAY
            )
        });
        let field = field.map(|warning| format!("{warning}; name another table in `orbit.field_table`"));
        field.into_iter().chain(stale).collect()
    }
}

impl Hardware {
    /// `None` if there is no `[orbit]`.
    pub fn course(&self) -> Option<Course> {
        let orbit = self.orbit.as_ref()?;
        Some(Course {
            trajectory: orbit
                .tle
                .clone()
                .map(Trajectory::Tle)
                .or(orbit.elements().map(Trajectory::Kepler))?,
            epoch: orbit.start()?,
            field: orbit.field_table.clone().unwrap_or_default(),
        })
    }
}

impl BenchFile {
    /// What the user should know, though the file is valid.
    pub fn warnings(&self) -> Vec<String> {
        let orbits = self.bench.hardware.orbit.iter().chain(&self.sim.truth.orbit);
        let mut warnings: Vec<_> =
            orbits.flat_map(|orbit| orbit.warnings(self.bench.settings.duration)).collect();
        warnings.sort();
        warnings.dedup();
        warnings
    }
}

impl Rules<'_> {
    pub fn orbit(&self, hardware: &Hardware, duration: f64) -> Result<(), Error> {
        let Some(orbit) = &hardware.orbit else { return Ok(()) };
        match &orbit.tle {
            Some(tle) => self.tle(orbit, tle, duration),
            None => self.elements(orbit),
        }
    }

    fn elements(&self, orbit: &Orbit) -> Result<(), Error> {
        let Some(Elements { semi_major_axis, eccentricity, .. }) = orbit.elements() else {
            return self.require(false, "orbit", "has no size", "add `altitude`, `semi_major_axis` or `tle`");
        };
        self.require(
            orbit.altitude.is_none() || orbit.semi_major_axis.is_none(),
            self.latest(&["orbit.altitude", "orbit.semi_major_axis"]),
            "gives the orbit's size a second time",
            "keep one of `altitude` and `semi_major_axis`; `false` takes away an inherited key",
        )?;
        let fix = "add the start of the run, like `epoch = 2026-03-20T12:00:00Z`";
        self.require(orbit.epoch.is_some(), "orbit.epoch", "is missing", fix)?;

        let size = if orbit.altitude.is_some() { "orbit.altitude" } else { "orbit.semi_major_axis" };
        let culprit = if eccentricity > 0.0 { self.latest(&[size, "orbit.eccentricity"]) } else { size };
        let lowest = semi_major_axis * (1.0 - eccentricity) - RADIUS;
        let side = if lowest < 0.0 { "under the ground" } else { "up, in the air" };
        self.require(
            lowest >= LOWEST_HEIGHT,
            culprit,
            &format!("puts the perigee {} km {side}", figure(lowest.abs() / 1e3)),
            &format!(
                "keep it {} km up or more; `semi_major_axis` counts from the Earth's centre",
                LOWEST_HEIGHT / 1e3
            ),
        )?;
        self.require(
            semi_major_axis * (1.0 + eccentricity) <= LARGEST_RADIUS,
            culprit,
            "takes the satellite out of the Earth's hold",
            "check its unit",
        )
    }

    fn tle(&self, orbit: &Orbit, tle: &Tle, duration: f64) -> Result<(), Error> {
        let elements = [
            ("orbit.altitude", orbit.altitude),
            ("orbit.semi_major_axis", orbit.semi_major_axis),
            ("orbit.eccentricity", orbit.eccentricity),
            ("orbit.inclination", orbit.inclination),
            ("orbit.node", orbit.node),
            ("orbit.perigee", orbit.perigee),
            ("orbit.anomaly", orbit.anomaly),
        ];
        let given: Vec<&str> = elements.iter().filter_map(|(key, value)| value.map(|_| *key)).collect();
        self.require(
            given.is_empty(),
            self.latest(&[&given[..], &["orbit.tle"]].concat()),
            "gives the orbit both a TLE and elements",
            &format!("remove, or set to `false`, either orbit.tle or {}", given.join(", ")),
        )?;
        let start = orbit.epoch.unwrap_or(tle.epoch);
        self.require(
            start.seconds_since(tle.epoch).abs() <= TLE_USABLE_FOR,
            "orbit.epoch",
            &format!("is more than a year from the TLE's own, {}", tle.epoch),
            "leave it out, or use a TLE from near that date",
        )?;
        let Some(lost) = tle.lost_by(start).or_else(|| tle.lost_by(start.plus(duration))) else {
            return Ok(());
        };
        self.require(
            false,
            "orbit.tle",
            &format!("does not last the run: the satellite has decayed, or SGP4 fails, at {lost}"),
            "shorten `duration`, move `orbit.epoch` nearer to the TLE's own, or use another TLE",
        )
    }
}

/// Settles what the belief and the truth must share, or a run folder must keep, before either is read.
pub fn resolve(tree: &mut Node) -> Result<(), Error> {
    for path in ["orbit.field_table", "sim.orbit.field_table"] {
        if let Some(node) = path.split('.').try_fold(&mut *tree, Node::child_mut) {
            inline_table(node, path)?;
        }
    }
    // Two TLEs have two epochs, and a run has only one start.
    if tree.find("sim.orbit.tle").is_some()
        && let Some(orbit) = tree.child_mut("orbit")
        && read_key::<Option<Epoch>>(orbit, "orbit", "epoch", plain())?.is_none()
        && let Some(tle) = read_key::<Option<Tle>>(orbit, "orbit", "tle", plain())?
    {
        orbit.insert(
            "epoch",
            Node { value: Value::Text(tle.epoch.to_string()), origin: orbit.origin.clone() },
        );
    }
    Ok(())
}

/// Replaces a table's path with its text. A path has one line, and a table several.
fn inline_table(node: &mut Node, path: &str) -> Result<(), Error> {
    let Node { value: Value::Text(text), origin } = node else { return Ok(()) };
    if !text.trim().contains('\n') {
        let folder = Path::new(&origin.source.name).parent().filter(|_| origin.source.is_file);
        let file = folder.unwrap_or(Path::new("")).join(text.trim());
        let fix = "name a .shc file or IAGA's igrf14coeffs.txt, by its path from this file's folder";
        (*text, _) = read_field_table(&file).map_err(|why| origin.error(format!("`{path}`: {why}"), fix))?;
    }
    Ok(())
}

/// A field table's text and its model, or why the file is none.
pub fn read_field_table(path: &Path) -> Result<(String, FieldModel), String> {
    let refuse = |why: String| format!("cannot read {}: {why}", path.display());
    let text = read_text(path).map_err(|error| refuse(error.to_string()))?;
    if text.len() > MAX_TABLE_BYTES {
        return Err(refuse(format!("it is larger than the limit of {} KiB", MAX_TABLE_BYTES >> 10)));
    }
    let model = FieldModel::parse(&text).map_err(refuse)?;
    Ok((text, model))
}

/// Implements [`Setting`] for a type that parses itself from text, or from a list of its lines.
macro_rules! parsed {
    ($type:ty, $form:literal, $fix:literal) => {
        impl Setting for $type {
            fn shape() -> Shape {
                Shape::Leaf($form)
            }

            fn read(node: &mut Node, path: &str, _: &Spec) -> Result<Self, Error> {
                let parsed = text_of(node).ok_or("it is not text".into()).and_then(|text| Self::parse(&text));
                parsed.map_err(|why| node.origin.error(format!("`{path}` cannot be read: {why}"), $fix))
            }
        }
    };
}

parsed!(Epoch, "date and time", "write it like 2026-03-20T12:00:00Z");
parsed!(Tle, "two lines, as text or a list", "copy both lines unchanged: `tle = [\"1 ...\", \"2 ...\"]`");
parsed!(FieldModel, "path from the bench file's folder", "give the path of a table, in quotes");

fn text_of(node: &Node) -> Option<String> {
    match &node.value {
        Value::Text(text) => Some(text.clone()),
        Value::List(lines) => Some(lines.iter().map(text_of).collect::<Option<Vec<_>>>()?.join("\n")),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use crate::config::preset;
    use crate::physics::ephemeris::Ephemeris;
    use crate::physics::orbit::tests::VANGUARD;

    #[test]
    fn keys_place_the_satellite() {
        let keys = "orbit={ epoch = 2026-01-01, semi_major_axis = '10000 km', eccentricity = 0.2, \
                    inclination = '90 deg', node = '90 deg', perigee = '-90 deg', anomaly = '180 deg' }";
        let course = preset("coast-down", &[keys]).bench.hardware.course().unwrap();
        let start = *Ephemeris::new(&course).at(0.0);
        assert!((start.position - nalgebra::Vector3::z() * 12e6).norm() < 1e-3);
        assert!(start.velocity.normalize().y < -0.999_999);
    }

    #[test]
    fn belief_and_truth_start_together_on_different_tles() {
        let day_older = VANGUARD.replace("00179.", "00178.").replace("4753", "4752");
        let file =
            preset("coast-down", &[&format!("orbit.tle={VANGUARD}"), &format!("sim.orbit.tle={day_older}")]);
        assert_eq!(file.bench.hardware.course().unwrap().epoch, file.sim.truth.course().unwrap().epoch);
    }
}
