//! What a column's name says of its meaning and unit.

use crate::config::units::Unit;

/// What a command looks for in a log.
#[derive(Clone, Copy, Debug)]
pub struct Wanted {
    /// For messages, such as "the wheel's speed".
    pub what: &'static str,
    /// The option that chooses it.
    pub flag: &'static str,
    /// A unit of the right dimension, shown as an example. Empty for a pure number.
    pub unit: &'static str,
    /// Lower-case words that name it in a header. With none it is never found unasked.
    pub words: &'static [&'static str],
    /// If true, a column with no known unit is read as it stands. See `Column::unit`.
    pub may_lack_unit: bool,
}

impl Wanted {
    pub const fn new(
        what: &'static str,
        flag: &'static str,
        unit: &'static str,
        words: &'static [&'static str],
    ) -> Self {
        Self { what, flag, unit, words, may_lack_unit: false }
    }

    pub const fn in_any_unit(self) -> Self {
        Self { may_lack_unit: true, ..self }
    }

    pub const TIME: Self = Self::new(
        "the time",
        "--time-column",
        "s",
        &[
            "t",
            "time",
            "timestamp",
            "datetime",
            "elapsed",
            "clock",
            "seconds",
            "millis",
            "micros",
            "tempo",
            "zeit",
        ],
    );
    pub const GYRO: Self = Self::new(
        "the gyro",
        "--gyro-columns",
        "deg/s",
        &["gyro", "gyr", "gyroscope", "g", "w", "omega", "rate", "angular"],
    );
    pub const ACCELEROMETER: Self = Self::new(
        "the accelerometer",
        "--accelerometer-columns",
        "m/s^2",
        &["acc", "accel", "accelerometer", "acceleration", "a"],
    );
    pub const MAGNETOMETER: Self = Self::new(
        "the magnetometer",
        "--magnetometer-columns",
        "uT",
        &["mag", "magn", "magnetometer", "magnetic", "compass", "field", "m", "b"],
    );
    /// Four columns, scalar first whatever their order in the file.
    pub const QUATERNION: Self =
        Self::new("the attitude", "--quaternion-columns", "", &["q", "quat", "quaternion", "orientation"]);

    /// Whether `name` is that of this quantity, or of its component along `axis`.
    pub(super) fn is_named(&self, name: &str, axis: Option<&str>) -> bool {
        let words = words(name.split(['(', '[']).next().unwrap_or(name));
        let has = |word: &str| words.iter().any(|other| other == word);
        // A single letter counts only at the front, since further on it is a unit.
        let has_stem =
            |stem: &str| if stem.len() == 1 { words.first().is_some_and(|w| w == stem) } else { has(stem) };
        !DERIVED.iter().any(|word| has(word))
            && self.words.iter().any(|stem| match axis {
                Some(axis) => has(&format!("{stem}{axis}")) || (has_stem(stem) && has(axis)),
                None => has_stem(stem),
            })
    }

    /// The unit that `text` spells, if it has this quantity's dimension.
    pub(super) fn unit_from(&self, text: &str) -> Option<(Unit, String)> {
        spellings(text).find_map(|spelling| {
            let unit = Unit::parse(&spelling).ok()?;
            unit.measures_same_as(Unit::known(self.unit)).then_some((unit, spelling))
        })
    }

    /// The unit in a name such as `Speed (RPM)`, `t/ms` or `gyr_x_rad_s`.
    pub(super) fn unit_in(&self, name: &str) -> Option<(Unit, String)> {
        if let Some((_, inside)) = name.split_once(['(', '[']) {
            let whole = inside.trim_end().strip_suffix([')', ']']).and_then(|unit| self.unit_from(unit));
            return whole.or_else(|| self.unit_from(inside.split([')', ']']).next()?));
        }
        let starts = name.match_indices(['_', ' ', '/', '-', '.']).map(|(at, _)| at + 1);
        // `T` or `A` alone is a name and no unit.
        let whole = (name.len() > 1).then_some(0);
        let mut endings = whole.into_iter().chain(starts).map(|start| &name[start..]);
        endings.find_map(|ending| self.unit_from(ending)).or_else(|| match &words(name)[..] {
            [_, .., last] => self.unit_from(last),
            _ => None,
        })
    }
}

/// Words that mark a column as something other than a sensor's reading.
const DERIVED: &[&str] = &[
    "est",
    "true",
    "target",
    "bias",
    "sigma",
    "std",
    "error",
    "command",
    "cmd",
    "setpoint",
    "orbit",
    "experiment",
];

/// Loggers' spellings, in lower case. One with two meanings is settled by the dimension wanted.
const ALIASES: &[(&[&str], &str)] = &[
    (&["millis", "msec", "milliseconds"], "ms"),
    (&["micros", "usec", "microseconds"], "us"),
    (&["nanoseconds"], "ns"),
    (&["secs"], "s"),
    (&["dps"], "deg/s"),
    (&["mdps"], "mdeg/s"),
    (&["dph"], "deg/h"),
    (&["radps"], "rad/s"),
    (&["r/min"], "rpm"),
    (&["mps2", "m/s/s"], "m/s^2"),
    (&["g"], "g0"),
    (&["mg"], "mg0"),
    (&["g"], "G"),
    (&["mg"], "mG"),
    (&["t", "tesla"], "T"),
    (&["mt"], "mT"),
    (&["ut", "µt", "μt", "microtesla"], "uT"),
    (&["nt"], "nT"),
    (&["a", "amp", "amps"], "A"),
    (&["ma"], "mA"),
    (&["v"], "V"),
    (&["n/m", "nm"], "N m"),
    (&["a/m2"], "A m^2"),
];

fn spellings(text: &str) -> impl Iterator<Item = String> {
    let text = text.trim().replace("_per_", "/").replace('_', "/");
    let lower = text.to_lowercase();
    let aliases = ALIASES.iter().filter(|(names, _)| names.contains(&lower.as_str()));
    let aliases: Vec<String> = aliases.map(|(_, unit)| (*unit).to_owned()).collect();
    [text, lower].into_iter().chain(aliases)
}

pub fn is_unit(text: &str) -> bool {
    spellings(text).any(|spelling| Unit::parse(&spelling).is_ok())
}

/// In lower case, parted at punctuation and at the humps of `camelCase`.
fn words(name: &str) -> Vec<String> {
    let mut spaced = String::new();
    let mut after_lower = false;
    for c in name.chars() {
        if after_lower && c.is_uppercase() {
            spaced.push(' ');
        }
        after_lower = c.is_lowercase();
        spaced.extend(c.to_lowercase());
    }
    spaced.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).map(str::to_owned).collect()
}
