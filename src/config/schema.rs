//! How a key is declared: its meaning, unit, default and range in one place.
//!
//! [`section!`] turns such declarations into a struct, its reader and its [`Shape`]. The shape finds
//! unknown keys and writes the reference page.

use super::tree::{Error, Node, Value, join};
use crate::text;

/// Unit, default and range of a key. The range is in the key's first unit.
#[derive(Clone, Copy, Debug)]
pub struct Spec {
    pub unit: &'static str,
    /// A second dimension that is accepted too.
    pub other_unit: Option<&'static str>,
    /// Written as for `--set`.
    pub default: Option<&'static str>,
    pub is_positive: bool,
    pub min: f64,
    pub max: f64,
}

/// A key without a unit.
pub const fn plain() -> Spec {
    unit("")
}

/// A quantity in any unit that measures the same as this one.
pub const fn unit(unit: &'static str) -> Spec {
    Spec {
        unit,
        other_unit: None,
        default: None,
        is_positive: false,
        min: f64::NEG_INFINITY,
        max: f64::INFINITY,
    }
}

impl Spec {
    pub const fn or_unit(self, unit: &'static str) -> Self {
        Self { other_unit: Some(unit), ..self }
    }

    pub const fn default(self, value: &'static str) -> Self {
        Self { default: Some(value), ..self }
    }

    pub const fn positive(self) -> Self {
        Self { is_positive: true, ..self }
    }

    pub const fn non_negative(self) -> Self {
        Self { min: 0.0, ..self }
    }

    pub const fn within(self, min: f64, max: f64) -> Self {
        Self { min, max, ..self }
    }
}

#[derive(Clone, Debug)]
#[cfg_attr(not(test), expect(dead_code, reason = "a test writes the reference page from these"))]
pub struct Key {
    pub name: &'static str,
    pub doc: &'static str,
    pub spec: Spec,
    pub is_optional: bool,
    pub shape: Shape,
}

#[derive(Clone, Debug)]
pub enum Shape {
    /// A single value, described for the reference page.
    Leaf(&'static str),
    /// One of these words, each with its meaning.
    Choice(&'static [(&'static str, &'static str)]),
    Section(Vec<Key>),
    /// A table whose keys are names that the user chooses.
    Named(Box<Shape>),
    List(Box<Shape>),
}

impl Shape {
    /// The shape that accepts the keys of both.
    pub fn union(self, other: Shape) -> Shape {
        match (self, other) {
            (Shape::Section(mut keys), Shape::Section(others)) => {
                for other in others {
                    match keys.iter_mut().find(|key| key.name == other.name) {
                        Some(key) => key.shape = key.shape.clone().union(other.shape),
                        None => keys.push(other),
                    }
                }
                Shape::Section(keys)
            }
            (Shape::Named(a), Shape::Named(b)) => Shape::Named(Box::new(a.union(*b))),
            (shape, _) => shape,
        }
    }

    /// Refuses the first key that this shape lacks, naming the nearest that it has.
    pub fn refuse_unknown(&self, node: &Node, path: &str) -> Result<(), Error> {
        match (self, &node.value) {
            (Shape::Section(keys), Value::Table(entries)) => entries.iter().try_for_each(|(name, child)| {
                let path = join(path, name);
                match keys.iter().find(|key| key.name == name) {
                    Some(key) => key.shape.refuse_unknown(child, &path),
                    None => {
                        let fix = suggestion(name, keys.iter().map(|key| key.name));
                        Err(child.origin.error(format!("unknown key `{path}`"), fix))
                    }
                }
            }),
            (Shape::Named(shape), Value::Table(entries)) => {
                entries.iter().try_for_each(|(name, child)| shape.refuse_unknown(child, &join(path, name)))
            }
            (Shape::List(shape), Value::List(items)) => (0..)
                .zip(items)
                .try_for_each(|(i, item): (usize, _)| shape.refuse_unknown(item, &format!("{path}.{i}"))),
            _ => Ok(()),
        }
    }
}

/// The fix for a word that is none of `known`.
pub fn suggestion<'a>(word: &str, known: impl Iterator<Item = &'a str> + Clone) -> String {
    match text::nearest(word, known.clone()) {
        Some(nearest) => format!("did you mean `{nearest}`?"),
        None => format!("choose from: {}", known.collect::<Vec<_>>().join(", ")),
    }
}

/// A type that a key's value can have.
pub trait Setting: Sized {
    fn shape() -> Shape;

    /// Reads the value, and writes into `node` the defaults that it used.
    fn read(node: &mut Node, path: &str, spec: &Spec) -> Result<Self, Error>;

    /// What a key that is left out and has no default stands for.
    fn absent() -> Option<Self> {
        None
    }
}

pub fn read_key<T: Setting>(table: &mut Node, path: &str, name: &str, spec: Spec) -> Result<T, Error> {
    let path = join(path, name);
    if let Some(node) = table.child_mut(name) {
        return T::read(node, &path, &spec);
    }
    let mut node = match (spec.default, T::absent()) {
        (Some(default), _) => Node::parse_value(default, &table.origin),
        (None, Some(nothing)) => return Ok(nothing),
        (None, None) if matches!(T::shape(), Shape::Section(_)) => Node::empty_table(&table.origin),
        (None, None) => {
            let example = if spec.unit.is_empty() { "...".into() } else { format!("\"... {}\"", spec.unit) };
            return Err(table
                .origin
                .error(format!("`{path}` is missing"), format!("add `{name} = {example}`")));
        }
    };
    let value = T::read(&mut node, &path, &spec)?;
    table.insert(name, node);
    Ok(value)
}

pub fn expect_table(node: &Node, path: &str) -> Result<(), Error> {
    match node.value {
        Value::Table(_) => Ok(()),
        Value::Bool(false) if path.ends_with("gyro") => Err(node
            .origin
            .error(format!("`{path}` cannot be removed"), "for a bench without one, write `gyro.axes = []`")),
        _ => Err(node
            .origin
            .error(format!("`{path}` is a table of keys"), format!("write `[{path}]` with its keys below"))),
    }
}

pub fn read_choice<T: Copy>(
    node: &Node,
    path: &str,
    words: &[(&str, &str)],
    values: &[T],
) -> Result<T, Error> {
    let names = words.iter().map(|(name, _)| *name);
    let word = if let Value::Text(word) = &node.value { word.trim() } else { "" };
    names.clone().position(|name| name.eq_ignore_ascii_case(word)).map(|index| values[index]).ok_or_else(
        || {
            let choices = names.clone().collect::<Vec<_>>().join(", ");
            node.origin.error(format!("`{path}` must be one of {choices}"), suggestion(word, names))
        },
    )
}

/// Declares a table of keys: `name: Type = spec`, each under a doc comment written for users.
macro_rules! section {
    ($(#[$attribute:meta])* pub struct $name:ident {
        $($(#[doc = $doc:literal])+ $key:ident: $type:ty = $spec:expr,)*
    }) => {
        $(#[$attribute])*
        #[derive(Clone, Debug, PartialEq)]
        pub struct $name {
            $($(#[doc = $doc])+ pub $key: $type,)*
        }

        impl $crate::config::schema::Setting for $name {
            fn shape() -> $crate::config::schema::Shape {
                use $crate::config::schema::{Key, Setting, Shape};
                Shape::Section(vec![$(Key {
                    name: stringify!($key),
                    doc: concat!($($doc),+),
                    spec: $spec,
                    is_optional: <$type as Setting>::absent().is_some(),
                    shape: <$type as Setting>::shape(),
                },)*])
            }

            fn read(
                node: &mut $crate::config::tree::Node,
                path: &str,
                _: &$crate::config::schema::Spec,
            ) -> Result<Self, $crate::config::Error> {
                $crate::config::schema::expect_table(node, path)?;
                Ok(Self { $($key: $crate::config::schema::read_key(node, path, stringify!($key), $spec)?,)* })
            }
        }
    };
}

/// Declares a key's possible words: `Variant = "word"`, each under a doc comment written for users.
macro_rules! choice {
    ($(#[$attribute:meta])* pub enum $name:ident {
        $($(#[doc = $doc:literal])+ $variant:ident = $word:literal,)*
    }) => {
        $(#[$attribute])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
        pub enum $name {
            $($(#[doc = $doc])+ #[serde(rename = $word)] $variant,)*
        }

        impl $name {
            pub const ALL: &[Self] = &[$(Self::$variant),*];
            pub const WORDS: &[(&str, &str)] = &[$(($word, concat!($($doc),+))),*];

            pub fn word(self) -> &'static str {
                Self::WORDS[self as usize].0
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(self.word())
            }
        }

        impl $crate::config::schema::Setting for $name {
            fn shape() -> $crate::config::schema::Shape {
                $crate::config::schema::Shape::Choice(Self::WORDS)
            }

            fn read(
                node: &mut $crate::config::tree::Node,
                path: &str,
                _: &$crate::config::schema::Spec,
            ) -> Result<Self, $crate::config::Error> {
                $crate::config::schema::read_choice(node, path, Self::WORDS, Self::ALL)
            }
        }
    };
}

pub(super) use {choice, section};
