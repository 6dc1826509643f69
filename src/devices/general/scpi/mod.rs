//! Bench supplies as current sources for coils and the cage, by SCPI.

mod dialect;
mod emulated;
mod host;
#[cfg(test)]
mod tests;

use super::{require, time_on};
use crate::config::{DeviceKind, Scpi, SupplyModel};
use crate::devices::driver::{Driver, Emulated, Line, Protocol, Setup};
use crate::text::figure;

/// Rounds of measurements start this share of a period apart, so that every cycle gets one.
const ROUND: f64 = 0.9;

/// A channel of the supply, and its part in a device.
#[derive(Clone, Debug)]
struct Output {
    slot: usize,
    name: String,
    channel: u64,
    /// The device's unit per ampere; negative for an opposed winding.
    per_ampere: f64,
    max_current: f64,
}

impl Scpi {
    /// A device's outputs follow one another.
    fn outputs(&self, setup: &Setup) -> Result<Vec<Output>, String> {
        let fits = |list: &[u64]| list.is_empty() || list.len() == setup.devices.len();
        require(
            fits(&self.channels) && fits(&self.reverse_channels),
            "`channels` or `reverse_channels` does not fit `devices`; give a channel for each device",
        )?;
        let mut outputs = Vec::new();
        for (slot, device) in setup.devices.iter().enumerate() {
            let per_ampere = match device.kind {
                DeviceKind::Cage => 1.0,
                DeviceKind::Coil => {
                    let coil = setup.hardware.coils.by_name(&device.name);
                    coil.and_then(|coil| coil.dipole_per_current)
                        .ok_or(format!("the current of {device} is unknown; give its `dipole_per_current`"))?
                }
                _ => return Err(format!("a supply cannot serve {device}; list only coils and the cage")),
            };
            let forward = self.channels.get(slot).copied().unwrap_or(slot as u64 + 1);
            let reverse = self.reverse_channels.get(slot).filter(|channel| **channel != 0);
            let windings = [(forward, 1.0)].into_iter().chain(reverse.map(|channel| (*channel, -1.0)));
            outputs.extend(windings.map(|(channel, sign)| Output {
                slot,
                name: device.to_string(),
                channel,
                per_ampere: sign * per_ampere,
                max_current: device.limit / per_ampere,
            }));
        }
        Ok(outputs)
    }

    /// What the line and the pacing take, without the supply's own time.
    fn round_time(&self, outputs: &[Output], line: Line) -> f64 {
        let model = self.model;
        let mut lines = vec!["SYST:ERR?".to_owned(), "+0,\"No error\"".to_owned()];
        for Output { channel, max_current, .. } in outputs {
            lines.extend(model.select(*channel).filter(|_| outputs.len() > 1));
            lines.extend([model.current(*channel, -max_current), model.switch(*channel, false)]);
            lines.extend([model.measure(*channel), "+1.00000000E+00".to_owned()]);
        }
        let bytes = lines.iter().map(|text| text.len() + self.line_end.text().len()).sum();
        // A pause ends at the next poll, up to 5 ms late.
        let pause = if self.pacing > 0.0 { self.pacing + 0.005 } else { 0.0 };
        time_on(line, bytes) + pause * (lines.len() - outputs.len() - 1) as f64
    }
}

impl Protocol for Scpi {
    fn line(&self) -> Line {
        Line { baud: 9600, stop_bits: if self.model == SupplyModel::E3631a { 2 } else { 1 } }
    }

    fn check(&self, setup: &Setup) -> Result<(), String> {
        let (model, outputs) = (self.model, self.outputs(setup)?);
        for (index, Output { channel, name, max_current, .. }) in outputs.iter().enumerate() {
            require(
                *channel <= model.channels(),
                format!(
                    "the {model} has no channel {channel} for {name}; use channels up to {}, or another supply",
                    model.channels()
                ),
            )?;
            require(
                outputs[..index].iter().all(|other| other.channel != *channel),
                format!("channel {channel} is used twice; give each winding its own"),
            )?;
            if let Some((volts, amperes)) = model.rating(*channel) {
                require(
                    self.voltage <= volts && *max_current <= amperes * (1.0 + 1e-9),
                    format!(
                        "channel {channel} gives at most {volts} V and {amperes} A; lower `voltage` or the limit of {name}"
                    ),
                )?;
            }
        }
        let time = self.round_time(&outputs, setup.line);
        require(
            time <= ROUND * setup.period,
            format!(
                "setting and reading every channel takes {} ms, too long for the loop; raise `baud`, or lower `pacing` or `control.rate`",
                figure(time * 1e3)
            ),
        )
    }

    fn driver(&self, setup: &Setup) -> Box<dyn Driver> {
        Box::new(host::Host::new(self, self.outputs(setup).expect("the setup is checked"), setup.period))
    }

    fn emulated(&self, setup: &Setup) -> Box<dyn Emulated> {
        Box::new(emulated::Supply::new(self.model, self.outputs(setup).expect("the setup is checked")))
    }
}
