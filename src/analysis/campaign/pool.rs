//! Flies runs on several threads, and journals them in order.

use std::sync::{Mutex, mpsc};
use std::thread;

use super::flight::fly;
use super::{Journal, Plan};

/// How far each thread may get ahead of a slow run. This bounds the memory.
const RUNS_AHEAD: usize = 8;

/// Returns early, with the journal in good order, if the program is told to end.
pub fn fly_remaining(
    plan: &Plan,
    journal: &mut Journal,
    jobs: usize,
    mut on_progress: impl FnMut(u64),
) -> Result<(), String> {
    let (shard, done) = (journal.shard, journal.tally.runs);
    let count = shard.count_of(plan.total());
    let jobs = jobs.min((count - done) as usize);
    // Whoever takes a run queues the place where its result will come, so the queue is in order.
    let (tickets, queue) = mpsc::sync_channel(jobs * RUNS_AHEAD);
    let remaining = Mutex::new(done..count);
    thread::scope(|scope| {
        for _ in 0..jobs {
            let (tickets, remaining) = (tickets.clone(), &remaining);
            let fly_next = move || {
                let (result, ticket) = mpsc::sync_channel(1);
                let mut remaining = remaining.lock().ok()?;
                let position = remaining.next()?;
                tickets.send(ticket).ok()?;
                drop(remaining);
                result.send(fly(plan, shard.run_at(position))?).ok()
            };
            if let Err(error) =
                thread::Builder::new().spawn_scoped(scope, move || while fly_next().is_some() {})
            {
                drop(queue);
                return Err(format!("cannot start {jobs} threads: {error}"));
            }
        }
        drop(tickets);
        for flight in queue.into_iter().map_while(|ticket| ticket.recv().ok()) {
            journal.append(&flight)?;
            on_progress(journal.tally.runs);
        }
        journal.sync()
    })
}
