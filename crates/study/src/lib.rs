//! Monte Carlo convergence studies of stochastic SQP.
//!
//! [`Harness::run`] takes a study and returns its [`Findings`], and [`Findings::open`] does the same
//! for a stored folder. [`Harness::main`] is the command line.

mod benchmark;
mod cases;
mod checks;
mod cluster;
mod commands;
mod coverage;
mod data;
mod error;
mod figures;
mod library;
mod report;
mod results;
mod simulate;
mod solve;
mod spec;
mod traces;
mod words;

pub use cases::Refusal;
pub use checks::{Advice, Evidence, Outcome, Role, Verdict};
pub use commands::Terminal;
pub use error::{Error, ErrorKind, abort_with};
pub use library::{Findings, Harness, Monitor, Options};
pub use results::Shard;
pub use simulate::Progress;
pub use solve::Solved;
pub use spec::Source;

pub use polars;
pub use stochastic_sqp;
