//! A board's keys, checked against its devices and resolved into SI.

use crate::config::units::Unit;
use crate::config::{Device, DeviceKind, Hardware, Text, TextCommand, TextField, WheelInput, suggestion};
use crate::devices::driver::Setup;
use crate::devices::general::{require, time_on};

#[derive(Clone, PartialEq)]
pub enum Place {
    /// From 0.
    Column(usize),
    Name(String),
}

/// Between a number on the line and SI.
#[derive(Clone, Copy)]
pub struct Linear {
    pub gain: f64,
    zero: f64,
}

impl Linear {
    fn new(unit: Unit, factor: f64, scale: f64, offset: f64) -> Result<Self, String> {
        require(scale.abs() > 1e-15, "a `scale` is zero; give the value of one count")?;
        let gain = (unit.to_si(1.0) - unit.to_si(0.0)) * factor * scale;
        require((1e-30..1e30).contains(&gain.abs()), "a `unit` is of no possible size; correct it")?;
        Ok(Self { gain, zero: unit.to_si(0.0) - gain * offset })
    }

    pub fn to_si(self, number: f64) -> f64 {
        number * self.gain + self.zero
    }

    pub fn express(self, si: f64) -> f64 {
        (si - self.zero) / self.gain
    }
}

pub struct Field {
    pub slot: usize,
    pub channel: usize,
    pub place: Place,
    pub linear: Linear,
    /// Of a gyro: a rate, which is to be summed.
    pub is_rate: bool,
    pub wrap: Option<f64>,
}

pub struct Clock {
    pub place: Place,
    pub tick: f64,
    pub wrap: f64,
}

pub struct Command {
    pub slot: usize,
    pub linear: Linear,
    pub decimals: usize,
    /// The range of the number, on the grid of `decimals`.
    pub range: (f64, f64),
    pub off: Option<String>,
}

impl Command {
    /// The number as it is written, which never passes a limit by rounding.
    pub fn number(&self, command: f64) -> f64 {
        let steps = 10f64.powi(self.decimals as i32);
        ((self.linear.express(command) * steps).round() / steps).clamp(self.range.0, self.range.1) + 0.0
    }
}

/// A line of `send`: text, then each command's index with the text that follows it.
pub struct Template {
    pub head: String,
    pub parts: Vec<(usize, String)>,
}

pub struct Plan {
    pub keys: Text,
    pub setup: Setup,
    pub fields: Vec<Field>,
    pub clock: Option<Clock>,
    pub commands: Vec<Command>,
    pub templates: Vec<Template>,
    pub start: Option<String>,
    /// Between the board's lines.
    pub interval: f64,
}

fn place(what: &str, column: Option<u64>, name: Option<&str>) -> Result<Place, String> {
    match (column, name.map(str::trim)) {
        (Some(column), None) => Ok(Place::Column(column as usize - 1)),
        (None, Some(name)) if !name.is_empty() && !name.contains(['=', ':', ',', ';', ' ']) => {
            Ok(Place::Name(name.to_owned()))
        }
        _ => Err(format!("{what} has no clear place in the line; give either `column` or a one-word `name`")),
    }
}

fn slot(setup: &Setup, name: &str) -> Result<usize, String> {
    let names: Vec<_> = setup.devices.iter().map(Device::to_string).collect();
    // Single channels of the gyro all go by its name, so each is told by its place among them.
    let is_gyro = |slot: &usize| setup.devices[*slot].kind == DeviceKind::Gyro;
    let gyros: Vec<_> = (0..names.len()).filter(is_gyro).collect();
    require(gyros.len() < 2, "it lists the gyro's channels one by one; list `gyro` whole")?;
    let part = gyros.first().filter(|_| name.trim().starts_with("gyro ")).copied();
    names.iter().position(|known| known == name.trim()).or(part).ok_or_else(|| {
        format!("`{name}` is not among its `devices`; {}", suggestion(name, names.iter().map(String::as_str)))
    })
}

fn parse_unit(text: &str) -> Result<Unit, String> {
    Unit::parse(text).map_err(|why| format!("{why}; write a unit like \"rpm\" or \"mA\""))
}

/// The units that a channel may come in, each with the factor from its SI to the reading's.
fn dimensions(device: &Device, channel: usize, hardware: &Hardware) -> Vec<(&'static str, f64)> {
    use DeviceKind::*;
    let (own, other) = match device.kind {
        Wheel if channel == 0 => ("rpm", None),
        Wheel => {
            let constant = hardware.wheels.by_name(&device.name).and_then(|wheel| wheel.torque_constant);
            match device.input {
                Some(WheelInput::Current) => ("A", constant.map(|constant| ("N m", constant.recip()))),
                _ => ("N m", constant.map(|constant| ("A", constant))),
            }
        }
        Coil => {
            let per_ampere = hardware.coils.by_name(&device.name).and_then(|coil| coil.dipole_per_current);
            ("A m^2", per_ampere.map(|factor| ("A", factor)))
        }
        Cage => ("A", None),
        Gyro => ("deg", Some(("deg/s", 1.0))),
        Magnetometer => ("uT", None),
        SunSensor | Photodiode | Tracker => ("", None),
        Accelerometer => ("m/s^2", None),
        Encoder => ("deg", None),
        Gnss => (if channel < 3 { "m" } else { "m/s" }, None),
        Battery => ("V", None),
        Thermometer => ("degC", None),
    };
    [(own, 1.0)].into_iter().chain(other).collect()
}

/// The first of `channels` that the unit fits, with the factor.
fn fit(setup: &Setup, slot: usize, channels: &[usize], unit: Unit) -> Result<(usize, f64), String> {
    let device = &setup.devices[slot];
    let mut names = Vec::new();
    for &channel in channels {
        for (name, factor) in dimensions(device, channel, &setup.hardware) {
            if unit.measures_same_as(Unit::known(name)) {
                return Ok((channel, factor));
            }
            names.push(format!("\"{name}\""));
        }
    }
    names.sort();
    names.dedup();
    require(
        !names.is_empty(),
        format!("a field of {device} has no free channel; give each of its {} one field", device.channels),
    )?;
    Err(format!("a `unit` does not fit {device}; give one like {}", names.join(" or ")))
}

fn field(keys: &TextField, setup: &Setup, earlier: &[Field]) -> Result<Field, String> {
    let slot = slot(setup, &keys.device)?;
    let (device, unit) = (&setup.devices[slot], parse_unit(keys.unit.as_deref().unwrap_or(""))?);
    let free = (0..device.channels)
        .filter(|channel| keys.channel.is_none_or(|given| given as usize == channel + 1))
        .filter(|channel| !earlier.iter().any(|field| (field.slot, field.channel) == (slot, *channel)));
    let (channel, factor) = fit(setup, slot, &free.collect::<Vec<_>>(), unit)?;
    let is_gyro = device.kind == DeviceKind::Gyro;
    let is_rate = is_gyro && unit.measures_same_as(Unit::known("deg/s"));
    require(
        keys.wrap.is_none() || (is_gyro && !is_rate),
        format!("`wrap` is only for a gyro's angle; remove it from {device}"),
    )?;
    Ok(Field {
        slot,
        channel,
        place: place(&format!("a field of {device}"), keys.column, keys.name.as_deref())?,
        linear: Linear::new(unit, factor, keys.scale, keys.offset)?,
        is_rate,
        wrap: keys.wrap,
    })
}

fn command(keys: &TextCommand, setup: &Setup) -> Result<Command, String> {
    let slot = slot(setup, &keys.device)?;
    let (device, unit) = (&setup.devices[slot], parse_unit(&keys.unit)?);
    require(device.kind.is_actuator(), format!("{device} takes no commands; remove it from `commands`"))?;
    let takes_effort = device.input.is_some_and(|input| input != WheelInput::Speed);
    let (_, factor) = fit(setup, slot, &[usize::from(takes_effort)], unit)?;
    let linear = Linear::new(unit, factor, keys.scale, keys.offset)?;
    let (steps, reach) = (10f64.powi(keys.decimals as i32), device.limit / linear.gain.abs());
    let low = ((keys.offset - reach).max(keys.min.unwrap_or(f64::MIN)) * steps - 1e-6).ceil() / steps;
    let high = ((keys.offset + reach).min(keys.max.unwrap_or(f64::MAX)) * steps + 1e-6).floor() / steps;
    require(
        low < high && (low..=high).contains(&keys.offset),
        format!(
            "the numbers for {device} must reach from zero drive to some drive; check `min`, `max` and `decimals`"
        ),
    )?;
    let has_company = setup.devices.iter().filter(|device| device.kind.is_actuator()).count() > 1;
    require(
        !(has_company && device.input == Some(WheelInput::Speed) && keys.off.is_none()),
        format!("zero speed would brake {device} when it is to coast; give its command an `off` word"),
    )?;
    Ok(Command { slot, linear, decimals: keys.decimals as usize, range: (low, high), off: keys.off.clone() })
}

fn template(line: &str, setup: &Setup, commands: &[Command]) -> Result<Template, String> {
    let mut pieces = line.trim().split('{');
    let head = pieces.next().unwrap_or_default().to_owned();
    let parts = pieces.map(|piece| {
        let (name, tail) =
            piece.split_once('}').ok_or(format!("`{line}` lacks a `}}`; write it like \"W {{wheel z}}\""))?;
        let slot = slot(setup, name)?;
        let index = commands.iter().position(|command| command.slot == slot);
        Ok((
            index.ok_or(format!("`{name}` is not in `commands`; add it there with its unit"))?,
            tail.to_owned(),
        ))
    });
    let parts = parts.collect::<Result<Vec<_>, String>>()?;
    require(
        parts.iter().rev().skip(1).all(|(_, tail)| !tail.is_empty()),
        format!("numbers run together in `{line}`; put a comma between them"),
    )?;
    Ok(Template { head, parts })
}

impl Plan {
    pub fn new(keys: &Text, setup: &Setup) -> Result<Self, String> {
        let mut fields = Vec::new();
        for keys in &keys.fields {
            fields.push(field(keys, setup, &fields)?);
        }
        let clock = keys.time.as_ref().map(|time| {
            let unit = parse_unit(&time.unit)?;
            require(
                unit.measures_same_as(Unit::known("s")),
                "`time.unit` is not a time; give one like \"ms\"",
            )?;
            let place = place("`time`", time.column, time.name.as_deref())?;
            Ok::<_, String>(Clock { place, tick: unit.to_si(1.0), wrap: time.wrap })
        });
        let commands: Vec<_> = keys.commands.iter().map(|it| command(it, setup)).collect::<Result<_, _>>()?;
        let timeout = format!("{:.0}", setup.timeout * 1e3);
        let plan = Self {
            templates: keys.send.iter().map(|it| template(it, setup, &commands)).collect::<Result<_, _>>()?,
            start: keys.start.as_ref().map(|start| start.replace("{timeout}", &timeout)),
            interval: keys.rate.map_or(setup.period, f64::recip),
            clock: clock.transpose()?,
            keys: keys.clone(),
            setup: setup.clone(),
            fields,
            commands,
        };
        plan.check_devices()?;
        plan.check_lines()?;
        Ok(plan)
    }

    pub fn places(&self) -> impl Iterator<Item = &Place> {
        self.clock.iter().map(|clock| &clock.place).chain(self.fields.iter().map(|field| &field.place))
    }

    /// How often commands are repeated, to feed a watchdog and make up for a lost line.
    pub fn refresh(&self) -> f64 {
        self.setup.period.min(self.setup.timeout / 3.0)
    }

    fn check_devices(&self) -> Result<(), String> {
        for (slot, device) in self.setup.devices.iter().enumerate() {
            // An actuator's last channel is its effort, for which the command can stand in.
            for channel in 0..device.channels - usize::from(device.kind.is_actuator()) {
                require(
                    self.fields.iter().any(|field| (field.slot, field.channel) == (slot, channel)),
                    format!("channel {} of {device} has no field; add it to `fields`", channel + 1),
                )?;
            }
            let parts = self.templates.iter().flat_map(|template| &template.parts);
            let is_sent = parts.map(|(index, _)| &self.commands[*index]).any(|command| command.slot == slot);
            let entries = self.commands.iter().filter(|command| command.slot == slot).count();
            require(
                !device.kind.is_actuator() || (is_sent && entries == 1),
                format!(
                    "{device} needs one command; put `{{{device}}}` in `send`, and list it once in `commands`"
                ),
            )?;
        }
        require(
            self.commands.is_empty() || self.keys.stop.is_some(),
            "nothing would cut its drive; give `stop`",
        )
    }

    fn check_lines(&self) -> Result<(), String> {
        let Self { keys, setup, .. } = self;
        for (key, text) in [("stop", &keys.stop), ("start", &keys.start), ("identity", &keys.identity)] {
            require(
                text.as_ref().is_none_or(|it| !it.trim().is_empty()),
                format!("`{key}` is blank; give it some text"),
            )?;
        }
        require(keys.separator.as_deref() != Some(""), "`separator` is empty; leave it out")?;
        let places: Vec<_> = self.places().collect();
        require(
            places.iter().enumerate().all(|(i, place)| !places[..i].contains(place)),
            "two fields have the same `column` or `name`; give each its own",
        )?;
        require(
            self.fields.is_empty() || keys.rate.is_some(),
            "its rate is unknown; give `rate`, like \"50 Hz\"",
        )?;
        require(
            self.interval <= setup.period * (1.0 + 1e-9),
            "it prints less often than the loop runs; raise its `rate` or lower `control.rate`",
        )?;
        // A number and its separator are taken as six bytes.
        let printed = places.iter().map(|it| if let Place::Name(name) = it { name.len() + 7 } else { 6 });
        let sent = self.templates.iter().map(|it| it.head.len() + 2 + 8 * it.parts.len());
        require(
            time_on(setup.line, printed.sum()) <= self.interval
                && time_on(setup.line, sent.sum()) <= self.refresh(),
            "its lines do not fit the baud rate; raise `baud`",
        )
    }
}
