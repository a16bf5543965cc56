//! Runs of the method, measured against a reference solution.

mod plan;
mod record;

pub use plan::Plan;
pub use record::{Metric, Record, Window};
