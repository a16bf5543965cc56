//! Stochastic SQP for constrained problems, with averaged Lagrange multipliers.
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
//! do, but their averages converge. With inequalities or bounds, the system is that of the working
//! set that a [`Subproblem`] finds from an average of the gradients.
//!
//! - Describe a problem with [`formula::Formulas`], [`Regression`] or your own [`Problem`].
//! - [`solve`] makes one run, and returns x and y with confidence intervals.
//! - [`Experiment`] makes measured runs against a reference solution, and carries the [`Theory`]
//!   to hold them to.
//! - Implement [`BatchMethod`] to put a method of your own through the same experiments.

// The floors, each of which uses only those before it.
mod numeric;

mod problem;

mod method;

mod analysis;

mod measure;

mod solve;

#[cfg(test)]
mod tests;

pub use analysis::{
    ActiveSet, Instance, IterateLaw, Margin, MultiplierBound, NoiseFreeRun, Plan, Prediction,
    Reference, Remainder, Resolution, Theory,
};
pub use measure::*;
pub use method::*;
#[doc(hidden)]
pub use numeric::round_down;
pub use numeric::{Error, Status, Stream, Vectors};
pub use problem::{
    Batched, Constraints, Limits, Logistic, Noise, NoiseKind, Preconditioned, Problem, Regression,
    Rows, Side, Subproblem, Units, formula,
};
pub use solve::*;
