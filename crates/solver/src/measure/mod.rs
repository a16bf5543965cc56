//! Runs, measured against a reference solution.

mod diagnostics;
mod experiment;
mod history;
mod martingale;
mod record;
mod recorder;
mod tally;
mod window;

pub use experiment::{Experiment, TraceStep};
pub use record::{Metric, Record, Window};
pub(crate) use tally::{Summary, Tally};
