//! `airbench campaign`

use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};
use std::{env, fs, thread};

use chrono::Utc;
use clap::{Args, value_parser};
use serde_json::json;

use super::Failure;
use super::output::{say, warn};
use crate::analysis::campaign::{
    CampaignSummary, Journal, MAX_SHARDS, Plan, Request, Shard, Shards, Tally, fly_remaining, slurm_script,
    write_report,
};
use crate::config::campaign::MAX_RUNS;
use crate::cycle::Ending;
use crate::record::Outcome;
use crate::runtime::shutdown;
use crate::text::{figure, printable, shell_command};

#[derive(Args)]
pub struct Options {
    /// A campaign file
    file: PathBuf,
    /// Override a key of the bench in every run. Repeatable
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// Let the bench start the program in its `external.command`, once for each run
    #[arg(long)]
    allow_external: bool,
    /// Seed of each case's first run [default: the file's, or 1]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Runs for each case [default: the file's, or 100]
    #[arg(long, value_name = "N", value_parser = value_parser!(u64).range(1..=MAX_RUNS))]
    runs: Option<u64>,
    /// Runs at once [default: one for each core]
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(1..=4096))]
    jobs: Option<u16>,
    /// Fly only every Nth run, starting with the Ith. I counts from 1
    #[arg(long, value_name = "I/N", group = "mode")]
    shard: Option<Shard>,
    /// Fly nothing: combine the shards in these folders, into --out or else the first of them
    #[arg(long, value_name = "DIR", num_args = 1.., group = "mode")]
    merge: Vec<PathBuf>,
    /// Fly nothing: write job.sbatch into --out, a Slurm job array of N shards
    #[arg(long, value_name = "N", group = "mode", value_parser = value_parser!(u64).range(1..=MAX_SHARDS))]
    slurm: Option<u64>,
    /// The folder of results. An unfinished campaign in it resumes [default: logs/<UTC time>-<name>]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

pub fn campaign(options: &Options, json: bool) -> Result<u8, Failure> {
    // A merge starts nothing.
    let allow_external = options.allow_external || !options.merge.is_empty();
    let request =
        Request { runs: options.runs, seed: options.seed, set: options.set.clone(), allow_external };
    if let Some(first) = options.merge.first() {
        let shards = Shards::find(&options.merge).map_err(Failure::bad_input)?;
        let theirs = shards.request().clone();
        let set = if request.set.is_empty() { theirs.set } else { request.set };
        let request = Request {
            runs: request.runs.or(theirs.runs),
            seed: request.seed.or(theirs.seed),
            set,
            allow_external,
        };
        let beside = if first.is_file() { first.parent().unwrap_or(first) } else { first };
        return report(
            &Plan::new(&options.file, request)?,
            shards,
            options.out.as_deref().unwrap_or(beside),
            json,
        );
    }
    let plan = Plan::new(&options.file, request)?;
    plan.warnings.iter().for_each(|warning| warn(&format!("warning: {warning}")));
    let dated = || Path::new("logs").join(format!("{}-{}", Utc::now().format("%Y%m%dT%H%M%SZ"), plan.name));
    let out = options.out.clone().unwrap_or_else(dated);
    if let Some(shards) = options.slurm {
        return write_script(options, &plan, shards, &out, json);
    }

    shutdown::catch_signals().map_err(Failure::fault)?;
    let shard = options.shard.unwrap_or(Shard::WHOLE);
    let mut journal = Journal::open(&out, &plan, shard).map_err(Failure::bad_input)?;
    let (done, count) = (journal.tally.runs, shard.count_of(plan.total()));
    if done > 0 {
        warn(&format!("resuming: {done} of {count} runs are done"));
    }
    let jobs =
        options.jobs.map_or_else(|| thread::available_parallelism().map_or(1, usize::from), usize::from);
    let mut bar = Bar::new(done, count);
    let flown = fly_remaining(&plan, &mut journal, jobs, |done| bar.show(done));
    drop(bar);
    flown.map_err(Failure::fault)?;
    let (tally, folder) = (journal.tally, shell_command([out.to_string_lossy().into_owned()]));
    if tally.runs < count {
        let outcome = if shutdown::requested() == Some(Ending::Panic) {
            Outcome::Stopped
        } else {
            Outcome::Interrupted
        };
        let message = format!(
            "ended after {} of {count} runs; to resume, repeat the command with --out {folder}",
            tally.runs
        );
        return Err(Failure { status: outcome.exit_status(), message });
    }
    if shard == Shard::WHOLE {
        let shards = Shards::find(std::slice::from_ref(&out)).map_err(Failure::fault)?;
        return report(&plan, shards, &out, json);
    }
    say(&match json {
        true => json!({ "shard": shard.to_string(), "folder": out.to_string_lossy(), "outcomes": tally })
            .to_string(),
        false => format!(
            "shard {shard}: {}\nwhen every shard is done, combine them with --merge {folder} and any other shard's folder",
            in_words(&tally)
        ),
    });
    Ok(tally.exit_status())
}

fn write_script(options: &Options, plan: &Plan, shards: u64, out: &Path, json: bool) -> Result<u8, Failure> {
    let (program, here) =
        (env::current_exe().map_err(Failure::fault)?, env::current_dir().map_err(Failure::fault)?);
    let file = if options.file.to_string_lossy().starts_with('-') {
        Path::new(".").join(&options.file)
    } else {
        options.file.clone()
    };
    let script =
        slurm_script(plan, shards, options.jobs.map_or(1, usize::from), [&program, &here, &file, out]);
    let path = out.join("job.sbatch");
    // The user will have added the site's own lines to an earlier one.
    let write = || fs::File::create_new(&path)?.write_all(script.as_bytes());
    fs::create_dir_all(out)
        .and_then(|()| write())
        .map_err(|error| Failure::with_file("write", &path, error))?;
    let quoted = shell_command([path.to_string_lossy().into_owned()]);
    say(&match json {
        true => {
            json!({ "script": path.to_string_lossy(), "shards": shards, "runs": plan.total() }).to_string()
        }
        false => format!(
            "{} runs in {shards} shards\nsubmit: sbatch {quoted}\nafterwards: sh {quoted} merge",
            plan.total()
        ),
    });
    Ok(0)
}

fn report(plan: &Plan, shards: Shards, out: &Path, json: bool) -> Result<u8, Failure> {
    let summary = write_report(plan, shards, out).map_err(Failure::bad_input)?;
    if summary.tally.refused > 0 {
        let count = summary.tally.refused;
        warn(&format!("warning: {count} runs drew values that the bench refuses; runs.csv has the causes"));
    }
    say(&if json { summary.to_json() } else { format!("{}results: {}", tabulate(&summary), out.display()) });
    Ok(summary.tally.exit_status())
}

fn in_words(tally: &Tally) -> String {
    let others = [(tally.failed, "failed"), (tally.stopped, "stopped"), (tally.refused, "refused")];
    let others =
        others.iter().filter(|(count, _)| *count > 0).map(|(count, word)| format!(", {count} {word}"));
    format!("{} of {} runs passed{}", tally.passed, tally.runs, others.collect::<String>())
}

fn tabulate(summary: &CampaignSummary) -> String {
    let mut text = String::new();
    for case in &summary.cases {
        text += &format!("{}: {}\n", printable(&case.name), in_words(&case.tally));
        for check in case.checks.iter().map(|check| &check.count).filter(|check| check.failed > 0) {
            text += &format!("  FAIL in {} runs: {}\n", check.failed, printable(&check.name));
        }
        text += &format!("  {:32}{:>11}{:>15}{:>11}\n", "", "mean", "peak mean+3σ", "worst");
        for (name, signal) in &case.signals {
            let Some(peaks) = &signal.percentiles["peak"] else { continue };
            let [mean, bound, worst] = [signal.mean, signal.peak_mean_plus_3_sigma, Some(peaks.max)]
                .map(|value| value.map(figure).unwrap_or_default());
            let gaps = format!("(for {} % of the time)", figure(100.0 * signal.coverage));
            let gaps = if signal.coverage < 0.99 { &gaps } else { "" };
            text += format!("  {name:32}{mean:>11}{bound:>15}{worst:>11} {} {gaps}", signal.unit).trim_end();
            text += "\n";
        }
    }
    if let Some(worst) = &summary.worst {
        let cause = worst.cause.as_ref().map(|cause| format!(": {cause}")).unwrap_or_default();
        let (case, outcome) = (printable(&worst.case), worst.outcome.word());
        text += &format!("worst run: seed {} of {case}, {outcome}{cause}\n  {}\n", worst.seed, worst.command);
    }
    text
}

/// Redrawn in place on a terminal, and a line now and then elsewhere.
struct Bar {
    resumed_at: u64,
    count: u64,
    start: Instant,
    last: Option<Instant>,
    is_terminal: bool,
}

impl Bar {
    fn new(done: u64, count: u64) -> Self {
        let mut bar = Self {
            resumed_at: done,
            count,
            start: Instant::now(),
            last: None,
            is_terminal: io::stderr().is_terminal(),
        };
        bar.show(done);
        bar
    }

    fn show(&mut self, done: u64) {
        let interval = Duration::from_millis(if self.is_terminal { 100 } else { 10_000 });
        if done < self.count && self.last.is_some_and(|last| last.elapsed() < interval) {
            return;
        }
        self.last = Some(Instant::now());
        let filled = "#".repeat((30 * done).checked_div(self.count).unwrap_or(30) as usize);
        let mut line = format!("[{filled:-<30}] {done}/{} runs", self.count);
        if done > self.resumed_at && done < self.count {
            let pace = self.start.elapsed().as_secs_f64() / (done - self.resumed_at) as f64;
            line += &format!(", {:.0} s left", pace * (self.count - done) as f64);
        }
        let _ = if self.is_terminal {
            write!(io::stderr(), "\r{line:72}")
        } else {
            writeln!(io::stderr(), "{line}")
        };
    }
}

impl Drop for Bar {
    fn drop(&mut self) {
        if self.is_terminal {
            let _ = writeln!(io::stderr());
        }
    }
}
