//! Writes the log on its own thread, so that the disk can never stall a real-time cycle.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use super::{LogReport, Record, RunLog, Sink};
use crate::config::FaultKind;

/// With the flush that follows it, this bounds what a kill can lose.
pub const WRITE_INTERVAL: Duration = Duration::from_millis(100);
/// How long a stalled disk is waited for at the end.
const CLOSE_TIMEOUT: Duration = Duration::from_secs(10);
/// Seconds of a stalled disk that the queue absorbs, within the bounds below.
const QUEUE_SECONDS: f64 = 30.0;
/// Slots that only records with events may take.
const RESERVED_FOR_EVENTS: usize = 64;

#[derive(Default)]
struct Counts {
    offered: AtomicU64,
    /// Rows that the writer could not put on the disk.
    unwritten: AtomicU64,
    /// An injected fault.
    is_stalled: AtomicBool,
}

pub struct BackgroundLog {
    queue: rtrb::Producer<Record>,
    writer: JoinHandle<LogReport>,
    counts: Arc<Counts>,
    /// Records that found the queue full.
    unqueued: u64,
}

impl BackgroundLog {
    pub fn start(mut log: RunLog, rate: f64) -> Self {
        let (queue, mut records) = rtrb::RingBuffer::new(((rate * QUEUE_SECONDS) as usize).clamp(512, 2048));
        let counts = Arc::new(Counts::default());
        let shared = counts.clone();
        let writer = thread::spawn(move || {
            loop {
                let is_last = records.is_abandoned();
                if shared.is_stalled.load(Ordering::Relaxed) && !is_last {
                    thread::sleep(WRITE_INTERVAL);
                    continue;
                }
                for _ in 0..records.slots() {
                    records.pop().iter().for_each(|record| log.write(record));
                }
                if is_last {
                    log.skip_to(shared.offered.load(Ordering::SeqCst));
                    return Box::new(log).close();
                }
                log.flush();
                shared.unwritten.store(log.unwritten(), Ordering::Relaxed);
                thread::park_timeout(WRITE_INTERVAL);
            }
        });
        Self { queue, writer, counts, unqueued: 0 }
    }
}

impl Sink for BackgroundLog {
    fn write(&mut self, record: &Record) {
        self.counts.offered.store(record.index + 1, Ordering::SeqCst);
        self.counts.is_stalled.store(record.log_fault == Some(FaultKind::SlowDisk), Ordering::Relaxed);
        let has_room = self.queue.slots() > RESERVED_FOR_EVENTS || record.is_eventful();
        self.unqueued += u64::from(!has_room || self.queue.push(record.clone()).is_err());
        if self.is_behind() {
            self.writer.thread().unpark();
        }
    }

    fn dropped(&self) -> u64 {
        self.unqueued + self.counts.unwritten.load(Ordering::Relaxed)
    }

    fn is_behind(&self) -> bool {
        self.queue.slots() < self.queue.buffer().capacity() / 2
    }

    fn close(self: Box<Self>) -> LogReport {
        let dropped = self.dropped();
        let Self { queue, writer, .. } = *self;
        let waiting = (queue.buffer().capacity() - queue.slots()) as u64;
        drop(queue);
        writer.thread().unpark();
        join_unless_stalled(writer).unwrap_or_else(|| LogReport {
            rows: 0,
            dropped_rows: dropped + waiting,
            error: Some("the log's writer did not finish".into()),
        })
    }
}

pub fn join_unless_stalled<T>(writer: JoinHandle<T>) -> Option<T> {
    let deadline = Instant::now() + CLOSE_TIMEOUT;
    while !writer.is_finished() && Instant::now() < deadline {
        thread::sleep(Duration::from_millis(1));
    }
    writer.is_finished().then(|| writer.join().ok()).flatten()
}
