//! Runs in parallel.

mod pool;
mod progress;
mod workers;

pub use pool::{MAX_THREADS, thread_pool};
pub use progress::spell_seconds;
pub use workers::{Job, simulate};
