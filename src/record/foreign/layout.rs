//! Works out from a log's first lines how it is laid out.

use super::cell::{self, Cell};
use super::lines::Line;

pub struct Layout {
    pub separator: char,
    pub width: usize,
    /// One for each column, or none.
    pub names: Vec<String>,
    pub is_clock: Vec<bool>,
    /// The first row of data among the lines given.
    pub first: usize,
}

impl Layout {
    /// `lines` holds no blank ones. `None` if it holds no row of numbers either.
    pub fn detect(lines: &[Line]) -> Option<Self> {
        let content: Vec<usize> =
            (0..lines.len()).filter(|&i| cell::comment(&lines[i].text).is_none()).collect();
        // Titles come first and a cut-off line last, so those between speak for the data.
        let whole = content.len() - usize::from(content.len() > 2 && !lines[*content.last()?].is_ended);
        let body: Vec<&str> = content[whole / 2..whole].iter().map(|&i| lines[i].text.as_str()).collect();
        let separator = separator(&body, content.first().map(|&i| lines[i].text.as_str())?);
        let parse =
            |line: &str| cell::split(line, separator).into_iter().map(Cell::parse).collect::<Vec<_>>();
        let rows: Vec<Vec<Cell>> = body.iter().map(|line| parse(line)).collect();
        let mut widths: Vec<usize> = rows.iter().map(Vec::len).collect();
        widths.sort_unstable();
        let width = *widths.get(widths.len() / 2)?;
        let any = |column: usize, test: fn(Cell) -> bool| {
            rows.iter().any(|row| row.get(column).is_some_and(|cell| test(*cell)))
        };
        let is_numeric: Vec<bool> = (0..width).map(|column| any(column, Cell::is_value)).collect();
        let is_clock = (0..width).map(|column| any(column, |cell| matches!(cell, Cell::Clock(..)))).collect();
        let is_data = |&i: &usize| {
            let row = parse(&lines[i].text);
            let numeric = || row.iter().zip(&is_numeric).filter(|(_, is)| **is).map(|(cell, _)| *cell);
            let values = numeric().filter(|cell| cell.is_value()).count();
            // A row of badly written numbers is data too, to be refused and not skipped as a title.
            let text = &lines[i].text;
            let is_figures = text.contains(char::is_numeric) && !text.contains(char::is_alphabetic);
            2 * row.len() > width
                && (is_figures || values > numeric().filter(|cell| *cell == Cell::Text).count())
        };
        let mut start = content.iter().position(is_data)?;
        // So is a partly spoilt row between the header and the rest.
        let values = |at: usize| {
            let row = parse(&lines[content[at]].text);
            (row.len() == width).then(|| row.iter().any(|cell| cell.is_value()))
        };
        start -=
            usize::from(start >= 2 && values(start - 1) == Some(true) && values(start - 2) == Some(false));
        let names = names(&lines[..content[start]], separator, width);
        let first = content[start + parameter_rows(content[start..].iter().map(|&i| parse(&lines[i].text)))];
        Some(Self { separator, width: width.max(names.len()), names, is_clock, first })
    }
}

fn separator(body: &[&str], first_line: &str) -> char {
    let most = |test: &dyn Fn(&str) -> bool| 2 * body.iter().filter(|line| test(line)).count() > body.len();
    let values = |line: &str, separator| {
        cell::split(line, separator).into_iter().filter(|text| Cell::parse(text).is_value()).count()
    };
    // Under a header of one name, `0,57` is one number.
    let is_one_column = !first_line.contains([',', ' ']) && Cell::parse(first_line) == Cell::Text;
    if is_one_column && most(&|line| Cell::parse(line.trim()).is_value()) {
        return ';';
    }
    let splits_cleanly = |line: &str, separator| {
        let is_several = |text: &str| Cell::parse(text) == Cell::Text && values(text, ' ') > 0;
        let cells = cell::split(line, separator);
        let several = cells.iter().filter(|text| is_several(text)).count();
        cells.len() > 1
            && values(line, separator) > 0
            && (several == 0 || values(line, separator) > values(line, ' '))
    };
    [';', '|', '\t', ','].into_iter().find(|&mark| most(&|line| splits_cleanly(line, mark))).unwrap_or(' ')
}

/// The header just above the data, which may be a comment, joined with any row of units under it.
fn names(above: &[Line], separator: char, width: usize) -> Vec<String> {
    let cells = |line: &Line| -> Option<Vec<String>> {
        let mut cells = cell::split(cell::comment(&line.text).unwrap_or(&line.text), separator);
        // Either the header or the rows may end in a separator.
        if separator != ' ' && width > 2 && cells.len() + 1 == width {
            cells.push("");
        }
        let named = cells.iter().filter(|text| text.contains(char::is_alphabetic)).count();
        let fits = cells.len() == width || (separator != ' ' && cells.len() > width);
        (fits && 2 * named >= width).then(|| cells.into_iter().map(str::to_owned).collect())
    };
    let plain = above.iter().rev().filter(|line| cell::comment(&line.text).is_none());
    let mut headers = plain.filter_map(cells).chain(above.last().and_then(cells));
    let Some(last) = headers.next() else { return Vec::new() };
    let bare = |text: &str| text.trim_matches(['(', ')', '[', ']']).to_owned();
    let units = last.iter().filter(|text| !text.is_empty() && super::header::is_unit(&bare(text))).count();
    match headers.next().filter(|names| 2 * units >= width && *names != last) {
        Some(names) => {
            names.iter().zip(&last).map(|(name, unit)| format!("{name} ({})", bare(unit))).collect()
        }
        None => last,
    }
}

/// How many rows of decimals stand above a long table of whole counts: a logger's settings.
fn parameter_rows(rows: impl Iterator<Item = Vec<Cell>>) -> usize {
    let rows: Vec<_> = rows.collect();
    let has_mark = |cell: &Cell| matches!(cell, Cell::Number(_, Some(_)));
    let leading = rows.iter().take_while(|row| row.iter().all(has_mark)).count();
    let counts = &rows[leading..];
    if leading <= 10 && counts.len() >= 100 && !counts.iter().flatten().any(has_mark) { leading } else { 0 }
}
