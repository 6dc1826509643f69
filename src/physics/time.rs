//! Dates. Every day has 86,400 s, and UTC stands in for both UT1 and terrestrial time.

use std::fmt;

use chrono::{DateTime, Datelike, NaiveDate, NaiveDateTime, NaiveTime, Timelike};

pub const DAY: f64 = 86_400.0;
/// 2000-01-01 12:00 in Unix time.
const J2000: i64 = 946_728_000;

/// An instant, to better than a microsecond.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Epoch {
    since_j2000: f64,
}

impl Epoch {
    /// Reads RFC 3339. The seconds, the zone (then UTC) or the whole time of day may be left out.
    pub fn parse(text: &str) -> Result<Self, String> {
        let upper = text.trim().to_ascii_uppercase();
        let bare = upper.strip_suffix("UTC").or(upper.strip_suffix('Z')).unwrap_or(&upper);
        let bare = bare.trim_end().replacen(' ', "T", 1);
        let with_time = |format: &str| {
            let zoned = DateTime::parse_from_str(&bare, &format!("{format}%#z"));
            zoned.map(|time| time.naive_utc()).or_else(|_| NaiveDateTime::parse_from_str(&bare, format))
        };
        let time = with_time("%Y-%m-%dT%H:%M:%S%.f")
            .or_else(|_| with_time("%Y-%m-%dT%H:%M"))
            .or_else(|_| NaiveDate::parse_from_str(&bare, "%Y-%m-%d").map(NaiveDateTime::from))
            .map_err(|_| "not a date like 2026-03-20 or 2026-03-20T14:46:00Z")?;
        if !(1900..2200).contains(&time.year()) {
            return Err("not in the years 1900 to 2199".into());
        }
        Ok(Self::from_utc(time))
    }

    pub fn from_utc(time: NaiveDateTime) -> Self {
        Self {
            since_j2000: (time.and_utc().timestamp() - J2000) as f64 + f64::from(time.nanosecond()) * 1e-9,
        }
    }

    pub fn plus(self, seconds: f64) -> Self {
        Self { since_j2000: self.since_j2000 + seconds }
    }

    pub fn seconds_since(self, earlier: Self) -> f64 {
        self.since_j2000 - earlier.since_j2000
    }

    pub fn days_since_j2000(self) -> f64 {
        self.since_j2000 / DAY
    }

    /// The year, and the share of it that has passed.
    pub fn decimal_year(self) -> f64 {
        let date = self.to_utc().date();
        let new_year = Self::from_utc(date.with_ordinal(1).unwrap_or(date).and_time(NaiveTime::MIN));
        let days = if date.leap_year() { 366.0 } else { 365.0 };
        f64::from(date.year()) + self.seconds_since(new_year) / (days * DAY)
    }

    fn to_utc(self) -> NaiveDateTime {
        let micros = ((self.since_j2000 * 1e6).round() as i64).saturating_add(J2000 * 1_000_000);
        DateTime::from_timestamp_micros(micros).unwrap_or_default().naive_utc()
    }
}

impl fmt::Display for Epoch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.to_utc().format("%Y-%m-%dT%H:%M:%S%.fZ").fmt(f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_gives_the_same_instant() {
        for text in [
            "2000-01-02",
            "2000-01-02T00:00",
            "2000-01-02t00:00z",
            " 2000-01-02 00:00:00.000 UTC ",
            "2000-01-01T21:00:00-03:00",
            "2000-01-02T05:30+0530",
        ] {
            assert_eq!(Epoch::parse(text).map(Epoch::days_since_j2000), Ok(0.5), "{text}");
        }
    }

    #[test]
    fn what_is_no_date_is_refused() {
        for text in ["", "now", "2025-02-29", "01/02/2025", "25-01-02", "2025-01-01T25:00", "9999-01-01"] {
            assert!(Epoch::parse(text).is_err(), "{text}");
        }
    }

    #[test]
    fn decimal_year_counts_leap_days() {
        for (text, year) in [("2024-07-02", 2024.5), ("2025-07-02T12:00", 2025.5), ("1900-01-01", 1900.0)] {
            assert_eq!(Epoch::parse(text).unwrap().decimal_year(), year);
        }
    }
}
