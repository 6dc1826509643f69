//! The guards. Each watches for one kind of trouble and raises an alarm; the supervisor answers it.

mod law;
mod limits;
mod momentum;
mod sensors;
mod wheels;

use self::law::LawWatch;
use self::limits::Limits;
use self::momentum::MomentumWatch;
use self::sensors::SensorWatch;
use self::wheels::WheelWatch;
use super::alarms::Alarms;
use super::{Commands, Inputs, Readings, TIME_TOLERANCE};
use crate::config::{Bench, DeviceKind, Guard, MAX_WHEELS};
use crate::estimate::{Estimate, SOURCES, source_devices};

/// Seconds that an armed table waits for its first estimate.
const ALIGNMENT_TIME: f64 = 10.0;
/// In orbit, an estimator may have to wait for the end of an eclipse.
const ALIGNMENT_TIME_IN_ORBIT: f64 = 4500.0;

/// What the guards leave fit for use.
#[derive(Default)]
pub struct Health {
    pub is_ready: bool,
    /// The last believable speed of each wheel, and when it was measured.
    pub wheel_speeds: [Option<f64>; MAX_WHEELS],
    pub wheel_times: [f64; MAX_WHEELS],
    /// The speed of each wheel that may be driven.
    pub drivable_speeds: [Option<f64>; MAX_WHEELS],
    pub can_use_coils: bool,
}

/// Since when a condition has held without a break.
#[derive(Clone, Copy, Default)]
struct Spell(Option<f64>);

impl Spell {
    fn has_lasted(&mut self, holds: bool, now: f64, length: f64) -> bool {
        self.0 = holds.then(|| self.0.unwrap_or(now));
        self.0.is_some_and(|start| now - start >= length - TIME_TOLERANCE)
    }
}

/// Silence that is more than jitter or a lost frame or two, from a source with this period.
fn patience(period: f64) -> f64 {
    (3.5 * period).max(0.35)
}

pub struct Guards {
    pub law: LawWatch,
    /// As of the last [`Self::watch`].
    pub health: Health,
    sensors: SensorWatch,
    limits: Limits,
    wheels: WheelWatch,
    momentum: MomentumWatch,
    gyro: Option<usize>,
    period: f64,
    link_timeout: f64,
    divergence_time: f64,
    without_estimate: Spell,
    alignment_time: f64,
    rejecting: [Spell; SOURCES],
    sources: [Option<usize>; SOURCES],
    /// A bit for each source of directions that the filter keeps rejecting.
    estranged: u8,
    has_diverged: bool,
    lacks_session: bool,
}

impl Guards {
    pub fn new(bench: &Bench) -> Self {
        Self {
            law: LawWatch::new(bench),
            health: Health::default(),
            sensors: SensorWatch::new(bench),
            limits: Limits::new(bench),
            wheels: WheelWatch::new(bench),
            momentum: MomentumWatch::new(bench),
            gyro: bench.hardware.first(DeviceKind::Gyro),
            period: bench.settings.period(),
            link_timeout: bench.settings.link.timeout,
            divergence_time: bench.settings.safety.divergence_time,
            without_estimate: Spell::default(),
            alignment_time: if bench.hardware.is_in_lab() { ALIGNMENT_TIME } else { ALIGNMENT_TIME_IN_ORBIT },
            rejecting: Default::default(),
            sources: source_devices(&bench.hardware),
            estranged: 0,
            has_diverged: false,
            lacks_session: false,
        }
    }

    /// Watches the link and the sensors.
    pub fn screen(&mut self, inputs: &Inputs, elapsed: f64, is_driving: bool, alarms: &mut Alarms) {
        alarms.raise_if(elapsed > 1.5 * self.period, Guard::Overrun, None);
        if let Some(link) = inputs.link {
            let has_timed_out =
                link.silence > self.link_timeout || (is_driving && elapsed > self.link_timeout);
            let is_lost = !link.has_session || link.commands_expired || has_timed_out;
            self.lacks_session = !link.has_session;
            alarms.raise_if(is_lost, Guard::LinkLost, None);
            alarms.raise_if(link.silence > patience(self.period), Guard::LinkSilent, None);
        }
        self.sensors.screen(inputs, |wheel| self.wheels.must_change_speed(wheel), alarms);
    }

    /// Those of this cycle that can be believed.
    pub fn readings(&self) -> &Readings {
        self.sensors.readings()
    }

    /// Whether the gyro has been unusable for longer than a lost frame or two.
    pub fn has_gyro_failed(&self, now: f64) -> bool {
        self.gyro.is_some_and(|gyro| self.sensors.is_shunned(gyro) || self.sensors.is_lost(gyro, now))
    }

    pub fn require_gyro(&self, now: f64, alarms: &mut Alarms) {
        alarms.raise_if(
            self.gyro.is_some_and(|gyro| self.sensors.is_lost(gyro, now)),
            Guard::Blind,
            self.gyro,
        );
    }

    /// Watches the table itself.
    pub fn watch(
        &mut self,
        now: f64,
        elapsed: f64,
        estimate: Option<&Estimate>,
        is_driving: bool,
        alarms: &mut Alarms,
    ) {
        let has_waited = self.without_estimate.has_lasted(estimate.is_none(), now, self.alignment_time);
        alarms.raise_if(has_waited || (estimate.is_none() && is_driving), Guard::Blind, None);
        if let Some(innovation) = estimate.and_then(|estimate| estimate.innovation.as_ref()) {
            for (source, spell) in self.rejecting.iter_mut().enumerate() {
                let bit = 1 << source;
                if (innovation.accepted_sources | innovation.rejected_sources) & bit != 0 {
                    let has_lasted =
                        spell.has_lasted(innovation.rejected_sources & bit != 0, now, self.divergence_time);
                    self.estranged = self.estranged & !bit | if has_lasted { bit } else { 0 };
                }
            }
            self.has_diverged = self.estranged != 0;
        }
        self.has_diverged |= estimate.is_none() && is_driving;
        let rejected = self.sources.get(self.estranged.trailing_zeros() as usize).copied().flatten();
        alarms.raise_if(self.has_diverged, Guard::Diverged, rejected);

        let are_coils_cool = self.limits.watch(now, elapsed, &self.sensors, estimate, alarms);
        self.wheels.watch(now, elapsed, &self.sensors, alarms, &mut self.health);
        let is_reversed = self.momentum.watch(&self.sensors, estimate.filter(|_| self.wheels.are_driven()));
        alarms.raise_if(is_reversed, Guard::Reversed, None);
        self.health.is_ready = estimate.is_some() && self.wheels.are_known(&self.sensors);
        self.health.can_use_coils = are_coils_cool && self.sensors.serve_coils();
    }

    /// Tells the guards what was commanded, for them to compare with what follows.
    pub fn note(&mut self, torques: &[Option<f64>], commands: &Commands) {
        self.wheels.note(torques, commands);
    }

    /// Whether the gyro's angle has a gap, from a jump that was taken out or a table that restarted.
    pub fn has_missed_a_turn(&self) -> bool {
        self.gyro.is_some_and(|gyro| self.sensors.is_out_of_range(gyro)) || self.lacks_session
    }

    pub fn has_diverged(&self) -> bool {
        self.has_diverged
    }

    /// Gives failed wheels and the filter another chance, after the operator has cleared a stop.
    pub fn forgive(&mut self) {
        (self.rejecting, self.estranged, self.has_diverged) = Default::default();
        self.wheels.forgive();
        self.law.forgive();
    }
}
