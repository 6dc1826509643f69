//! Events in words, for `events.csv` and the console.

use nalgebra::Vector3;

use super::Record;
use crate::config::units::show;
use crate::config::{Action, Bench, Gain, Motion, WheelTask};
use crate::cycle::{Cause, Ending, Event, Request};
use crate::physics::rotation;
use crate::text::figure;

pub struct Narration {
    /// A fixed word, for filtering.
    pub kind: &'static str,
    pub text: String,
}

pub struct Narrator {
    bench: Bench,
}

impl Narrator {
    pub fn new(bench: &Bench) -> Self {
        Self { bench: bench.clone() }
    }

    pub fn narrate(&self, record: &Record) -> Vec<Narration> {
        let mut lines = Vec::new();
        let mut say = |kind, text| lines.push(Narration { kind, text });
        if let Some(notice) = record.notice {
            say("notice", notice.to_string());
        }
        match record.inputs.request {
            Some(Request::Arm) => say("request", "arm".into()),
            Some(Request::EmergencyStop) => say("request", "emergency stop".into()),
            Some(Request::Act(action)) => say("request", self.action(&action)),
            Some(Request::End(ending)) => say("end", describe_ending(ending).into()),
            None => {}
        }
        for event in record.outputs.events.as_slice() {
            match *event {
                Event::StateChanged { from, to, cause } => {
                    say("state", format!("{} -> {}: {}", from.word(), to.word(), describe_cause(cause)))
                }
                Event::Steps { first, end } => {
                    for index in first..end {
                        say(
                            "step",
                            format!("step {}: {}", index + 1, self.action(&self.bench.steps[index].action)),
                        );
                    }
                }
                Event::Refused(reason) => say("refused", reason.into()),
            }
        }
        lines
    }

    pub fn action(&self, action: &Action) -> String {
        let pid = action.pid.unwrap_or_default();
        let parts = [
            action.motion.map(|motion| self.motion(motion)),
            action.law.map(|law| format!("law {law}")),
            pid.kp.map(|gain| gain_text("kp", gain, ["A/deg", "N m/rad"])),
            pid.ki.map(|gain| gain_text("ki", gain, ["A/(deg s)", "N m/(rad s)"])),
            pid.kd.map(|gain| gain_text("kd", gain, ["A s/deg", "N m s/rad"])),
            action
                .friction_compensation
                .map(|is_on| format!("friction compensation {}", if is_on { "on" } else { "off" })),
            action.desaturation.map(|law| format!("desaturation {law}")),
        ];
        parts.into_iter().flatten().collect::<Vec<_>>().join(", ")
    }

    fn motion(&self, motion: Motion) -> String {
        let degrees = |angles: Vector3<f64>| match angles
            .map(|angle| figure((angle.to_degrees() * 1e6).round() / 1e6))
            .as_slice()
        {
            [x, y, z] if x == "0" && y == "0" => z.clone(),
            angles => format!("[{}]", angles.join(", ")),
        };
        match motion {
            Motion::Point(attitude) => {
                let (roll, pitch, yaw) = rotation::from_array(attitude).euler_angles();
                format!("point at {} deg", degrees(Vector3::new(roll, pitch, yaw)))
            }
            Motion::Slew(rate) => format!("slew at {} deg/s", degrees(rate.into())),
            Motion::Wheel(wheel, task) => {
                let name = wheel.and_then(|index| self.bench.hardware.wheels.names.get(index));
                let wheel = name.map_or_else(|| "all wheels".to_owned(), |name| format!("wheel {name}"));
                match task {
                    WheelTask::Coast => format!("coast {wheel}"),
                    WheelTask::Speed(speed) => format!("{wheel} to {}", show(speed, "rpm")),
                    WheelTask::Current(current) => format!("{wheel} at {}", show(current, "A")),
                }
            }
        }
    }
}

fn gain_text(name: &str, gain: Gain, [in_current, in_torque]: [&'static str; 2]) -> String {
    let mut values = gain
        .per_axis
        .map(|value| show(value, if gain.gives_current { in_current } else { in_torque }))
        .to_vec();
    if values.iter().all(|value| *value == values[0]) {
        values.truncate(1);
    }
    format!("{name} {}", values.join(" / "))
}

pub fn describe_cause(cause: Cause) -> String {
    match cause {
        Cause::Operator => "asked for by the operator",
        Cause::EmergencyStop => "emergency stop",
        Cause::SensorsReady => "the sensors are ready",
        Cause::LinkLost => "the link to the table is lost",
        Cause::Ended(ending) => describe_ending(ending),
    }
    .into()
}

fn describe_ending(ending: Ending) -> &'static str {
    match ending {
        Ending::Finished => "the run is over",
        Ending::Quit => "the operator quit",
        Ending::Interrupted => "interrupted by a signal",
        Ending::HangUp => "the terminal hung up",
        Ending::Panic => "internal error",
    }
}
