//! The table's motion, from a run folder or a foreign log.

use std::fmt::Display;
use std::path::PathBuf;

use nalgebra::Vector3;

use crate::analysis::identify::inertia::delay::{Drive, Drives};
use crate::analysis::identify::inertia::motion::{MAX_SAMPLES, Motion, Sample};
use crate::analysis::identify::inertia::recorded;
use crate::cli::measure::warn;
use crate::cli::{Failure, measure};
use crate::config::{Bearing, Bench, BenchFile, Hardware};
use crate::physics::rotation;
use crate::record::foreign::{Choice, Wanted};

const SPEEDS: Wanted = Wanted::new("the wheels' speed", "--speed-columns", "rpm", &[]);
const COMMANDS: Wanted = Wanted::new("the wheels' command", "--command-columns", "", &[]);

#[derive(clap::Args)]
pub struct Source {
    /// A run folder, or another program's log
    #[arg(value_name = "RUN|FILE")]
    pub log: PathBuf,
    /// The bench that a foreign log is of, for its bearing, mass and wheels
    #[arg(long)]
    bench: Option<String>,
    /// The time, by number from 1 or by name, like 1:ms
    #[arg(long, value_name = "COLUMN[:UNIT]", requires = "bench")]
    time_column: Option<Choice>,
    /// The body's rate about x, y and z, or on a one-axis table about z, like 2,3,4:deg/s
    #[arg(long, value_name = "COLUMNS[:UNIT]", requires = "bench")]
    gyro_columns: Option<Choice>,
    /// An accelerometer's x, y and z, which a spherical table needs
    #[arg(long, value_name = "COLUMNS[:UNIT]", requires = "bench")]
    accelerometer_columns: Option<Choice>,
    /// Each wheel's speed, in the bench's order
    #[arg(long, value_name = "COLUMNS[:UNIT]", requires = "bench")]
    speed_columns: Option<Choice>,
    /// Each wheel's commanded current or torque, on the row of the sample that it answers
    #[arg(long, value_name = "COLUMNS", requires = "speed_columns")]
    command_columns: Option<Choice>,
}

impl Source {
    pub fn refusal(&self, problem: impl Display) -> Failure {
        Failure::bad_input(format!("{}: {problem}", self.log.display()))
    }

    pub fn bench(&self) -> Result<Bench, Failure> {
        let own = self.log.join("bench.toml");
        let name = match (&self.bench, self.log.is_dir()) {
            _ if !self.log.exists() => return Err(self.refusal("there is no such file or folder")),
            (Some(name), false) => name.clone(),
            (None, false) => {
                return Err(self.refusal("a foreign log needs --bench BENCH, for the table and its wheels"));
            }
            (Some(_), true) => return Err(self.refusal("a run folder has its own bench: leave out --bench")),
            (None, true) if own.is_file() => own.to_string_lossy().into_owned(),
            (None, true) => return Err(self.refusal("it is not a run folder, for it has no bench.toml")),
        };
        Ok(BenchFile::load(&name, &[])?.bench)
    }

    /// Unless it `needs_wheels`, a foreign log may lack them.
    pub fn read(&self, bench: &Bench, needs_wheels: bool) -> Result<(Motion, Drives), Failure> {
        if needs_wheels && bench.hardware.wheels.is_empty() {
            return Err(self.refusal("its bench has no wheels to measure the table against"));
        }
        if !self.log.is_dir() {
            return self.read_foreign(&bench.hardware, needs_wheels);
        }
        let (motion, drives, problem) = recorded::from_run(&self.log, bench)
            .map_err(|error| Failure::with_file("read", &self.log.join("inputs.bin"), error))?;
        if let Some(problem) = problem {
            warn(&format!("warning: {problem}, so the results may be off"));
        }
        Ok((motion, drives))
    }

    fn read_foreign(&self, hardware: &Hardware, needs_wheels: bool) -> Result<(Motion, Drives), Failure> {
        let (wheels, kind) = (&hardware.wheels, hardware.table.kind);
        let mut log = measure::open(&self.log)?;
        let time = log.time(self.time_column.as_ref())?;
        let mut columns = |is_used: bool, choice: &Option<Choice>, wanted: &Wanted, count: usize| {
            if is_used { log.columns(choice.as_ref(), wanted, count) } else { Ok(Vec::new()) }
        };
        let groups = [
            vec![time],
            columns(true, &self.gyro_columns, &Wanted::GYRO, if kind == Bearing::OneAxis { 1 } else { 3 })?,
            columns(kind == Bearing::Spherical, &self.accelerometer_columns, &Wanted::ACCELEROMETER, 3)?,
            columns(
                needs_wheels || self.speed_columns.is_some(),
                &self.speed_columns,
                &SPEEDS,
                wheels.len(),
            )?,
            columns(self.command_columns.is_some(), &self.command_columns, &COMMANDS, wheels.len())?,
        ];
        if groups[3].is_empty() && !wheels.is_empty() {
            warn("note: with no --speed-columns, the wheels are taken to be at rest");
        }

        let all = groups.concat();
        let mut row = vec![0.0; all.len()];
        let (mut samples, mut drives) = (Vec::<Sample>::new(), vec![Drive::default(); wheels.len()]);
        while log.next_row(&all, &mut row)? {
            let mut rest = &row[..];
            let [time, rate, force, speeds, commands] =
                groups.each_ref().map(|group| rest.split_off(..group.len()).unwrap_or_default());
            let (time, last) = (time[0], samples.last().copied());
            if last.is_some_and(|last| time < last.time) {
                return Err(log.error_in_row("the time goes back: sort or split the log").into());
            }
            if samples.len() == MAX_SAMPLES {
                return Err(log
                    .error_in_row(format!(
                        "more than the limit of {MAX_SAMPLES} rows: cut out the experiment"
                    ))
                    .into());
            }
            if !time.is_finite() || last.is_some_and(|last| time == last.time) {
                continue;
            }
            let rate = if let [z] = rate { Vector3::z() * *z } else { Vector3::from_column_slice(rate) };
            let mut force = if force.is_empty() { Vector3::z() } else { Vector3::from_column_slice(force) };
            if let Some(sensor) = hardware.accelerometer.as_ref().filter(|_| kind == Bearing::Spherical) {
                let acceleration =
                    last.map_or_else(Vector3::zeros, |last| (rate - last.rate) / (time - last.time));
                force -= sensor.bias + rotation::swing(&rate, &acceleration, &sensor.position);
            }
            let momentum =
                wheels.iter().zip(speeds).map(|(wheel, speed)| *wheel.axis * wheel.inertia * *speed);
            samples.push(Sample {
                time,
                rate,
                wheels: momentum.sum(),
                up: force.normalize(),
                ..Sample::default()
            });
            for ((drive, speed), command) in drives.iter_mut().zip(speeds).zip(commands) {
                drive.speeds.extend(speed.is_finite().then_some((time, *speed)));
                drive.commands.extend(command.is_finite().then_some((time, *command)));
            }
        }
        if samples.iter().filter(|sample| sample.up.z < 0.0).count() > samples.len() / 2 {
            return Err(
                self.refusal("the accelerometer shows the table upside down: level, its z must read +1 g")
            );
        }
        Ok((Motion::new(hardware, samples, 0.0), Drives { wheels: drives, age: 0.0 }))
    }
}
