//! Sensors. A fixed error given at the top level is a calibration that the controller removes;
//! under `[sim]` it is the error that the sensor really has.

use std::f64::consts::TAU;

use nalgebra::{Matrix3, UnitVector3, Vector3};

use super::layout::Timing;
use super::schema::{Spec, plain, section, unit};
use super::values::PerAxis;
use crate::physics::rotation;

/// A section that also has the keys of every sensor.
macro_rules! sensor {
    (pub struct $name:ident { $($keys:tt)* }) => {
        section! {
            pub struct $name {
                $($keys)*
                /// Samples per second. Left out, one for each cycle.
                rate: Option<f64> = unit("Hz").within(0.001, 10_000.0),
                /// How long a sample takes to be reported. It keeps the time at which it was taken.
                delay: f64 = unit("ms").within(0.0, 1500.0).default("0 ms"),
            }
        }

        impl $name {
            pub fn timing(&self) -> Timing {
                Timing { period: self.rate.map(f64::recip), delay: self.delay }
            }
        }
    };
}

const SCALE: Spec = plain().within(-0.9, 9.0).default("0.0");
const MISALIGNMENT: Spec = unit("deg").within(-180.0, 180.0).default("[0, 0, 0] deg");

sensor! {
    pub struct Gyro {
        /// Up to three sensing axes, in the body. `[]` is no gyro.
        axes: Vec<UnitVector3<f64>> = plain().default("[[1, 0, 0], [0, 1, 0], [0, 0, 1]]"),
        /// Fixed bias, in body axes.
        bias: PerAxis = unit("deg/h").default("0 deg/h"),
        /// How far `bias` may be from the truth (1σ).
        bias_uncertainty: f64 = unit("deg/h").non_negative().default("10 deg/h"),
        /// A bias that wanders, as a Gauss-Markov process (1σ). It is often a tenth of the fixed one.
        bias_instability: f64 = unit("deg/h").non_negative().default("0 deg/h"),
        /// The time over which it wanders.
        correlation_time: f64 = unit("s").positive().default("300 s"),
        /// White noise, as angle random walk.
        noise: f64 = unit("deg/sqrt(h)").non_negative().default("0 deg/sqrt(h)"),
        /// By how much each channel reads too high, like `"100 ppm"`.
        scale: PerAxis = SCALE,
        /// A turn of all of `axes`, as a rotation vector.
        misalignment: Vector3<f64> = MISALIGNMENT,
        /// Step of the accumulated angle.
        resolution: f64 = unit("arcsec").non_negative().default("0 arcsec"),
        /// The highest rate that it can measure.
        range: f64 = unit("deg/s").positive().default("300 deg/s"),
    }
}

impl Gyro {
    /// Takes a body vector to the gyro's channels. Rows past the last channel are zero.
    pub fn body_to_channels(&self) -> Matrix3<f64> {
        let turn = rotation::from_vector(&self.misalignment);
        Matrix3::from_fn(|channel, axis| {
            self.axes
                .get(channel)
                .map_or(0.0, |direction| (turn * direction)[axis] * (1.0 + self.scale.0[channel]))
        })
    }
}

sensor! {
    pub struct Magnetometer {
        /// Hard-iron offset.
        bias: Vector3<f64> = unit("uT").default("[0, 0, 0] uT"),
        /// By how much each axis reads too high, like `"2 %"`.
        scale: PerAxis = SCALE,
        /// How much of each axis's field, by column, each channel picks up, by row.
        cross_axis: Matrix3<f64> = SCALE,
        /// White noise of one sample on each axis (1σ).
        noise: f64 = unit("nT").non_negative().default("100 nT"),
        /// Noise that wanders, as a Gauss-Markov process (1σ).
        correlated_noise: f64 = unit("nT").non_negative().default("0 nT"),
        /// The time over which it wanders.
        correlation_time: f64 = unit("s").positive().default("100 s"),
        /// Step of a reading.
        resolution: f64 = unit("nT").non_negative().default("0 nT"),
        /// The strongest field that it can measure on an axis.
        range: f64 = unit("uT").positive().default("800 uT"),
        /// Pauses the coils so that the field can be measured without them.
        coil_pause: Option<CoilPause> = plain(),
    }
}

impl Magnetometer {
    /// Takes the field in body axes to what is read, before the offset.
    pub fn response(&self) -> Matrix3<f64> {
        Matrix3::identity() + Matrix3::from_diagonal(&self.scale.0) + self.cross_axis
    }
}

section! {
    pub struct CoilPause {
        /// Time from one pause to the next.
        every: f64 = unit("s").positive().default("2 s"),
        /// How long the coils stay off.
        length: f64 = unit("s").positive().default("0.5 s"),
        /// How long their field takes to die away. Samples before that are not used.
        settling: f64 = unit("s").non_negative().default("50 ms"),
    }
}

sensor! {
    pub struct SunSensor {
        /// The way it faces, in the body.
        axis: UnitVector3<f64> = plain(),
        /// How far from that it sees the Sun.
        field_of_view: f64 = unit("deg").within(1.0, 180.0).default("60 deg"),
        /// White noise of each of its two angles (1σ).
        noise: f64 = unit("deg").within(0.0, 30.0).default("0.1 deg"),
        /// A turn of the sensor, as a rotation vector.
        misalignment: Vector3<f64> = MISALIGNMENT,
    }
}

sensor! {
    pub struct Photodiode {
        /// The way it faces, in the body.
        axis: UnitVector3<f64> = plain(),
        /// White noise, as a share of full sunlight (1σ).
        noise: f64 = plain().within(0.0, 0.1).default("0.01"),
        /// By how much it reads too high.
        scale: f64 = SCALE,
    }
}

sensor! {
    pub struct Accelerometer {
        /// Where it sits, from the pivot, in body axes.
        position: Vector3<f64> = unit("m").default("[0, 0, 0] m"),
        /// Fixed bias.
        bias: Vector3<f64> = unit("m/s^2").default("[0, 0, 0] m/s^2"),
        /// White noise of one sample on each axis (1σ).
        noise: f64 = unit("m/s^2").non_negative().default("0.01 m/s^2"),
        /// The most that it can measure on an axis.
        range: f64 = unit("g0").positive().default("16 g0"),
    }
}

sensor! {
    pub struct Encoder {
        /// Counts in a whole turn.
        counts_per_turn: u64 = plain().within(4.0, 1e9).default("2500"),
        /// What it reads at heading 0.
        offset: f64 = unit("deg").default("0 deg"),
    }
}

impl Encoder {
    pub fn step(&self) -> f64 {
        TAU / self.counts_per_turn as f64
    }
}

sensor! {
    pub struct Tracker {
        /// White noise about each axis (1σ).
        noise: f64 = unit("deg").within(0.0, 30.0).default("0.05 deg"),
        /// The turn from the body to the frame that is tracked, as a rotation vector.
        misalignment: Vector3<f64> = MISALIGNMENT,
    }
}

sensor! {
    pub struct Gnss {
        /// The radius that holds half of the horizontal errors.
        cep: f64 = unit("m").within(0.0, 1e5).default("2.5 m"),
        /// White noise of the height (1σ).
        vertical_noise: f64 = unit("m").within(0.0, 1e5).default("5 m"),
        /// White noise of the velocity on each axis (1σ).
        velocity_noise: f64 = unit("m/s").within(0.0, 100.0).default("0.1 m/s"),
    }
}

sensor! {
    pub struct Battery {
        /// Its usual voltage, which a simulation reports.
        voltage: f64 = unit("V").positive(),
        /// The lowest voltage to run on.
        min_voltage: f64 = unit("V").positive(),
    }
}

sensor! {
    pub struct Thermometer {
        /// Its usual temperature, which a simulation reports.
        temperature: f64 = unit("degC").positive().default("25 degC"),
        /// The highest temperature to run at.
        max_temperature: f64 = unit("degC").positive(),
    }
}
