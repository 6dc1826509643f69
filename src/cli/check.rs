//! `airbench check`

use clap::Args;

use super::output::say;
use super::{BenchOptions, Failure};
use crate::devices::native;
use crate::text::{figure, printable};

#[derive(Args)]
pub struct Options {
    #[command(flatten)]
    bench: BenchOptions,
}

pub fn check(options: &Options, json: bool) -> Result<u8, Failure> {
    let file = options.bench.load()?;
    native::require_capacity(&file, false)?;
    let bench = &file.bench;
    let devices = bench.hardware.devices();
    let names: Vec<String> = devices.iter().map(ToString::to_string).collect();
    let (rate, max_rate) = (bench.settings.control.rate, native::max_rate(&devices, &bench.settings.link));
    let (steps, checks, duration) = (bench.steps.len(), bench.checks.len(), bench.settings.duration);
    say(&if json {
        serde_json::json!({
            "valid": true, "name": bench.name, "devices": names, "steps": steps, "checks": checks,
            "duration_s": duration, "rate_hz": rate, "link_max_rate_hz": max_rate,
        })
        .to_string()
    } else {
        format!(
            "{} is valid\n  devices:    {}\n  loop:       {} Hz, on a link that carries {} Hz\n  experiment: {} s; steps: {steps}; checks: {checks}",
            printable(&bench.name),
            names.join(", "),
            figure(rate),
            figure(max_rate),
            figure(duration),
        )
    });
    Ok(0)
}
