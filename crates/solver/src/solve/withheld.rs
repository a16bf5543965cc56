//! The reasons for giving no interval.

use crate::numeric::Status;

/// Why a coordinate has no confidence interval.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Withheld {
    /// The run stopped early.
    #[error("the run stopped early, {}", occasion(*.0))]
    Stopped(Status),
    /// The step rule is the adaptive one.
    #[error(
        "no law is known for the adaptive rule, whose steps depend on the noise; use the prescribed rule"
    )]
    Adaptive,
    /// The noise is declared to have a bias.
    #[error("the gradients are biased, so the run does not go to the solution")]
    Biased,
    /// The noise is declared to have no variance.
    #[error("the noise has no variance, so there is no normal law")]
    NoVariance,
    /// The noise is zero, or does not move this coordinate.
    #[error("no noise reaches it, so its error is not a random one")]
    Noiseless,
    /// The tail has too few gradients for their covariance to be estimated.
    #[error("the run is too short to estimate the noise; use at least 250 iterations")]
    TooShort,
    /// The estimate is not seen to be near a point that meets the constraints.
    #[error(
        "no point near the estimate meets the constraints; if there is one elsewhere, start nearer to it"
    )]
    Infeasible,
    /// The estimate is not seen to be near a strict minimum.
    #[error(
        "the reduced Hessian is singular or indefinite near the estimate, or changes too fast there to be told from \
         that; if the solution is a strict minimum, use more iterations"
    )]
    Singular,
    /// The tail average still depends on where the run began.
    #[error("the start is not yet forgotten; use more iterations")]
    Unforgotten,
    /// Second-order terms are too large for the normal law.
    #[error(
        "the noise scatters the iterates beyond where the linearisation holds; use more iterations, or less noise"
    )]
    Scattered,
    /// The coordinate has no part in the tangent space.
    #[error(
        "the constraints fix it to first order, as far as the run can tell, so its error has no normal law"
    )]
    Fixed,
    /// Some row of [`super::Solution::bindings`] is undecided.
    #[error(
        "the run cannot tell whether some inequality binds; use more iterations, or less noise"
    )]
    Undecided,
    /// The estimate is not near a minimiser, and [`super::Solution::convergence`] says more.
    #[error("the run has not converged")]
    Unconverged,
}

pub(super) fn occasion(status: Status) -> &'static str {
    match status {
        Status::Singular => {
            "where the constraints' gradients are zero or dependent; remove any constraint that follows from the others, or give another start"
        }
        Status::Diverged => "as the iterates diverged",
        _ => "where a value was not finite",
    }
}
