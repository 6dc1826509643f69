//! Files that people write, and logs from other programs.

use super::{Flight, Scratch, labelled};
use crate::analysis::campaign::{Plan, Request};
use crate::config::campaign::CampaignFile;
use crate::config::{BenchFile, read_field_table};
use crate::devices::{native, wiring};
use crate::record::foreign::{Choice, Log, Wanted};

/// Beyond these an input is slow because it asks for much work.
const MOST_CASES: usize = 4;
const MOST_STEPS_IN_A_CYCLE: f64 = 100.0;

/// After the label `campaign` or `field`, such a file. After a preset's name, lines of `--set`. Else a bench file.
pub fn bench(bytes: &[u8]) {
    let (scratch, (label, text)) = (Scratch::new(), labelled(bytes));
    let path = scratch.write("file.toml", text);
    let loaded = match label {
        "campaign" => {
            if CampaignFile::load(&path, &[]).is_ok_and(|file| file.cases.len() <= MOST_CASES) {
                let _ =
                    Plan::new(&path, Request { runs: None, seed: None, set: vec![], allow_external: false });
            }
            return;
        }
        "field" if read_field_table(&path).is_err() => return,
        "field" => BenchFile::load("conasat", &[format!("orbit.field_table={}", path.display())]),
        "bench" => BenchFile::load(&path.to_string_lossy(), &[]),
        _ => {
            BenchFile::load(label, &String::from_utf8_lossy(text).lines().map(Into::into).collect::<Vec<_>>())
        }
    };
    let Ok(file) = loaded.map_err(|error| error.to_string()) else { return };
    file.warnings();
    let saved = scratch.write("bench.toml", file.resolved());
    if let Err(error) = BenchFile::load(&saved.to_string_lossy(), &[]) {
        panic!("a run's bench.toml would not load: {error}");
    }
    for wire in wiring::wires(&file, None).unwrap_or_default() {
        super::wires::rehearse(&wire);
    }
    let fits = file.sim.keys.link.is_none()
        || native::require_capacity(&file, &native::every_place(&file.bench)).is_ok();
    if fits && file.bench.settings.period() <= MOST_STEPS_IN_A_CYCLE * file.sim.keys.step {
        let mut flight = Flight::armed(&file);
        (0..4).for_each(|_| flight.step(None));
    }
}

/// A log, after a label that chooses its columns as a flag does.
pub fn log(bytes: &[u8]) {
    let (scratch, (label, text)) = (Scratch::new(), labelled(bytes));
    let Ok(mut log) = Log::open(&scratch.write("log.csv", text), |_| ()) else { return };
    let choice = label.parse::<Choice>().ok();
    let mut columns = Vec::new();
    for (wanted, count) in [
        (Wanted::TIME, 1),
        (Wanted::GYRO, 1),
        (Wanted::GYRO, 3),
        (Wanted::ACCELEROMETER, 3),
        (Wanted::MAGNETOMETER, 3),
        (Wanted::QUATERNION, 4),
    ] {
        let choice = choice.as_ref().filter(|choice| choice.count() == count);
        columns.extend(log.columns(choice, &wanted, count).unwrap_or_default());
    }
    if let Ok(series) = log.read(&columns) {
        assert!(series.iter().all(|one| one.len() == series[0].len()));
        assert!(!series.iter().flatten().any(|value| value.is_infinite()), "an infinity was read");
    }
}
