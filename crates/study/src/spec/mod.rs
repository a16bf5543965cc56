//! The study file.

mod contender;
mod entry;
mod figures;
mod grid;
mod keys;
mod noise;
mod problem;
mod registry;
mod solver;
mod source;
mod study;
#[cfg(test)]
mod tests;
mod tuning;

pub use entry::parse_count;
pub use figures::{FigureFormat, FigureSettings, FigureSize};
pub use grid::CaseSpec;
pub use keys::suggestion;
pub use problem::{Constraints, DataSpec, Definition, ProblemSpec, RowSource};
pub use registry::{EXTERNAL, Registry, SQP};
pub use source::{Located, Places, Source};
pub use study::{ITERATIONS, RUNS, SEEDS, Size, Study};
pub use tuning::{Aim, Candidate, Search, Tuning};
