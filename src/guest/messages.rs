//! The JSON lines that pass to and from an external program. `docs/own-controller.md` specifies them.

use serde::Deserialize;
use serde_json::{Map, Value, json};

use super::lines::LONGEST_LINE;
use super::{Command, Setup, Situation};

const PROTOCOL: u32 = 1;

pub fn greeting(setup: &Setup) -> String {
    let wheels = setup.wheels.iter().map(|it| {
        json!({
            "name": it.name, "axis": it.axis, "inertia_kg_m2": it.inertia,
            "max_torque_n_m": it.max_torque, "max_speed_rad_s": it.max_speed,
        })
    });
    let coils = setup
        .coils
        .iter()
        .map(|it| json!({ "name": it.name, "axis": it.axis, "max_dipole_a_m2": it.max_dipole }));
    let greeting = json!({
        "protocol": PROTOCOL, "period_s": setup.period, "inertia_kg_m2": setup.inertia, "parameters": setup.parameters,
        "wheels": wheels.collect::<Value>(), "coils": coils.collect::<Value>(),
    });
    format!("{greeting}\n")
}

pub fn question(it: &Situation) -> String {
    let readings =
        it.readings.iter().map(|it| (it.device.into(), json!({ "t_s": it.time, "values": it.values })));
    let question = json!({
        "t_s": it.time, "elapsed_s": it.elapsed, "attitude": it.attitude, "rate_rad_s": it.rate, "target": it.target,
        "error_rad": it.error, "rate_error_rad_s": it.rate_error, "field_t": it.field,
        "wheel_speeds_rad_s": it.wheel_speeds, "readings": readings.collect::<Map<_, _>>(),
    });
    format!("{question}\n")
}

pub fn is_ready(line: &str) -> bool {
    serde_json::from_str::<Value>(line).is_ok_and(|answer| answer["ready"] == true)
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Answer {
    torque_n_m: Option<[f64; 3]>,
    wheel_torques_n_m: Option<Numbers>,
    dipoles_a_m2: Option<Numbers>,
}

/// MATLAB and Octave write a list of one as a bare number.
#[derive(Deserialize)]
#[serde(untagged, expecting = "a list of numbers")]
enum Numbers {
    One(f64),
    List(Vec<f64>),
}

impl Numbers {
    fn into_list(self) -> Vec<f64> {
        match self {
            Self::One(number) => vec![number],
            Self::List(numbers) => numbers,
        }
    }
}

pub fn command(line: &str) -> Result<Command, String> {
    let problem = match serde_json::from_str(line) {
        Ok(Answer { torque_n_m: Some(torque), wheel_torques_n_m: None, dipoles_a_m2: None }) => {
            return Ok(Command::Torque(torque));
        }
        Ok(Answer { torque_n_m: None, wheel_torques_n_m: Some(torques), dipoles_a_m2: dipoles }) => {
            let dipoles = dipoles.map(Numbers::into_list).unwrap_or_default();
            return Ok(Command::Actuators { wheel_torques: torques.into_list(), dipoles });
        }
        _ if line.len() >= LONGEST_LINE => {
            format!("it is longer than the limit of {} KiB", LONGEST_LINE >> 10)
        }
        Err(error) if error.to_string().starts_with("unknown field") => error.to_string(),
        // JSON has no such numbers, so each language writes them in its own way.
        _ if ["NaN", "nan", "Inf", "inf", "null"].iter().any(|word| line.contains(word))
            && line.starts_with('{') =>
        {
            "it holds what is not a finite number".into()
        }
        Ok(_) => "give `torque_n_m` alone, or `wheel_torques_n_m` with any `dipoles_a_m2`".into(),
        Err(error) if error.is_data() => error.to_string(),
        Err(_) => "it is not JSON; print all else to stderr".into(),
    };
    Err(format!("answered `{line:.80}`: {problem}"))
}

#[cfg(test)]
#[test]
fn a_stray_field_is_named_and_not_taken_for_a_bad_number() {
    let problem = |line| command(line).unwrap_err();
    assert!(problem(r#"{"torque_n_m": [0, 0, 0], "info": 1}"#).contains("unknown field `info`"));
    assert!(problem(r#"{"torque_n_m": [0, 0, Infinity]}"#).contains("not a finite number"));
}
