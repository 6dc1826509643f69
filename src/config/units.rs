//! Quantities as datasheets and papers write them: `"0.79 mN m"`, `"[0, 0, 1] A/(deg s)"`.

use std::f64::consts::{PI, TAU};

use crate::text;

const MAX_UNIT_LENGTH: usize = 64;
const ZERO_CELSIUS: f64 = 273.15;

/// Powers of m, kg, s, A, K and rad.
///
/// Angle counts as a dimension, so that 10 Hz is never taken for 10 rad/s.
type Powers = [f64; 6];

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Unit {
    factor: f64,
    /// Non-zero only for degrees Celsius standing alone.
    offset: f64,
    powers: Powers,
}

const ONE: Powers = [0.0; 6];
const LENGTH: Powers = [1., 0., 0., 0., 0., 0.];
const MASS: Powers = [0., 1., 0., 0., 0., 0.];
const TIME: Powers = [0., 0., 1., 0., 0., 0.];
const TEMPERATURE: Powers = [0., 0., 0., 0., 1., 0.];
const ANGLE: Powers = [0., 0., 0., 0., 0., 1.];
const FORCE: Powers = [1., 1., -2., 0., 0., 0.];
const FIELD: Powers = [0., 1., -2., -1., 0., 0.];

/// Symbols that take an SI prefix.
const PREFIXED: &[(&str, f64, Powers)] = &[
    ("m", 1.0, LENGTH),
    ("g", 1e-3, MASS),
    ("s", 1.0, TIME),
    ("A", 1.0, [0., 0., 0., 1., 0., 0.]),
    ("K", 1.0, TEMPERATURE),
    ("rad", 1.0, ANGLE),
    ("deg", PI / 180.0, ANGLE),
    ("Hz", 1.0, [0., 0., -1., 0., 0., 0.]),
    ("N", 1.0, FORCE),
    ("J", 1.0, [2., 1., -2., 0., 0., 0.]),
    ("W", 1.0, [2., 1., -3., 0., 0., 0.]),
    ("V", 1.0, [2., 1., -3., -1., 0., 0.]),
    ("T", 1.0, FIELD),
    ("G", 1e-4, FIELD),
    ("gauss", 1e-4, FIELD),
    ("g0", 9.80665, [1., 0., -2., 0., 0., 0.]),
];

const PREFIXES: &[(&str, f64)] =
    &[("n", 1e-9), ("u", 1e-6), ("µ", 1e-6), ("μ", 1e-6), ("m", 1e-3), ("c", 1e-2), ("k", 1e3), ("p", 1e-12)];

/// Symbols that stand as they are, each with its other spellings.
const PLAIN: &[(&[&str], f64, Powers)] = &[
    (&["°", "º", "degree", "degrees"], PI / 180.0, ANGLE),
    (&["arcmin"], PI / 10_800.0, ANGLE),
    (&["arcsec"], PI / 648_000.0, ANGLE),
    (&["turn", "turns", "rev"], TAU, ANGLE),
    (&["rpm", "RPM"], TAU / 60.0, [0., 0., -1., 0., 0., 1.]),
    (&["sec", "second", "seconds"], 1.0, TIME),
    (&["min", "minute", "minutes"], 60.0, TIME),
    (&["h", "hr", "hour", "hours"], 3600.0, TIME),
    (&["d", "day", "days"], 86_400.0, TIME),
    (&["degC", "°C", "ºC"], 1.0, TEMPERATURE),
    (&["%"], 1e-2, ONE),
    (&["ppm"], 1e-6, ONE),
    (&["in"], 0.0254, LENGTH),
    (&["ft"], 0.3048, LENGTH),
    (&["lb"], 0.453_592_37, MASS),
    (&["lbf"], 4.448_221_615_260_5, FORCE),
    (&["ozf"], 4.448_221_615_260_5 / 16.0, FORCE),
];

/// Products that datasheets print without a space.
const JOINED: &[(&str, &str)] =
    &[("Nms", "N m s"), ("Nm", "N m"), ("Am", "A m"), ("As", "A s"), ("gcm", "g cm"), ("kgm", "kg m")];

impl Unit {
    const NONE: Self = Self { factor: 1.0, offset: 0.0, powers: ONE };

    pub fn parse(text: &str) -> Result<Self, String> {
        if text.len() > MAX_UNIT_LENGTH {
            return Err(format!("the unit is longer than {MAX_UNIT_LENGTH} characters"));
        }
        if matches!(text.trim(), "degC" | "°C" | "ºC") {
            return Ok(Self { offset: ZERO_CELSIUS, powers: TEMPERATURE, ..Self::NONE });
        }
        let spelled_out = spell_out(text);
        let mut rest = spelled_out.as_str();
        let unit = product(&mut rest)?;
        if !rest.is_empty() {
            return Err("the unit has a `)` too many".into());
        }
        Ok(unit)
    }

    /// A unit that this program's own source names.
    pub fn known(text: &'static str) -> Self {
        Self::parse(text).expect("units in the source are well formed")
    }

    pub fn measures_same_as(self, other: Self) -> bool {
        self.powers == other.powers
    }

    pub fn to_si(self, value: f64) -> f64 {
        value * self.factor + self.offset
    }

    pub fn express(self, si: f64) -> f64 {
        (si - self.offset) / self.factor
    }

    fn times(self, other: Self, power: f64) -> Self {
        Self {
            factor: self.factor * other.factor.powf(power),
            offset: 0.0,
            powers: std::array::from_fn(|i| self.powers[i] + other.powers[i] * power),
        }
    }
}

/// An SI value in the given unit, for people.
pub fn show(si: f64, unit: &'static str) -> String {
    format!("{} {unit}", text::figure(Unit::known(unit).express(si))).trim_end().to_owned()
}

/// Rewrites typographic signs and joined products in the parser's plain spelling.
fn spell_out(text: &str) -> String {
    let mut plain = text.replace(['·', '⋅', '*', '×'], " ");
    for (from, to) in [("⁻¹", "^-1"), ("⁻²", "^-2"), ("⁻³", "^-3"), ("²", "^2"), ("³", "^3"), ("√", " sqrt ")]
    {
        plain = plain.replace(from, to);
    }
    JOINED.iter().fold(plain, |plain, (joined, spaced)| plain.replace(joined, spaced))
}

/// Everything after a `/` divides, so `A/deg s` reads as papers mean it.
fn product(rest: &mut &str) -> Result<Unit, String> {
    let (mut unit, mut sign) = (Unit::NONE, 1.0);
    loop {
        *rest = rest.trim_start_matches(|c: char| c.is_whitespace() || c == '.' || c == '-');
        if rest.is_empty() || rest.starts_with(')') {
            return Ok(unit);
        }
        if take(rest, "/") {
            sign = -1.0;
        }
        let base = factor(rest)?;
        unit = unit.times(base, sign * exponent(rest)?);
    }
}

fn factor(rest: &mut &str) -> Result<Unit, String> {
    *rest = rest.trim_start();
    if take(rest, "sqrt") {
        return Ok(Unit::NONE.times(factor(rest)?, 0.5));
    }
    if take(rest, "(") {
        let inner = product(rest)?;
        return if take(rest, ")") { Ok(inner) } else { Err("the unit lacks a `)`".into()) };
    }
    if rest.starts_with("1/") && take(rest, "1") {
        return Ok(Unit::NONE);
    }
    let symbol_length = rest.find(|c: char| !(c.is_alphabetic() || "°%0".contains(c))).unwrap_or(rest.len());
    if symbol_length == 0 {
        return Err(format!("expected a unit at `{rest}`"));
    }
    let (symbol, tail) = rest.split_at(symbol_length);
    *rest = tail;
    lookup(symbol)
}

fn exponent(rest: &mut &str) -> Result<f64, String> {
    let marked = take(rest, "^");
    let sign_length = usize::from(rest.starts_with('-'));
    let digits = rest[sign_length..].split(|c: char| !(c.is_ascii_digit() || (marked && c == '.'))).next();
    let length = sign_length + digits.map_or(0, str::len);
    if !marked && length == sign_length {
        return Ok(1.0);
    }
    let (number, tail) = rest.split_at(length);
    *rest = tail;
    number.parse().map_err(|_| "expected a number after `^`".into())
}

fn lookup(symbol: &str) -> Result<Unit, String> {
    let unit = |factor, powers| Unit { factor, offset: 0.0, powers };
    let plain = PLAIN
        .iter()
        .find(|(names, ..)| names.contains(&symbol))
        .map(|&(_, factor, powers)| unit(factor, powers));
    let prefixed = || {
        [("", 1.0)].iter().chain(PREFIXES).find_map(|(prefix, scale)| {
            let base = symbol.strip_prefix(prefix)?;
            PREFIXED
                .iter()
                .find(|(name, ..)| *name == base)
                .map(|&(_, factor, powers)| unit(factor * scale, powers))
        })
    };
    plain.or_else(prefixed).ok_or_else(|| {
        let known = PREFIXED.iter().map(|entry| entry.0).chain(PLAIN.iter().map(|entry| entry.0[0]));
        let guess = text::nearest(symbol, known).map(|name| format!(" (`{name}`?)")).unwrap_or_default();
        format!("`{symbol}` is not a unit{guess}")
    })
}

fn take(rest: &mut &str, prefix: &str) -> bool {
    rest.strip_prefix(prefix).map(|tail| *rest = tail).is_some()
}

/// A number, a vector or a matrix (row by row), in SI, with the unit it was written in.
#[derive(Clone, Debug, PartialEq)]
pub struct Quantity {
    pub values: Vec<f64>,
    pub unit: Unit,
    pub is_bare: bool,
}

impl Quantity {
    pub fn bare(value: f64) -> Self {
        Self { values: vec![value], unit: Unit::NONE, is_bare: true }
    }

    pub fn parse(text: &str) -> Result<Self, String> {
        let text = text.replace(['−', '–'], "-");
        let text = text.trim();
        let (numbers, unit_text) = match text.rfind(']') {
            Some(end) if text.starts_with('[') => (list(&text[1..end])?, &text[end + 1..]),
            _ => {
                let (value, rest) = leading_number(text)?;
                (vec![value], rest)
            }
        };
        let unit = Unit::parse(unit_text)?;
        let values = numbers.into_iter().map(|value| unit.to_si(value)).collect();
        Ok(Self { values, unit, is_bare: unit_text.trim().is_empty() })
    }
}

fn list(inside: &str) -> Result<Vec<f64>, String> {
    let row = |text: &str| -> Result<Vec<f64>, String> {
        let number =
            |item: &str| item.trim().parse().map_err(|_| format!("`{}` is not a number", item.trim()));
        text.split(',').map(number).collect()
    };
    let Some(rows) = inside.trim().strip_prefix('[') else { return row(inside) };
    let rows = rows
        .split('[')
        .map(|text| row(text.trim_end().trim_end_matches(',').trim_end().trim_end_matches(']')));
    let rows = rows.collect::<Result<Vec<_>, _>>()?;
    if rows.len() != 3 || rows.iter().any(|row| row.len() != 3) {
        return Err("a matrix has three rows of three".into());
    }
    Ok(rows.concat())
}

pub fn leading_number(text: &str) -> Result<(f64, &str), String> {
    // The longest prefix that parses, so that `1e-3 s` keeps its exponent.
    let (value, rest) = (1..=text.len().min(MAX_UNIT_LENGTH))
        .rev()
        .find_map(|end| Some((text.get(..end)?.parse::<f64>().ok()?, &text[end..])))
        .ok_or("it does not start with a number")?;
    let more_digits = rest.trim_start_matches([',', '.', ' ', '_']).starts_with(|c: char| c.is_ascii_digit());
    if more_digits && !rest.trim_start().starts_with("1/") {
        return Err("write the number with a decimal point and no thousands separator".into());
    }
    Ok((value, rest))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn datasheet_spellings_convert_to_si() {
        for (text, si, unit) in [
            ("0.79 mN m", 0.00079, "N m"),
            ("0.79 mNm", 0.00079, "N m"),
            ("1 ozf-in", 7.061_552e-3, "N m"),
            ("−60 rpm", -TAU, "rad/s"),
            ("0.001 A/(deg s)", 0.057_295_78, "A/(rad s)"),
            ("0.001 A/º s", 0.057_295_78, "A/(rad s)"),
            ("0.057 °/√h", 1.658_063e-5, "rad/sqrt(s)"),
            ("3.42 deg/h/sqrt(Hz)", 1.658_063e-5, "rad/s^0.5"),
            ("15000 g·cm²", 1.5e-3, "kg m^2"),
            ("0.07 Am2", 0.07, "A m^2"),
            ("1 mG", 1e-7, "T"),
            ("2e-3 1/s", 2e-3, "Hz"),
            ("25 °C", 298.15, "K"),
            ("5ms", 0.005, "s"),
        ] {
            let quantity = Quantity::parse(text).unwrap();
            assert!((quantity.values[0] / si - 1.0).abs() < 1e-6, "{text}: {quantity:?}");
            assert!(quantity.unit.measures_same_as(Unit::known(unit)), "{text}");
        }
    }

    #[test]
    fn vectors_and_matrices_share_one_unit() {
        assert_eq!(Quantity::parse("[0, -2, 5] km").unwrap().values, [0.0, -2000.0, 5000.0]);
        let matrix = Quantity::parse("[[1, 2, 3], [4, 5, 6], [7, 8, 9]] kg m^2").unwrap();
        assert_eq!(matrix.values, [1., 2., 3., 4., 5., 6., 7., 8., 9.]);
    }

    #[test]
    fn ambiguous_text_is_refused() {
        for text in [
            "0,47 kg m^2",
            "1 000 s",
            "1.000.000 s",
            "5 furlongs",
            "5 A/(deg",
            "5 A/",
            "[1 2 3] m",
            "[[1, 2], [3]] m",
        ] {
            assert!(Quantity::parse(text).is_err(), "{text}");
        }
        assert!(!Unit::known("Hz").measures_same_as(Unit::known("rpm")));
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(2000))]

        #[test]
        fn no_text_panics_the_parser(text in "[-0-9.,e \\[\\]()/^*√°µ²mNsAkgqrt%]{0,24}|\\PC{0,12}") {
            let _ = Quantity::parse(&text);
        }
    }
}
