//! From a study file to experiments that are ready to run.

mod info;

pub use info::{CaseInfo, DataInfo};
