//! Runs, measured against a reference solution.

mod diagnostics;
mod experiment;
mod history;
mod lane_windows;
mod lanes;
mod martingale;
mod record;
mod recorder;
mod tally;
mod trace;
mod trial;
mod window;

pub use experiment::Experiment;
pub use record::{Metric, Record, Window};
pub(crate) use tally::{Summary, Tally};
pub use trace::TraceStep;
pub use trial::{Course, Performance, Trial};
