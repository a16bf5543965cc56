//! Runs in parallel.

mod job;
mod pool;
mod workers;

pub use job::{Job, records, run_jobs, tuning_jobs};
pub use pool::{MAX_THREADS, thread_pool};
pub use workers::{Progress, Watch, make_runs, tune};

#[cfg(test)]
pub fn simulate(pool: &rayon::ThreadPool, jobs: &[Job]) -> crate::error::Result<()> {
    make_runs(pool, jobs, &|_| Ok(()))
}
