//! `ports.csv`: every byte that crossed a port, with its time.

use std::fmt::Write as _;
use std::io::{self, Write};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, SyncSender};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use super::append::AppendFile;
use super::background::{WRITE_INTERVAL, join_unless_stalled};

/// Enough for all that is said while connecting, before there is a folder to write to.
const QUEUED_CHUNKS: usize = 32_768;

type Chunk = (Instant, Arc<str>, &'static str, Vec<u8>);

/// Never waits: what finds the queue full is dropped, and counted.
#[derive(Clone)]
pub struct Tap {
    port: Arc<str>,
    queue: SyncSender<Chunk>,
    dropped: Arc<AtomicU64>,
}

impl Tap {
    /// `name` must need no quoting.
    pub fn for_port(&self, name: &str) -> Self {
        Self { port: name.into(), ..self.clone() }
    }

    pub fn sent(&self, bytes: &[u8]) {
        self.keep("sent", bytes);
    }

    pub fn received(&self, bytes: &[u8]) {
        self.keep("received", bytes);
    }

    fn keep(&self, direction: &'static str, bytes: &[u8]) {
        if !bytes.is_empty()
            && self.queue.try_send((Instant::now(), self.port.clone(), direction, bytes.to_vec())).is_err()
        {
            self.dropped.fetch_add(1, Ordering::Relaxed);
        }
    }
}

pub struct Capture {
    queue: Receiver<Chunk>,
    dropped: Arc<AtomicU64>,
}

/// Dropping it waits until every port has closed and all is written.
pub struct CaptureWriter(Option<JoinHandle<()>>);

impl Capture {
    pub fn new() -> (Self, Tap) {
        let (sender, queue) = mpsc::sync_channel(QUEUED_CHUNKS);
        let dropped = Arc::<AtomicU64>::default();
        (Self { queue, dropped: dropped.clone() }, Tap { port: "".into(), queue: sender, dropped })
    }

    /// Times count from `start`, so those of connecting are negative.
    pub fn write_to(self, folder: &Path, start: Instant) -> io::Result<CaptureWriter> {
        let mut file = AppendFile::create(&folder.join("ports.csv"))?;
        file.write_all(b"t_s,port,direction,bytes\n")?;
        let seconds = move |time: Instant| (time - start).as_secs_f64() - (start - time).as_secs_f64();
        Ok(CaptureWriter(Some(thread::spawn(move || {
            let (mut last_flush, mut chunks) = (Instant::now(), 0);
            loop {
                let next = self.queue.recv_timeout(Duration::from_millis(50));
                if let Ok((time, port, direction, bytes)) = &next {
                    let mut row = format!("{:.6},{port},{direction},", seconds(*time));
                    bytes.iter().for_each(|byte| _ = write!(row, "{byte:02X} "));
                    let _ = writeln!(file, "{}", row.trim_end());
                    chunks += 1;
                }
                let is_last = next == Err(RecvTimeoutError::Disconnected);
                if is_last || last_flush.elapsed() > WRITE_INTERVAL {
                    let dropped = self.dropped.swap(0, Ordering::Relaxed);
                    if dropped > 0 {
                        let _ = writeln!(file, "{:.6},,dropped,{dropped} chunks", seconds(Instant::now()));
                    }
                    if file.flush().is_err() {
                        self.dropped.fetch_add(dropped + chunks, Ordering::Relaxed);
                    }
                    (last_flush, chunks) = (Instant::now(), 0);
                }
                if is_last {
                    return;
                }
            }
        }))))
    }
}

impl Drop for CaptureWriter {
    fn drop(&mut self) {
        self.0.take().and_then(join_unless_stalled);
    }
}
