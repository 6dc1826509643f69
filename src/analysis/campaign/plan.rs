//! A campaign with every case checked: which runs there are, and what each one sets.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::signals::Signal;
use crate::config::campaign::{Assignment, CampaignFile, Distribution, MAX_RUNS, Varied};
use crate::config::{BenchFile, Error, FaultKind};
use crate::cycle::TIME_TOLERANCE;
use crate::devices::native;
use crate::guest;
use crate::sim::Noise;
use crate::text::{figure, shell_command};

pub static CHECKSUM: crc::Crc<u64> = crc::Crc::<u64>::new(&crc::CRC_64_XZ);

/// What the command line changes in a campaign file.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Request {
    pub runs: Option<u64>,
    pub seed: Option<u64>,
    pub set: Vec<String>,
    #[serde(skip)]
    pub allow_external: bool,
}

/// What is measured in the runs of one case.
#[derive(Clone)]
pub struct Layout {
    pub signals: Vec<Signal>,
    /// The name of each check, made unique.
    pub checks: Vec<String>,
    /// The grid has `points` times from zero, `stride` cycles apart.
    pub points: usize,
    stride: f64,
    rate: f64,
    pub from: f64,
    pub to: f64,
}

impl Layout {
    fn new(campaign: &CampaignFile, file: &BenchFile) -> Result<Self, Error> {
        let (keys, settings) = (&campaign.keys, &file.bench.settings);
        let (rate, to) = (settings.control.rate, keys.to.unwrap_or(f64::INFINITY).min(settings.duration));
        let cycles = ((to + TIME_TOLERANCE) * rate).floor();
        let stride = (cycles / keys.points as f64).ceil().max(1.0);
        let mut checks = Vec::new();
        for (index, check) in file.bench.checks.iter().enumerate() {
            let name = format!("check.{}", check.name);
            checks.push(if checks.contains(&name) { format!("{name}.{index}") } else { name });
        }
        let (signals, points) = (Signal::all_of(file), (cycles / stride) as usize + 1);
        let layout = Self { signals, checks, points, stride, rate, from: keys.from, to };
        if !layout.counts(layout.time(points - 1)) {
            let problem = format!(
                "`from` leaves no time to measure: the last is {} s",
                figure(layout.time(points - 1))
            );
            return Err(campaign.refusal(
                "from",
                &problem,
                "make it earlier, or the bench's `duration` longer",
            ));
        }
        Ok(layout)
    }

    pub fn time(&self, point: usize) -> f64 {
        point as f64 * self.stride / self.rate
    }

    /// Whether a time lies in the window of the statistics.
    pub fn counts(&self, time: f64) -> bool {
        (self.from - TIME_TOLERANCE..=self.to + TIME_TOLERANCE).contains(&time)
    }
}

pub struct Plan {
    pub(super) file: CampaignFile,
    pub name: String,
    pub(super) request: Request,
    /// For each case.
    pub(super) runs: u64,
    pub(super) first_seed: u64,
    pub(super) layouts: Vec<Layout>,
    /// Of everything that decides the results.
    pub(super) fingerprint: String,
    pub warnings: Vec<String>,
}

impl Plan {
    /// Loads the bench of every case, so that a mistake in the last shows before the first runs.
    pub fn new(path: &Path, request: Request) -> Result<Self, Error> {
        let file = CampaignFile::load(path, &request.set)?;
        let (runs, first_seed) =
            (request.runs.unwrap_or(file.keys.runs), request.seed.unwrap_or(file.keys.seed));
        if !(1..=MAX_RUNS).contains(&runs) || first_seed.checked_add(runs).is_none() {
            return Err(file.refusal("seed", "the runs' seeds would pass 2^64", "start from a smaller seed"));
        }
        let mut digest = CHECKSUM.digest();
        let varied: Vec<_> = file.varied.iter().map(|one| (one.key(), one.unit(), &one.elements)).collect();
        let keys = &file.keys;
        digest
            .update(format!("{:?}", (runs, first_seed, keys.from, keys.to, keys.points, varied)).as_bytes());
        let (mut layouts, mut warnings) = (Vec::new(), Vec::new());
        for case in &file.cases {
            let centres = file.varied.iter().map(|one| one.assign(&one.centre()));
            let bench =
                load(&file, &case.set.iter().cloned().chain(centres).collect::<Vec<_>>(), first_seed)?;
            guest::require_available(&bench, request.allow_external)?;
            digest.update(case.name.as_bytes());
            digest.update(bench.resolved().as_bytes());
            layouts.push(Layout::new(&file, &bench)?);
            for warning in bench.warnings().iter().map(ToString::to_string) {
                if !warnings.contains(&warning) {
                    warnings.push(warning);
                }
            }
        }
        let name = path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        let fingerprint = format!("{:016x}", digest.finalize());
        Ok(Self { file, name, request, runs, first_seed, layouts, fingerprint, warnings })
    }

    pub fn total(&self) -> u64 {
        self.runs * self.layouts.len() as u64
    }

    /// The case and the seed of a run.
    pub(super) fn locate(&self, run: u64) -> (usize, u64) {
        ((run / self.runs) as usize, self.first_seed + run % self.runs)
    }

    pub(super) fn bench(&self, run: u64) -> Result<BenchFile, Error> {
        load(&self.file, &self.assignments(run), self.locate(run).1)
    }

    /// The shell command that flies one run alone.
    pub(super) fn command(&self, run: u64) -> String {
        let bench = &self.file.bench;
        let bench = if bench.starts_with('-') { format!("./{bench}") } else { bench.clone() };
        let seed = self.locate(run).1.to_string();
        let start = [&guest::program_name(), "run", &bench, "--headless", "--seed", &seed].map(str::to_owned);
        let sets = self.assignments(run).into_iter().flat_map(|one| ["--set".into(), one.text()]);
        let flag = self
            .bench(run)
            .is_ok_and(|file| file.bench.program().is_some())
            .then(|| "--allow-external".into());
        shell_command(start.into_iter().chain(flag).chain(sets))
    }

    fn assignments(&self, run: u64) -> Vec<Assignment> {
        let (case, seed) = self.locate(run);
        let drawn = self.file.varied.iter().map(|one| one.assign(&draw(one, seed)));
        self.file.cases[case].set.iter().cloned().chain(drawn).collect()
    }
}

fn load(campaign: &CampaignFile, assignments: &[Assignment], seed: u64) -> Result<BenchFile, Error> {
    let file = campaign.load_bench(guest::overrides(), assignments, seed)?;
    if file.sim.keys.link.is_some() {
        native::require_capacity(&file, &native::every_place(&file.bench))?;
    }
    if file.sim.faults.iter().any(|(_, fault)| fault.kind == FaultKind::Panic) {
        let problem = "the fault `panic` would end the whole campaign";
        return Err(campaign.refusal("bench", problem, "try it with `airbench run`"));
    }
    Ok(file)
}

/// Each key has a stream of its own, so that adding one leaves the others' values as they were.
pub fn draw(varied: &Varied, seed: u64) -> Vec<f64> {
    let mut noise = Noise::new(seed, &format!("vary {}", varied.key()));
    let one = |element: &Distribution| {
        let value = match *element {
            Distribution::Normal { mean, sigma } => mean + noise.normal(sigma),
            Distribution::Uniform { from, to } => from + (to - from) * noise.uniform(),
        };
        // Nine digits keep the command that repeats a run readable.
        format!("{value:.8e}").parse().unwrap_or(value)
    };
    let mut values: Vec<f64> = varied.elements.iter().map(one).collect();
    if values.len() == 9 && varied.key().ends_with("inertia") {
        (values[3], values[6], values[7]) = (values[1], values[2], values[5]);
    }
    values
}
