//! Rules that span several keys: what no real bench could be or do.

mod estimators;
mod hardware;

use super::schema::suggestion;
use super::tree::{Error, Node};
use super::units::show;
use super::{Bench, DesaturationLaw, Law, Simulation};

/// Blames keys of one tree.
pub struct Rules<'a>(pub &'a Node);

impl Rules<'_> {
    pub fn require(&self, holds: bool, path: &str, problem: &str, fix: &str) -> Result<(), Error> {
        if holds {
            Ok(())
        } else {
            Err(self.0.deepest(path).origin.error(format!("`{path}` {problem}"), fix))
        }
    }

    /// Of keys that disagree, the one given last: the likeliest mistake.
    pub fn latest<'p>(&self, paths: &[&'p str]) -> &'p str {
        let layer = |path: &&str| self.0.find(path).map_or(0, |node| node.origin.source.layer);
        paths.iter().copied().rev().max_by_key(layer).unwrap_or_default()
    }

    pub fn bench(&self, bench: &Bench) -> Result<(), Error> {
        let Bench { hardware, settings, .. } = bench;
        let coils_usable = settings.desaturation.law == DesaturationLaw::None || hardware.can_use_coils();
        self.require(
            coils_usable,
            "desaturation.law",
            "needs coils and a magnetometer",
            "add them, or choose \"none\"",
        )?;
        let can_detumble = settings.control.law != Law::BDot || hardware.can_use_coils();
        self.require(can_detumble, "control.law", "needs coils and a magnetometer", "add them")?;
        self.estimators(bench)?;
        let pid = settings.control.pid;
        let is_in_current = [pid.kp, pid.ki, pid.kd].iter().any(|gain| gain.gives_current);
        let has_constants = hardware.wheels.iter().all(|wheel| wheel.torque_constant.is_some());
        self.require(
            !is_in_current || has_constants,
            "control.pid",
            "is in amperes, but a wheel has no `torque_constant`",
            "give gains in N m",
        )?;
        if let Some((sensor, pause)) =
            hardware.magnetometer.as_ref().and_then(|sensor| Some((sensor, sensor.coil_pause.as_ref()?)))
        {
            let needed = pause.settling
                + settings.period()
                + settings.period().max(sensor.timing().period.unwrap_or(0.0));
            let culprit = self.latest(&["magnetometer.coil_pause.length", "control.rate"]);
            let fix = format!("make `magnetometer.coil_pause.length` at least {}", show(needed, "s"));
            let is_unused = settings.desaturation.law == DesaturationLaw::None;
            self.require(
                is_unused || pause.length >= needed - 1e-9,
                culprit,
                "leaves no sample inside the coils' pause",
                &fix,
            )?;
        }
        for (index, pair) in bench.steps.windows(2).enumerate() {
            let path = format!("steps.{}.at", index + 1);
            self.require(
                pair[0].at <= pair[1].at,
                &path,
                "is before the step above it",
                "list steps in order of time",
            )?;
        }
        // Shortening a bench from outside skips its late checks; a file at odds with itself is refused.
        let is_from_a_run = settings.program_version.is_some();
        let layer = |path: &str| self.0.deepest(path).origin.source.layer;
        for (index, check) in bench.checks.iter().enumerate() {
            let path = format!("checks.{index}");
            let can_run = check.to <= settings.duration || layer("duration") > layer(&path) || is_from_a_run;
            self.require(
                can_run,
                &path,
                "looks past the end of the experiment",
                "move its window, or lengthen `duration`",
            )?;
        }
        Ok(())
    }

    pub fn simulation(&self, bench: &Bench, sim: &Simulation) -> Result<(), Error> {
        for (name, wheel) in sim.keys.wheels.named() {
            let is_rated = sim
                .truth
                .wheels
                .by_name(name)
                .is_none_or(|truth| wheel.initial_speed.abs() <= truth.max_speed);
            self.require(
                is_rated,
                &format!("sim.wheels.{name}.initial_speed"),
                "is beyond `max_speed`",
                "lower it",
            )?;
        }
        let has_same_devices =
            bench.hardware.has_devices_of(&sim.truth) && bench.hardware.table.kind == sim.truth.table.kind;
        self.require(
            has_same_devices,
            "sim",
            "adds, removes or reshapes a device",
            "do that at the top level",
        )?;
        let rate = sim.keys.table.initial_rate.0;
        let is_free = rate == rate.component_mul(&sim.truth.table.free_axes());
        self.require(is_free, "sim.table.initial_rate", "tilts a one-axis table", "give one rate, about z")?;
        if let Some(link) = sim.keys.link {
            let culprit = self.latest(&["sim.link.jitter", "sim.link.delay"]);
            self.require(
                link.jitter <= link.delay,
                culprit,
                "lets frames arrive before they are sent",
                "keep `jitter` at or below `delay`",
            )?;
        }
        Ok(())
    }

    /// A misspelt device under `[sim]` would otherwise be reported as a new one that lacks keys.
    pub fn sim_names_known_devices(&self) -> Result<(), Error> {
        for group in ["wheels", "coils", "sun_sensors", "photodiodes", "thermometers"] {
            let entries = |path: &str| self.0.find(path).map(Node::entries).unwrap_or_default();
            let known = entries(group).iter().map(|(name, _)| name.as_str());
            for (name, node) in entries(&format!("sim.{group}")) {
                if !known.clone().any(|known| known == name) {
                    return Err(node.origin.error(
                        format!("there is no `{group}.{name}` to simulate"),
                        suggestion(name, known),
                    ));
                }
            }
        }
        Ok(())
    }
}
