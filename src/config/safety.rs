//! The supervisor's limits, its guards, and what each guard does when it trips.

use super::schema::{choice, plain, section, unit};

choice! {
    /// In order of severity.
    #[derive(PartialOrd, Ord)]
    pub enum Response {
        /// Report it and change nothing.
        Warn = "warn",
        /// Carry on without the faulty part.
        RideThrough = "ride-through",
        /// Pause the steps and hold the present attitude.
        Hold = "hold",
        /// Stop, slowing the wheels under control.
        SpinDown = "spin-down",
        /// Stop, cutting every drive at once.
        Stop = "stop",
    }
}

/// Declares each guard once: as a word, and as a key with its default response.
macro_rules! guards {
    ($($(#[doc = $doc:literal])+ $variant:ident $word:literal $key:ident = $default:literal,)*) => {
        choice! {
            pub enum Guard {
                $($(#[doc = $doc])+ $variant = $word,)*
                /// The gyro, a wheel's speed or the estimate has been unusable for longer than `ride_through`.
                Blind = "blind",
                /// The table has cut its drive, or is about to.
                LinkLost = "link_lost",
            }
        }

        section! {
            pub struct Responses {
                $($(#[doc = $doc])+ $key: Response = plain().default($default),)*
            }
        }

        impl Responses {
            pub fn to(&self, guard: Guard) -> Response {
                match guard {
                    $(Guard::$variant => self.$key,)*
                    // Every other response needs the loop to be closed.
                    Guard::Blind | Guard::LinkLost => Response::Stop,
                }
            }
        }
    };
}

guards! {
    /// A wheel is at its usable speed, and can take no more momentum.
    WheelSaturated "wheel_saturated" wheel_saturated = "warn",
    /// A wheel is past `max_speed`.
    WheelSpeed "wheel_speed" wheel_speed = "stop",
    /// A wheel draws more than `max_current`.
    Current "current" current = "stop",
    /// The table turns faster than `max_rate`.
    TableRate "table_rate" table_rate = "stop",
    /// The table leans past `max_tilt`.
    Tilt "tilt" tilt = "stop",
    /// The table is about to wind its cable past `max_turn`.
    Turn "turn" turn = "hold",
    /// A coil is past its `max_duty`.
    CoilDuty "coil_duty" coil_duty = "ride-through",
    /// The cage is at its current limit, so its field is weaker than it should be.
    CageSaturated "cage_saturated" cage_saturated = "warn",
    /// The battery is under `min_voltage`.
    Battery "battery" battery = "spin-down",
    /// A thermometer is past its `max_temperature`.
    Temperature "temperature" temperature = "stop",
    /// A device has stopped reporting.
    Stale "stale" stale = "ride-through",
    /// A reading stays the same when it should change.
    Frozen "frozen" frozen = "ride-through",
    /// A reading is not a number.
    NonFinite "non_finite" non_finite = "ride-through",
    /// A reading is beyond what its sensor can measure.
    OutOfRange "out_of_range" out_of_range = "ride-through",
    /// The filter has rejected a sensor for longer than `divergence_time`.
    Diverged "diverged" diverged = "hold",
    /// `estimator.fallback` has taken over.
    Fallback "fallback" fallback = "ride-through",
    /// A wheel or the table moves against the command.
    Reversed "reversed" reversed = "stop",
    /// A wheel does not follow its command. If the others cannot do its work, the run stops.
    DeadWheel "dead_wheel" dead_wheel = "ride-through",
    /// The external law has not answered in time. No torque is asked for meanwhile.
    LawLate "law_late" law_late = "ride-through",
    /// It has ended, given a bad answer, or been late for longer than `ride_through`.
    LawFailed "law_failed" law_failed = "stop",
    /// The host missed a cycle.
    Overrun "overrun" overrun = "warn",
    /// No telemetry has come for a few cycles.
    LinkSilent "link_silent" link_silent = "ride-through",
}

pub const GUARDS: usize = Guard::ALL.len();

choice! {
    pub enum Finish {
        /// Cut every drive.
        Coast = "coast",
        /// Slow the wheels under control first.
        SpinDown = "spin-down",
    }
}

section! {
    pub struct Safety {
        /// Largest body rate.
        max_rate: f64 = unit("deg/s").positive().default("60 deg/s"),
        /// Largest angle between the body's z axis and the vertical.
        max_tilt: Option<f64> = unit("deg").positive(),
        /// For a table with a cable: the most it may turn either way from where the run began.
        max_turn: Option<f64> = unit("deg").positive(),
        /// How long the loop may run on its estimate without the gyro or a wheel's speed.
        ride_through: f64 = unit("s").positive().default("1 s"),
        /// How long the filter may go on rejecting a sensor.
        divergence_time: f64 = unit("s").positive().default("5 s"),
        /// The fastest that a spin-down turns the table.
        spin_down_rate: f64 = unit("deg/s").non_negative().default("10 deg/s"),
        /// After this long a spin-down gives up, and the wheels coast.
        spin_down_time: f64 = unit("s").positive().default("20 min"),
        /// What happens when the experiment is over.
        finish: Finish = plain().default("coast"),
        /// What each guard does: `warn`, `ride-through`, `hold`, `spin-down` or `stop`.
        responses: Responses = plain(),
    }
}
