//! Stochastic SQP for equality-constrained problems, with averaged Lagrange multipliers.
//!
//! This is Algorithm 1 of Curtis, Jiang and Wang, "Almost-sure convergence of iterates and
//! multipliers in stochastic sequential quadratic optimization". To minimise f(x) = E F(x, ι)
//! subject to c(x) = 0, iteration k draws an unbiased gradient g_k, solves
//!
//! ```text
//! [ H  Jᵀ ] [ d ]     [ g_k    ]
//! [ J  0  ] [ y ] = − [ c(x_k) ]
//! ```
//!
//! and sets x_{k+1} = x_k + α_k d. The iterates converge almost surely. The multipliers y_k never
//! do, but their averages converge.
//!
//! - Describe a problem with [`formula::Formulas`], [`Logistic`] or your own [`Problem`].
//! - [`solve`] makes one run, and returns x and y with a confidence region.
//! - [`Experiment`] makes measured runs against a reference solution, and carries the [`Theory`]
//!   to hold them to.

mod error;
mod experiment;
pub mod formula;
mod frame;
mod gradient;
mod linalg;
mod logistic;
mod method;
mod noise;
mod point;
mod problem;
mod reference;
mod run;
mod settings;
mod simd;
mod solve;
mod step;
mod step_size;
mod stream;
#[cfg(test)]
mod tests;
mod theory;

pub use error::{Error, Status};
pub use experiment::{Experiment, Metric, Plan, Record, TraceStep, Window};
pub use logistic::{Logistic, Rows};
pub use noise::{Noise, NoiseKind};
pub use problem::Problem;
pub use reference::{Instance, Reference};
pub use settings::{Hessian, Model, Multiplier, Settings, StepRule};
pub use solve::{ConfidenceRegion, Solution, solve};
pub use stream::Stream;
pub use theory::{Constants, MultiplierBound, NoiseFreeRun, Prediction, Theory};
