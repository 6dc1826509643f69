//! What a real-time run may ask of the system. A refusal is a notice, and the run goes on without.

use std::{panic, thread};

use super::os;

#[derive(Clone, Copy, Default)]
pub struct Priority {
    /// Of first-in, first-out scheduling.
    pub level: Option<u8>,
    pub core: Option<usize>,
    pub locks_memory: bool,
}

impl Priority {
    /// The threads that `start` spawns get the priority, and no others do.
    pub fn lend<T: Send>(&self, start: impl FnOnce() -> T + Send) -> T {
        let Some(level) = self.level else { return start() };
        let raised = move || {
            let _ = os::set_priority(level);
            start()
        };
        thread::scope(|scope| scope.spawn(raised).join()).unwrap_or_else(|cause| panic::resume_unwind(cause))
    }

    /// Applies it to this thread, once the others are spawned, and says what came of each wish.
    pub fn claim(&self) -> Vec<String> {
        let wishes = [
            self.level.map(|level| {
                (format!("real-time priority {level}"), os::set_priority(level), "raise `ulimit -r`")
            }),
            self.core.map(|core| {
                (format!("core {core}"), os::pin_to_core(core), "name one from 0 that it may use")
            }),
            self.locks_memory.then(|| ("locked memory".into(), os::lock_memory(), "raise `ulimit -l`")),
        ];
        let told = |(wish, outcome, fix): (String, std::io::Result<()>, &str)| match outcome {
            Ok(()) => format!("the cycle has {wish}"),
            Err(error) => format!("the cycle runs without {wish}: {error}; {fix}"),
        };
        wishes.into_iter().flatten().map(told).collect()
    }
}
