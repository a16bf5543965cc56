//! From a study file to experiments that are ready to run.

mod catalogue;
mod derivatives;
mod info;
mod inputs;
mod prepare;
mod problem;
pub mod quantities;
mod regression;
mod solvable;
#[cfg(test)]
mod tests;
mod theory;
mod trial;

pub use catalogue::{Catalogue, Registered};
pub use info::{CaseInfo, DataInfo, MethodInfo};
pub use inputs::Inputs;
pub use prepare::{Case, Prepared, Refusal, Surroundings, prepare, problem_of};
pub use solvable::{Solvable, solvables};
pub use theory::{Hessian, Noise, NoiseKind, Settings, Theory};
pub use trial::{TUNING_RUNS, TrialCase, TrialInfo};
