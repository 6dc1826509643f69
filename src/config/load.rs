//! Finds a bench, follows `extends` and applies `--set`, giving one tree.

use std::path::{Path, PathBuf};

use super::FORMAT;
use super::presets::{PRESETS, preset_names};
use super::tree::{Error, Node, Origin, Source, Value};
use crate::{bounded, text};

pub const MAX_FILE_MIB: u64 = 1;
const MAX_FILES: usize = 16;
/// No table of a valid bench comes near this, and merging is quadratic in it.
pub const MAX_KEYS_IN_TABLE: usize = 256;

/// The bench `name` (a path or a preset), over all that it extends and under `overrides`.
pub fn load(name: &str, overrides: &[String]) -> Result<Node, Error> {
    let asked_at =
        Origin::start_of(Source { name: name.into(), text: String::new(), layer: 0, is_file: false });
    overridden(load_extended(name, Some(Path::new("")), &asked_at, &mut Vec::new())?, overrides)
}

pub fn built_in(name: &str, text: &str, overrides: &[String]) -> Result<Node, Error> {
    let source = Source { name: name.into(), text: text.into(), layer: MAX_FILES, is_file: true };
    overridden(Node::parse_file(source)?, overrides)
}

fn overridden(mut tree: Node, overrides: &[String]) -> Result<Node, Error> {
    for (layer, assignment) in (MAX_FILES + 1..).zip(overrides) {
        apply(&mut tree, assignment, layer)?;
    }
    Ok(tree)
}

/// `folder` is where a relative path starts; a preset has none, and extends only presets.
fn load_extended(
    name: &str,
    folder: Option<&Path>,
    asked_at: &Origin,
    chain: &mut Vec<PathBuf>,
) -> Result<Node, Error> {
    let preset = PRESETS.iter().find(|(preset, _)| *preset == name);
    let path = folder.map(|folder| folder.join(name)).filter(|path| preset.is_none() || path.is_file());
    let layer = MAX_FILES - chain.len();
    let (source, identity) = match (&path, preset) {
        (Some(path), _) => {
            let text = read_text(path).map_err(|error| unreadable(name, path, &error, asked_at))?;
            let identity = path.canonicalize().unwrap_or_else(|_| path.clone());
            (Source { name: path.display().to_string(), text, layer, is_file: true }, identity)
        }
        (None, preset) => {
            let text = preset.map(|(_, text)| text::decode(text.as_bytes())).unwrap_or_default();
            (Source { name: format!("preset {name}"), text, layer, is_file: true }, PathBuf::from(name))
        }
    };
    if chain.contains(&identity) {
        return Err(asked_at.error(format!("`{name}` extends itself"), "break the cycle of `extends` keys"));
    }
    if chain.len() == MAX_FILES {
        return Err(
            asked_at.error(format!("`extends` goes more than {MAX_FILES} files deep"), "merge some of them")
        );
    }
    chain.push(identity);

    let mut upper = Node::parse_file(source)?;
    refuse_other_formats(&upper)?;
    refuse_huge_tables(&upper)?;
    let Some(extends) = upper.remove("extends") else { return Ok(upper) };
    let Value::Text(base) = &extends.value else {
        return Err(extends
            .origin
            .error("`extends` names one preset or path", "write `extends = \"one-axis-table\"`"));
    };
    let mut tree =
        load_extended(base.trim(), path.as_deref().and_then(Path::parent), &extends.origin, chain)?;
    // What a base calls itself is not what the experiment on top of it is called.
    tree.remove("name");
    lay_over(&mut tree, upper);
    Ok(tree)
}

pub fn read_text(path: &Path) -> std::io::Result<String> {
    #[cfg(fuzzing)]
    crate::fuzzing::require_own(path)?;
    let bytes = bounded::read(path, MAX_FILE_MIB)?;
    // Text pasted from a page or a PDF brings spaces that look ordinary but are not TOML's.
    Ok(text::decode(&bytes).replace(['\u{a0}', '\u{2009}', '\u{202f}'], " "))
}

fn unreadable(name: &str, path: &Path, error: &std::io::Error, asked_at: &Origin) -> Error {
    let presets = preset_names();
    if error.kind() != std::io::ErrorKind::NotFound {
        return asked_at
            .error(format!("cannot read {}: {error}", path.display()), "name a readable bench file");
    }
    let fix = match text::nearest(name, presets.clone()) {
        Some(preset) => format!("did you mean the preset `{preset}`?"),
        None => format!("check the path, or name a preset: {}", presets.collect::<Vec<_>>().join(", ")),
    };
    asked_at.error(format!("there is no file {} and no such preset", path.display()), fix)
}

pub fn refuse_other_formats(file: &Node) -> Result<(), Error> {
    match file.child("format") {
        Some(Node { value: Value::Integer(format), origin }) if *format > FORMAT as i64 => Err(origin
            .error(format!("format {format} is newer than this program's, {FORMAT}"), "upgrade airbench")),
        _ => Ok(()),
    }
}

pub fn refuse_huge_tables(node: &Node) -> Result<(), Error> {
    if node.entries().len() > MAX_KEYS_IN_TABLE {
        return Err(node
            .origin
            .error(format!("a table has more than {MAX_KEYS_IN_TABLE} keys"), "remove some"));
    }
    match &node.value {
        Value::List(items) => items.iter().try_for_each(refuse_huge_tables),
        _ => node.entries().iter().try_for_each(|(_, child)| refuse_huge_tables(child)),
    }
}

fn lay_over(tree: &mut Node, upper: Node) {
    if let Some(sim) = tree.child_mut("sim") {
        forget_removed_devices(sim, &upper);
    }
    tree.overlay(upper);
}

/// A device that `upper` removes with `false` takes what `[sim]` said of it along.
fn forget_removed_devices(sim: &mut Node, upper: &Node) {
    for (key, node) in upper.entries() {
        match (&node.value, sim.child_mut(key)) {
            (Value::Bool(false), Some(Node { value: Value::Table(_), .. })) => drop(sim.remove(key)),
            (_, Some(child)) => forget_removed_devices(child, node),
            _ => {}
        }
    }
}

fn apply(tree: &mut Node, assignment: &str, layer: usize) -> Result<(), Error> {
    let origin = Origin::start_of(Source {
        name: format!("--set {assignment}"),
        text: String::new(),
        layer,
        is_file: false,
    });
    let malformed = || origin.error("expected KEY=VALUE", "write it like --set control.rate=\"20 Hz\"");
    let (path, value) = assignment.split_once('=').ok_or_else(malformed)?;
    let path = path.trim().replace('[', ".").replace(']', "");
    let keys: Vec<&str> = path.split('.').collect();
    if keys.contains(&"") || keys.len() > MAX_FILES {
        return Err(malformed());
    }
    if keys == ["extends"] {
        return Err(
            origin.error("`extends` belongs in a file", "name that bench on the command line instead")
        );
    }
    // A list is replaced whole by a layer, so an item of one is reached in place.
    let inside_list = (1..keys.len()).rfind(|&depth| {
        let parent = keys[..depth].iter().try_fold(&*tree, |node, key| node.child(key));
        parent.is_some_and(|parent| matches!(parent.value, Value::List(_)))
    });
    let (existing, new) = keys.split_at(inside_list.map_or(0, |depth| depth + 1));
    let upper = new.iter().rfold(Node::parse_value(value, &origin), |node, key| Node {
        value: Value::Table(vec![((*key).to_owned(), node)]),
        origin: origin.clone(),
    });
    // A missing table is the fault of the file, not of whatever was set last.
    let root = tree.origin.clone();
    let base = existing.iter().try_fold(&mut *tree, |node, key| node.child_mut(key));
    let base = base
        .ok_or_else(|| origin.error(format!("there is no `{}`", existing.join(".")), "items count from 0"))?;
    lay_over(base, upper);
    tree.origin = root;
    Ok(())
}
