//! Users' text on its way in (any common encoding) and out (terminal, spreadsheet, XML).

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

pub const AXES: [&str; 3] = ["x", "y", "z"];

/// Decodes a text file however an editor saved it, with every line ending made `\n`.
///
/// Bytes that are not UTF-8 are read as Windows-1252. That guess cannot change a figure: a
/// misread `°` or `µ` is an unknown unit, which is refused.
pub fn decode(bytes: &[u8]) -> String {
    let (encoding, mark_length) = encoding_of(bytes);
    let (text, _) = encoding.decode_without_bom_handling(&bytes[mark_length..]);
    // Ctrl-Z is how DOS tools end a file.
    text.trim_end_matches('\x1a').replace("\r\n", "\n").replace('\r', "\n")
}

/// A text file's encoding, and the length of its byte-order mark.
pub fn encoding_of(bytes: &[u8]) -> (&'static Encoding, usize) {
    Encoding::for_bom(bytes).unwrap_or(match bytes {
        [1..=127, 0, ..] => (UTF_16LE, 0),
        [0, 1..=127, ..] => (UTF_16BE, 0),
        _ if str::from_utf8(bytes).is_ok() => (UTF_8, 0),
        _ => (WINDOWS_1252, 0),
    })
}

/// One line that cannot move the cursor, recolour the terminal or reorder what follows it.
pub fn printable(text: &str) -> Cow<'_, str> {
    let is_control =
        |c: char| c.is_control() || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    if text.contains(is_control) { text.replace(is_control, " ").into() } else { text.into() }
}

/// A CSV cell that a spreadsheet shows as text and does not run as a formula.
pub fn spreadsheet_safe(text: &str) -> String {
    let text = printable(text);
    let is_formula = text.trim_start().starts_with(['=', '+', '-', '@']);
    if is_formula { format!("'{text}") } else { text.into_owned() }
}

/// A line that a POSIX shell splits into exactly these words.
pub fn shell_command(words: impl IntoIterator<Item = String>) -> String {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "_-+=.,/:@".contains(c);
    let quoted = |word: String| match !word.is_empty() && word.chars().all(is_plain) {
        true => word,
        false => format!("'{}'", word.replace('\'', r"'\''")),
    };
    words.into_iter().map(quoted).collect::<Vec<_>>().join(" ")
}

pub fn xml_escaped(text: &str) -> String {
    printable(text)
        .replace(['\u{fffe}', '\u{ffff}'], " ")
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
}

/// The candidate that `word` is most likely a misspelling of.
pub fn nearest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let word: String = word.to_lowercase().chars().take(64).collect();
    candidates
        .into_iter()
        .map(|candidate| (strsim::jaro_winkler(&word, &candidate.to_lowercase()), candidate))
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .filter(|(similarity, _)| *similarity > 0.7)
        .map(|(_, candidate)| candidate)
}

/// A number to four significant digits, for people.
pub fn figure(value: f64) -> String {
    let rounded: f64 = format!("{value:.3e}").parse().unwrap_or(value);
    if rounded == 0.0 {
        "0".into()
    } else if (1e-4..1e7).contains(&rounded.abs()) {
        rounded.to_string()
    } else {
        format!("{rounded:e}")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn windows_encodings_read_like_utf8() {
        let utf16: Vec<u8> = "a = \"5 °\"\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
        let marked = [&[0xff, 0xfe], &utf16[..]].concat();
        for bytes in [&utf16, &marked, "\u{feff}a = \"5 °\"\r\n".as_bytes(), b"a = \"5 \xb0\"\r"] {
            assert_eq!(decode(bytes), "a = \"5 °\"\n");
        }
    }

    #[test]
    fn users_text_stays_text() {
        assert_eq!(printable("a\x1b[2J\nb"), "a [2J b");
        assert_eq!(spreadsheet_safe("=1+1"), "'=1+1");
        assert_eq!(xml_escaped("<a b=\"&\">"), "&lt;a b=&quot;&amp;&quot;&gt;");
    }

    #[test]
    fn figures_keep_four_digits() {
        assert_eq!([11.34567, -0.0, 1.23456e-7, 30000.0].map(figure), ["11.35", "0", "1.235e-7", "30000"]);
    }
}
