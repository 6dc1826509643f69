//! What the operator types or a script sends, read by the rules of a bench file's steps.

use serde_json::Value as Json;

use super::experiment::{Action, StepKeys};
use super::fault::{Fault, FaultKeys};
use super::hardware::Hardware;
use super::schema::{Setting, plain, suggestion, unit};
use super::tree::{Error, Node, Origin, Source, Value};

const MOTIONS: [&str; 6] = ["point", "track", "slew", "wheel_speed", "wheel_current", "coast"];

/// An attitude like `30 deg`, or a step's motion key and its value like `slew 2 deg/s`.
/// `track nadir` may be followed by an attitude in the orbit frame.
pub fn motion(typed: &str, hardware: &Hardware) -> Result<Action, String> {
    let typed = typed.trim();
    let (word, rest) = typed.split_at(typed.find([' ', '=']).unwrap_or(typed.len()));
    let rest = rest.trim_start_matches([' ', '=']);
    if let Some(("nadir", offset)) = rest.split_once(' ').filter(|_| word == "track") {
        return step([("track", text("nadir")), ("point", text(offset))], hardware);
    }
    let (key, value) = match word {
        "coast" if rest.is_empty() => (word, node(Value::Bool(true))),
        "nadir" | "sun" => return motion(&format!("track {typed}"), hardware),
        _ if MOTIONS.contains(&word) => (word, text(rest)),
        _ if word.starts_with(char::is_alphabetic) => {
            return Err(format!("`{word}` is not a motion; {}", suggestion(word, MOTIONS.into_iter())));
        }
        _ => ("point", text(typed)),
    };
    step([(key, value)], hardware)
}

/// New gains, each under its key in `pid`.
pub fn gains<'a>(
    typed: impl Iterator<Item = (&'a str, &'a str)>,
    hardware: &Hardware,
) -> Result<Action, String> {
    let entries = typed.map(|(key, value)| (key.to_owned(), text(value))).collect();
    step([("pid", node(Value::Table(entries)))], hardware)
}

/// A new bandwidth, like `0.5 rad/s`.
pub fn bandwidth(typed: &str, hardware: &Hardware) -> Result<Action, String> {
    step([("bandwidth", text(typed))], hardware)
}

/// A time like `2 min`, in seconds.
pub fn time(typed: &str) -> Result<f64, String> {
    f64::read(&mut text(typed), "time", &unit("s").non_negative()).map_err(in_one_line)
}

/// A length like `20 um`, in metres.
pub fn length(typed: &str) -> Result<f64, String> {
    f64::read(&mut text(typed), "length", &unit("um").within(0.0, 1e6)).map_err(in_one_line)
}

/// A share like `5 %`, of at most the whole.
pub fn share(typed: &str) -> Result<f64, String> {
    f64::read(&mut text(typed), "share", &plain().within(0.0, 1.0)).map_err(in_one_line)
}

fn step<const N: usize>(keys: [(&str, Node); N], hardware: &Hardware) -> Result<Action, String> {
    action(node(Value::Table(keys.map(|(key, value)| (key.to_owned(), value)).into())), hardware)
}

fn action(mut step: Node, hardware: &Hardware) -> Result<Action, String> {
    read_untimed::<StepKeys>(&mut step)?.resolve(hardware, &step, "").map_err(in_one_line)
}

/// A step's keys from a script.
pub fn step_from_json(keys: &Json, hardware: &Hardware) -> Result<Action, String> {
    action(from_json(keys), hardware)
}

/// A fault's keys from a script.
pub fn fault_from_json(keys: &Json, hardware: &Hardware, has_link: bool) -> Result<Fault, String> {
    let mut fault = from_json(keys);
    read_untimed::<FaultKeys>(&mut fault)?.resolve(hardware, has_link, &fault).map_err(in_one_line)
}

fn read_untimed<T: Setting>(table: &mut Node) -> Result<T, String> {
    if table.child("at").is_some() {
        return Err("a request is carried out at once; remove `at`".into());
    }
    T::shape().refuse_unknown(table, "").and_then(|()| T::read(table, "", &plain())).map_err(in_one_line)
}

fn from_json(value: &Json) -> Node {
    node(match value {
        Json::Null => Value::Float(f64::NAN),
        Json::Bool(flag) => Value::Bool(*flag),
        Json::Number(number) => {
            number.as_i64().map_or_else(|| Value::Float(number.as_f64().unwrap_or(f64::NAN)), Value::Integer)
        }
        Json::String(text) => Value::Text(text.clone()),
        Json::Array(items) => Value::List(items.iter().map(from_json).collect()),
        Json::Object(entries) => {
            Value::Table(entries.iter().map(|(key, it)| (key.clone(), from_json(it))).collect())
        }
    })
}

fn node(value: Value) -> Node {
    let source = Source { name: String::new(), text: String::new(), layer: 0, is_file: false };
    Node { value, origin: Origin::start_of(source) }
}

/// A prompt needs no quotes, but takes those copied from a file.
fn text(typed: &str) -> Node {
    node(Value::Text(typed.trim().trim_matches('"').to_owned()))
}

fn in_one_line(error: Error) -> String {
    format!("{}; {}", error.problem, error.fix.replace(" in quotes", ""))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::{Motion, WheelTask, preset};

    #[test]
    fn typed_motions_mean_what_steps_mean() {
        let bench = preset("one-axis-table", &[]).bench;
        let read = |typed| motion(typed, &bench.hardware).unwrap();
        for typed in ["30 deg", " 30°", "point = \"30 deg\""] {
            assert_eq!(read(typed), bench.steps[0].action);
        }
        assert_eq!(read("slew 1 deg/s"), bench.steps[2].action);
        assert_eq!(read("coast").motion, Some(Motion::Wheel(None, WheelTask::Coast)));
        assert_eq!(time("2 min"), Ok(120.0));
    }

    #[test]
    fn mistakes_are_refused_with_a_fix() {
        let hardware = preset("one-axis-table", &[]).bench.hardware;
        for (typed, words) in [
            ("30", "has no unit; write it with a unit like deg"),
            ("30 m", "wrong dimension"),
            ("1e999 deg", "not a finite number"),
            ("[10, 0, 0] deg", "tilts a one-axis table"),
            ("wheel_speed 9000 rpm", "beyond 95 %"),
            ("slw 1 deg/s", "did you mean `slew`?"),
        ] {
            let refusal = motion(typed, &hardware).unwrap_err();
            assert!(refusal.contains(words), "{typed}: {refusal}");
        }
        assert!(gains([("kp", "-1 A/deg")].into_iter(), &hardware).unwrap_err().contains("out of range"));
    }
}
