//! The command line: one file for each command.

mod calibrate;
mod campaign;
mod check;
mod connect;
mod emulate;
mod estimate;
mod export;
mod field;
mod identify;
mod init;
mod junit;
mod measure;
mod monitor;
mod output;
mod overwrite;
mod ports;
mod probe;
mod progress;
mod relay;
mod replay;
mod report;
mod run;
mod runs;
mod serve;

use std::fmt::Display;
use std::panic;
use std::path::Path;
use std::process::ExitCode;

use clap::{Args, CommandFactory, Parser, Subcommand};

use self::output::{say, warn};
use crate::config::{self, BenchFile};
use crate::guest;
use crate::record::{RunLog, Summary};
use crate::runtime::shutdown;

const EXIT_STATUSES: &str = "Exit status: 0 done and every check passed; 1 a check failed; 2 bad input, nothing was driven; \
                             3 stopped by the supervisor or a hardware fault; 130 interrupted.";

/// Hardware-in-the-loop controller for air-bearing attitude test benches
#[derive(Parser)]
#[command(version, after_help = EXIT_STATUSES)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Print one JSON object on stdout, and nothing else there
    #[arg(long, global = true, display_order = 100)]
    json: bool,
}

#[derive(Subcommand)]
enum Command {
    /// Run a bench, simulated unless --hardware or --port is given
    Run(run::Options),
    /// Attach a console to a run that was started with --socket
    Monitor(monitor::Options),
    /// Be the table: serve the simulated plant on a serial port or a new pseudo-terminal
    Emulate(emulate::Options),
    /// On the table's own computer: drive its devices for a host at the other end of the link
    Relay(relay::Options),
    /// Write a commented bench file from a preset
    Init(init::Options),
    /// List the serial ports, with their USB identities
    Ports,
    /// Read every device and move nothing; with --arm, check each actuator's sign
    Probe(probe::Options),
    /// List past runs
    Runs(runs::Options),
    /// Write one HTML page on one or more runs, or on a campaign
    Report(report::Options),
    /// Write a run in another program's format
    Export(export::Options),
    /// Print a JSON Schema of bench files, for completion in editors
    Schema,
    /// Print completions for a shell
    Completions { shell: clap_complete::Shell },
    /// Validate a bench file, and touch nothing
    Check(check::Options),
    /// Feed a run's recorded inputs through the cycle again
    Replay(replay::Options),
    /// Measure a wheel's friction, or the table's inertia or balance, from a log
    #[command(subcommand)]
    Identify(identify::Command),
    /// Calibrate a magnetometer or a gyro from a log
    #[command(subcommand)]
    Calibrate(calibrate::Command),
    /// Fly a bench many times: Monte Carlo and parameter sweeps
    Campaign(campaign::Options),
    /// Run an attitude filter on a sensor log, and score it if the log has a reference
    Estimate(estimate::Options),
    /// Print the Earth's magnetic field at a place and time
    Field(field::Options),
}

#[derive(Args)]
struct BenchOptions {
    #[arg(help = format!("A bench file, or a preset: {}", config::preset_names().collect::<Vec<_>>().join(", ")))]
    bench: String,
    /// Override a key; VALUE is TOML, or else a string. Repeatable
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// Seed of all simulated noise
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
}

impl BenchOptions {
    fn load(&self) -> Result<BenchFile, Failure> {
        let seed = self.seed.map(|seed| format!("seed={seed}"));
        let overrides: Vec<String> =
            guest::overrides().into_iter().chain(self.set.clone()).chain(seed).collect();
        let file = BenchFile::load(&self.bench, &overrides)?;
        file.require_savable()?;
        file.warnings().iter().for_each(|warning| warn(&format!("warning: {warning}")));
        Ok(file)
    }
}

/// Why a command could not do its job.
struct Failure {
    status: u8,
    message: String,
}

impl Failure {
    fn bad_input(message: impl Display) -> Self {
        Self { status: 2, message: message.to_string() }
    }

    fn fault(message: impl Display) -> Self {
        Self { status: 3, message: message.to_string() }
    }

    fn say_as_json(&self) {
        say(&serde_json::json!({ "error": self.message, "exit_status": self.status }).to_string());
    }

    fn with_file(verb: &str, path: &Path, cause: impl Display) -> Self {
        Self::bad_input(format!("cannot {verb} {}: {cause}", path.display()))
    }
}

impl From<config::Error> for Failure {
    fn from(error: config::Error) -> Self {
        Self::bad_input(error)
    }
}

fn create_log(out: Option<&Path>, file: &BenchFile, summary: &mut Summary) -> Result<RunLog, Failure> {
    RunLog::create(out, file, summary)
        .map_err(|error| Failure::with_file("make a run folder at", out.unwrap_or("logs".as_ref()), error))
}

/// Runs the `airbench` command line on this process's arguments, and gives its exit status.
pub fn main() -> ExitCode {
    let Cli { command, json } = Cli::try_parse().unwrap_or_else(|error| {
        if error.use_stderr() && std::env::args_os().any(|argument| argument == "--json") {
            let text = error.to_string();
            Failure::bad_input(text.split("\n\n").next().unwrap_or_default().trim_start_matches("error: "))
                .say_as_json();
        }
        error.exit()
    });
    shutdown::catch_panics();
    let outcome = panic::catch_unwind(|| match command {
        Command::Run(options) => run::run(&options, json),
        Command::Monitor(options) => monitor::monitor(&options, json),
        Command::Emulate(options) => emulate::emulate(&options, json),
        Command::Relay(options) => relay::relay(&options, json),
        Command::Init(options) => init::init(&options, json),
        Command::Ports => ports::ports(json),
        Command::Probe(options) => probe::probe(&options, json),
        Command::Runs(options) => runs::runs(&options, json),
        Command::Report(options) => report::report(&options, json),
        Command::Export(options) => export::export(&options, json),
        Command::Schema => {
            say(&format!("{:#}", config::json_schema()));
            Ok(0)
        }
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "airbench", &mut script);
            let _ = std::io::Write::write_all(&mut std::io::stdout(), &script);
            Ok(0)
        }
        Command::Check(options) => check::check(&options, json),
        Command::Replay(options) => replay::replay(&options, json),
        Command::Identify(command) => identify::run(&command, json),
        Command::Calibrate(command) => calibrate::run(&command, json),
        Command::Campaign(options) => campaign::campaign(&options, json),
        Command::Estimate(options) => estimate::estimate(&options, json),
        Command::Field(options) => field::field(&options, json),
    });
    if let Some(message) = shutdown::take_panic_message() {
        warn(&format!("internal error: {message}"));
    }
    ExitCode::from(
        outcome.unwrap_or_else(|_| Err(Failure::fault("ended by an internal error"))).unwrap_or_else(
            |failure| {
                warn(&format!("error: {}", failure.message));
                if json {
                    failure.say_as_json();
                }
                failure.status
            },
        ),
    )
}
