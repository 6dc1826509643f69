//! airbench's own protocol between a host and a table, specified in `docs/protocol.md`.

mod clock;
mod frame;
mod host;
mod message;
mod table;
#[cfg(test)]
mod tests;

pub use self::host::{Host, Refusal};
pub use self::message::stop_frame;
pub use self::table::TableEnd;
use crate::config::units::show;
use crate::config::{Bench, BenchFile, Device, Error, Link};
use crate::devices::radio::Radio;
use crate::text::figure;

/// The share of the line that the loop may fill. The rest absorbs handshakes and a radio's overhead.
const USABLE_SHARE: f64 = 0.8;

pub fn devices_at(bench: &Bench, places: &[usize]) -> Vec<Device> {
    let devices = bench.hardware.devices();
    places.iter().map(|&place| devices[place].clone()).collect()
}

/// For a simulation, where every device is behind the link.
pub fn every_place(bench: &Bench) -> Vec<usize> {
    (0..bench.hardware.devices().len()).collect()
}

/// Seconds that one byte takes, with its start and stop bits.
pub fn byte_time(link: &Link) -> f64 {
    10.0 / link.baud as f64
}

/// Seconds on the line for the longest telemetry frame and the longest command.
pub fn frame_times(devices: &[Device], link: &Link) -> (f64, f64) {
    let (telemetry, command) = message::longest_payloads(devices);
    let time = |payload| Radio::wrapped_length(link, frame::framed_length(payload)) as f64 * byte_time(link);
    (time(telemetry), time(command))
}

/// The highest loop rate that the link can carry.
pub fn max_rate(devices: &[Device], link: &Link) -> f64 {
    let (telemetry, command) = frame_times(devices, link);
    USABLE_SHARE / if link.half_duplex { telemetry + command } else { telemetry.max(command) }
}

/// Refuses a bench whose loop cannot run over its link, with these devices behind it.
pub fn require_capacity(file: &BenchFile, places: &[usize]) -> Result<(), Error> {
    let settings = &file.bench.settings;
    Radio::check(&settings.link).map_err(|why| {
        let (problem, fix) = why.split_once("; ").unwrap_or((&why, "see docs/drivers/radios.md"));
        file.refusal("link.xbee_address", &format!("cannot work: {problem}"), fix)
    })?;
    let max_rate = max_rate(&devices_at(&file.bench, places), &settings.link);
    let problem = format!(
        "asks more than the link can carry: at most {} Hz at {} baud",
        figure(max_rate),
        settings.link.baud
    );
    file.require(
        settings.control.rate <= max_rate,
        &["control.rate", "link.baud"],
        &problem,
        "lower `control.rate` or raise `link.baud`",
    )?;
    let needed = 2.0 * settings.period() + file.sim.keys.link.map_or(0.0, |link| link.delay + link.jitter);
    let keys = ["link.timeout", "control.rate", "sim.link.delay", "sim.link.jitter"];
    let fix = format!("make `link.timeout` at least {}: two cycles and the link's delay", show(needed, "s"));
    file.require(
        settings.link.timeout >= needed - 1e-9,
        &keys,
        "lets commands expire before the next ones come",
        &fix,
    )
}
