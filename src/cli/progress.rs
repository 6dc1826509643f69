//! Events and progress on stderr, for a run without a console.

use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use super::output::warn;
use crate::config::Bench;
use crate::record::{Narrator, Record};
use crate::runtime::Panel;
use crate::text::{figure, printable};

const POLL_INTERVAL: Duration = Duration::from_millis(50);
const REPORT_INTERVAL: Duration = Duration::from_secs(5);

/// Prints on its own thread, so that a full pipe cannot stall the cycle. Dropping it waits for the last lines.
pub struct Reporter(Option<JoinHandle<()>>);

impl Reporter {
    pub fn start(bench: &Bench, mut panel: Panel) -> Self {
        let (narrator, duration) = (Narrator::new(bench), bench.settings.duration);
        Self(Some(thread::spawn(move || {
            let mut last_report = Instant::now();
            loop {
                let is_last = panel.is_over();
                for _ in 0..panel.records.slots() {
                    let Ok(record) = panel.records.pop() else { break };
                    print_events(&narrator, &record);
                    if last_report.elapsed() > REPORT_INTERVAL {
                        last_report = Instant::now();
                        let done = 100.0 * record.outputs.experiment_time.unwrap_or(0.0) / duration;
                        warn(&format!(
                            "{:9.1} s  {}, {done:.0} % of {} s",
                            record.inputs.time,
                            record.outputs.state.word(),
                            figure(duration)
                        ));
                    }
                }
                if is_last {
                    return;
                }
                thread::park_timeout(POLL_INTERVAL);
            }
        })))
    }
}

impl Drop for Reporter {
    fn drop(&mut self) {
        if let Some(thread) = self.0.take() {
            thread.thread().unpark();
            let _ = thread.join();
        }
    }
}

pub fn print_events(narrator: &Narrator, record: &Record) {
    for line in narrator.narrate(record) {
        warn(&format!("{:9.1} s  {}", record.inputs.time, printable(&line.text)));
    }
}
