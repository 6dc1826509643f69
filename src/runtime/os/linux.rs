//! What only Linux offers for keeping time.

use std::io;
use std::num::NonZeroU64;

use rustix::mm::{MlockAllFlags, mlockall};
use rustix::thread::{CpuSet, sched_setaffinity, set_current_timer_slack};
use thread_priority::{
    Error, RealtimeThreadSchedulePolicy, ThreadPriority, ThreadSchedulePolicy,
    set_thread_priority_and_policy, thread_native_id,
};

/// Asks the kernel to wake this thread on time, not when convenient.
pub fn sharpen_timers() {
    let _ = set_current_timer_slack(NonZeroU64::new(1));
}

/// Of this thread, and those that it spawns from now on.
pub fn set_priority(level: u8) -> io::Result<()> {
    let policy = ThreadSchedulePolicy::Realtime(RealtimeThreadSchedulePolicy::Fifo);
    let level = ThreadPriority::Crossplatform(level.try_into().map_err(io::Error::other)?);
    set_thread_priority_and_policy(thread_native_id(), level, policy).map_err(|error| match error {
        Error::OS(code) => io::Error::from_raw_os_error(code),
        other => io::Error::other(other.to_string()),
    })
}

pub fn pin_to_core(core: usize) -> io::Result<()> {
    let mut cores = CpuSet::new();
    if core < CpuSet::MAX_CPU {
        cores.set(core);
    }
    Ok(sched_setaffinity(None, &cores)?)
}

/// Only what is there now. Locking what comes later too would make an allocation past the limit abort the run.
pub fn lock_memory() -> io::Result<()> {
    Ok(mlockall(MlockAllFlags::CURRENT)?)
}
