//! From a study file to experiments that are ready to run.

mod catalogue;
mod info;
mod inputs;
mod logistic;
mod prepare;
mod problem;

pub use catalogue::{Catalogue, Registered};
pub use info::{CaseInfo, DataInfo};
pub use inputs::Inputs;
pub use prepare::{Case, Surroundings, prepare};
