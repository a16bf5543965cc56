//! Observers of runs, and the experiments and trials that they measure.

mod diagnostics;
mod experiment;
mod history;
mod martingale;
mod original_units;
mod record;
mod recorder;
mod scorer;
mod trace;
mod trial;
mod window;
mod working_set;

pub use experiment::Experiment;
pub use record::{Metric, Record, Window};
pub use scorer::Performance;
pub use trace::TraceStep;
pub use trial::{Course, Testbed, Trial};
