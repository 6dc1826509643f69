//! `airbench monitor`

use std::io::{self, IsTerminal};
use std::path::PathBuf;

use clap::Args;

use super::Failure;
use super::output::say;
use crate::console::{self, Parting};
use crate::runtime::{connect_locally, shutdown};

#[derive(Args)]
pub struct Options {
    /// The path that the run was given as --socket
    socket: PathBuf,
    /// Allow every key of the console, and not only the emergency stop
    #[arg(long)]
    control: bool,
}

pub fn monitor(options: &Options, json: bool) -> Result<u8, Failure> {
    let stream = connect_locally(&options.socket).map_err(|error| {
        Failure::with_file(
            "attach to",
            &options.socket,
            format!("{error}; is a run going with --socket there?"),
        )
    })?;
    if json || !io::stdout().is_terminal() || !io::stdin().is_terminal() {
        return Err(Failure::bad_input("a monitor needs a terminal; a script can read the socket itself"));
    }
    shutdown::catch_signals().map_err(Failure::fault)?;
    let parting = console::monitor(stream, options.control);
    match parting.map_err(|error| Failure::with_file("attach to", &options.socket, error))? {
        Parting::Detached => {
            say("detached; the run goes on");
            Ok(0)
        }
        Parting::Ended(end) => {
            let text = |key: &str| end["summary"][key].as_str();
            let cause = text("cause").map(|cause| format!(": {cause}")).unwrap_or_default();
            let [outcome, folder] = ["outcome", "folder"].map(|key| text(key).unwrap_or_default());
            // As in the run's own last line, only a check can pass.
            let mut checks = end["summary"]["checks"].as_array().into_iter().flatten();
            let is_unjudged = outcome == "passed" && checks.all(|check| check["status"] != "passed");
            let outcome = if is_unjudged { "done" } else { outcome };
            say(&format!("the run has ended, {outcome}{cause}\nrun folder: {folder}"));
            Ok(end["exit_status"].as_u64().map_or(3, |status| status as u8))
        }
        Parting::Lost => Err(Failure::fault("the run is gone without a word: it may have been killed")),
    }
}
