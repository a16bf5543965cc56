//! Runs in parallel.

mod jobs;
mod pool;
mod progress;
mod workers;

pub use jobs::{run_jobs, tuning_jobs};
pub use pool::{MAX_THREADS, thread_pool};
pub use progress::spell_seconds;
pub use workers::{Job, simulate};
