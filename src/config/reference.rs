//! Writes `docs/keys.md` from the keys' declarations, and fails when the page is out of date.

use std::fmt::Write;

use super::schema::{Key, Setting, Shape};
use super::tree::join;
use super::{Experiment, Hardware, Settings, SimSection, values};

const INTRODUCTION: &str = "# Bench-file keys

Generated from the code by `UPDATE_DOCS=1 cargo test reference`. [Bench files](bench-file.md) explains units,
attitudes and `extends`. A key takes any unit that measures the same as the one shown. `[sim]` may also repeat any key
that describes hardware.
";

fn page() -> String {
    let shape =
        Settings::shape().union(Hardware::shape()).union(Experiment::shape()).union(SimSection::shape());
    let mut page = INTRODUCTION.to_owned();
    write_section(&mut page, "Top level", "", "", &shape);
    page
}

fn write_section(page: &mut String, title: &str, path: &str, doc: &str, shape: &Shape) {
    let Shape::Section(keys) = shape else { return };
    let nested = |key: &Key| match &key.shape {
        Shape::Section(_) => {
            Some((format!("`[{}]`", join(path, key.name)), join(path, key.name), key.shape.clone()))
        }
        Shape::Named(inner) => {
            let path = join(path, &format!("{}.NAME", key.name));
            Some((format!("`[{path}]`"), path, (**inner).clone()))
        }
        Shape::List(inner) if matches!(**inner, Shape::Section(_)) => {
            Some((format!("`[[{}]]`", join(path, key.name)), join(path, key.name), (**inner).clone()))
        }
        _ => None,
    };
    writeln!(page, "\n## {title}\n").unwrap();
    if !doc.is_empty() {
        writeln!(page, "{doc}\n").unwrap();
    }
    writeln!(page, "| Key | Value | Default | Meaning |\n|---|---|---|---|").unwrap();
    for key in keys.iter().filter(|key| nested(key).is_none()) {
        let default = match key.spec.default {
            Some(default) => format!("`{default}`"),
            None => (if key.is_optional { "" } else { "required" }).to_owned(),
        };
        writeln!(page, "| `{}` | {} | {default} | {} |", key.name, value(key), meaning(key)).unwrap();
    }
    for key in keys {
        if let Some((title, path, shape)) = nested(key) {
            let doc = format!("{}{}", key.doc.trim(), if key.is_optional { " Optional." } else { "" });
            write_section(page, &title, &path, &doc, &shape);
        }
    }
}

fn value(key: &Key) -> String {
    let form = match &key.shape {
        Shape::Leaf(form) => form,
        Shape::Choice(_) => "word",
        _ => "list",
    };
    let units: Vec<_> = [Some(key.spec.unit), key.spec.other_unit]
        .into_iter()
        .flatten()
        .filter(|unit| !unit.is_empty())
        .collect();
    let units = if units.is_empty() { String::new() } else { format!("in {}", units.join(" or ")) };
    let range = values::range(&key.spec);
    [form, &units, range.trim_start_matches("of ")]
        .into_iter()
        .filter(|part| !part.is_empty())
        .collect::<Vec<_>>()
        .join("; ")
}

fn meaning(key: &Key) -> String {
    let words = if let Shape::Choice(words) = key.shape { words } else { &[] };
    words.iter().fold(key.doc.trim().to_owned(), |text, (word, doc)| format!("{text}<br>`{word}`:{doc}"))
}

#[test]
fn reference_page_is_current() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/docs/keys.md");
    if std::env::var_os("UPDATE_DOCS").is_some() {
        std::fs::write(path, page()).unwrap();
    }
    let written = crate::text::decode(&std::fs::read(path).unwrap());
    assert!(written == page(), "docs/keys.md is out of date: run `UPDATE_DOCS=1 cargo test reference`");
}
