//! Sensors. A fixed error given at the top level is a calibration that the controller removes;
//! under `[sim]` it is the error that the sensor really has.

use nalgebra::{Matrix3, UnitVector3, Vector3};

use super::schema::{plain, section, unit};
use super::values::PerAxis;

section! {
    pub struct Gyro {
        /// One to three sensing axes, in the body.
        axes: Vec<UnitVector3<f64>> = plain().default("[[1, 0, 0], [0, 1, 0], [0, 0, 1]]"),
        /// Fixed bias, in body axes.
        bias: PerAxis = unit("deg/h").default("0 deg/h"),
        /// How far `bias` may be from the truth (1σ).
        bias_uncertainty: f64 = unit("deg/h").non_negative().default("10 deg/h"),
        /// White noise, as angle random walk.
        noise: f64 = unit("deg/sqrt(h)").non_negative().default("0 deg/sqrt(h)"),
        /// Step of the accumulated angle.
        resolution: f64 = unit("arcsec").non_negative().default("0 arcsec"),
        /// The highest rate that it can measure.
        range: f64 = unit("deg/s").positive().default("300 deg/s"),
    }
}

impl Gyro {
    /// Takes a body vector to the gyro's channels. Rows past the last channel are zero.
    pub fn body_to_channels(&self) -> Matrix3<f64> {
        Matrix3::from_fn(|channel, axis| self.axes.get(channel).map_or(0.0, |direction| direction[axis]))
    }
}

section! {
    pub struct Magnetometer {
        /// Hard-iron offset.
        bias: Vector3<f64> = unit("uT").default("[0, 0, 0] uT"),
        /// White noise of one sample on each axis (1σ).
        noise: f64 = unit("nT").non_negative().default("100 nT"),
        /// The strongest field that it can measure on an axis.
        range: f64 = unit("uT").positive().default("800 uT"),
        /// Pauses the coils so that the field can be measured without them.
        coil_pause: Option<CoilPause> = plain(),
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

section! {
    pub struct Battery {
        /// Its usual voltage, which a simulation reports.
        voltage: f64 = unit("V").positive(),
        /// The lowest voltage to run on.
        min_voltage: f64 = unit("V").positive(),
    }
}

section! {
    pub struct Thermometer {
        /// Its usual temperature, which a simulation reports.
        temperature: f64 = unit("degC").positive().default("25 degC"),
        /// The highest temperature to run at.
        max_temperature: f64 = unit("degC").positive(),
    }
}
