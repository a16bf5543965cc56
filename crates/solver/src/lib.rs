//! Stochastic SQP for equality-constrained problems.

mod error;
mod experiment;
pub mod formula;
mod noise;
mod problem;
mod settings;
mod theory;

pub use error::{Error, Status};
pub use experiment::{Metric, Plan, Record, Window};
pub use noise::{Noise, NoiseKind};
pub use problem::Problem;
pub use settings::{Hessian, Model, Multiplier, Settings, StepRule};
pub use theory::{Constants, MultiplierBound, NoiseFreeRun, Prediction, Reference, Theory};
