//! The types that a key's value can have.

use std::ops::Deref;

use nalgebra::{Matrix3, Quaternion, UnitQuaternion, UnitVector3, Vector3};
use serde::{Deserialize, Serialize};

use super::schema::{Setting, Shape, Spec, expect_table, plain, read_key, section, unit};
use super::tree::{Error, Node, Value, join};
use super::units::{Quantity, Unit};
use crate::physics::rotation;

/// Nothing on a bench is beyond these in SI, and within them no product overflows.
const LARGEST: f64 = 1e15;
const SMALLEST_POSITIVE: f64 = 1e-15;

pub const MAX_NAME_LENGTH: usize = 16;

/// The numbers in a node, with their dimension and range checked.
pub fn read_quantity(node: &Node, path: &str, spec: &Spec) -> Result<Quantity, Error> {
    let units = || [Some(spec.unit), spec.other_unit].into_iter().flatten();
    let how_to_write = match spec.unit {
        "" => "write a plain number".to_owned(),
        _ => format!("write it in quotes with a unit like {}", units().collect::<Vec<_>>().join(" or ")),
    };
    let refuse = |problem: &str, fix: &str| node.origin.error(format!("`{path}` {problem}"), fix);
    let quantity = gather(node).map_err(|why| refuse(&format!("cannot be read: {why}"), &how_to_write))?;
    if !units().any(|unit| quantity.unit.measures_same_as(Unit::known(unit))) {
        let problem = if quantity.is_bare { "has no unit" } else { "has a unit of the wrong dimension" };
        return Err(refuse(problem, &how_to_write));
    }
    let declared = Unit::known(spec.unit);
    for &value in &quantity.values {
        if !value.is_finite() || value.abs() > LARGEST {
            return Err(refuse("is not a finite number of a possible size", "give the measured value"));
        }
        if spec.is_positive && value < SMALLEST_POSITIVE {
            return Err(refuse("must be positive", "give a value above zero"));
        }
        // The margin lets a bound be written in another unit.
        let (low, high) = (declared.to_si(spec.min), declared.to_si(spec.max));
        if value < low - low.abs() * 1e-12 || value > high + high.abs() * 1e-12 {
            return Err(refuse("is out of range", &format!("give a value {}", range(spec))));
        }
    }
    Ok(quantity)
}

pub fn range(spec: &Spec) -> String {
    let range = match (spec.min.is_finite(), spec.max.is_finite()) {
        (true, true) => format!("from {} to {} {}", spec.min, spec.max, spec.unit),
        (true, false) => format!("of at least {}", spec.min),
        _ if spec.is_positive => "above 0".to_owned(),
        _ => String::new(),
    };
    range.trim_end().to_owned()
}

pub fn gather(node: &Node) -> Result<Quantity, String> {
    match &node.value {
        Value::Integer(number) => Ok(Quantity::bare(*number as f64)),
        Value::Float(number) => Ok(Quantity::bare(*number)),
        Value::Text(text) => Quantity::parse(text),
        Value::List(items) => {
            let mut parts = items.iter().map(gather);
            let first = parts.next().ok_or("the list is empty")??;
            let part_length = first.values.len();
            parts.try_fold(first, |mut whole, part| {
                let part = part?;
                if !part.unit.measures_same_as(whole.unit) || part.values.len() != part_length {
                    return Err("its items differ in dimension or length".to_owned());
                }
                whole.values.extend(part.values);
                Ok(whole)
            })
        }
        Value::Bool(_) | Value::Table(_) => Err("it is not a number".into()),
    }
}

fn wrong_form<T: Setting>(node: &Node, path: &str) -> Error {
    let form = if let Shape::Leaf(form) = T::shape() { form } else { "list" };
    node.origin.error(format!("`{path}` has the wrong form"), format!("give it as: {form}"))
}

/// Implements [`Setting`] for a type that is made from the numbers of one quantity.
macro_rules! numeric {
    ($type:ty, $form:literal, |$quantity:ident, $spec:pat_param| $convert:expr) => {
        impl Setting for $type {
            fn shape() -> Shape {
                Shape::Leaf($form)
            }

            fn read(node: &mut Node, path: &str, spec: &Spec) -> Result<Self, Error> {
                let ($quantity, $spec) = (read_quantity(node, path, spec)?, spec);
                $convert.ok_or_else(|| wrong_form::<Self>(node, path))
            }
        }
    };
}

fn vector(quantity: &Quantity) -> Option<Vector3<f64>> {
    (quantity.values.len() == 3).then(|| Vector3::from_column_slice(&quantity.values))
}

fn scalar(quantity: &Quantity) -> Option<f64> {
    (quantity.values.len() == 1).then(|| quantity.values[0])
}

fn per_axis(quantity: &Quantity) -> Option<Vector3<f64>> {
    vector(quantity).or(scalar(quantity).map(Vector3::repeat))
}

/// One value for each body axis.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PerAxis(pub Vector3<f64>);

/// A rate or torque that, given as one number, is about the z axis.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct AboutZ(pub Vector3<f64>);

/// A PID gain per body axis, giving wheel current or body torque as its unit says.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Gain {
    pub per_axis: [f64; 3],
    pub gives_current: bool,
}

numeric!(f64, "number", |quantity, _| scalar(&quantity));
numeric!(Vector3<f64>, "[x, y, z]", |quantity, _| vector(&quantity));
numeric!(PerAxis, "number, or [x, y, z]", |quantity, _| per_axis(&quantity).map(PerAxis));
numeric!(AboutZ, "number about z, or [x, y, z]", |quantity, _| {
    vector(&quantity).or(scalar(&quantity).map(|z| Vector3::z() * z)).map(AboutZ)
});
numeric!(UnitVector3<f64>, "direction [x, y, z], not zero", |quantity, _| {
    vector(&quantity).and_then(|direction| UnitVector3::try_new(direction, 1e-9))
});
numeric!(Matrix3<f64>, "number, diagonal [x, y, z], or three rows of three", |quantity, _| {
    let full = (quantity.values.len() == 9).then(|| Matrix3::from_row_slice(&quantity.values));
    full.or(per_axis(&quantity).map(|diagonal| Matrix3::from_diagonal(&diagonal)))
});
numeric!(Gain, "number, or [x, y, z]", |quantity, spec| {
    let gives_current = quantity.unit.measures_same_as(Unit::known(spec.unit));
    per_axis(&quantity).map(|gains| Gain { per_axis: gains.into(), gives_current })
});
numeric!(nalgebra::Vector4<f64>, "[w, x, y, z]", |quantity, _| {
    (quantity.values.len() == 4).then(|| nalgebra::Vector4::from_column_slice(&quantity.values))
});

impl Setting for u64 {
    fn shape() -> Shape {
        Shape::Leaf("whole number")
    }

    fn read(node: &mut Node, path: &str, spec: &Spec) -> Result<Self, Error> {
        // A TOML integer stops at 2^63, so larger seeds come as text.
        let number = match &node.value {
            Value::Integer(number) => u64::try_from(*number).ok(),
            Value::Text(digits) => digits.trim().parse().ok(),
            _ => None,
        };
        number.filter(|&number| (spec.min..=spec.max).contains(&(number as f64))).ok_or_else(|| {
            node.origin.error(
                format!("`{path}` is not a possible value"),
                format!("give a whole number {}", range(spec)),
            )
        })
    }
}

impl Setting for bool {
    fn shape() -> Shape {
        Shape::Leaf("true or false")
    }

    fn read(node: &mut Node, path: &str, _: &Spec) -> Result<Self, Error> {
        if let Value::Bool(flag) = node.value { Ok(flag) } else { Err(wrong_form::<Self>(node, path)) }
    }
}

impl Setting for String {
    fn shape() -> Shape {
        Shape::Leaf("text in quotes")
    }

    fn read(node: &mut Node, path: &str, _: &Spec) -> Result<Self, Error> {
        if let Value::Text(text) = &node.value {
            Ok(text.clone())
        } else {
            Err(wrong_form::<Self>(node, path))
        }
    }
}

/// A quantity whose dimension depends on another key, and which is therefore read later.
#[derive(Clone, Debug)]
pub struct Deferred(Node);

impl Deferred {
    pub fn in_unit(&self, path: &str, dimension: &'static str) -> Result<f64, Error> {
        f64::read(&mut self.0.clone(), path, &unit(dimension))
    }
}

impl PartialEq for Deferred {
    fn eq(&self, other: &Self) -> bool {
        gather(&self.0) == gather(&other.0)
    }
}

impl Setting for Deferred {
    fn shape() -> Shape {
        Shape::Leaf("number with its unit")
    }

    fn read(node: &mut Node, _: &str, _: &Spec) -> Result<Self, Error> {
        Ok(Self(node.clone()))
    }
}

section! {
    pub struct AttitudeTable {
        /// Scalar first, turning body vectors into the reference frame.
        quaternion: Option<nalgebra::Vector4<f64>> = plain(),
        /// Turns about the body's x, y and z axes.
        angles: Option<Vector3<f64>> = unit("deg"),
        /// The order in which those turns are made.
        order: Option<String> = plain(),
    }
}

impl Setting for UnitQuaternion<f64> {
    fn shape() -> Shape {
        Shape::Leaf("attitude: a heading, or [roll, pitch, yaw]")
    }

    fn read(node: &mut Node, path: &str, spec: &Spec) -> Result<Self, Error> {
        if !matches!(node.value, Value::Table(_)) {
            let AboutZ(angles) = AboutZ::read(node, path, &unit("deg"))?;
            return Ok(rotation::from_euler(&angles, [2, 1, 0]));
        }
        AttitudeTable::shape().refuse_unknown(node, path)?;
        let refuse = |node: &Node, fix| node.origin.error(format!("`{path}` is not an attitude"), fix);
        match AttitudeTable::read(node, path, spec)? {
            AttitudeTable { quaternion: Some(q), angles: None, order: None }
                if (q.norm() - 1.0).abs() < 0.01 =>
            {
                Ok(UnitQuaternion::from_quaternion(Quaternion::new(q[0], q[1], q[2], q[3])))
            }
            AttitudeTable { quaternion: None, angles: Some(angles), order } => {
                let order = order.as_deref().unwrap_or("zyx");
                let orders = [
                    ("xyz", [0, 1, 2]),
                    ("xzy", [0, 2, 1]),
                    ("yxz", [1, 0, 2]),
                    ("yzx", [1, 2, 0]),
                    ("zxy", [2, 0, 1]),
                    ("zyx", [2, 1, 0]),
                ];
                let axes = orders.iter().find(|(name, _)| *name == order);
                let (_, axes) =
                    axes.ok_or_else(|| refuse(node, "name x, y and z once each in `order`, like \"zyx\""))?;
                Ok(rotation::from_euler(&angles, *axes))
            }
            _ => Err(refuse(node, "give either `quaternion`, of length 1, or `angles` and their `order`")),
        }
    }
}

fn is_switched_off<T: Setting>(node: &Node) -> bool {
    matches!(node.value, Value::Bool(false)) && !matches!(T::shape(), Shape::Leaf("true or false"))
}

/// `false` takes away what an extended file gave.
impl<T: Setting> Setting for Option<T> {
    fn shape() -> Shape {
        T::shape()
    }

    fn read(node: &mut Node, path: &str, spec: &Spec) -> Result<Self, Error> {
        if is_switched_off::<T>(node) { Ok(None) } else { T::read(node, path, spec).map(Some) }
    }

    fn absent() -> Option<Self> {
        Some(None)
    }
}

impl<T: Setting> Setting for Vec<T> {
    fn shape() -> Shape {
        Shape::List(Box::new(T::shape()))
    }

    fn read(node: &mut Node, path: &str, spec: &Spec) -> Result<Self, Error> {
        let Value::List(items) = &mut node.value else {
            let fix = match T::shape() {
                Shape::Section(_) => format!("start each item with `[[{path}]]`"),
                _ => "put its items in square brackets".to_owned(),
            };
            return Err(node.origin.error(format!("`{path}` is a list"), fix));
        };
        items.iter_mut().enumerate().map(|(i, item)| T::read(item, &format!("{path}.{i}"), spec)).collect()
    }

    fn absent() -> Option<Self> {
        Some(Vec::new())
    }
}

/// Devices of one kind under the names that the user gave them, in the file's order.
#[derive(Clone, Debug, PartialEq)]
pub struct Named<T> {
    pub names: Vec<String>,
    items: Vec<T>,
}

impl<T> Named<T> {
    pub fn index_of(&self, name: &str) -> Option<usize> {
        self.names.iter().position(|known| known == name)
    }

    pub fn by_name(&self, name: &str) -> Option<&T> {
        self.index_of(name).map(|index| &self.items[index])
    }

    pub fn named(&self) -> impl Iterator<Item = (&str, &T)> {
        self.names.iter().map(String::as_str).zip(&self.items)
    }
}

impl<T> Deref for Named<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.items
    }
}

impl<T: Setting> Setting for Named<T> {
    fn shape() -> Shape {
        Shape::Named(Box::new(T::shape()))
    }

    fn read(node: &mut Node, path: &str, spec: &Spec) -> Result<Self, Error> {
        let mut named = Self { names: Vec::new(), items: Vec::new() };
        if is_switched_off::<T>(node) {
            return Ok(named);
        }
        expect_table(node, path)?;
        for (name, child) in node.entries().to_vec() {
            // Names go into column headers and over the wire.
            let is_allowed = |c: char| c.is_ascii_alphanumeric() || c == '_' || c == '-';
            if !(1..=MAX_NAME_LENGTH).contains(&name.len()) || !name.chars().all(is_allowed) {
                let fix = format!("use 1 to {MAX_NAME_LENGTH} ASCII letters, digits, `_` or `-`");
                return Err(child
                    .origin
                    .error(format!("`{}` is not a possible name", join(path, &name)), fix));
            }
            if let Some(item) = read_key::<Option<T>>(node, path, &name, *spec)? {
                named.names.push(name);
                named.items.push(item);
            }
        }
        Ok(named)
    }

    fn absent() -> Option<Self> {
        Some(Self { names: Vec::new(), items: Vec::new() })
    }
}
