//! `airbench check`

use clap::Args;

use super::output::{say, warn};
use super::{BenchOptions, Failure};
use crate::devices::{native, wiring};
use crate::text::{figure, printable};

#[derive(Args)]
pub struct Options {
    #[command(flatten)]
    bench: BenchOptions,
}

pub fn check(options: &Options, json: bool) -> Result<u8, Failure> {
    let file = options.bench.load()?;
    let (bench, wires) = (&file.bench, wiring::wires(&file, None)?);
    let linked = bench.linked_devices();
    if file.sim.keys.link.is_some() || bench.settings.link.port.is_some() {
        native::require_capacity(&file, &linked)?;
    }
    let drivers: Vec<String> =
        wires.iter().map(|wire| format!("{} ({})", wire.name, wire.protocol().0)).collect();
    let devices = bench.hardware.devices();
    let names: Vec<String> = devices.iter().map(ToString::to_string).collect();
    let (rate, max_rate) = (
        bench.settings.control.rate,
        native::max_rate(&native::devices_at(bench, &linked), &bench.settings.link),
    );
    let (steps, checks, duration) = (bench.steps.len(), bench.checks.len(), bench.settings.duration);
    if let Some(index) = bench.steps.iter().position(|step| step.at > duration) {
        warn(&format!("warning: the run ends at {} s, before step {}", figure(duration), index + 1));
    }
    say(&if json {
        serde_json::json!({
            "valid": true, "name": bench.name, "devices": names, "drivers": drivers, "steps": steps, "checks": checks,
            "duration_s": duration, "rate_hz": rate, "link_max_rate_hz": max_rate,
        })
        .to_string()
    } else {
        format!(
            "{} is valid\n  devices:    {}\n  loop:       {} Hz, on a link that carries {} Hz\n  experiment: {} s; steps: {steps}; checks: {checks}",
            printable(&bench.name),
            names.join(", ")
                + &if drivers.is_empty() {
                    String::new()
                } else {
                    format!("\n  drivers:    {}", drivers.join(", "))
                },
            figure(rate),
            figure(max_rate),
            figure(duration),
        )
    });
    Ok(0)
}
