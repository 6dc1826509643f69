//! Rules that span several keys: what no real bench could be or do.

use nalgebra::Matrix3;

use super::layout::{MAX_COILS, MAX_DEVICES, MAX_WHEELS};
use super::schema::suggestion;
use super::tree::{Error, Node};
use super::units::show;
use super::{
    Bearing, Bench, DesaturationLaw, EstimatorKind, Hardware, Law, MAX_SHADOWS, Simulation, WheelInput,
};
use crate::physics::rotation;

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

    pub fn hardware(&self, hardware: &Hardware) -> Result<(), Error> {
        let Hardware { table, wheels, coils, gyro, .. } = hardware;
        self.require(wheels.len() <= MAX_WHEELS, "wheels", "has too many", &format!("keep to {MAX_WHEELS}"))?;
        self.require(coils.len() <= MAX_COILS, "coils", "has too many", &format!("keep to {MAX_COILS}"))?;
        self.require(
            hardware.devices().len() <= MAX_DEVICES,
            "table",
            "has too many devices",
            &format!("keep to {MAX_DEVICES}"),
        )?;
        self.inertia(hardware)?;
        self.surroundings(hardware)?;
        self.require(
            hardware.site.is_some() || !hardware.is_in_lab(),
            "site",
            "is missing",
            "add `[site]` with the lab's latitude and field",
        )?;

        let free = Matrix3::from_diagonal(&table.free_axes());
        if table.kind == Bearing::OneAxis {
            let is_level = rotation::tilt(&table.initial_attitude) < 1e-9;
            self.require(
                is_level,
                "table.initial_attitude",
                "tilts a one-axis table",
                "give a heading alone",
            )?;
        }
        self.require(
            gyro.axes.len() <= 3,
            "gyro.axes",
            "lists more than three axes",
            "write it like [[0, 0, 1]]",
        )?;
        let senses_all =
            gyro.axes.is_empty() || (gyro.body_to_channels() * free).rank(0.05) == free.rank(0.5);
        self.require(
            senses_all,
            "gyro.axes",
            "misses an axis that the table turns about",
            "give the gyro that axis",
        )?;

        for (name, wheel) in wheels.named() {
            let key = |key: &str| format!("wheels.{name}.{key}");
            self.require(
                (free * *wheel.axis).norm() > 0.05,
                &key("axis"),
                "cannot turn this table",
                "point it along z",
            )?;
            self.require(
                wheel.bias_speed.abs() < wheel.max_speed,
                &key("bias_speed"),
                "is beyond `max_speed`",
                "lower it",
            )?;
            let has_constant = wheel.torque_constant.is_some()
                || (wheel.input != WheelInput::Current && wheel.max_current.is_none());
            self.require(
                has_constant,
                &key("torque_constant"),
                "is missing",
                "add it, or give `input` and `max_torque`",
            )?;
            self.require(
                wheel.torque_limit() > 0.0,
                &key("max_current"),
                "is missing",
                "add it, or `max_torque`",
            )?;
            let has_room = wheel
                .min_speed
                .is_none_or(|least| least.abs() < wheel.usable_speed() && least <= wheel.bias_speed);
            self.require(
                has_room,
                &key("min_speed"),
                "leaves the wheel no room",
                "keep it under `bias_speed`, and within 95 % of `max_speed`",
            )?;
            let can_start = wheel.friction.model().breakaway < wheel.torque_limit();
            let keys =
                ["friction.coulomb", "friction.breakaway", "max_current", "max_torque", "torque_constant"]
                    .map(key);
            let culprit = self.latest(&keys.each_ref().map(String::as_str));
            self.require(
                can_start,
                culprit,
                "leaves the motor too weak to start the wheel",
                "check its unit",
            )?;
            let is_slow =
                (wheel.friction.viscous + wheel.friction.drag * wheel.max_speed) / wheel.inertia < 10.0;
            self.require(
                is_slow,
                self.latest(&[&key("friction.viscous"), &key("friction.drag")]),
                "would stop the wheel within 0.1 s",
                "check its unit",
            )?;
        }
        if let Some(pause) = hardware.magnetometer.as_ref().and_then(|sensor| sensor.coil_pause.as_ref()) {
            let is_ordered = pause.settling < pause.length && pause.length < pause.every;
            self.require(
                is_ordered,
                "magnetometer.coil_pause",
                "leaves no time to measure or to unload",
                "keep settling < length < every",
            )?;
        }
        Ok(())
    }

    /// What the bearing, the cage and the sensors need of each other.
    fn surroundings(&self, hardware: &Hardware) -> Result<(), Error> {
        let Hardware { table, cage, magnetometer, .. } = hardware;
        let is_invertible = |matrix: Matrix3<f64>| matrix.singular_values().min() > 1e-3 * matrix.amax();
        let has_field = hardware.is_in_lab() || hardware.orbit.is_some();
        let sun_keys = self.latest(&["sun_sensors", "photodiodes"]);
        let looks_for_sun = !(hardware.sun_sensors.is_empty() && hardware.photodiodes.is_empty());
        let is_on_stop =
            table.tilt_stop.is_some_and(|stop| rotation::tilt(&table.initial_attitude) > stop * 1.000_001);
        let rules = [
            (
                table.mass > 0.0 || table.centre_of_mass.norm() == 0.0,
                "table.centre_of_mass",
                "has no mass",
                "add `table.mass`",
            ),
            (
                !is_on_stop || !hardware.is_in_lab(),
                "table.initial_attitude",
                "is past `tilt_stop`",
                "tilt it less",
            ),
            (
                table.drag < 10.0 * table.inertia.symmetric_eigenvalues().min(),
                "table.drag",
                "would stop the table within 0.1 s",
                "check its unit",
            ),
            (
                table.hull.as_ref().is_none_or(|hull| hull.specular + hull.diffuse <= 1.0),
                "table.hull",
                "reflects more light than it gets",
                "lower `specular` or `diffuse`",
            ),
            (cage.is_none() || hardware.is_in_lab(), "cage", "cannot fly", "write `cage = false`"),
            (
                cage.as_ref().is_none_or(|cage| is_invertible(cage.field_per_current)),
                "cage.field_per_current",
                "cannot make a field in every direction",
                "give three independent columns",
            ),
            (
                magnetometer.as_ref().is_none_or(|sensor| is_invertible(sensor.response())),
                "magnetometer.cross_axis",
                "leaves it blind in a direction",
                "check its terms",
            ),
            (magnetometer.is_none() || has_field, "magnetometer", "has no field to measure", "add `[orbit]`"),
            (
                !looks_for_sun || hardware.has_sun(),
                sun_keys,
                "have no Sun to see",
                "add `site.lamp`, or in orbit `[orbit]`",
            ),
            (
                hardware.encoder.is_none() || table.kind == Bearing::OneAxis,
                "encoder",
                "needs a one-axis table",
                "write `encoder = false`",
            ),
            (
                hardware.gnss.is_none() || (hardware.orbit.is_some() && !hardware.is_in_lab()),
                "gnss",
                "needs a body in orbit",
                "write `gnss = false`",
            ),
        ];
        rules.into_iter().try_for_each(|(holds, path, problem, fix)| self.require(holds, path, problem, fix))
    }

    fn inertia(&self, hardware: &Hardware) -> Result<(), Error> {
        let (path, inertia) = ("table.inertia", hardware.table.inertia);
        let is_symmetric = (inertia - inertia.transpose()).norm() <= 1e-9 * inertia.norm();
        self.require(is_symmetric, path, "is not symmetric", "make it equal to its transpose")?;
        let principal = inertia.symmetric_eigenvalues();
        self.require(
            principal.min() > 1e-12,
            path,
            "must be positive about every axis",
            "give the measured inertia",
        )?;
        let is_a_body = 2.0 * principal.max() <= principal.sum() * (1.0 + 1e-9);
        self.require(
            is_a_body,
            path,
            "belongs to no real body",
            "no principal moment can exceed the sum of the other two",
        )?;
        let rotors: Matrix3<f64> =
            hardware.wheels.iter().map(|wheel| *wheel.axis * wheel.axis.transpose() * wheel.inertia).sum();
        let includes_rotors = (inertia - rotors).symmetric_eigenvalues().min() > 1e-3 * principal.min();
        self.require(
            includes_rotors,
            path,
            "is no more than the wheels' own",
            "give the inertia with the wheels locked, and check theirs",
        )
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

    fn estimators(&self, bench: &Bench) -> Result<(), Error> {
        use EstimatorKind::*;
        let (hardware, keys) = (&bench.hardware, &bench.settings.estimator);
        let is_repeated = |(index, kind)| keys.shadows[..index].contains(kind);
        let rules = [
            (
                keys.rate_filter.is_none_or(|kind| kind.finds_rate_alone()),
                "rate_filter",
                "finds no rate",
                "choose daekf, daukf, eaekf or eaukf",
            ),
            (
                keys.rate_filter.is_none() || (keys.kind.alone().needs_gyro() && keys.kind != External),
                "rate_filter",
                "has no gyro to stand in for",
                "remove it, or choose another `kind`",
            ),
            (
                keys.field_bias_filter.is_none_or(|kind| kind.finds_field_bias()),
                "field_bias_filter",
                "finds no bias",
                "choose magekf or magukf",
            ),
            (
                keys.fallback_chain().is_none_or(|chain| !chain.needs_gyro()),
                "fallback",
                "needs the gyro",
                "choose avekf or avukf",
            ),
            (
                keys.shadows.len() <= MAX_SHADOWS && !keys.shadows.iter().enumerate().any(is_repeated),
                "shadows",
                "are too many, or repeat",
                "name up to eight, once each",
            ),
        ];
        for (holds, key, problem, fix) in rules {
            self.require(holds, &format!("estimator.{key}"), problem, fix)?;
        }
        let others = keys
            .fallback_chain()
            .map(|chain| ("fallback", chain))
            .into_iter()
            .chain(keys.shadows.iter().map(|kind| ("shadows", kind.alone())));
        for (key, chain) in others.chain([("kind", keys.chain())]) {
            let path = format!("estimator.{key}");
            let is_own = chain.attitude == External;
            let has_pair = is_own
                || hardware.directions_known() >= 2
                || (matches!(chain.attitude, Gyro | Mekf) && chain.needs_gyro());
            self.require(has_pair, &path, "needs two directions", "add sensors, or choose \"mekf\"")?;
            self.require(
                is_own || !chain.needs_gyro() || !hardware.gyro.axes.is_empty(),
                &path,
                "needs a gyro",
                "give `gyro.axes`, or choose \"avekf\"",
            )?;
            self.require(
                keys.imu.is_none() || (chain.needs_gyro() && hardware.table.kind == Bearing::Spherical),
                "estimator.imu",
                "needs a spherical table, and filters that all use the gyro",
                "remove it",
            )?;
            self.require(
                chain.field_bias.is_none() || hardware.magnetometer.is_some(),
                &path,
                "needs a magnetometer",
                "add one",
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
