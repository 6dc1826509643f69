//! Reads Gauss coefficients in the two forms that IAGA publishes.
//!
//! ```text
//! .shc                                igrf14coeffs.txt
//! 1 13 2 2 1                          c/s deg ord DGRF IGRF SV
//!      2020.0    2025.0               g/h n m 2020.0 2025.0 2025-30
//! 1  1 -1451.37 -1410.3               g 1 1 -1451.37 -1410.3  10.0
//! 1 -1  4653.35  4545.5               h 1 1  4653.35  4545.5 -21.5
//! ```

use super::DEGREE;

const MAX_YEARS: usize = 256;
/// In nT: thirty times the dipole term.
const LARGEST_COEFFICIENT: f64 = 1e6;
/// The years for which an IGRF predicts the secular variation.
const FORECAST: f64 = 5.0;

/// `[g, h]` at `[n][m]`, in tesla, with Schmidt's normalising factor multiplied in.
pub type Coefficients = [[[f64; 2]; DEGREE + 1]; DEGREE + 1];

#[derive(PartialEq)]
pub struct Table {
    /// Rising, and never empty.
    pub years: Vec<f64>,
    sets: Vec<Coefficients>,
}

impl Table {
    /// The two sets nearest to `year`, and how far it lies from the first towards the second.
    pub fn around(&self, year: f64) -> (&Coefficients, &Coefficients, f64) {
        if let [only] = &self.sets[..] {
            return (only, only, 0.0);
        }
        let next = self.years.partition_point(|&known| known <= year).clamp(1, self.years.len() - 1);
        let share = (year - self.years[next - 1]) / (self.years[next] - self.years[next - 1]);
        (&self.sets[next - 1], &self.sets[next], share)
    }
}

struct Header {
    years: Vec<f64>,
    degree: usize,
    /// Rows start with `g` or `h`, and end with a change per year.
    is_lettered: bool,
}

struct Line<'a> {
    number: usize,
    words: Vec<&'a str>,
}

impl Line<'_> {
    fn error(&self, problem: &str) -> String {
        format!("line {}: {problem}", self.number)
    }

    fn numbers(&self, words: &[&str]) -> Result<Vec<f64>, String> {
        let read = |word: &&str| {
            let number = word.replace('\u{2212}', "-").parse::<f64>().ok();
            number
                .filter(|number| number.abs() <= LARGEST_COEFFICIENT)
                .ok_or_else(|| self.error(&format!("`{word:.24}` is not a number of a possible size")))
        };
        words.iter().map(read).collect()
    }

    fn years(&self, words: &[&str]) -> Result<Vec<f64>, String> {
        let years = self.numbers(words)?;
        let is_valid = (1..=MAX_YEARS).contains(&years.len())
            && years.iter().all(|year| (1000.0..3000.0).contains(year))
            && years.is_sorted_by(|a, b| a + 0.01 < *b);
        is_valid
            .then_some(years)
            .ok_or_else(|| self.error(&format!("expected 1 to {MAX_YEARS} rising years")))
    }
}

pub fn parse(text: &str) -> Result<Table, String> {
    let mut lines = (1..).zip(text.lines()).filter_map(|(number, line)| {
        // IAGA also publishes a spreadsheet, which people save as CSV.
        let is_separator = |c: char| c.is_whitespace() || matches!(c, ',' | ';' | '"' | '\u{feff}');
        let words: Vec<&str> =
            line.split('#').next()?.split(is_separator).filter(|word| !word.is_empty()).collect();
        (!words.is_empty()).then_some(Line { number, words })
    });
    let header = read_header(&mut lines)?;
    let mut sets = vec![Coefficients::default(); header.years.len()];
    let mut is_given = [[[false; 2]; DEGREE + 1]; DEGREE + 1];
    let mut last_line = 0;
    for line in lines {
        let ((n, m, mut kind), values) = read_row(&line, &header)?;
        // Some .shc files mark h by repeating the order instead of negating it.
        if !header.is_lettered && m > 0 && is_given[n][m][0] {
            kind = 1;
        }
        if std::mem::replace(&mut is_given[n][m][kind], true) {
            return Err(line.error(&format!("{} is given twice", name(n, m, kind))));
        }
        let scale = 1e-9 * schmidt_factor(n, m);
        sets.iter_mut().zip(values).for_each(|(set, value)| set[n][m][kind] = value * scale);
        last_line = line.number;
    }
    let mut wanted = (1..=header.degree).flat_map(|n| (0..=n).flat_map(move |m| [(n, m, 0), (n, m, 1)]));
    match wanted.find(|&(n, m, kind)| (m, kind) != (0, 1) && !is_given[n][m][kind]) {
        Some(_) if last_line == 0 => Err("there are no coefficients after the header".into()),
        Some((n, m, kind)) => Err(format!("line {last_line}: the table ends without {}", name(n, m, kind))),
        None => Ok(Table { years: header.years, sets }),
    }
}

fn read_header<'a>(lines: &mut impl Iterator<Item = Line<'a>>) -> Result<Header, String> {
    const EXPECTED: &str = "expected the header of a .shc file or of IAGA's igrf14coeffs.txt";
    // Titles, and the line that says which columns are definitive, hold nothing that is needed.
    let is_lettered = |line: &Line| line.words[0].eq_ignore_ascii_case("g/h");
    let line = lines
        .find(|line| {
            is_lettered(line) || matches!(line.words[0], "g" | "h") || line.numbers(&line.words).is_ok()
        })
        .ok_or(format!("line 1: {EXPECTED}"))?;
    if is_lettered(&line) {
        let [_, _, _, years @ .., span] = &line.words[..] else { return Err(line.error(EXPECTED)) };
        if span.parse::<f64>().is_ok() {
            return Err(line.error("the last column must be the secular variation, headed like 2025-30"));
        }
        let mut years = line.years(years)?;
        years.push(years[years.len() - 1] + FORECAST);
        return Ok(Header { years, degree: DEGREE, is_lettered: true });
    }
    let Ok(&[1.0, degree, count, spline_order, _, ..]) = line.numbers(&line.words).as_deref() else {
        return Err(line.error(EXPECTED));
    };
    if !(1.0..=DEGREE as f64).contains(&degree) {
        return Err(line.error(&format!("the highest degree must be 1 to {DEGREE}")));
    }
    if spline_order != 2.0 && count != 1.0 {
        return Err(line.error("the table must be linear in time (spline order 2)"));
    }
    let line = lines.next().ok_or_else(|| line.error("the line of years is missing"))?;
    let years = line.years(&line.words)?;
    if years.len() as f64 != count {
        return Err(line.error(&format!("the header promises {count} years, and here are {}", years.len())));
    }
    Ok(Header { years, degree: degree as usize, is_lettered: false })
}

/// Degree, order, and 0 for g or 1 for h.
type Term = (usize, usize, usize);

/// A term, and its value in each of the header's years.
fn read_row(line: &Line, header: &Header) -> Result<(Term, Vec<f64>), String> {
    let (letter, words) = line.words.split_at(usize::from(header.is_lettered));
    let mut values = line.numbers(words)?;
    if values.len() != header.years.len() + 2 {
        let (expected, found) = (letter.len() + header.years.len() + 2, line.words.len());
        let problem = format!("expected {expected} columns with decimal points, and found {found}");
        return Err(line.error(&problem));
    }
    let (n, m) = (values.remove(0), values.remove(0));
    let kind = match letter {
        [] => usize::from(m < 0.0),
        ["g" | "G"] if m >= 0.0 => 0,
        ["h" | "H"] if m > 0.0 => 1,
        _ => return Err(line.error("expected g with an order from 0, or h with an order from 1")),
    };
    if n.fract() != 0.0 || m.fract() != 0.0 || !(1.0..=header.degree as f64).contains(&n) || m.abs() > n {
        return Err(line.error(&format!("a table to degree {} has no degree {n}, order {m}", header.degree)));
    }
    if let ([.., last, change], true) = (&mut values[..], header.is_lettered) {
        *change = *last + FORECAST * *change;
    }
    Ok(((n as usize, m.abs() as usize, kind), values))
}

fn name(n: usize, m: usize, kind: usize) -> String {
    format!("{}({n}, {m})", ["g", "h"][kind])
}

fn schmidt_factor(n: usize, m: usize) -> f64 {
    if m == 0 { 1.0 } else { (2.0 / (n - m + 1..=n + m).map(|k| k as f64).product::<f64>()).sqrt() }
}
