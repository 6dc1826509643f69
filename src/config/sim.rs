//! The keys that only `[sim]` has. It may also repeat any key of the hardware.

use super::fault::{Fault, FaultKeys};
use super::hardware::Hardware;
use super::schema::{plain, section, unit};
use super::values::{AboutZ, Named};

/// What is true in a simulation. The cycle is never handed this.
#[derive(Clone, Debug)]
pub struct Simulation {
    pub truth: Hardware,
    pub keys: SimKeys,
    /// Each with the time at which it starts.
    pub faults: Vec<(f64, Fault)>,
}

section! {
    pub struct SimSection {
        /// What is true in simulation only.
        sim: SimKeys = plain(),
    }
}

section! {
    pub struct SimKeys {
        /// Longest integration step.
        step: f64 = unit("ms").within(0.001, 1000.0).default("20 ms"),
        /// The body.
        table: SimTable = plain(),
        /// The wheels.
        wheels: Named<SimWheel> = plain(),
        /// Outside torque.
        disturbance: Disturbance = plain(),
        /// Whether gravity's gradient turns a body in orbit.
        gravity_gradient: bool = plain().default("true"),
        /// The share of sunlight that the Earth reflects onto photodiodes.
        albedo: f64 = plain().within(0.0, 1.0).default("0.3"),
        /// Sends everything through the native protocol and a model of the link. Left out, exact
        /// values pass at once.
        link: Option<SimLink> = plain(),
        /// Faults to inject.
        faults: Vec<FaultKeys> = plain(),
    }
}

section! {
    pub struct SimTable {
        /// Body rate at the start.
        initial_rate: AboutZ = unit("deg/s").within(-3600.0, 3600.0).default("0 deg/s"),
    }
}

section! {
    pub struct SimWheel {
        /// Speed at the start.
        initial_speed: f64 = unit("rpm").default("0 rpm"),
    }
}

section! {
    pub struct Disturbance {
        /// A constant torque in body axes, like a fan on the table.
        torque: AboutZ = unit("mN m").default("0 N m"),
    }
}

section! {
    #[derive(Copy, Default)]
    pub struct SimLink {
        /// Mean time from a sample to the command that answers it: half in each direction.
        delay: f64 = unit("ms").within(0.0, 10_000.0).default("0 ms"),
        /// That time varies by up to this much either way.
        jitter: f64 = unit("ms").within(0.0, 10_000.0).default("0 ms"),
        /// Share of frames that lose a run of bytes, in each direction.
        loss: f64 = plain().within(0.0, 1.0).default("0.0"),
        /// Share of frames that arrive with bits flipped, in each direction.
        corruption: f64 = plain().within(0.0, 1.0).default("0.0"),
    }
}
