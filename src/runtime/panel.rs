//! The bounded queues between the cycle and whoever watches it. Neither side can block the other.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::mpsc::{self, Receiver, SyncSender};

use super::notices::Notices;
use crate::cycle::{Line, Request, line};
use crate::record::Record;

const RECORDS: usize = 512;
/// Slots that only records with events may take.
const RESERVED_FOR_EVENTS: usize = 64;
const MESSAGES: usize = 64;

#[derive(Default)]
struct Flags {
    emergency: AtomicBool,
    operators: AtomicUsize,
}

/// A watcher's end.
pub struct Panel {
    pub records: rtrb::Consumer<Record>,
    messages: SyncSender<(Option<Line>, Option<Request>)>,
    flags: Arc<Flags>,
}

/// Says, for as long as it lives, that someone is there to clear a stop.
pub struct Presence(Arc<Flags>);

/// The cycle's end.
pub struct Feed {
    /// Each with whether it wants every record.
    watchers: Vec<(rtrb::Producer<Record>, bool)>,
    sender: SyncSender<(Option<Line>, Option<Request>)>,
    messages: Receiver<(Option<Line>, Option<Request>)>,
    flags: Arc<Flags>,
}

impl Panel {
    /// Logs `news`, and passes on `request`. Says whether there was room for them.
    ///
    /// An emergency stop does not queue, so it can be neither late nor lost.
    pub fn send(&self, news: Option<&str>, request: Option<Request>) -> bool {
        let is_emergency = request == Some(Request::EmergencyStop);
        let is_queued = self.messages.try_send((news.map(line), request.filter(|_| !is_emergency))).is_ok();
        self.flags.emergency.fetch_or(is_emergency, Ordering::SeqCst);
        is_queued || is_emergency
    }

    pub fn attend(&self) -> Presence {
        self.flags.operators.fetch_add(1, Ordering::SeqCst);
        Presence(self.flags.clone())
    }

    /// Whether the run has ended.
    pub fn is_over(&self) -> bool {
        self.records.is_abandoned()
    }
}

impl Drop for Presence {
    fn drop(&mut self) {
        self.0.operators.fetch_sub(1, Ordering::SeqCst);
    }
}

impl Default for Feed {
    fn default() -> Self {
        let (sender, messages) = mpsc::sync_channel(MESSAGES);
        Self { watchers: Vec::new(), sender, messages, flags: Arc::default() }
    }
}

impl Feed {
    pub fn panel(&mut self) -> Panel {
        self.add_watcher(true)
    }

    /// It gets the records that have events, and one other each time that it has taken all.
    pub fn panel_for_events(&mut self) -> Panel {
        self.add_watcher(false)
    }

    fn add_watcher(&mut self, wants_all: bool) -> Panel {
        let (producer, records) = rtrb::RingBuffer::new(RECORDS);
        self.watchers.push((producer, wants_all));
        Panel { records, messages: self.sender.clone(), flags: self.flags.clone() }
    }

    /// Logs `news` in one of the next cycles.
    pub fn tell(&self, news: &str) {
        let _ = self.sender.try_send((Some(line(news)), None));
    }

    pub fn has_operator(&self) -> bool {
        self.flags.operators.load(Ordering::SeqCst) > 0
    }

    pub(super) fn next_request(&mut self, notices: &mut Notices) -> Option<Request> {
        let emergency = &self.flags.emergency;
        let is_emergency = emergency.load(Ordering::Relaxed) && emergency.swap(false, Ordering::SeqCst);
        for (news, request) in self.messages.try_iter().take(MESSAGES) {
            news.iter().for_each(|news| notices.tell(news));
            // What was asked before the stop must not undo it.
            if request.is_some() && !is_emergency {
                return request;
            }
        }
        is_emergency.then_some(Request::EmergencyStop)
    }

    pub fn publish(&mut self, record: &Record) {
        for (records, wants_all) in &mut self.watchers {
            let reserved = if *wants_all { RESERVED_FOR_EVENTS } else { RECORDS - 1 };
            if records.slots() > reserved || (record.is_eventful() && !records.is_full()) {
                let _ = records.push(record.clone());
            }
        }
    }
}
