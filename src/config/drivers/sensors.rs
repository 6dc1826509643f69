//! The keys of sensors' protocols.

use crate::config::schema::{choice, plain, section, unit};

choice! {
    pub enum SensorAxis {
        /// The device's own x axis.
        X = "x",
        /// Its y axis.
        Y = "y",
        /// Its z axis.
        Z = "z",
    }
}

section! {
    pub struct Dsp3000 {
        /// Its lines have no checksum, so a rate that changes faster than this is taken for a damaged digit.
        max_acceleration: f64 = unit("deg/s^2").positive().default("1000 deg/s^2"),
    }
}

section! {
    pub struct Kvh17xx {
        /// Its own axis for each gyro channel that it serves, like `["z"]`. Needed for fewer than three.
        axes: Vec<SensorAxis> = plain(),
    }
}

section! {
    pub struct Vn100 {
        /// Its own axis for each gyro channel that it serves, like `["z"]`. Needed for fewer than three.
        axes: Vec<SensorAxis> = plain(),
        /// Whether to read values after its own filter's corrections, which coils and wheels can mislead.
        compensated: bool = plain().default("false"),
    }
}

section! {
    pub struct Hmr2300 {
        /// Its address.
        id: u64 = plain().within(0.0, 98.0).default("0"),
    }
}
