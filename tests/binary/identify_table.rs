//! `identify inertia` and `identify balance`, against what the simulator was told is true.

use std::fmt::Write;
use std::fs;

use serde_json::Value;

use crate::support::{Finished, Lab, assert_within};

const TENSOR: [[f64; 3]; 3] = [[0.097, 0.004, -0.003], [0.004, 0.094, 0.002], [-0.003, 0.002, 0.151]];
const SEEDS: u32 = 20;

fn true_tensor() -> String {
    format!("sim.table.inertia={TENSOR:?} kg m^2")
}

fn identify(lab: &Lab, what: &str, run: &Finished, flags: &[&str]) -> Finished {
    lab.airbench(&[&["identify", what, run.folder.to_str().unwrap(), "--json"], flags].concat())
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is not a number"))
}

/// Errors, each with the uncertainty that was stated for it.
#[derive(Default)]
struct Errors(Vec<(f64, f64)>);

impl Errors {
    fn add(&mut self, value: &Value, sigma: &Value, truth: f64, scale: f64) {
        self.0.push(((number(value) - truth) / scale, number(sigma) / scale));
    }

    /// Of normal errors 95 % lie within 2σ. Uncertainties that are far too wide fail as well.
    #[track_caller]
    fn require(&self, what: &str, limit: f64) {
        let count = self.0.len() as f64;
        let worst = self.0.iter().map(|it| it.0.abs()).fold(0.0, f64::max);
        let covered = self.0.iter().filter(|(error, sigma)| error.abs() < 2.0 * sigma).count() as f64 / count;
        let rms = (self.0.iter().map(|(error, sigma)| (error / sigma).powi(2)).sum::<f64>() / count).sqrt();
        println!("{what}: worst {worst:.2e}, {:.0} % within 2σ, rms {rms:.2}σ", 100.0 * covered);
        assert!(worst < limit && covered >= 0.85 && (0.4..1.5).contains(&rms), "{what}: {:?}", self.0);
    }
}

/// Runs a preset with a delay that differs from seed to seed, and is longer than the frames take on the wire.
fn experiment(lab: &Lab, preset: &str, seed: u32, truth: &[&str]) -> (Finished, f64) {
    let delay = 55 + 5 * seed;
    let sets = [format!("seed={seed}"), format!("sim.link.delay={delay} ms")];
    (lab.run(preset, &[&[&*sets[0], &*sets[1]], truth].concat()).exits(0), f64::from(delay) / 1e3)
}

#[test]
fn one_axis_inertia_and_delay_are_found_within_their_uncertainty() {
    let (mut inertia, mut delays) = (Errors::default(), Errors::default());
    for seed in 1..=SEEDS {
        let lab = Lab::new();
        let truth = [
            "sim.table.inertia=0.61 kg m^2",
            "sim.table.drag=1e-3 N m s",
            "sim.wheels.z.torque_constant=0.023 N m/A",
        ];
        let (run, delay) = experiment(&lab, "inertia-one-axis", seed, &truth);
        let found = identify(&lab, "inertia", &run, &[]).exits(0).json();
        inertia.add(&found["inertia_kg_m2"], &found["inertia_sigma_kg_m2"], 0.61, 0.61);
        delays.add(&found["delay_s"], &found["delay_sigma_s"], delay, 1.0);
    }
    delays.require("one-axis delay", 0.003);
    inertia.require("one-axis inertia", 0.01);
}

#[test]
fn the_tensor_and_delay_are_found_on_an_unbalanced_table() {
    let (mut inertia, mut delays) = (Errors::default(), Errors::default());
    for seed in 1..=SEEDS {
        let lab = Lab::new();
        let truth = [&true_tensor(), "sim.table.centre_of_mass=[3, -2, -60] um"];
        let (run, delay) = experiment(&lab, "inertia-three-axis", seed, &truth);
        let found = identify(&lab, "inertia", &run, &[]).exits(0).json();
        for (i, j) in [(0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)] {
            let scale = (TENSOR[i][i] * TENSOR[j][j]).sqrt();
            inertia.add(
                &found["inertia_kg_m2"][i][j],
                &found["inertia_sigma_kg_m2"][i][j],
                TENSOR[i][j],
                scale,
            );
        }
        delays.add(&found["delay_s"], &found["delay_sigma_s"], delay, 1.0);
    }
    delays.require("three-axis delay", 0.003);
    inertia.require("tensor", 0.01);
}

#[test]
fn a_lossy_link_still_gives_the_inertia() {
    let lab = Lab::new();
    let run = lab.run("inertia-three-axis", &[&true_tensor(), "sim.link.loss=0.1", "sim.link.jitter=10 ms"]);
    let found = identify(&lab, "inertia", &run, &[]).exits(0).json();
    (0..3).for_each(|i| assert_within(number(&found["inertia_kg_m2"][i][i]) / TENSOR[i][i], 0.99, 1.01));
}

#[test]
fn readings_that_jitter_has_thinned_still_give_the_tensor() {
    let lab = Lab::new();
    let keys = [
        &true_tensor(),
        "link.baud=921600",
        "control.rate=100 Hz",
        "sim.link={jitter='10 ms', delay='70 ms'}",
    ];
    let found =
        identify(&lab, "inertia", &lab.run("inertia-three-axis", &keys).exits(0), &[]).exits(0).json();
    for axis in 0..3 {
        assert_within(number(&found["inertia_kg_m2"][axis][axis]) / TENSOR[axis][axis], 0.99, 1.01);
    }
}

#[test]
fn the_centre_of_mass_is_found_despite_a_wrong_inertia() {
    let mut errors = Errors::default();
    for seed in 1..=SEEDS {
        let lab = Lab::new();
        let centre = [f64::from(seed % 5) * 3.0 - 6.0, 5.0, -100.0 - 5.0 * f64::from(seed)];
        let truth = [&*true_tensor(), &format!("sim.table.centre_of_mass={centre:?} um")];
        let found =
            identify(&lab, "balance", &experiment(&lab, "free-swing", seed, &truth).0, &[]).exits(0).json();
        for (i, truth) in centre.into_iter().enumerate() {
            errors.add(
                &found["centre_of_mass_m"][i],
                &found["centre_of_mass_sigma_m"][i],
                truth * 1e-6,
                1e-6,
            );
        }
    }
    errors.require("centre of mass, um", 2.0);
}

#[test]
fn moving_the_trim_masses_as_told_balances_the_table() {
    let lab = Lab::new();
    let run = lab.run("free-swing", &["table.trim_masses.y.axis=[0.6, 0.8, 0]"]).exits(0);
    let found = identify(&lab, "balance", &run, &["--depth", "25 um"]).exits(0).json();
    let mut centre = [6.0, -4.0, -150.0];
    for (name, mass, axis) in
        [("x", 0.1, [1.0, 0.0, 0.0]), ("y", 0.1, [0.6, 0.8, 0.0]), ("z", 0.2, [0.0, 0.0, 1.0])]
    {
        let shift = number(&found["trim_masses"][name]["move_m"]) * 1e6 * mass / 12.0;
        (0..3).for_each(|i| centre[i] += shift * axis[i]);
    }
    assert!(centre[0].hypot(centre[1]).hypot(centre[2] + 25.0) < 0.5, "{centre:?}");

    // Left alone, the table swung through 5°. Now it stays level.
    let trimmed = format!("sim.table.centre_of_mass={centre:?} um");
    let log = lab.run("free-swing", &[&trimmed, "steps=[{coast=true}]"]).exits(0).telemetry();
    for name in ["true_qx", "true_qy"] {
        assert!(log.column(name).iter().all(|part| 2.0 * part.abs() < 0.5f64.to_radians()));
    }
}

#[test]
fn trim_masses_that_cannot_do_the_job_are_named() {
    let lab = Lab::new();
    let run =
        lab.run("free-swing", &["table.trim_masses.z.travel=2 mm", "table.trim_masses.y.axis=[1, 0, 0]"]);
    identify(&lab, "balance", &run, &[]).exits(0).says("`z` has a travel of only 2 mm").says("cannot reach");
}

#[test]
fn write_updates_the_bench_file_and_keeps_its_comments() {
    let lab = Lab::new();
    lab.write("mine.toml", "format = 1\nextends = \"free-swing\" # ours\n");
    let run = lab.run("mine.toml", &[&true_tensor(), "sim.link.delay=80 ms"]).exits(0);
    for what in ["inertia", "balance"] {
        identify(&lab, what, &run, &["--write", "mine.toml"]).exits(0);
    }
    lab.airbench(&["check", "mine.toml"]).exits(0);
    let text = fs::read_to_string(lab.path("mine.toml")).unwrap();
    let numbers = |key: &str| -> Vec<f64> {
        let line = text.lines().find(|line| line.contains(key)).unwrap();
        line.split(['[', ']', ',', ' ', '"']).filter_map(|word| word.parse().ok()).collect()
    };
    assert!(text.contains("# ours"));
    assert_within(numbers("inertia")[8], 0.150, 0.152);
    assert_within(numbers("delay")[0], 77.0, 83.0);
    assert_within(numbers("centre_of_mass")[2], -152.0, -148.0);
}

#[test]
fn unfit_runs_are_refused() {
    let lab = Lab::new();
    let still = lab.run("inertia-three-axis", &["steps=[{point=\"0 deg\"}]"]);
    identify(&lab, "inertia", &still, &[]).exits(2).says("too little to tell from noise");
    identify(&lab, "balance", &still, &[]).exits(2).says("hardly swings");
    let swing = lab.run("free-swing", &["steps=[{coast=true}]"]);
    identify(&lab, "inertia", &swing, &[]).exits(2).says("never change speed");
    let short = lab.run("inertia-one-axis", &["duration=4 s", "steps=[{wheel_speed=\"100 rpm\"}]"]);
    identify(&lab, "inertia", &short, &[]).exits(2).says("record for longer");
    identify(&lab, "balance", &short, &[]).exits(2).says("spherical");
}

/// The wheel's current is a square wave that acts 70 ms late. The table of 0.8 kg m² takes the opposite momentum.
fn foreign_steps(sign: f64) -> String {
    let mut log = String::from("t,gyro,wheel,amps\n");
    let current = |ms: i32| if ms < 0 { 0.0 } else { [0.5, -0.5][(ms / 3000 % 2) as usize] };
    let mut speed = 50.0;
    for ms in 0..60_000 {
        if ms % 50 == 0 {
            let rate = (-sign * 1.5e-3 * (speed - 50.0) / 0.8_f64).to_degrees();
            writeln!(log, "{ms},{rate:.3},{speed:.1},{}", current(ms)).unwrap();
        }
        speed += 1e-3 * (0.025 * current(ms - 70) - 1e-4) / 1.5e-3;
    }
    log
}

#[test]
fn a_foreign_log_gives_inertia_and_delay() {
    let lab = Lab::new();
    let identify = |sign: f64, more: &str| {
        lab.write("steps.csv", foreign_steps(sign));
        let line = format!(
            "identify inertia steps.csv --json --bench one-axis-table --time-column t:ms --gyro-columns gyro:deg/s \
             --speed-columns wheel:rad/s {more}"
        );
        lab.airbench(&line.split_whitespace().collect::<Vec<_>>())
    };
    let found = identify(1.0, "--command-columns amps").exits(0).json();
    assert_within(number(&found["inertia_kg_m2"]), 0.798, 0.802);
    assert_within(number(&found["delay_s"]), 0.068, 0.072);
    assert!(identify(1.0, "").exits(0).says("delay is not determined").json()["delay_s"].is_null());
    identify(-1.0, "").exits(2).says("with its wheels, not against them");
}

#[test]
fn a_foreign_swing_gives_the_depth_of_a_pendulum() {
    // A small swing about x, with ω² = m g d / J.
    let frequency = (12.0 * 9.80665 * 200e-6 / 0.09_f64).sqrt();
    let mut log = String::new();
    for time in (0..1200).map(|row| f64::from(row) / 10.0) {
        let (roll, rate) = (0.03 * (frequency * time).cos(), -0.03 * frequency * (frequency * time).sin());
        writeln!(log, "{time} {rate:.6} 0 0 0 {:.5} {:.5}", 9.8 * roll.sin(), 9.8 * roll.cos()).unwrap();
    }
    let lab = Lab::new();
    lab.write("swing.txt", log);
    lab.write(
        "mine.toml",
        "format = 1\nextends = \"free-swing\"\ntable.inertia = \"[0.09, 0.1, 0.14] kg m^2\"\n",
    );
    let line = "identify balance swing.txt --json --bench mine.toml --time-column 1:s \
        --gyro-columns 2,3,4:rad/s --accelerometer-columns 5,6,7:m/s^2";
    let found = lab
        .airbench(&line.split_whitespace().collect::<Vec<_>>())
        .exits(0)
        .says("bench file's inertia")
        .json();
    assert_within(number(&found["centre_of_mass_m"][2]), -200.5e-6, -199.5e-6);
    assert_within(number(&found["centre_of_mass_sigma_m"][2]), 9e-6, 11e-6);
}
