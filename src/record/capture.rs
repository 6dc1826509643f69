//! `ports.csv`: every byte that crossed a port, with its time.

use std::io::{self, Write};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::{self, Receiver, SyncSender, TryRecvError};
use std::thread::{self, JoinHandle};
use std::time::Instant;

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
        file.append(b"t_s,port,direction,bytes\n")?;
        let seconds = move |time: Instant| (time - start).as_secs_f64() - (start - time).as_secs_f64();
        Ok(CaptureWriter(Some(thread::spawn(move || {
            // It is never woken by a port, which would compete with the cycle that the same bytes wake.
            loop {
                let (mut rows, mut chunks, mut next) = (Vec::new(), 0, self.queue.try_recv());
                while let Ok((time, port, direction, bytes)) = &next {
                    let _ = write!(rows, "{:.6},{port},{direction},", seconds(*time));
                    for (index, byte) in bytes.iter().enumerate() {
                        let _ =
                            write!(rows, "{byte:02X}{}", if index + 1 < bytes.len() { ' ' } else { '\n' });
                    }
                    chunks += 1;
                    next = if chunks < QUEUED_CHUNKS as u64 {
                        self.queue.try_recv()
                    } else {
                        Err(TryRecvError::Empty)
                    };
                }
                let dropped = self.dropped.swap(0, Ordering::Relaxed);
                if dropped > 0 {
                    let _ = writeln!(rows, "{:.6},,dropped,{dropped} chunks", seconds(Instant::now()));
                }
                if file.append(&rows).is_err() {
                    self.dropped.fetch_add(dropped + chunks, Ordering::Relaxed);
                }
                if next == Err(TryRecvError::Disconnected) {
                    return;
                }
                thread::sleep(WRITE_INTERVAL / 2);
            }
        }))))
    }
}

impl Drop for CaptureWriter {
    fn drop(&mut self) {
        self.0.take().and_then(join_unless_stalled);
    }
}
