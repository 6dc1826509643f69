//! What a client of the socket may ask. `docs/scripts.md` specifies it.

use serde::Deserialize;
use serde_json::Value;

use crate::config::{Bench, Law, typed};
use crate::console::Key;
use crate::cycle::{Ending, Line, Request};
use crate::record::Mode;

#[derive(Deserialize)]
#[serde(tag = "request", rename_all = "snake_case", deny_unknown_fields)]
enum Written {
    Watch { rate_hz: Option<f64> },
    Arm {},
    Disarm {},
    Hold {},
    Resume {},
    SpinDown {},
    EmergencyStop {},
    Clear {},
    Quit {},
    Note { text: String },
    Step { keys: Value },
    Inject { keys: Value },
    EndFaults {},
    Speed { factor: f64 },
    Monitor { message: FromMonitor },
}

/// These pass only between two copies of one release, and are no part of the protocol.
#[derive(Deserialize, serde::Serialize)]
pub enum FromMonitor {
    Attach { version: String, has_control: bool, has_colour: bool },
    Key(Key),
    Draw(u16, u16),
}

pub enum Wish {
    /// Events, and telemetry with at least this many seconds between rows.
    Watch(f64),
    Request(Box<Request>),
    Monitor(FromMonitor),
}

pub fn read(line: &str, bench: &Bench, mode: Mode, has_link: bool) -> Result<Wish, String> {
    let request = match serde_json::from_str(line).map_err(|error| error.to_string())? {
        Written::Watch { rate_hz: Some(..0.0) } => return Err("`rate_hz` cannot be negative".into()),
        Written::Watch { rate_hz } => return Ok(Wish::Watch(rate_hz.map_or(0.0, |rate| rate.abs().recip()))),
        Written::Monitor { message } => return Ok(Wish::Monitor(message)),
        Written::Arm {} => Request::Arm,
        Written::Disarm {} => Request::Disarm,
        Written::Hold {} => Request::Hold,
        Written::Resume {} => Request::Resume,
        Written::SpinDown {} => Request::SpinDown,
        Written::EmergencyStop {} => Request::EmergencyStop,
        Written::Clear {} => Request::Clear,
        Written::Quit {} => Request::End(Ending::Quit),
        Written::Note { text } => Request::Note(
            Line::from(&text).map_err(|_| format!("a note has at most {} bytes", Line::new().capacity()))?,
        ),
        Written::Step { keys } => match typed::step_from_json(&keys, &bench.hardware)? {
            action if action.law == Some(Law::External) && !bench.has_external_law() => {
                return Err("this run has no external law".into());
            }
            action => Request::Act(action),
        },
        Written::Inject { .. } | Written::EndFaults {} | Written::Speed { .. } if mode == Mode::Hardware => {
            return Err("only a simulation can do that".into());
        }
        Written::Inject { keys } => {
            Request::Inject(typed::fault_from_json(&keys, &bench.hardware, has_link)?)
        }
        Written::EndFaults {} => Request::EndFaults,
        Written::Speed { factor: factor @ 0.01..=1000.0 } => Request::Speed(factor),
        Written::Speed { .. } => return Err("`factor` is from 0.01 to 1000".into()),
    };
    Ok(Wish::Request(request.into()))
}
