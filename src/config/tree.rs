//! Settings as written, each remembering where, and the layering of one file over another.

use std::fmt::{self, Write};
use std::sync::Arc;

use toml_edit::{Document, Item};

use crate::text;

/// A file, a preset or one `--set` argument.
#[derive(Debug)]
pub struct Source {
    pub name: String,
    pub text: String,
    /// Higher layers override lower ones.
    pub layer: usize,
    pub is_file: bool,
}

#[derive(Clone, Debug)]
pub struct Origin {
    pub source: Arc<Source>,
    offset: usize,
}

impl Origin {
    pub fn start_of(source: Source) -> Self {
        Self { source: Arc::new(source), offset: 0 }
    }

    pub fn error(&self, problem: impl Into<String>, fix: impl Into<String>) -> Error {
        let Source { name, text, is_file, .. } = &*self.source;
        let before = &text[..text.floor_char_boundary(self.offset)];
        let line_text =
            text[before.rfind('\n').map_or(0, |end| end + 1)..].lines().next().unwrap_or_default();
        let line = is_file.then(|| (before.matches('\n').count() + 1, line_text.chars().take(160).collect()));
        Error { place: name.clone(), line, problem: problem.into(), fix: fix.into() }
    }

    fn at(&self, span: Option<std::ops::Range<usize>>) -> Self {
        Self { source: self.source.clone(), offset: span.map_or(self.offset, |span| span.start) }
    }
}

/// What is wrong with a bench file, where, and how to mend it.
#[derive(Debug)]
pub struct Error {
    pub place: String,
    /// Its number from 1, and its text.
    pub line: Option<(usize, String)>,
    pub problem: String,
    pub fix: String,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [place, problem, fix] = [&self.place, &self.problem, &self.fix].map(|part| text::printable(part));
        match &self.line {
            Some((number, line)) => {
                write!(f, "{place}:{number}: {problem}\n{number:>5} | {}", text::printable(line))?
            }
            None => write!(f, "{place}: {problem}")?,
        }
        write!(f, "\n  fix: {fix}")
    }
}

#[derive(Clone, Debug)]
pub enum Value {
    Bool(bool),
    Integer(i64),
    Float(f64),
    Text(String),
    List(Vec<Node>),
    Table(Vec<(String, Node)>),
}

#[derive(Clone, Debug)]
pub struct Node {
    pub value: Value,
    pub origin: Origin,
}

impl Node {
    pub fn empty_table(origin: &Origin) -> Self {
        Self { value: Value::Table(Vec::new()), origin: origin.clone() }
    }

    pub fn parse_file(source: Source) -> Result<Self, Error> {
        let origin = Origin::start_of(source);
        match Document::parse(origin.source.text.as_str()) {
            Ok(document) => Ok(Self::from_item(document.as_item(), &origin)),
            Err(error) => Err(origin.at(error.span()).error(
                format!("not valid TOML: {}", error.message().trim()),
                "write each key once, as `key = value`, with a quantity in straight quotes: \"10 Hz\"",
            )),
        }
    }

    /// A value as `--set` takes it: TOML, or else a string.
    pub fn parse_value(text: &str, origin: &Origin) -> Self {
        match text.trim().parse::<toml_edit::Value>() {
            Ok(value) => Self::from_item(&Item::Value(value), origin),
            Err(_) => Self { value: Value::Text(text.trim().to_owned()), origin: origin.clone() },
        }
    }

    fn from_item(item: &Item, parent: &Origin) -> Self {
        use toml_edit::Value as Toml;
        let origin = parent.at(item.span());
        let value = if let Some(table) = item.as_table_like() {
            let entry = |(key, item): (&str, &Item)| {
                let at_key = origin.at(table.key(key).and_then(toml_edit::Key::span));
                (key.to_owned(), Self::from_item(item, &at_key))
            };
            Value::Table(table.iter().map(entry).collect())
        } else {
            match item {
                Item::Value(Toml::Boolean(flag)) => Value::Bool(*flag.value()),
                Item::Value(Toml::Integer(number)) => Value::Integer(*number.value()),
                Item::Value(Toml::Float(number)) => Value::Float(*number.value()),
                Item::Value(Toml::String(text)) => Value::Text(text.value().clone()),
                Item::Value(Toml::Datetime(time)) => Value::Text(time.value().to_string()),
                _ => Value::List(
                    (0..).map_while(|i| item.get(i)).map(|item| Self::from_item(item, &origin)).collect(),
                ),
            }
        };
        Self { value, origin }
    }

    pub fn entries(&self) -> &[(String, Node)] {
        if let Value::Table(entries) = &self.value { entries } else { &[] }
    }

    /// A table's entry, or a list's item by its number from 0.
    pub fn child(&self, key: &str) -> Option<&Node> {
        match &self.value {
            Value::List(items) => items.get(key.parse::<usize>().ok()?),
            _ => self.entries().iter().find(|(name, _)| name == key).map(|(_, node)| node),
        }
    }

    pub fn child_mut(&mut self, key: &str) -> Option<&mut Node> {
        match &mut self.value {
            Value::List(items) => items.get_mut(key.parse::<usize>().ok()?),
            Value::Table(entries) => entries.iter_mut().find(|(name, _)| name == key).map(|(_, node)| node),
            _ => None,
        }
    }

    pub fn find(&self, path: &str) -> Option<&Node> {
        path.split('.').try_fold(self, Node::child)
    }

    /// The node at a dotted path, or as far along it as the tree goes.
    pub fn deepest(&self, path: &str) -> &Node {
        let mut node = self;
        for key in path.split('.') {
            let Some(child) = node.child(key) else { break };
            node = child;
        }
        node
    }

    pub fn insert(&mut self, key: &str, node: Node) {
        match (self.child_mut(key), node) {
            (Some(existing), node) => *existing = node,
            (None, node) => {
                if let Value::Table(entries) = &mut self.value {
                    entries.push((key.to_owned(), node));
                }
            }
        }
    }

    pub fn remove(&mut self, key: &str) -> Option<Node> {
        let Value::Table(entries) = &mut self.value else { return None };
        let index = entries.iter().position(|(name, _)| name == key)?;
        Some(entries.remove(index).1)
    }

    /// Lays `upper` over this: tables merge key by key, and anything else is replaced.
    pub fn overlay(&mut self, upper: Node) {
        match (&self.value, upper.value) {
            (Value::Table(_), Value::Table(entries)) => {
                self.origin = upper.origin;
                for (key, node) in entries {
                    match self.child_mut(&key) {
                        Some(lower) => lower.overlay(node),
                        None => self.insert(&key, node),
                    }
                }
            }
            (_, value) => *self = Node { value, origin: upper.origin },
        }
    }

    /// The tree as a TOML document.
    pub fn to_toml(&self) -> String {
        let mut document = String::new();
        self.write_table("", &mut document);
        document
    }

    fn write_table(&self, path: &str, out: &mut String) {
        let is_table = |node: &Node| matches!(node.value, Value::Table(_));
        let is_section = |node: &Node| match &node.value {
            Value::List(items) => !items.is_empty() && items.iter().all(is_table),
            _ => is_table(node),
        };
        for (key, node) in self.entries().iter().filter(|(_, node)| !is_section(node)) {
            let _ = writeln!(out, "{} = {}", toml_edit::Key::new(key), node.to_inline());
        }
        for (key, node) in self.entries().iter().filter(|(_, node)| is_section(node)) {
            let path = join(path, &toml_edit::Key::new(key).to_string());
            if let Value::List(items) = &node.value {
                for item in items {
                    let _ = writeln!(out, "\n[[{path}]]");
                    item.write_table(&path, out);
                }
            } else {
                if node.entries().is_empty() || !node.entries().iter().all(|(_, child)| is_section(child)) {
                    let _ = writeln!(out, "\n[{path}]");
                }
                node.write_table(&path, out);
            }
        }
    }

    pub fn to_inline(&self) -> toml_edit::Value {
        match &self.value {
            Value::Bool(flag) => (*flag).into(),
            Value::Integer(number) => (*number).into(),
            Value::Float(number) => (*number).into(),
            Value::Text(text) => text.into(),
            Value::List(items) => items.iter().map(Node::to_inline).collect(),
            Value::Table(entries) => entries.iter().map(|(key, node)| (key, node.to_inline())).collect(),
        }
    }
}

pub fn join(path: &str, key: &str) -> String {
    if path.is_empty() { key.to_owned() } else { format!("{path}.{key}") }
}
