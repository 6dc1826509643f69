//! What no real table and its devices could be.

use nalgebra::Matrix3;

use super::Rules;
use crate::config::{Bearing, Error, Hardware, MAX_COILS, MAX_DEVICES, MAX_WHEELS, WheelInput};
use crate::physics::rotation;

impl Rules<'_> {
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
}
