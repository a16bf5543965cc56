//! Monte Carlo convergence studies of stochastic SQP.

mod benchmark;
mod cases;
mod checks;
mod cluster;
mod commands;
mod coverage;
mod data;
mod error;
mod figures;
mod report;
mod results;
mod simulate;
mod spec;
mod traces;

pub use commands::Harness;

pub use stochastic_sqp;
