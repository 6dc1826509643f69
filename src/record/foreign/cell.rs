//! Lines into cells, and cells into numbers and clock times.

use chrono::{Datelike, NaiveDate};

const DAY: f64 = 86_400.0;
const MISSING: &[&str] = &["", "na", "n/a", "#n/a", "null", "none", "-", "--", "ovf", "-nan(ind)"];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cell {
    Missing,
    /// With its decimal mark, if it has one.
    Number(f64, Option<char>),
    /// Seconds from midnight, or from a fixed day if it has an ISO date; and the time after which it starts again.
    Clock(f64, f64),
    Text,
}

impl Cell {
    pub fn parse(text: &str) -> Self {
        let number =
            |value: f64, mark| if value.is_finite() { Self::Number(value, mark) } else { Self::Missing };
        if let Ok(value) = text.parse() {
            number(value, text.contains('.').then_some('.'))
        } else if MISSING.iter().any(|word| word.eq_ignore_ascii_case(text)) {
            Self::Missing
        } else if let Ok(value) = text.replacen(',', ".", 1).parse() {
            number(value, Some(','))
        } else {
            clock(text).map_or(Self::Text, |(time, lap)| Self::Clock(time, lap))
        }
    }

    pub fn is_value(self) -> bool {
        matches!(self, Self::Number(..) | Self::Clock(..))
    }
}

/// `14:03:07.25`, `03:07.25` or `2:03:07 PM`, after any date and before any zone.
fn clock(text: &str) -> Option<(f64, f64)> {
    let colon = text.find(':')?;
    let (date, time) = text.split_at(text[..colon].trim_end_matches(|c: char| c.is_ascii_digit()).len());
    let date = date.trim_end_matches([' ', 'T', 't', '_', ',']);
    let (time, suffix) =
        time.split_at(time.find(|c: char| !(c.is_ascii_digit() || ":.,".contains(c))).unwrap_or(time.len()));
    let parts: Vec<f64> =
        time.split(':').map(|part| part.replace(',', ".").parse().ok()).collect::<Option<_>>()?;
    let (mut hours, minutes, seconds) = match parts[..] {
        [hours, minutes, seconds] if minutes < 60.0 && seconds < 61.0 => (hours, minutes, seconds),
        // Without a fraction it could as well be hours and minutes.
        [minutes, seconds] if date.is_empty() && time.contains(['.', ',']) => (0.0, minutes, seconds),
        _ => return None,
    };
    match suffix.trim().to_ascii_lowercase().as_str() {
        "" | "z" | "utc" => {}
        "am" => hours %= 12.0,
        "pm" => hours = hours % 12.0 + 12.0,
        zone if zone.starts_with(['+', '-']) => {
            let zone: i32 = format!("{:0<5}", zone.replace(':', "")).parse().ok()?;
            hours -= f64::from(zone / 100) + f64::from(zone % 100) / 60.0;
        }
        _ => return None,
    }
    // The order of any other date is unknown, so it is ignored and the reader counts midnights.
    let iso = NaiveDate::parse_from_str(date, "%Y-%m-%d").ok().filter(|day| day.year() > 1900);
    let days = iso.map_or(0, |day| day.num_days_from_ce() - 737_425);
    let total = f64::from(days) * DAY + hours * 3600.0 + minutes * 60.0 + seconds;
    // A spreadsheet shows a time that has a fraction as minutes and seconds alone.
    let lap = if parts.len() == 2 { 3600.0 } else { DAY };
    ((date.is_empty() || is_date(date)) && total.is_finite()).then_some((total, lap))
}

fn is_date(text: &str) -> bool {
    text.starts_with(|c: char| c.is_ascii_digit())
        && text.split(['-', '/', '.']).filter(|part| !part.is_empty()).count() == 3
        && text.chars().all(|c| c.is_alphanumeric() || "-/.".contains(c))
        && text.parse::<f64>().is_err()
}

/// Cells without their quotes and padding. A space as `separator` stands for any run of blanks.
pub fn split(line: &str, separator: char) -> Vec<&str> {
    let by_blanks = separator == ' ';
    let mut rest = if by_blanks { line.trim() } else { line };
    let mut cells = Vec::new();
    loop {
        let padded = rest.trim_start_matches(' ');
        let quoted = padded.strip_prefix('"').and_then(|inside| inside.find('"'));
        let from = quoted.map_or(0, |length| rest.len() - padded.len() + length + 2);
        let next = |from: usize| {
            let is_separator = |c: char| if by_blanks { c.is_whitespace() } else { c == separator };
            rest[from..].find(is_separator).map_or(rest.len(), |at| from + at)
        };
        let mut end = next(from);
        if by_blanks {
            // A unit in brackets stays with its name, and a time with its date.
            let after = rest[end..].trim_start();
            let following = next(rest.len() - after.len());
            let is_time = || matches!(Cell::parse(&rest[..following]), Cell::Clock(..));
            if after.starts_with(['(', '[']) || (line.contains(':') && is_date(&rest[..end]) && is_time()) {
                end = following;
            }
        }
        cells.push(rest[..end].trim().trim_matches(['"', '\'']).trim());
        if end == rest.len() {
            return cells;
        }
        rest = if by_blanks { rest[end..].trim_start() } else { &rest[end + 1..] };
    }
}

/// What follows a comment's marker.
pub fn comment(line: &str) -> Option<&str> {
    let line = line.trim_start().trim_start_matches('"');
    let is_comment = (line.starts_with(['#', '%']) && !line.starts_with("#N/A")) || line.starts_with("//");
    is_comment.then(|| line.trim_start_matches(['#', '%', '/']).trim_start_matches(' '))
}

pub fn is_blank(line: &str) -> bool {
    line.chars().all(|c| c.is_whitespace() || ",;|\"`".contains(c))
}
