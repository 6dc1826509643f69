//! A JSON Schema of bench files, for completion in editors, from the keys' declarations.
//!
//! No key is required in it, since a file may extend another. `airbench check` is the judge of values.

use serde_json::{Map, Value, json};

use super::schema::{Key, Shape};

pub fn json_schema() -> Value {
    let mut schema = of_shape(&super::shape());
    schema["$schema"] = json!("http://json-schema.org/draft-07/schema#");
    schema["title"] = json!("airbench bench file");
    schema["properties"]["extends"] = json!({
        "description": "A preset, or a path relative to this file.",
        "type": "string",
        "examples": super::preset_names().collect::<Vec<_>>(),
    });
    schema
}

/// `false` may stand for any table, to take away what an extended file gave.
fn of_shape(shape: &Shape) -> Value {
    match shape {
        Shape::Leaf("true or false") => json!({ "type": "boolean" }),
        Shape::Leaf(_) => json!({}),
        Shape::Choice(words) => {
            let choices =
                words.iter().map(|(word, meaning)| json!({ "const": word, "description": meaning.trim() }));
            json!({ "anyOf": choices.chain([json!({ "const": false })]).collect::<Vec<_>>() })
        }
        Shape::Section(keys) => {
            let properties: Map<_, _> = keys.iter().map(|key| (key.name.to_owned(), of_key(key))).collect();
            json!({ "type": ["object", "boolean"], "properties": properties, "additionalProperties": false })
        }
        Shape::Named(item) => {
            json!({ "type": ["object", "boolean"], "additionalProperties": of_shape(item) })
        }
        Shape::List(item) => json!({ "type": "array", "items": of_shape(item) }),
    }
}

fn of_key(key: &Key) -> Value {
    let form = if let Shape::Leaf(form) = key.shape { format!(" Form: {form}.") } else { String::new() };
    let unit =
        if key.spec.unit.is_empty() { String::new() } else { format!(" In a unit like {}.", key.spec.unit) };
    let default = key.spec.default.map(|default| format!(" Default: {default}.")).unwrap_or_default();
    let mut schema = of_shape(&key.shape);
    schema["description"] = json!(format!("{}{form}{unit}{default}", key.doc.trim()));
    schema
}
