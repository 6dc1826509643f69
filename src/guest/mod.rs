//! A user's own law and estimator: built in with the Rust library, or a program that speaks JSON.

mod api;
mod extensions;
mod lines;
mod messages;
mod program;

use arrayvec::ArrayVec;
use nalgebra::{Quaternion, UnitQuaternion, Vector3};

pub use self::api::*;
pub use self::extensions::{Extensions, overrides, program_name};
use self::program::{Lapse, Program};
use crate::config::{self, Bench, BenchFile};
use crate::control::{self, Target};
use crate::cycle::{self, Guest, Line, Opinion, Reply, line};
use crate::estimate;
use crate::physics::rotation;

enum Law {
    BuiltIn(Box<dyn ControlLaw>),
    Program(Box<Program>),
}

pub struct Guests {
    law: Option<Law>,
    estimator: Option<Box<dyn Estimator>>,
    setup: Setup,
    devices: Vec<(String, usize)>,
    /// Why the law's last answer was unusable, and whether the log is yet to hear of it.
    failure: Option<(String, bool)>,
}

/// Refuses a bench whose external parts this program lacks, or may not start.
pub fn require_available(file: &BenchFile, may_start_programs: bool) -> Result<(), config::Error> {
    let (bench, built_in) = (&file.bench, extensions::installed());
    if let Some(keys) = bench.program().filter(|_| !may_start_programs) {
        let problem = format!("starts the program `{}`", keys.command.join(" "));
        return Err(file.refusal("external.command", &problem, "if you trust it, add --allow-external"));
    }
    file.require(
        !bench.has_external_law() || bench.program().is_some() || built_in.law.is_some(),
        &["control.law"],
        "is external here or in a step, but no program is named",
        "add `external.command`, like [\"python3\", \"law.py\"]",
    )?;
    file.require(
        bench.settings.estimator.externals() == 0 || built_in.estimator.is_some(),
        &["estimator.shadows", "estimator.kind"],
        "names the external estimator, but this program has none built in",
        "run the Rust program that has it",
    )
}

impl Guests {
    /// Starts what the bench uses. In `lockstep` a cycle waits for a program however slow it is.
    pub fn start(bench: &Bench, is_lockstep: bool) -> Result<Self, String> {
        let (built_in, setup) = (extensions::installed(), describe(bench));
        let law = match bench.program() {
            Some(keys) => Some(Law::Program(Box::new(Program::start(keys, &setup, is_lockstep)?))),
            None => built_in
                .law
                .as_ref()
                .filter(|_| bench.has_external_law())
                .map(|make| Law::BuiltIn(make(&setup))),
        };
        let estimator = built_in.estimator.as_ref().filter(|_| bench.settings.estimator.externals() > 0);
        let devices = bench.hardware.devices().into_iter();
        Ok(Self {
            law,
            estimator: estimator.map(|make| make(&setup)),
            devices: devices.map(|device| (device.to_string().replace(' ', "_"), device.channels)).collect(),
            setup,
            failure: None,
        })
    }

    /// Adds what the program has printed, and why the law has failed.
    pub fn tell(&mut self, notices: &mut Vec<Line>) {
        if let Some(Law::Program(program)) = &mut self.law {
            notices.append(&mut program.take_output());
        }
        if let Some((why, is_new @ true)) = &mut self.failure {
            notices.push(line(&format!("the external law {why}")));
            *is_new = false;
        }
    }
}

impl Guest for Guests {
    fn estimate(&mut self, sensed: &estimate::Sensed) -> Option<Opinion> {
        let fresh = sensed.observations.iter().filter(|it| it.is_new);
        let directions: ArrayVec<Direction, 8> = fresh
            .map(|it| Direction { body: it.body.into(), reference: it.reference.into(), sigma: it.sigma })
            .collect();
        let Estimate { attitude: [w, x, y, z], rate, gyro_bias, sigma } =
            self.estimator.as_mut()?.estimate(&Sensed {
                time: sensed.time,
                elapsed: sensed.elapsed,
                gyro_rate: sensed.gyro_rate.map(Into::into),
                directions: &directions,
                readings: Readings { devices: &self.devices, readings: sensed.readings },
            })?;
        let attitude = Quaternion::new(w, x, y, z);
        let [rate, gyro_bias, spread] = [rate, gyro_bias, sigma.unwrap_or_default()].map(Vector3::from);
        let is_finite = (attitude.norm() + rate.norm() + gyro_bias.norm() + spread.norm()).is_finite();
        let attitude = UnitQuaternion::try_new(attitude, 1e-9).filter(|_| is_finite)?;
        Some(Opinion { attitude, rate, gyro_bias, sigma: sigma.map(Vector3::from) })
    }

    fn control(&mut self, known: &control::Situation, target: &Target, readings: &cycle::Readings) -> Reply {
        let (estimate, error) = (known.estimate, target.error_of(known.estimate));
        let situation = Situation {
            time: known.now,
            elapsed: known.elapsed,
            attitude: rotation::to_array(&estimate.attitude),
            rate: estimate.rate.into(),
            target: rotation::to_array(&target.attitude),
            error: error.angle.into(),
            rate_error: error.rate.into(),
            field: estimate.field.map(Into::into),
            wheel_speeds: &known.wheel_speeds[..self.setup.wheels.len()],
            readings: Readings { devices: &self.devices, readings },
        };
        let command = match &mut self.law {
            Some(Law::BuiltIn(law)) => Ok(law.control(&situation)),
            Some(Law::Program(program)) => program.ask(&situation),
            None => Err(Lapse::Failed("is not part of this run".into())),
        };
        match command.and_then(|command| vet(&command, &self.setup).map_err(Lapse::Failed)) {
            Ok(reply) => {
                self.failure = None;
                reply
            }
            Err(Lapse::Late) => Reply::Late,
            Err(Lapse::Failed(why)) => {
                self.failure.get_or_insert((why, true));
                Reply::Failed
            }
        }
    }
}

fn vet(command: &Command, setup: &Setup) -> Result<Reply, String> {
    fn fitted<const N: usize>(values: &[f64], count: usize, what: &str) -> Result<[f64; N], String> {
        if values.len() != count {
            return Err(format!("gave {} {what}, and the bench has {count}", values.len()));
        }
        if let Some(value) = values.iter().find(|value| !value.is_finite()) {
            return Err(format!("gave {value} among its {what}, which is not a finite number"));
        }
        Ok(std::array::from_fn(|index| values.get(index).copied().unwrap_or(0.0)))
    }
    Ok(match command {
        Command::Torque(torque) => Reply::Torque(fitted::<3>(torque, 3, "torques")?.into()),
        Command::Actuators { wheel_torques, dipoles } => Reply::Actuators(
            fitted(wheel_torques, setup.wheels.len(), "wheel torques")?,
            fitted(dipoles, if dipoles.is_empty() { 0 } else { setup.coils.len() }, "dipoles")?,
        ),
    })
}

/// Reads a line as a program's answer, with no program.
#[cfg(any(test, fuzzing))]
pub fn hear(line: &str, bench: &Bench) {
    messages::is_ready(line);
    let _ = messages::command(line).and_then(|command| vet(&command, &describe(bench)));
}

fn describe(bench: &Bench) -> Setup {
    let Bench { hardware, settings, .. } = bench;
    let wheels = hardware.wheels.named().map(|(name, wheel)| Wheel {
        name: name.into(),
        axis: (*wheel.axis).into(),
        inertia: wheel.inertia,
        max_torque: wheel.torque_limit(),
        max_speed: wheel.max_speed,
    });
    let coils = hardware.coils.named().map(|(name, coil)| Coil {
        name: name.into(),
        axis: (*coil.axis).into(),
        max_dipole: coil.max_dipole,
    });
    let parameters = settings.external.iter().flat_map(|keys| keys.parameters.named());
    Setup {
        period: settings.period(),
        inertia: hardware.table.inertia.into(),
        initial_attitude: rotation::to_array(&hardware.initial_attitude()),
        wheels: wheels.collect(),
        coils: coils.collect(),
        parameters: parameters.map(|(name, value)| (name.into(), *value)).collect(),
    }
}
