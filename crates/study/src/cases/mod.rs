//! From a study file to cases that are ready to run.

mod case;
mod catalogue;
mod derivatives;
mod info;
mod inputs;
mod preconditioning;
mod prepare;
mod problem;
pub mod quantities;
mod regression;
#[cfg(test)]
mod tests;
mod theory;

pub use case::{Case, Checked, Observed, Simulator, TUNING_RUNS};
pub use catalogue::{Catalogue, Registered};
pub use info::{CaseInfo, DataInfo, MethodInfo, TrialInfo};
pub use inputs::Inputs;
pub use preconditioning::{CONDITIONED, reported_vector};
pub use prepare::{Environment, Prepared, Refusal, prepare, prepare_to_solve, problem_of};
pub use theory::{Hessian, Noise, NoiseKind, Settings, Theory};
