//! Runs in parallel.
