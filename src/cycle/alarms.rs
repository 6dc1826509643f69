//! Which guards are tripped, and the events that say so.

use arrayvec::ArrayVec;

use super::signals::{Event, Events};
use crate::config::{GUARDS, Guard, Response, Responses};

/// A guard that changes no state is announced at most this often, in seconds. Its count keeps counting.
const QUIET_TIME: f64 = 10.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Alarm {
    pub guard: Guard,
    /// An index into the bench's devices.
    pub device: Option<usize>,
    pub response: Response,
}

/// Worst first.
pub type AlarmList = ArrayVec<Alarm, 8>;

pub struct Alarms {
    responses: Responses,
    active: AlarmList,
    previous: AlarmList,
    /// Those whose rise was announced, so that their end is too.
    announced: AlarmList,
    last_announced: [f64; GUARDS],
    counts: [u32; GUARDS],
}

impl Alarms {
    pub fn new(responses: &Responses) -> Self {
        Self {
            responses: responses.clone(),
            active: AlarmList::new(),
            previous: AlarmList::new(),
            announced: AlarmList::new(),
            last_announced: [f64::NEG_INFINITY; GUARDS],
            counts: [0; GUARDS],
        }
    }

    /// Every guard that is still tripped raises its alarm again in each cycle.
    pub fn begin_cycle(&mut self) {
        self.previous.clone_from(&self.active);
        self.active.clear();
    }

    /// Raises the alarm if `is_tripped`, and says whether to do without the faulty part.
    #[inline]
    pub fn raise_if(&mut self, is_tripped: bool, guard: Guard, device: Option<usize>) -> bool {
        is_tripped && self.raise(guard, device, self.response(guard))
    }

    pub fn response(&self, guard: Guard) -> Response {
        self.responses.to(guard)
    }

    /// As [`Self::raise_if`], with a response that circumstances have forced.
    pub fn raise(&mut self, guard: Guard, device: Option<usize>, response: Response) -> bool {
        let place = self.active.partition_point(|alarm| alarm.response >= response);
        if place < self.active.capacity() {
            self.active.truncate(self.active.capacity() - 1);
            self.active.insert(place, Alarm { guard, device, response });
        }
        response > Response::Warn
    }

    pub fn announce(&mut self, now: f64, events: &mut Events) {
        if self.announced.is_empty() && self.active.is_empty() {
            return;
        }
        self.announced.retain(|alarm| {
            let has_ended = !self.active.contains(alarm);
            if has_ended {
                events.push(Event::Cleared(*alarm));
            }
            !has_ended
        });
        for alarm in &self.active {
            let guard = alarm.guard as usize;
            self.counts[guard] += u32::from(!self.previous.contains(alarm));
            let is_due = alarm.response >= Response::Hold
                || self.last_announced[guard] == now
                || now - self.last_announced[guard] >= QUIET_TIME;
            if is_due && !self.announced.contains(alarm) {
                self.last_announced[guard] = now;
                self.announced.push(*alarm);
                events.push(Event::Raised { alarm: *alarm, count: self.counts[guard] });
            }
        }
    }

    pub fn active(&self) -> &AlarmList {
        &self.active
    }

    /// The worst alarm, if its response is at least `least`.
    pub fn worst(&self, least: Response) -> Option<Alarm> {
        self.active.first().filter(|alarm| alarm.response >= least).copied()
    }

    /// Whether an alarm that holds the table has risen in this cycle.
    pub fn has_new_hold(&self) -> bool {
        self.active.iter().any(|alarm| alarm.response == Response::Hold && !self.previous.contains(alarm))
    }

    /// How often each guard has tripped.
    pub fn counts(&self) -> [u32; GUARDS] {
        self.counts
    }
}
