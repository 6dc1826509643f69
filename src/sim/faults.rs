//! Which injected faults are in force.

use crate::config::{Fault, FaultKind};
use crate::cycle::{Request, TIME_TOLERANCE};

#[derive(Clone, Debug, Default)]
pub struct Faults(Vec<(Fault, f64)>);

impl Faults {
    #[inline]
    pub fn find(&self, kind: FaultKind, device: Option<usize>) -> Option<&Fault> {
        self.0.iter().map(|(fault, _)| fault).find(|fault| fault.kind == kind && fault.device == device)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn has(&self, kind: FaultKind) -> bool {
        self.find(kind, None).is_some()
    }

    #[inline]
    pub fn strikes(&self, kind: FaultKind, device: usize) -> bool {
        self.find(kind, Some(device)).is_some()
    }
}

/// Starts and ends faults, by the bench file's schedule and at the operator's request.
pub struct Injector {
    /// Latest first.
    schedule: Vec<(f64, Fault)>,
    faults: Faults,
}

impl Injector {
    pub fn new(schedule: impl Iterator<Item = (f64, Fault)>) -> Self {
        let mut schedule: Vec<_> = schedule.collect();
        schedule.sort_by(|a, b| a.0.total_cmp(&b.0));
        schedule.reverse();
        Self { schedule, faults: Faults::default() }
    }

    /// The faults in force, if they have changed. `tell` hears of each that `"begins"` or `"ends"`.
    pub fn update(
        &mut self,
        now: f64,
        request: Option<&Request>,
        mut tell: impl FnMut(&Fault, &str),
    ) -> Option<&Faults> {
        let active = &mut self.faults.0;
        let count = active.len();
        active.retain(|(fault, end)| {
            let has_ended = now + TIME_TOLERANCE >= *end || matches!(request, Some(Request::EndFaults));
            if has_ended && !fault.kind.is_momentary() {
                tell(fault, "ends");
            }
            !has_ended
        });
        let mut has_changed = active.len() != count;
        let due = std::iter::from_fn(|| self.schedule.pop_if(|(start, _)| *start <= now + TIME_TOLERANCE));
        let asked = if let Some(Request::Inject(fault)) = request { Some(*fault) } else { None };
        for fault in due.map(|(_, fault)| fault).chain(asked) {
            let length =
                if fault.kind.is_momentary() { 0.0 } else { fault.duration.unwrap_or(f64::INFINITY) };
            active.retain(|(other, _)| (other.kind, other.device) != (fault.kind, fault.device));
            active.push((fault, now + length));
            tell(&fault, "begins");
            has_changed = true;
        }
        has_changed.then_some(&self.faults)
    }
}
