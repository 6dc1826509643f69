//! Measures for real inertial sensors, on a body that is shaken and in a field that is bent.

use super::schema::{plain, section, unit};

section! {
    pub struct Imu {
        /// The time over which the specific force is averaged in the gyro's frame, to leave gravity.
        smoothing: f64 = unit("s").within(0.01, 1000.0).default("2.5 s"),
        /// The error of that direction, as a noise density.
        tilt_noise: f64 = unit("deg sqrt(s)").positive().default("0.1 deg sqrt(s)"),
        /// The error of the heading from an undisturbed field, as a noise density.
        heading_noise: f64 = unit("deg sqrt(s)").positive().default("2 deg sqrt(s)"),
        /// A field whose strength is off by more than this share is not used.
        strength_tolerance: f64 = plain().positive().default("0.1"),
        /// Nor is one whose dip is off by more than this.
        dip_tolerance: f64 = unit("deg").positive().default("10 deg"),
        /// A different field becomes the usual one once it has held through this much turning time.
        new_field_time: f64 = unit("s").positive().default("20 s"),
        /// The most by which the magnetometer may be found to lag or lead the gyro. 0 takes it as on time.
        max_field_lag: f64 = unit("ms").within(0.0, 500.0).default("50 ms"),
        /// The gyro's unknown error of scale and alignment (1σ), allowed for as noise that grows with the rate.
        scale_error: f64 = plain().within(0.0, 1.0).default("0.003"),
        /// A steady rate below this is taken for rest, and so for the gyro's bias. Leave it out on a table that creeps.
        rest_rate: Option<f64> = unit("deg/s").positive(),
    }
}
