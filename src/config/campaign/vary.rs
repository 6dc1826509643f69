//! The entries of `[vary]`: a bench key and the distribution of its value.

use super::Assignment;
use crate::config::schema::suggestion;
use crate::config::tree::{Error, Node, Value};
use crate::config::units::{Unit, leading_number};
use crate::config::values::gather;

const KINDS: [(&str, [&str; 2]); 2] = [("normal", ["mean", "sigma"]), ("uniform", ["from", "to"])];

/// Of one element, in the unit that was written.
#[derive(Clone, Copy, Debug)]
pub enum Distribution {
    Normal { mean: f64, sigma: f64 },
    Uniform { from: f64, to: f64 },
}

#[derive(Clone, Debug)]
pub struct Varied {
    /// Its value is the unit.
    blank: Assignment,
    /// One for a number, or for each element of a vector or a matrix.
    pub elements: Vec<Distribution>,
}

impl Varied {
    /// Whether a table is meant as a distribution, however misspelt, and not as more of a dotted key.
    pub(super) fn is_described_by(node: &Node) -> bool {
        let is_inner = |node: &Node| node.entries().iter().all(|(_, leaf)| leaf.entries().is_empty());
        node.entries().iter().all(|(_, child)| is_inner(child))
    }

    pub(super) fn read(key: &str, node: &Node) -> Result<Self, Error> {
        let example =
            "write `{ normal = { mean = ..., sigma = ... } }` or `{ uniform = { from = ..., to = ... } }`";
        let [(kind, parameters)] = node.entries() else {
            return Err(node.origin.error(format!("`{key}` needs one distribution"), example));
        };
        let (_, names) = KINDS.iter().find(|(name, _)| name == kind).ok_or_else(|| {
            let fix = suggestion(kind, KINDS.iter().map(|(name, _)| *name));
            parameters.origin.error(format!("unknown distribution `{kind}`"), fix)
        })?;
        if let Some((name, child)) =
            parameters.entries().iter().find(|(name, _)| !names.contains(&name.as_str()))
        {
            return Err(child
                .origin
                .error(format!("unknown key `{name}`"), suggestion(name, names.iter().copied())));
        }
        let refuse = |problem: &str, fix: &str| parameters.origin.error(format!("`{key}`: {problem}"), fix);
        let [first, second] = names.map(|name| {
            let node =
                parameters.child(name).ok_or_else(|| refuse(&format!("`{name}` is missing"), example))?;
            let quantity = gather(node).map_err(|why| {
                refuse(&format!("`{name}` cannot be read: {why}"), "write a quantity, like \"10 deg\"")
            })?;
            Ok((quantity, unit_text(node)))
        });
        let ((first, unit_text), (second, _)) = (first?, second?);
        let length = first.values.len().max(second.values.len());
        let fits = [&first, &second].iter().all(|one| [1, length].contains(&one.values.len()));
        if !fits || !first.unit.measures_same_as(second.unit) {
            let problem = format!("`{}` and `{}` differ in dimension or length", names[0], names[1]);
            return Err(refuse(&problem, "give both a unit of the same kind"));
        }
        let unit: Unit = first.unit;
        let element = |index: usize| {
            let [a, b] = [&first, &second].map(|one| one.values[index % one.values.len()]);
            match kind.as_str() {
                _ if !(a + b).is_finite() => Err(refuse("a number is not finite", "give the measured value")),
                "normal" => {
                    // A spread is a difference, to which the offset of degrees Celsius does not apply.
                    let sigma = unit.express(b - second.unit.to_si(0.0)) - unit.express(0.0);
                    let normal = Distribution::Normal { mean: unit.express(a), sigma };
                    (sigma >= 0.0)
                        .then_some(normal)
                        .ok_or_else(|| refuse("`sigma` is negative", "drop its sign"))
                }
                _ if a > b => Err(refuse("`from` is above `to`", "swap them")),
                _ => Ok(Distribution::Uniform { from: unit.express(a), to: unit.express(b) }),
            }
        };
        let elements = (0..length).map(element).collect::<Result<_, _>>()?;
        Ok(Self { blank: Assignment::new(key, unit_text, &node.origin)?, elements })
    }

    pub fn key(&self) -> &str {
        &self.blank.key
    }

    pub fn unit(&self) -> &str {
        &self.blank.value
    }

    pub fn centre(&self) -> Vec<f64> {
        let centre = |element: &Distribution| match *element {
            Distribution::Normal { mean, .. } => mean,
            Distribution::Uniform { from, to } => (from + to) / 2.0,
        };
        self.elements.iter().map(centre).collect()
    }

    pub fn assign(&self, values: &[f64]) -> Assignment {
        let list = |items: Vec<String>| format!("[{}]", items.join(", "));
        let row = |values: &[f64]| list(values.iter().map(|value| format!("{value:?}")).collect());
        let numbers = match values {
            [value] => format!("{value:?}"),
            _ if values.len() == 9 => list(values.chunks(3).map(row).collect()),
            _ => row(values),
        };
        Assignment { value: format!("{numbers} {}", self.unit()).trim_end().to_owned(), ..self.blank.clone() }
    }
}

fn unit_text(node: &Node) -> String {
    match &node.value {
        Value::List(items) => items.first().map(unit_text).unwrap_or_default(),
        Value::Text(text) => {
            let text = text.replace(['−', '–'], "-");
            let after_list = text.rsplit_once(']').map(|(_, unit)| unit);
            after_list
                .or_else(|| Some(leading_number(text.trim()).ok()?.1))
                .unwrap_or_default()
                .trim()
                .to_owned()
        }
        _ => String::new(),
    }
}
