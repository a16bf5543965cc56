//! Verdicts on stored results.

mod outcome;

pub use outcome::{Evidence, Outcome, Role, Verdict};
