//! How the bench is run: the loop, its laws, the link and the log.

use nalgebra::UnitVector3;
use serde::{Deserialize, Serialize};

use super::drivers::DriverKeys;
use super::estimator::Estimator;
use super::external::External;
use super::safety::Safety;
use super::schema::{Spec, choice, plain, section, unit};
use super::values::{Gain, Named};

pub const BANDWIDTH: Spec = unit("rad/s").within(1e-4, 1e3);

section! {
    pub struct Settings {
        /// Version of the file format.
        format: u64 = plain().within(1.0, super::FORMAT as f64).default("1"),
        /// The release that wrote the file. Found in a run's `bench.toml`.
        program_version: Option<String> = plain(),
        /// Names the run folder. Left out, it is the file's name.
        name: Option<String> = plain(),
        /// Length of the experiment.
        duration: f64 = unit("s").within(0.001, 1e8),
        /// Seed of all simulated noise.
        seed: u64 = plain().non_negative().default("1"),
        /// The attitude loop.
        control: Control = plain(),
        /// Attitude and gyro-bias estimation.
        estimator: Estimator = plain(),
        /// Your own law or estimator.
        external: Option<External> = plain(),
        /// Unloading the wheels with the coils.
        desaturation: Desaturation = plain(),
        /// Limits, and what is done about faults.
        safety: Safety = plain(),
        /// The serial link to the table.
        link: Link = plain(),
        /// Devices that speak their own protocols, each on a serial port.
        drivers: Named<DriverKeys> = plain(),
        /// On hardware without a link, simulates the body and every device that has no driver.
        simulate_the_rest: bool = plain().default("false"),
        /// The run folder.
        log: Log = plain(),
    }
}

impl Settings {
    pub fn period(&self) -> f64 {
        1.0 / self.control.rate
    }
}

choice! {
    pub enum Law {
        /// Proportional, integral and derivative terms on each axis.
        Pid = "pid",
        /// The same without the integral.
        Pd = "pd",
        /// Shaped slews, delay prediction, a disturbance observer and friction that it learns. It needs no gains.
        Precision = "precision",
        /// Detumbles with the coils alone, against the change of the field. The wheels coast.
        BDot = "b-dot",
        /// No attitude control: the wheels coast.
        None = "none",
        /// Your own: the program in `external.command`, or a law built in with the Rust library.
        External = "external",
    }
}

choice! {
    pub enum Trigger {
        /// The host's clock, at even intervals.
        Clock = "clock",
        /// Each frame of the native link's telemetry, for the least delay. The clock steps in while none comes.
        Arrival = "arrival",
    }
}

section! {
    pub struct Control {
        /// Cycles per second.
        rate: f64 = unit("Hz").within(0.1, 10_000.0).default("10 Hz"),
        /// What starts a cycle on hardware.
        trigger: Trigger = plain().default("clock"),
        /// The control law.
        law: Law = plain().default("pid"),
        /// Adds the torque that the wheels' believed friction takes.
        friction_compensation: bool = plain().default("true"),
        /// Gains, in wheel current or in body torque.
        pid: Pid = plain(),
        /// For `precision`. Left out, the most that the loop rate, the delay, the wheels and the gyro allow.
        bandwidth: Option<f64> = BANDWIDTH,
        /// For `precision`, the time from a sample to the effect of its command. Left out, the link's round trip.
        delay: Option<f64> = unit("ms").within(0.0, 2000.0),
        /// Stops the integral from growing while the wheels cannot deliver.
        anti_windup: bool = plain().default("true"),
        /// Adds the torque that turning with stored momentum takes, and that of the believed imbalance.
        feed_forward: bool = plain().default("true"),
        /// With spare wheels and no `bias_speed`, spins them against each other at up to this share of `max_speed`.
        null_bias: f64 = plain().within(0.0, 0.8).default("0.25"),
        /// The body axis that is turned to the Sun.
        sun_axis: UnitVector3<f64> = plain().default("[1, 0, 0]"),
        /// For `b-dot`, torque per rate across the field. Left out, the least inertia per 250 s.
        b_dot_gain: Option<f64> = unit("N m s").or_unit("N m s/rad").positive(),
        /// Time constant over which a change of gains or law is blended in.
        transfer_time: f64 = unit("s").positive().default("2 s"),
    }
}

const KP: Spec = unit("A/deg").or_unit("N m/rad").non_negative();
const KI: Spec = unit("A/(deg s)").or_unit("N m/(rad s)").non_negative();
const KD: Spec = unit("A s/deg").or_unit("N m s/rad").non_negative();

section! {
    #[derive(Copy)]
    pub struct Pid {
        /// Gain on the attitude error.
        kp: Gain = KP.default("0 N m/rad"),
        /// Gain on its integral.
        ki: Gain = KI.default("0 N m/(rad s)"),
        /// Gain on the rate error.
        kd: Gain = KD.default("0 N m s/rad"),
    }
}

section! {
    #[derive(Copy, Default, Serialize, Deserialize)]
    pub struct PidChange {
        /// New gain on the attitude error.
        kp: Option<Gain> = KP,
        /// New gain on its integral.
        ki: Option<Gain> = KI,
        /// New gain on the rate error.
        kd: Option<Gain> = KD,
    }
}

choice! {
    pub enum DesaturationLaw {
        /// The coils stay off.
        None = "none",
        /// Dipole `gain` × (excess wheel momentum × field), clipped.
        CrossProduct = "cross-product",
        /// Full strength in that direction.
        BangBang = "bang-bang",
        /// The coils give what they can of the attitude torque, and unload nothing.
        SingleLoop = "single-loop",
        /// `single-loop` plus `cross-product`.
        Mixed = "mixed",
        /// `single-loop` from `switch_angle` of error up, else `cross-product`.
        MixedSwitched = "mixed-switched",
        /// `mixed`, with each part capped.
        MixedLimited = "mixed-limited",
    }
}

section! {
    pub struct Desaturation {
        /// The coil strategy.
        law: DesaturationLaw = plain().default("none"),
        /// Dipole per momentum and field.
        gain: f64 = unit("A m^2/(N m s T)").non_negative().default("1e8 A m^2/(N m s T)"),
        /// The coils rest while the sine of the angle between momentum and field is below this.
        dead_zone: f64 = plain().within(0.0, 1.0).default("0.3"),
        /// For `mixed-switched`.
        switch_angle: f64 = unit("deg").within(0.0, 180.0).default("2 deg"),
        /// For `mixed-limited`: a coil's most for attitude. Left out, 3/7 of its limit.
        attitude_dipole: Option<f64> = unit("A m^2").non_negative(),
        /// Its most for unloading. Left out, 4/7 of its limit.
        unloading_dipole: Option<f64> = unit("A m^2").non_negative(),
    }
}

choice! {
    pub enum RadioKind {
        /// A cable, or a radio that passes bytes as they are: SiK, RFD900, XBee with `AP` 0.
        Transparent = "transparent",
        /// An XBee with `AP` 1.
        XbeeApi1 = "xbee-api-1",
        /// An XBee with `AP` 2.
        XbeeApi2 = "xbee-api-2",
    }
}

section! {
    pub struct Link {
        /// The serial port for `run --hardware`. `--port` overrides it.
        port: Option<String> = plain(),
        /// Bits per second, with 8 data bits, no parity and one stop bit.
        baud: u64 = plain().within(300.0, 1e8).default("57600"),
        /// Whether the two directions share the baud rate, as on a radio.
        half_duplex: bool = plain().default("true"),
        /// What the port leads to.
        radio: RadioKind = plain().default("transparent"),
        /// For an XBee, the 16 hexadecimal digits of the table's radio. Left out, it is learnt from the first answer.
        xbee_address: Option<String> = plain(),
        /// Silence after which the table cuts wheel drive and coils.
        timeout: f64 = unit("s").within(0.01, 60.0).default("0.95 s"),
    }
}

section! {
    pub struct Log {
        /// Rows of `telemetry.csv` per second. Left out, every cycle has one.
        rate: Option<f64> = unit("Hz").positive(),
    }
}
