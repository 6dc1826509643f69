//! The bounded queues between the cycle and whoever watches it. Neither side can block the other.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, SyncSender};

use crate::cycle::Request;
use crate::record::Record;

const RECORDS: usize = 512;
/// Slots that only records with events may take.
const RESERVED_FOR_EVENTS: usize = 64;
const REQUESTS: usize = 32;

/// The operator's end.
pub struct Panel {
    pub records: rtrb::Consumer<Record>,
    requests: SyncSender<Request>,
    emergency: Arc<AtomicBool>,
}

/// The cycle's end.
pub struct Feed {
    records: rtrb::Producer<Record>,
    requests: Receiver<Request>,
    emergency: Arc<AtomicBool>,
}

pub fn panel() -> (Panel, Feed) {
    let (producer, consumer) = rtrb::RingBuffer::new(RECORDS);
    let (sender, receiver) = mpsc::sync_channel(REQUESTS);
    let emergency = Arc::new(AtomicBool::new(false));
    (
        Panel { records: consumer, requests: sender, emergency: emergency.clone() },
        Feed { records: producer, requests: receiver, emergency },
    )
}

impl Panel {
    /// An emergency stop does not queue, so it can be neither late nor lost.
    pub fn request(&self, request: Request) {
        match request {
            Request::EmergencyStop => self.emergency.store(true, Ordering::SeqCst),
            _ => drop(self.requests.try_send(request)),
        }
    }

    /// Whether the run has ended.
    pub fn is_over(&self) -> bool {
        self.records.is_abandoned()
    }
}

impl Feed {
    pub fn next_request(&mut self) -> Option<Request> {
        if self.emergency.load(Ordering::Relaxed) && self.emergency.swap(false, Ordering::SeqCst) {
            // What was asked before the stop must not undo it.
            self.requests.try_iter().for_each(drop);
            return Some(Request::EmergencyStop);
        }
        self.requests.try_recv().ok()
    }

    pub fn publish(&mut self, record: &Record) {
        if self.records.slots() > RESERVED_FOR_EVENTS || (record.is_eventful() && !self.records.is_full()) {
            let _ = self.records.push(record.clone());
        }
    }
}
