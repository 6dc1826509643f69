//! The keys of wheels' protocols.

use crate::config::schema::{choice, plain, section, unit};

choice! {
    pub enum NspGeneration {
        /// The RW4-12's numbers: speed is mode 0x03 and file 0x15.
        New = "new",
        /// The numbers of wheels from about 2015: speed is mode 0x05 and file 0x05.
        Old = "old",
    }
}

section! {
    pub struct Nsp {
        /// Which numbers its modes and files have. One generation's speed mode is the other's power mode.
        generation: NspGeneration = plain(),
        /// The wheel's address on the bus. Left out, 0x20 for a new wheel and 0x3E for an old one.
        address: Option<u64> = plain().within(1.0, 255.0),
        /// This computer's address on the bus.
        host_address: u64 = plain().within(1.0, 255.0).default("17"),
    }
}

section! {
    pub struct Odrive {
        /// For each of `devices`, its axis: 0 or 1. Left out, they are in order from 0.
        axes: Vec<u64> = plain().within(0.0, 1.0),
    }
}

section! {
    pub struct Vesc {
        /// Half the number of the motor's magnet poles. A wrong number scales every speed.
        pole_pairs: u64 = plain().within(1.0, 100.0),
        /// The timeout that is set in the VESC. It is timed at the start.
        timeout: f64 = unit("s").within(0.05, 2.0).default("1 s"),
        /// The minimum current that is set in the VESC. Less does not start the motor.
        min_current: f64 = unit("A").non_negative().default("0.05 A"),
        /// The minimum electrical rpm that is set in the VESC's speed loop. Below it there is no drive.
        min_erpm: u64 = plain().within(0.0, 1e6).default("900"),
    }
}
