//! What a run's report plots, and how each signal is worked out from a row of `telemetry.csv`.

use nalgebra::{Quaternion, UnitQuaternion};

use crate::physics::rotation;
use crate::record::Rows;
use crate::text::AXES;

const DEGREES: f64 = 180.0 / std::f64::consts::PI;

/// A plot's title, and its y axis.
pub type Topic = (&'static str, &'static str);

type Value = Box<dyn Fn(&Rows) -> Option<f64>>;

pub struct Signal {
    pub topic: Topic,
    pub name: String,
    pub value: Value,
    /// It is known on hardware as in simulation, so two runs can be compared by it.
    pub is_comparable: bool,
    /// Its differences are taken the short way round.
    pub is_angle: bool,
    pub is_target: bool,
}

fn attitude(rows: &Rows, prefix: &str) -> impl Fn(&Rows) -> Option<UnitQuaternion<f64>> + Copy + use<> {
    let columns = ["w", "x", "y", "z"].map(|part| rows.column(&format!("{prefix}_q{part}")));
    move |row| {
        let [w, x, y, z] = columns.map(|column| row.number(column?));
        UnitQuaternion::try_new(Quaternion::new(w?, x?, y?, z?), 0.5)
    }
}

pub fn signals(rows: &Rows, is_one_axis: bool) -> Vec<Signal> {
    let mut signals = Vec::new();
    let mut add = |topic: Topic, name: &str, is_comparable, value: Value| {
        signals.push(Signal {
            topic,
            name: name.to_owned(),
            value,
            is_comparable,
            is_angle: topic.0 == "Attitude",
            is_target: topic.0 == "Attitude" && name == "target",
        })
    };
    let scaled = |names: &[String], factor: f64| -> Value {
        let columns: Vec<usize> = names.iter().filter_map(|name| rows.column(name)).collect();
        Box::new(move |row| Some(columns.iter().find_map(|column| row.number(*column))? * factor))
    };
    let axes = if is_one_axis { 2..3 } else { 0..3 };
    let (target, estimate, truth) = (attitude(rows, "target"), attitude(rows, "est"), attitude(rows, "true"));
    let angle = |attitude: UnitQuaternion<f64>, axis: usize| {
        <[f64; 3]>::from(attitude.euler_angles())[axis] * DEGREES
    };
    for axis in axes.clone() {
        let (topic, name) = (
            ("Attitude", "angle, deg"),
            if is_one_axis { "heading" } else { ["roll", "pitch", "yaw"][axis] },
        );
        add(topic, name, true, Box::new(move |row| Some(angle(estimate(row).or_else(|| truth(row))?, axis))));
        if is_one_axis {
            add(topic, "target", false, Box::new(move |row| Some(angle(target(row)?, axis))));
        }
    }
    let errors = ["true_pointing_error_rad".to_owned(), "est_pointing_error_rad".to_owned()];
    add(("Pointing error", "error, deg"), "", false, scaled(&errors, DEGREES));
    for axis in axes.clone().map(|axis| AXES[axis]) {
        add(
            ("Body rate", "rate, deg/s"),
            axis,
            true,
            scaled(&[format!("est_w{axis}_rad_s"), format!("true_w{axis}_rad_s")], DEGREES),
        );
    }
    let families = [
        (("Wheel speed", "speed, rpm"), "wheel_", "_speed_rad_s", DEGREES / 6.0),
        (("Wheel current", "current, A"), "wheel_", "_current_a", 1.0),
        (("Wheel torque", "torque, mN m"), "wheel_", "_torque_n_m", 1e3),
        (("Coil dipole", "dipole, A m²"), "coil_", "_dipole_a_m2", 1.0),
        (("Cage current", "current, A"), "cage_", "_current_a", 1.0),
    ];
    for (topic, prefix, suffix, factor) in families {
        for column in rows.names() {
            if let Some(name) = column.strip_prefix(prefix).and_then(|rest| rest.strip_suffix(suffix)) {
                add(topic, name, topic.0 == "Wheel speed", scaled(std::slice::from_ref(column), factor));
            }
        }
    }
    let estimation_error =
        move |row: &Rows| Some(rotation::between(&truth(row)?, &estimate(row)?).norm() * DEGREES);
    add(("Estimation error", "error, deg"), "", false, Box::new(estimation_error));
    for axis in axes.map(|axis| AXES[axis]) {
        add(
            ("Estimated gyro bias", "bias, deg/h"),
            axis,
            false,
            scaled(&[format!("est_gyro_bias_{axis}_rad_s")], DEGREES * 3600.0),
        );
    }
    add(("Link", "round trip, ms"), "", false, scaled(&["link_delay_s".to_owned()], 1e3));
    add(("Timing", "cycle's lateness, ms"), "", false, scaled(&["late_us".to_owned()], 1e-3));
    signals
}
