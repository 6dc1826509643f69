//! Writes measured values into a bench file, and leaves the rest of it as it was.

use std::fs;
use std::io::{self, Write};
use std::path::Path;

use encoding_rs::{UTF_16BE, UTF_16LE, WINDOWS_1252};
use toml_edit::{DocumentMut, Item, Table, Value};

use super::units::Unit;
use super::{BenchFile, load, preset_names};
use crate::draft::Draft;
use crate::text;

/// A new value for one key.
#[derive(Clone, Debug)]
pub struct Edit {
    /// Dotted, such as `wheels.z.friction.coulomb`.
    pub key: String,
    /// In SI: one number, a vector, or nine for a matrix row by row.
    pub values: Vec<f64>,
    /// Used unless the file already writes the key in another. Empty for pure numbers.
    pub unit: &'static str,
}

impl Edit {
    pub fn new(key: impl Into<String>, values: &[f64], unit: &'static str) -> Self {
        Self { key: key.into(), values: values.to_vec(), unit }
    }

    fn value(&self, old: Option<&str>) -> Result<Value, String> {
        // The file's own unit is whatever follows the numbers. The file loaded, so it suits the key.
        let written = old.and_then(|old| {
            let old = old.trim();
            let number_ends =
                || (1..=old.len()).rfind(|&end| old.get(..end).is_some_and(|n| n.parse::<f64>().is_ok()));
            let unit = old[old.rfind(']').map(|at| at + 1).or_else(number_ends)?..].trim();
            Some((Unit::parse(unit).ok()?, unit))
        });
        let (unit, spelling) = written.unwrap_or((Unit::known(self.unit), self.unit));
        if !self.values.iter().all(|value| value.is_finite()) {
            return Err(format!("`{}` was not determined", self.key));
        }
        let number =
            |si: &f64| format!("{:?}", format!("{:.5e}", unit.express(*si)).parse().unwrap_or(f64::NAN));
        let list = |values: &[f64]| format!("[{}]", values.iter().map(number).collect::<Vec<_>>().join(", "));
        let numbers = match &self.values[..] {
            [value] => number(value),
            matrix if matrix.len() == 9 => {
                format!("[{}]", matrix.chunks(3).map(list).collect::<Vec<_>>().join(", "))
            }
            vector => list(vector),
        };
        if spelling.is_empty() {
            numbers.parse().map_err(|error: toml_edit::TomlError| error.to_string())
        } else {
            Ok(format!("{numbers} {spelling}").into())
        }
    }
}

/// Loads the bench that `--write` names, refusing a preset.
pub fn target(path: &Path) -> Result<BenchFile, String> {
    let name = path.to_string_lossy();
    if !path.is_file() && preset_names().any(|preset| preset == name) {
        return Err(format!(
            "`{name}` is a preset and cannot be changed: make a file of it with `airbench init`"
        ));
    }
    if path.ends_with("bench.toml") && path.with_file_name("summary.json").exists() {
        return Err(format!(
            "{name} is the record of a run, and must stay as it is: copy it out of its folder"
        ));
    }
    BenchFile::load(&name, &[]).map_err(|error| error.to_string())
}

/// Makes all the edits or none, and gives each as `key = value`.
pub fn write(path: &Path, edits: &[Edit]) -> Result<Vec<String>, String> {
    target(path)?;
    let failed = |error: io::Error| format!("cannot write {}: {error}", path.display());
    let original = fs::read(path).map_err(failed)?;
    let mut document: DocumentMut = (text::decode(&original).parse())
        .or_else(|_| load::read_text(path).unwrap_or_default().parse())
        .map_err(|error| format!("{}: {error}", path.display()))?;
    let lines = edits.iter().map(|edit| set(&mut document, edit)).collect::<Result<_, _>>()?;
    let bytes = encode_like(&original, &document.to_string());

    let drafted = |out: &Path| {
        let (draft, mut file) = Draft::create(out)?;
        file.set_permissions(fs::metadata(path)?.permissions())?;
        file.write_all(&bytes).and_then(|()| file.sync_all()).map(|()| draft)
    };
    let draft = drafted(path).map_err(failed)?;
    // Tried beside the name given, where its relative paths hold, which may not be so behind a link.
    let trial = drafted(&path.with_file_name(".airbench-trial")).map_err(failed)?;
    BenchFile::load(&trial.path().to_string_lossy(), &[]).map_err(|error| {
        format!("{} is unchanged, as it would no longer load: {}", path.display(), error.problem)
    })?;
    draft.finish().map_err(failed)?;
    Ok(lines)
}

fn set(document: &mut DocumentMut, edit: &Edit) -> Result<String, String> {
    let mut item = document.as_item_mut();
    let mut keys = edit.key.split('.').peekable();
    while let Some(key) = keys.next() {
        let is_dotted = item.as_table().is_some_and(Table::is_dotted) || item.is_inline_table();
        let table =
            item.as_table_like_mut().ok_or_else(|| format!("`{}` is not inside a table", edit.key))?;
        if !table.contains_key(key) {
            let mut inner = Table::new();
            inner.set_implicit(true);
            inner.set_dotted(is_dotted);
            table.insert(key, if keys.peek().is_some() { Item::Table(inner) } else { toml_edit::value(0) });
        }
        item = table.get_mut(key).expect("the key was just found or made");
    }
    let mut value = edit.value(item.as_str())?;
    let line = format!("{} = {value}", edit.key);
    if let Some(old) = item.as_value() {
        *value.decor_mut() = old.decor().clone();
    }
    *item = Item::Value(value);
    Ok(line)
}

/// `new` with the encoding, mark and line ends of `original`.
fn encode_like(original: &[u8], new: &str) -> Vec<u8> {
    let (encoding, mark_length) = text::encoding_of(original);
    let old = encoding.decode_without_bom_handling(original).0;
    let new = new.replace('\n', ["\r\n", "\r"].into_iter().find(|end| old.contains(end)).unwrap_or("\n"));
    let body = match encoding {
        _ if encoding == UTF_16LE => new.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        _ if encoding == UTF_16BE => new.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        _ if encoding == WINDOWS_1252 => encoding.encode(&new).0.into_owned(),
        _ => new.into_bytes(),
    };
    [&original[..mark_length], &body].concat()
}

#[cfg(test)]
mod tests {
    use super::*;

    const FILE: &str = "# São José\r\nextends = \"one-axis-table\"\r\n\r\n[wheels.z]\r\nfriction.coulomb  = \"1 mN m\" # a guess\r\n";

    #[test]
    fn only_the_values_change() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("bench.toml");
        let edits = [
            Edit::new("wheels.z.friction.coulomb", &[8.5e-4], "N m"),
            Edit::new("wheels.z.friction.viscous", &[5e-6], "N m s"),
            Edit::new("site.field", &[1e-6, 2e-5, 0.0], "uT"),
        ];
        let expected = FILE.replace("1 mN", "0.85 mN")
            + "friction.viscous = \"5e-6 N m s\"\r\n\r\n[site]\r\nfield = \"[1.0, 20.0, 0.0] uT\"\r\n";
        let encodings: [fn(&str) -> Vec<u8>; 3] = [
            |text| text.into(),
            |text| WINDOWS_1252.encode(text).0.into(),
            |text| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        ];
        for encode in encodings {
            fs::write(&path, encode(FILE)).unwrap();
            write(&path, &edits).unwrap();
            assert_eq!(
                fs::read(&path).unwrap(),
                encode(&expected),
                "{:?}",
                text::decode(&fs::read(&path).unwrap())
            );
        }
    }

    #[test]
    fn a_preset_and_a_result_that_does_not_load_are_refused() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("bench.toml");
        fs::write(&path, FILE).unwrap();
        let edits = [Edit::new("wheels.z.friction.coulomb", &[-1.0], "N m")];
        assert!(write(&path, &edits).unwrap_err().contains("no longer load"));
        assert_eq!(fs::read_to_string(&path).unwrap(), FILE);
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
        assert!(write("slew-90".as_ref(), &edits).unwrap_err().contains("is a preset"));
    }
}
