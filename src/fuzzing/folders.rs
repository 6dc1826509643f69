//! The folders of a run and of a campaign, each with one file replaced: the one that the label names.

use std::fs;
use std::io::Cursor;
use std::path::{Path, PathBuf};
use std::sync::{LazyLock, OnceLock};

use super::{FIXTURES, Scratch, labelled, load, require_within_limits};
use crate::analysis::campaign::{
    Journal, Plan, Request, SavedCampaign, Shard, Shards, fly_remaining, write_report,
};
use crate::config::BenchFile;
use crate::console::{App, Model, View};
use crate::record::{Columns, Mode, Playback, SavedRun, write_mcap};
use crate::report::{report_campaign, report_runs};

const RUN_FILES: [&str; 3] = ["summary.json", "telemetry.csv", "events.csv"];
const CAMPAIGN_FILES: [&str; 3] = ["summary.json", "runs.csv", "over_time.csv"];

pub fn run(bytes: &[u8]) {
    let (scratch, (label, bytes)) = (Scratch::new(), labelled(bytes));
    if !RUN_FILES.contains(&label) {
        scratch.write("inputs.bin", bytes);
        return replay(&scratch.0, label.len());
    }
    for name in RUN_FILES {
        let whole = fs::read_to_string(format!("{FIXTURES}/run/{name}")).unwrap();
        let lines = if name == "telemetry.csv" { 4 } else { usize::MAX };
        scratch.write(name, whole.split_inclusive('\n').take(lines).collect::<String>());
    }
    scratch.write(label, bytes);
    let Ok(run) = SavedRun::open(&scratch.0) else { return };
    let _ = write_mcap(&run, Cursor::new(Vec::new()));
    let _ = report_runs(&[run]).map(|page| page.html());
}

fn replay(folder: &Path, variant: usize) {
    static BENCHES: LazyLock<[BenchFile; 3]> = LazyLock::new(|| {
        [
            &[][..],
            &["control.law=precision", "estimator.kind=mukf"],
            &["control.law=pid", "estimator.fallback=daekf"],
        ]
        .map(|overrides| load(&format!("{FIXTURES}/run/bench.toml"), overrides))
    });
    let bench = &BENCHES[variant % BENCHES.len()].bench;
    let Ok(mut playback) = Playback::open(folder, bench, false) else { return };
    let (mut app, columns) = (App::new(Model::new(bench), Mode::Replay), Columns::new(bench));
    while let Some(record) = playback.next_until(f64::INFINITY) {
        require_within_limits(&app.model, record);
        columns.json(record);
        app.model.add(record);
    }
    View::new(app, true).draw((80, 24));
}

/// After the label `lines`, each line is a frame of a journal, and is given its length and checksum.
pub fn campaign(bytes: &[u8]) {
    static PLAN: LazyLock<Plan> = LazyLock::new(|| {
        let request = Request { runs: None, seed: None, set: vec![], allow_external: false };
        Plan::new(&Path::new(FIXTURES).join("campaign.toml"), request).unwrap()
    });
    static RESULTS: OnceLock<[Vec<u8>; 3]> = OnceLock::new();
    let (scratch, (label, bytes)) = (Scratch::new(), labelled(bytes));
    let merge = |folder: &PathBuf| write_report(&PLAN, Shards::find(std::slice::from_ref(folder))?, folder);
    if CAMPAIGN_FILES.contains(&label) {
        let results = RESULTS.get_or_init(|| {
            let mut journal = Journal::open(&scratch.0, &PLAN, Shard::WHOLE).unwrap();
            fly_remaining(&PLAN, &mut journal, 1, |_| ()).and_then(|()| merge(&scratch.0)).unwrap();
            CAMPAIGN_FILES.map(|name| fs::read(scratch.0.join(name)).unwrap())
        });
        CAMPAIGN_FILES.iter().zip(results).for_each(|(name, bytes)| _ = scratch.write(name, bytes));
        scratch.write(label, bytes);
    } else {
        scratch.write("shard-1-of-1.journal", if label == "lines" { journal(bytes) } else { bytes.to_vec() });
        let _ = merge(&scratch.0);
        let _ = Journal::open(&scratch.0, &PLAN, Shard::WHOLE);
    }
    if let Ok(Some(campaign)) = SavedCampaign::open(&scratch.0) {
        let _ = report_campaign(&campaign).map(|page| page.html());
    }
}

/// Each row's own bytes stand in for its samples.
fn journal(lines: &[u8]) -> Vec<u8> {
    const CRC: crc::Crc<u64> = crc::Crc::<u64>::new(&crc::CRC_64_XZ);
    let frame =
        |line: &[u8]| [&(line.len() as u32).to_le_bytes(), line, &CRC.checksum(line).to_le_bytes()].concat();
    lines.split(|byte| *byte == b'\n').flat_map(|line| [line; 2]).skip(1).flat_map(frame).collect()
}
