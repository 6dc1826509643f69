//! Events in words, for `events.csv` and the console.

use nalgebra::Vector3;

use super::Record;
use crate::config::units::show;
use crate::config::{Action, Bench, Device, Fault, FaultKind, Gain, Guard, Motion, WheelTask};
use crate::cycle::{Alarm, Cause, Ending, Event, Request};
use crate::physics::rotation;
use crate::text::figure;

pub struct Narration {
    /// A fixed word, for filtering.
    pub kind: &'static str,
    pub text: String,
}

#[derive(Clone)]
pub struct Narrator {
    bench: Bench,
    devices: Vec<Device>,
}

impl Narrator {
    pub fn new(bench: &Bench) -> Self {
        Self { bench: bench.clone(), devices: bench.hardware.devices() }
    }

    pub fn narrate(&self, record: &Record) -> Vec<Narration> {
        let mut lines = Vec::new();
        let mut say = |kind, text| lines.push(Narration { kind, text });
        for notice in &record.notices {
            say("notice", notice.to_string());
        }
        match record.inputs.request {
            Some(Request::Arm) => say("request", "arm".into()),
            Some(Request::Disarm) => say("request", "disarm".into()),
            Some(Request::Hold) => say("request", "hold".into()),
            Some(Request::Resume) => say("request", "resume".into()),
            Some(Request::SpinDown) => say("request", "spin down".into()),
            Some(Request::Clear) => say("request", "clear the stop".into()),
            Some(Request::Note(note)) => say("note", note.to_string()),
            Some(Request::Inject(fault)) => {
                say("request", format!("inject the fault {}", self.fault(&fault)))
            }
            Some(Request::EndFaults) => say("request", "end every fault".into()),
            Some(Request::Speed(factor)) => {
                say("request", format!("run at {} times real time", figure(factor)))
            }
            Some(Request::EmergencyStop) => say("request", "emergency stop".into()),
            Some(Request::Act(action)) => say("request", self.action(&action)),
            Some(Request::End(ending)) => say("end", describe_ending(ending).into()),
            None => {}
        }
        for event in record.outputs.events.as_slice() {
            match *event {
                Event::StateChanged { from, to, cause } if from == to => {
                    say("state", format!("the spin-down is cut short: {}", self.cause(cause)))
                }
                Event::StateChanged { from, to, cause } => {
                    say("state", format!("{} -> {}: {}", from.word(), to.word(), self.cause(cause)))
                }
                Event::Steps { first, end } => {
                    for index in first..end {
                        say(
                            "step",
                            format!("step {}: {}", index + 1, self.action(&self.bench.steps[index].action)),
                        );
                    }
                }
                Event::Raised { alarm, count } => {
                    let repeats = if count > 1 {
                        format!("; this guard has tripped {count} times")
                    } else {
                        String::new()
                    };
                    say(
                        "alarm",
                        format!("{}: {} ({}{repeats})", alarm.guard, self.alarm(alarm), alarm.response),
                    );
                }
                Event::Cleared(alarm) => say("cleared", format!("no longer so: {}", self.alarm(alarm))),
                Event::SpinDownEnded { is_complete: true } => say("state", "spun down: drive cut".into()),
                Event::SpinDownEnded { is_complete: false } => {
                    say("state", "the spin-down ran out of time: drive cut".into())
                }
                Event::Refused(reason) => say("refused", reason.into()),
            }
        }
        lines
    }

    pub fn cause(&self, cause: Cause) -> String {
        match cause {
            Cause::Operator => "asked for by the operator".into(),
            Cause::EmergencyStop => "emergency stop".into(),
            Cause::SensorsReady => "the sensors are ready".into(),
            Cause::ArmedAgain => "armed again, and waiting to be resumed".into(),
            Cause::Alarm(alarm) => self.alarm(alarm),
            Cause::Ended(ending) => describe_ending(ending).into(),
        }
    }

    pub fn alarm(&self, alarm: Alarm) -> String {
        let device = alarm.device.and_then(|index| self.devices.get(index)).map(Device::to_string);
        let words = match (alarm.guard, &device) {
            (Guard::WheelSaturated, _) => "@ is saturated",
            (Guard::WheelSpeed, _) => "@ is past its top speed",
            (Guard::Current, _) => "@ draws too much current",
            (Guard::TableRate, _) => "the table turns too fast",
            (Guard::Tilt, _) => "the table tilts too far",
            (Guard::Turn, _) => "the table is at the end of its cable",
            (Guard::CoilDuty, _) => "@ is past its duty",
            (Guard::CageSaturated, _) => "@ is at its current limit",
            (Guard::Battery, _) => "the battery is low",
            (Guard::Temperature, _) => "@ is too hot",
            (Guard::Stale, _) => "@ is silent",
            (Guard::Frozen, _) => "@ is frozen",
            (Guard::NonFinite, _) => "@ reads not a number",
            (Guard::OutOfRange, _) => "@ reads out of range",
            (Guard::Blind, Some(_)) => "too long without @",
            (Guard::Blind, None) => "too long without an estimate",
            (Guard::Fallback, _) => "the fallback filter is in control",
            (Guard::Diverged, Some(_)) => "the filter has diverged from the @",
            (Guard::Diverged, None) => "the filter has diverged from its sensors",
            (Guard::Reversed, Some(_)) => "@ turns against its command: its motor is reversed",
            (Guard::Reversed, None) => "the table turns against its wheels: the gyro or a wheel is reversed",
            (Guard::DeadWheel, _) => "@ does not follow its command",
            (Guard::LawLate, _) => "the external law is late",
            (Guard::LawFailed, _) => "the external law has failed",
            (Guard::Overrun, _) => "the host missed a cycle",
            (Guard::LinkSilent, _) => "the link is silent",
            (Guard::LinkLost, _) => "the link to the table is lost",
        };
        words.replace('@', &device.unwrap_or_default())
    }

    pub fn fault_news(&self, fault: &Fault, verb: &str) -> String {
        format!("injected fault {verb}: {}", self.fault(fault))
    }

    pub fn fault(&self, fault: &Fault) -> String {
        let length = Vector3::from(fault.size).norm();
        let parts = [
            Some(fault.kind.to_string()),
            fault.device.and_then(|index| self.devices.get(index)).map(|device| format!("on {device}")),
            match fault.kind {
                FaultKind::Runaway => Some(format!("at {} of its limit", show(fault.size[0], "%"))),
                FaultKind::GyroBias => Some(format!("of {}", show(length, "deg/s"))),
                FaultKind::Push => Some(format!("of {}", show(length, "mN m"))),
                _ => None,
            },
            fault.duration.map(|duration| format!("for {}", show(duration, "s"))),
        ];
        parts.into_iter().flatten().collect::<Vec<_>>().join(" ")
    }

    pub fn action(&self, action: &Action) -> String {
        let pid = action.pid.unwrap_or_default();
        let parts = [
            action.motion.map(|motion| self.motion(motion)),
            action.law.map(|law| format!("law {law}")),
            pid.kp.map(|gain| gain_text("kp", gain, ["A/deg", "N m/rad"])),
            pid.ki.map(|gain| gain_text("ki", gain, ["A/(deg s)", "N m/(rad s)"])),
            pid.kd.map(|gain| gain_text("kd", gain, ["A s/deg", "N m s/rad"])),
            action.bandwidth.map(|bandwidth| format!("bandwidth {}", show(bandwidth, "rad/s"))),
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
        let angles =
            |attitude| degrees(<[f64; 3]>::from(rotation::from_array(attitude).euler_angles()).into());
        match motion {
            Motion::Point(attitude) => format!("point at {} deg", angles(attitude)),
            Motion::Nadir([1.0, ..]) => "track nadir".into(),
            Motion::Nadir(offset) => format!("track nadir at {} deg", angles(offset)),
            Motion::Pulse(device, share) => {
                format!(
                    "{} at {}",
                    self.devices.get(device).map(Device::to_string).unwrap_or_default(),
                    show(share, "%")
                )
            }
            Motion::Sun => "track the Sun".into(),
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

pub fn describe_ending(ending: Ending) -> &'static str {
    match ending {
        Ending::Finished => "the run is over",
        Ending::Quit => "the operator quit",
        Ending::Interrupted => "interrupted by a signal",
        Ending::HangUp => "the terminal hung up",
        Ending::Panic => "internal error",
    }
}
