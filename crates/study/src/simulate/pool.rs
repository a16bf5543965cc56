//! The threads that a study works on.

use std::num::NonZero;

use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::error::{Error, Result};

pub const MAX_THREADS: u64 = 4096;

/// Deep formulas are differentiated by recursion, so workers get the stack of a main thread.
const STACK_BYTES: usize = 8 << 20;

/// A pool of the given size, or else of every processor that this job may use.
pub fn thread_pool(threads: Option<usize>) -> Result<ThreadPool> {
    let threads = threads.unwrap_or_else(allotted_processors);
    let pool = ThreadPoolBuilder::new().num_threads(threads).stack_size(STACK_BYTES).build();
    pool.map_err(|cause| Error::new(format!("cannot start {threads} threads: {cause}")))
}

/// The system's count respects affinity and cgroups, but not every Slurm enforces through those.
fn allotted_processors() -> usize {
    let present = std::thread::available_parallelism().map_or(1, NonZero::get);
    ["SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE"]
        .iter()
        .find_map(|name| std::env::var(name).ok()?.parse::<NonZero<usize>>().ok())
        .map_or(present, |allotted| allotted.get().min(present))
}
