//! Runs in parallel.

mod job;
mod pool;
mod workers;

pub use job::{Job, records, run_jobs, tuning_jobs};
pub use pool::{MAX_THREADS, thread_pool};
pub use workers::{Progress, Watch, make_runs, tune};
