//! Watches a user's own law for answers that are late or unusable.

use super::Spell;
use crate::config::{Bench, Guard};
use crate::cycle::Reply;
use crate::cycle::alarms::Alarms;

pub struct LawWatch {
    patience: f64,
    late: Spell,
    has_failed: bool,
}

impl LawWatch {
    pub fn new(bench: &Bench) -> Self {
        Self { patience: bench.settings.safety.ride_through, late: Spell::default(), has_failed: false }
    }

    /// `None` if it was not asked, which mends nothing.
    pub fn note(&mut self, now: f64, reply: Option<&Reply>) {
        let is_overdue = self.late.has_lasted(reply == Some(&Reply::Late), now, self.patience);
        self.has_failed = match reply {
            Some(Reply::Torque(_) | Reply::Actuators(..)) => false,
            Some(Reply::Failed) => true,
            Some(Reply::Late) | None => self.has_failed || is_overdue,
        };
    }

    pub fn watch(&mut self, is_in_use: bool, alarms: &mut Alarms) {
        self.has_failed &= is_in_use;
        alarms.raise_if(self.late.0.is_some(), Guard::LawLate, None);
        alarms.raise_if(self.has_failed, Guard::LawFailed, None);
    }

    pub fn forgive(&mut self) {
        self.has_failed = false;
    }
}
