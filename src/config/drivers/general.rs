//! The keys of the protocols that serve many kinds of device.

use crate::config::schema::{choice, plain, section, unit};

choice! {
    pub enum LineEnd {
        /// Line feed.
        Lf = "lf",
        /// Carriage return.
        Cr = "cr",
        /// Both.
        CrLf = "crlf",
    }
}

impl LineEnd {
    pub fn text(self) -> &'static str {
        match self {
            Self::Lf => "\n",
            Self::Cr => "\r",
            Self::CrLf => "\r\n",
        }
    }
}

choice! {
    pub enum SupplyModel {
        /// Rigol DP832: three one-way channels.
        Dp832 = "dp832",
        /// Keysight E36312A: three one-way channels.
        E36312a = "e36312a",
        /// Keysight or Agilent E3631A: its two positive channels, which are one-way.
        E3631a = "e3631a",
        /// Kepco BOP: one bipolar channel.
        Bop = "bop",
    }
}

section! {
    pub struct Scpi {
        /// Which supply it is. Its answer to `*IDN?` must agree.
        model: SupplyModel = plain(),
        /// The most that it may apply. Allow more than the largest current times the coil's resistance.
        voltage: f64 = unit("V").within(0.01, 1000.0),
        /// For each of `devices`, its channel. Left out, 1, 2, 3.
        channels: Vec<u64> = plain().within(1.0, 3.0),
        /// For each of `devices`, the channel of a second, opposed winding, or 0. Without one, a one-way
        /// supply gives no current for a negative command.
        reverse_channels: Vec<u64> = plain().within(0.0, 3.0),
        /// What ends each line that is sent.
        line_end: LineEnd = plain().default("lf"),
        /// A pause after each line, for a supply that drops input.
        pacing: f64 = unit("ms").within(0.0, 1000.0).default("0 ms"),
        /// How long to wait for an answer.
        answer_timeout: f64 = unit("ms").within(10.0, 5000.0).default("300 ms"),
    }
}

section! {
    pub struct Text {
        /// How often the board prints each field.
        rate: Option<f64> = unit("Hz").within(0.01, 10_000.0),
        /// The numbers that it prints.
        fields: Vec<TextField> = plain(),
        /// The board's own clock, if it prints it on each line.
        time: Option<TextTime> = plain(),
        /// What parts the numbers. Left out, any commas, semicolons, spaces and tabs.
        separator: Option<String> = plain(),
        /// What starts each line of data. Other lines are skipped.
        prefix: Option<String> = plain(),
        /// The lines that carry commands, like `["W {wheel z}", "C {coil x},{coil y}"]`.
        send: Vec<String> = plain(),
        /// How each actuator's number in `send` is written.
        commands: Vec<TextCommand> = plain(),
        /// The line that cuts all drive. A board with actuators needs it.
        stop: Option<String> = plain(),
        /// A line that is sent until the board is ready. `{timeout}` in it is `link.timeout` in milliseconds.
        start: Option<String> = plain(),
        /// Words that the board must print, at boot or in answer to `start`, before it is driven.
        identity: Option<String> = plain(),
        /// Whether the board cuts its own drive when commands stop.
        watchdog: bool = plain().default("false"),
        /// How long to leave a silent board alone, so that its boot loader can finish.
        boot_time: f64 = unit("s").within(0.0, 60.0).default("2 s"),
        /// What ends each line that is sent. Any ending is read.
        line_end: LineEnd = plain().default("lf"),
    }
}

section! {
    pub struct TextField {
        /// One of the driver's `devices`.
        device: String = plain(),
        /// Its place in the line, from 1. Give this or `name`.
        column: Option<u64> = plain().within(1.0, 100.0),
        /// Its label, as in `name=1.5` or `name:1.5`.
        name: Option<String> = plain(),
        /// The device's channel, from 1. Left out, the first free one that `unit` fits.
        channel: Option<u64> = plain().within(1.0, 6.0),
        /// Like `"rpm"`. For a gyro it tells a rate from an angle.
        unit: Option<String> = plain(),
        /// The value in `unit` is (number − `offset`) × `scale`.
        scale: f64 = plain().default("1.0"),
        /// The number that stands for zero.
        offset: f64 = plain().default("0.0"),
        /// For a gyro's angle, the span after which the number starts again, like 360.
        wrap: Option<f64> = plain().positive(),
    }
}

section! {
    pub struct TextTime {
        /// Its place in the line, from 1. Give this or `name`.
        column: Option<u64> = plain().within(1.0, 100.0),
        /// Its label.
        name: Option<String> = plain(),
        /// Like `"ms"` for `millis()`.
        unit: String = plain(),
        /// The span after which the number starts again.
        wrap: f64 = plain().positive().default("4294967296"),
    }
}

section! {
    pub struct TextCommand {
        /// One of the driver's `devices`.
        device: String = plain(),
        /// Like `"mA"`.
        unit: String = plain(),
        /// The command in `unit` is (number − `offset`) × `scale`.
        scale: f64 = plain().default("1.0"),
        /// The number that stands for zero.
        offset: f64 = plain().default("0.0"),
        /// Digits after the decimal point.
        decimals: u64 = plain().within(0.0, 9.0).default("3"),
        /// The lowest number that may be written.
        min: Option<f64> = plain(),
        /// The highest.
        max: Option<f64> = plain(),
        /// Written for the number when this device is off and others are driven. Left out, its zero.
        off: Option<String> = plain(),
    }
}
