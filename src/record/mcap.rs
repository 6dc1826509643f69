//! A run as MCAP, with JSON messages, for Foxglove and PlotJuggler.

use std::collections::BTreeMap;
use std::error::Error;
use std::io::{Seek, Write};

use chrono::DateTime;
use mcap::records::{MessageHeader, Metadata};
use serde_json::{Map, json};

use super::SavedRun;

/// Gives the number of telemetry rows.
pub fn write_mcap(run: &SavedRun, out: impl Write + Seek) -> Result<u64, Box<dyn Error>> {
    let (mut rows, mut events) = (run.rows()?, run.events()?.peekable());
    let mut writer = mcap::Writer::new(out)?;
    let metadata = BTreeMap::from([
        ("summary.json".to_owned(), run.summary.to_string()),
        ("bench.toml".to_owned(), run.settings()),
    ]);
    writer.write_metadata(&Metadata { name: "airbench".into(), metadata })?;

    let mut channel = |name: &str, fields: &[&str]| {
        let kind =
            |field: &str| if ["state", "kind", "message"].contains(&field) { "string" } else { "number" };
        let properties: Map<_, _> =
            fields.iter().map(|field| ((*field).to_owned(), json!({ "type": kind(field) }))).collect();
        let schema = json!({ "type": "object", "properties": properties }).to_string();
        let schema = writer.add_schema(&format!("airbench.{name}"), "jsonschema", schema.as_bytes())?;
        writer.add_channel(schema, &format!("/{name}"), "json", &BTreeMap::new())
    };
    let telemetry = channel("telemetry", &rows.names().iter().map(String::as_str).collect::<Vec<_>>())?;
    let news = channel("events", &["t_s", "kind", "message"])?;

    let start = DateTime::parse_from_rfc3339(run.text("started_utc"))
        .ok()
        .and_then(|time| time.timestamp_nanos_opt());
    let mut write = |channel_id, time: f64, message: &[u8]| {
        let log_time = (start.unwrap_or(0).max(0) as u64).saturating_add((time * 1e9).round() as u64);
        writer.write_to_known_channel(
            &MessageHeader { channel_id, sequence: 0, log_time, publish_time: log_time },
            message,
        )
    };
    let keys: Vec<String> = rows.names().iter().map(|name| json!(name).to_string()).collect();
    let (mut count, mut message) = (0, Vec::new());
    loop {
        let time = if rows.advance()? { Some(rows.number(0).unwrap_or(0.0)) } else { None };
        while let Some((when, kind, text)) = events.next_if(|event| time.is_none_or(|time| event.0 <= time)) {
            write(news, when, json!({ "t_s": when, "kind": kind, "message": text }).to_string().as_bytes())?;
        }
        let Some(time) = time else { break };
        message.clear();
        for (column, key) in keys.iter().enumerate() {
            // JSON has no NaN, so such a cell is left out like an empty one.
            let value = match rows.number(column) {
                Some(number) if number.is_finite() => json!(number),
                None if !rows.text(column).is_empty() => json!(rows.text(column)),
                _ => continue,
            };
            write!(message, "{}{key}:{value}", if message.is_empty() { '{' } else { ',' })?;
        }
        message.extend(if message.is_empty() { &b"{}"[..] } else { b"}" });
        write(telemetry, time, &message)?;
        count += 1;
    }
    writer.finish()?;
    Ok(count)
}
