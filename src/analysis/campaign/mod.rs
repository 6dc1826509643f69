//! Monte Carlo campaigns and sweeps.
//!
//! Runs are numbered case by case. Each shard appends its runs to a journal in that order, and the
//! report reads the journals back in that order too. So every sum is taken in one order only, however
//! the work was shared out or interrupted.

mod flight;
mod journal;
mod merge;
mod plan;
mod pool;
mod report;
mod saved;
mod signals;
mod slurm;
mod statistics;
mod table;

pub use self::flight::Tally;
pub use self::journal::{Journal, MAX_SHARDS, Shard};
pub use self::merge::Shards;
pub use self::plan::{Plan, Request};
pub use self::pool::fly_remaining;
pub use self::report::{CampaignSummary, write_report};
pub use self::saved::SavedCampaign;
pub use self::slurm::slurm_script;

/// The format of `summary.json` and of the journals.
const FORMAT: u32 = 1;
