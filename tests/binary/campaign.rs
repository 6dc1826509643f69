//! `airbench campaign`

use std::fs;

use serde_json::Value;

use crate::support::{Finished, Lab, assert_within};

const FILE: &str = r#"
bench = "slew-90"
runs = 5
from = "2 s"
set = ["duration=6 s", "estimator.kind=mekf", "checks=[{metric='peak_pointing_error', below='200 deg'}]"]
[sweep]
control.rate = ["10 Hz", "5 Hz"]
[vary]
"sim.table.inertia" = { uniform = { from = "0.4 kg m^2", to = "0.6 kg m^2" } }
sim.wheels.z.initial_speed = { normal = { mean = "500 rpm", sigma = "1 rad/s" } }
"#;

fn lab_with(file: &str) -> Lab {
    let lab = Lab::new();
    lab.write("c.toml", file);
    lab
}

fn campaign(lab: &Lab, args: &str) -> Finished {
    lab.airbench(&["campaign", "c.toml", "--json"].into_iter().chain(args.split(' ')).collect::<Vec<_>>())
}

fn assert_same(a: &Finished, b: &Finished) {
    for name in ["runs.csv", "over_time.csv", "summary.json"] {
        assert!(a.file(name) == b.file(name), "{name} differs");
    }
}

fn column(table: &str, name: &str) -> Vec<f64> {
    let mut reader = csv::Reader::from_reader(table.as_bytes());
    let index = reader.headers().unwrap().iter().position(|header| header == name).expect(name);
    reader.records().map(|row| row.unwrap()[index].parse().unwrap_or(f64::NAN)).collect()
}

fn mean_and_sigma(values: &[f64]) -> (f64, f64) {
    let count = values.len() as f64;
    let mean = values.iter().sum::<f64>() / count;
    (mean, (values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / (count - 1.0)).sqrt())
}

#[track_caller]
fn assert_close(found: &Value, expected: f64) {
    assert_within(found.as_f64().unwrap(), expected * (1.0 - 1e-5), expected * (1.0 + 1e-5));
}

#[test]
fn statistics_agree_with_the_telemetry_of_separate_runs() {
    let set = ["duration=6 s", "estimator.kind=mekf", "checks=[]"];
    let lab = lab_with(&format!("bench = 'slew-90'\nruns = 3\nfrom = '2 s'\nto = '5 s'\nset = {set:?}"));
    let signals = &campaign(&lab, "--out all").exits(0).json()["cases"][0]["signals"];
    let rate_errors = |seed| {
        let run = lab.run("slew-90", &[&set[..], &[&format!("seed={seed}")]].concat()).exits(0);
        let table = run.file("telemetry.csv");
        let axes = ["x", "y", "z"]
            .map(|axis| ["est", "true"].map(|of| column(&table, &format!("{of}_w{axis}_rad_s"))));
        let error =
            |row: usize| axes.iter().map(|[a, b]| (a[row] - b[row]).powi(2)).sum::<f64>().sqrt().to_degrees();
        (20..=50).map(error).collect::<Vec<_>>()
    };
    let runs = [1, 2, 3].map(rate_errors);
    let over_time: Vec<_> = (0..31).map(|row| mean_and_sigma(&runs.each_ref().map(|run| run[row]))).collect();
    let found = &signals["mekf.rate_error"];
    assert_close(
        &found["peak_mean_plus_3_sigma"],
        over_time.iter().map(|(m, s)| m + 3.0 * s).fold(0.0, f64::max),
    );
    assert_close(&found["final_mean"], over_time[30].0);
    assert_close(&found["percentiles"]["peak"]["max"], runs.concat().into_iter().fold(0.0, f64::max));
    assert_eq!(found["coverage"], 1.0);
}

#[test]
fn jobs_and_shards_change_no_byte() {
    let lab = lab_with(FILE);
    let one = campaign(&lab, "--seed 7 --jobs 1 --out one").exits(0).says("10/10 runs");
    assert_eq!(one.json()["cases"][1]["name"], "control.rate=5 Hz");
    assert_same(&one, &campaign(&lab, "--seed 7 --jobs 3 --out three").exits(0));
    for (shard, folder) in [(3, "a"), (1, "a"), (4, "b"), (2, "b")] {
        campaign(&lab, &format!("--seed 7 --shard {shard}/4 --out {folder}")).exits(0);
    }
    assert_same(&one, &campaign(&lab, "--merge b a --out merged").exits(0));
}

#[test]
fn a_merge_notices_missing_repeated_mismatched_and_unfinished_shards() {
    let lab = lab_with(FILE);
    for args in [
        "1/2 --out a",
        "1/2 --out again",
        "2/2 --out b",
        "2/3 --out third",
        "2/2 --out other --set duration=5s",
    ] {
        campaign(&lab, &format!("--shard {args}")).exits(0);
    }
    campaign(&lab, "--merge a").exits(2).says("shards are missing: 2/2");
    campaign(&lab, "--merge a b again").exits(2).says("shard 1/2 is repeated");
    campaign(&lab, "--merge a third").exits(2).says("split the campaign differently");
    campaign(&lab, "--merge a other").exits(2).says("is from another campaign");
    let journal = fs::read(lab.path("b/shard-2-of-2.journal")).unwrap();
    lab.write("b/shard-2-of-2.journal", &journal[..journal.len() - 1]);
    campaign(&lab, "--merge a b").exits(2).says("holds 4 of 5 runs");
    assert!(!lab.path("a/runs.csv").exists());
}

#[test]
fn a_journal_cut_or_damaged_anywhere_resumes_to_the_same_result() {
    let lab = lab_with(FILE);
    let whole = campaign(&lab, "--out whole").exits(0);
    let mut journal = fs::read(lab.path("whole/shard-1-of-1.journal")).unwrap();
    let length = journal.len();
    journal[length * 3 / 4] ^= 1;
    fs::create_dir(lab.path("cut")).unwrap();
    for kept in [0, length / 3, length] {
        lab.write("cut/shard-1-of-1.journal", &journal[..kept]);
        let resumed = campaign(&lab, "--out cut").exits(0);
        assert_eq!(resumed.stderr.contains("resuming"), kept > 0);
        assert_same(&whole, &resumed);
    }
    campaign(&lab, "--runs 6 --out whole").exits(2).says("it has 5 runs for each case, not 6");
}

#[test]
fn mistakes_are_refused_with_their_line_before_anything_runs() {
    for (right, wrong, message) in [
        ("runs =", "rusn =", "c.toml:3: unknown key `rusn`"),
        ("duration=", "duraton=", "c.toml:5: unknown key `duraton`"),
        ("control.rate", "control.rat", "c.toml:7: unknown key `control.rat`"),
        ("\"5 Hz\"", "\"5 kg\"", "c.toml:7: `control.rate` has a unit of the wrong dimension"),
        ("table.inertia", "table.inerta", "c.toml:9: unknown key `sim.table.inerta`"),
        ("uniform", "unifrom", "did you mean `uniform`?"),
        ("sigma", "sigm", "c.toml:10: unknown key `sigm`"),
        ("1 rad/s", "1 m", "differ in dimension"),
        ("duration=6 s", "seed=3", "its own seed"),
        ("duration=6 s", "control.rate=2 Hz", "also swept or varied"),
        ("\"2 s\"", "\"7 s\"", "c.toml:4: `from` leaves no time"),
        ("slew-90", "slew-9", "c.toml:2: there is no file"),
    ] {
        let lab = lab_with(&FILE.replace(right, wrong));
        campaign(&lab, "--out out").exits(2).says(message);
        assert!(!lab.path("out").exists());
    }
    campaign(&lab_with(FILE), "--shard 0/4").exits(2).says("from 1 to N");
}

#[test]
fn draws_follow_their_distributions_and_units() {
    let lab = lab_with(&FILE.replace("6 s", "0.2 s").replace("\"2 s\"", "\"0 s\"").replace(", \"5 Hz\"", ""));
    let table = campaign(&lab, "--runs 200 --set checks=[] --out out").exits(0).file("runs.csv");
    // Each bound is four standard errors. 1 rad/s is 9.55 rpm.
    let (mean, sigma) = mean_and_sigma(&column(&table, "sim.wheels.z.initial_speed (rpm)"));
    assert_within(mean, 497.3, 502.7);
    assert_within(sigma, 7.6, 11.5);
    let inertias = column(&table, "sim.table.inertia (kg m^2)");
    inertias.iter().for_each(|inertia| assert_within(*inertia, 0.4, 0.6));
    assert_within(mean_and_sigma(&inertias).1, 0.0504, 0.0651);
}

#[test]
fn runs_that_stop_or_never_settle_do_not_flatter_the_figures() {
    let lab = Lab::new();
    lab.write("bad.toml", "bench = 'slew-90'\nruns = 2\n[sweep]\n'safety.max_rate' = ['1 deg/s', '90 deg/s']\n'control.law' = ['pid', 'none']");
    let summary = lab.with_overrides(&["campaign", "bad.toml"], &[]).exits(3).json();
    let cases = summary["cases"].as_array().unwrap();
    let stopped = cases.iter().find(|case| case["stopped"] == 2).unwrap();
    assert!(
        stopped["integrals"]["pointing_error_rad_s"].is_null()
            && stopped["signals"]["pointing_error"]["final_mean"].is_null()
    );
    let unsettled = cases.iter().find(|case| case["failed"] == 2).unwrap();
    assert_eq!(unsettled["checks"][2]["not_reached"], 2);
}

#[test]
fn failed_checks_and_impossible_draws_lower_the_pass_rate() {
    let cases = "[[cases]]\nname = 'easy'\n[[cases]]\nname = '=hard'\nset = ['checks.0.below=1 deg']\n";
    let failed = campaign(&lab_with(&format!("{FILE}{cases}")), "--runs 2 --out out").exits(1);
    let summary = failed.json();
    assert_eq!((&summary["pass_rate"], &summary["worst"]["outcome"]), (&0.5.into(), &"failed".into()));
    assert!(failed.file("runs.csv").contains("\"'=hard, control.rate=10 Hz\",1,failed"));
    let lab = lab_with(&format!("{FILE}sim.albedo = {{ uniform = {{ from = 0.5, to = 1.4 }} }}"));
    campaign(&lab, "--runs 10 --out out").exits(1).says("drew values that the bench refuses");
}

#[cfg(unix)]
mod unix {
    use std::process::{Command, Stdio};

    use super::*;
    use crate::support::process::{Signal, wait_until};

    fn shell(lab: &Lab) -> Command {
        let mut shell = Command::new("sh");
        shell.current_dir(lab.path(""));
        shell
    }

    #[test]
    fn the_printed_command_repeats_the_worst_run() {
        let lab = lab_with(FILE);
        let summary = campaign(&lab, "--out out").exits(0).json();
        let worst = &summary["cases"][0]["worst"];
        let script =
            format!("airbench() {{ \"$0\" \"$@\"; }}; {} --json", worst["command"].as_str().unwrap());
        let output = shell(&lab).args(["-c", &script, env!("CARGO_BIN_EXE_airbench")]).output().unwrap();
        let run: Value = serde_json::from_slice(&output.stdout).unwrap();
        let table = fs::read_to_string(lab.path("out/runs.csv")).unwrap();
        let row = worst["seed"].as_u64().unwrap() as usize - 1;
        assert_eq!(run["integrals"]["pointing_error_rad_s"], column(&table, "pointing_error_rad_s")[row]);
        let errors = column(&table, "pointing_error.rms (deg)");
        assert!(errors[..5].iter().all(|error| *error <= errors[row]));
    }

    #[test]
    fn an_interrupted_and_then_killed_campaign_resumes() {
        let lab = lab_with(FILE);
        let size = || fs::metadata(lab.path("out/shard-1-of-1.journal")).map_or(0, |file| file.len());
        for (signal, status) in [(Signal::INT, Some(130)), (Signal::KILL, None)] {
            let before = size();
            let mut command =
                lab.command(&["campaign", "c.toml", "--runs", "40", "--jobs", "1", "--out", "out"]);
            command.stdout(Stdio::null()).stderr(Stdio::null());
            let mut process = lab.spawn(command);
            wait_until("some runs are done", || size() > before + 5000);
            assert_eq!(process.end(signal), status);
        }
        let resumed = campaign(&lab, "--runs 40 --out out").exits(0).says("resuming");
        assert_same(&resumed, &campaign(&lab, "--runs 40 --out whole").exits(0));
    }

    #[test]
    fn the_slurm_script_flies_each_shard_and_merges_them() {
        let lab = lab_with(FILE);
        campaign(&lab, "--slurm 2 --set name=it's;$x --out o'ut").exits(0);
        for (task, argument) in [("1", ""), ("2", ""), ("", "merge")] {
            let mut job = shell(&lab);
            let output =
                job.args(["o'ut/job.sbatch", argument]).env("SLURM_ARRAY_TASK_ID", task).output().unwrap();
            assert!(output.status.success(), "{output:?}");
        }
        let local = campaign(&lab, "--set name=it's;$x --out local").exits(0);
        assert_eq!(fs::read_to_string(lab.path("o'ut/summary.json")).unwrap(), local.file("summary.json"));
    }
}
