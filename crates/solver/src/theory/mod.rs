//! What the theory says of one experiment, before any run is made.

use serde::{Deserialize, Serialize};

use crate::{Noise, Plan, Settings};

/// Constants and predictions, all taken from the problem and none from the runs. Every number
/// in it is finite.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Theory {
    /// The settings as they were given.
    pub settings: Settings,
    /// The gradient noise as it was declared.
    pub noise: Noise,
    /// The horizon and the checkpoints.
    pub plan: Plan,
    /// The solution that errors are measured from.
    pub reference: Reference,
    /// The constants that the method runs with.
    pub constants: Constants,
    /// The constants of the multiplier bound.
    pub bound: MultiplierBound,
    /// Σ = M S Mᵀ, the m × m covariance of the martingale CLT. For Student noise with no
    /// variance it is sd² M Mᵀ.
    pub sigma: Vec<Vec<f64>>,
    /// The run with exact gradients, which shows when the start has been forgotten.
    pub noise_free: NoiseFreeRun,
    /// The finite-k predictions, or why there are none.
    pub prediction: Result<Prediction, String>,
    /// The assumptions that are known to fail without running, a sentence each.
    pub broken_assumptions: Vec<String>,
    /// What else a user should know, a sentence each.
    pub notes: Vec<String>,
}

/// A KKT point.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Reference {
    /// x*.
    pub x: Vec<f64>,
    /// y*.
    pub y: Vec<f64>,
    /// f(x*).
    pub f: f64,
    /// ‖(∇f + Jᵀy, c)‖ at the point.
    pub residual: f64,
    /// An estimate of the distance from (x, y) to the exact KKT point.
    pub accuracy: f64,
    /// The reduced Hessian's smallest eigenvalue, or 1 if the constraints leave no freedom.
    pub lambda_min: f64,
    /// The smallest singular value of J(x*).
    pub jacobian_sigma_min: f64,
    /// Whether the reduced Hessian is positive definite, which proves a strict local minimum.
    pub second_order: bool,
    /// Whether the point is proved to be the global minimiser.
    pub global: bool,
}

/// The constants that the method runs with.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Constants {
    /// L.
    pub lipschitz: f64,
    /// Γ.
    pub gamma: f64,
    /// Whether L or Γ was estimated from Hessians along the noise-free path.
    pub estimated: bool,
    /// ξ.
    pub ratio_parameter: f64,
    /// α₁ = min(1, τξ / (τL + Γ)).
    pub alpha_1: f64,
    /// k₀.
    pub offset: f64,
    /// λ, the rate at which the slowest mode contracts; at most 1.
    pub slowest_rate: f64,
}

/// ‖Y − y*‖ ≤ κ_y‖X − x*‖ + μ‖Δ‖, for X within `radius` of x*.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct MultiplierBound {
    /// The radius of the ball around x* over which the constants hold.
    pub radius: f64,
    /// r, a lower bound on the singular values of J in the ball.
    pub jacobian_floor: f64,
    /// μ, an upper bound on ‖M‖ in the ball. The paper prints 1/r in its place.
    pub noise_gain: f64,
    /// κ_y.
    pub distance_gain: f64,
    /// κ_y as the paper prints it.
    pub printed_distance_gain: f64,
    /// Whether the constants come from samples on the ball, for want of a closed form.
    pub estimated: bool,
}

/// The run with exact gradients.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct NoiseFreeRun {
    /// ‖x_k − x*‖ at each checkpoint; `f64::MAX` once the run has stopped.
    pub x_error: Vec<f64>,
    /// The tail average of y, less y*.
    pub tail_offset: Vec<f64>,
}

/// What linearising at the solution predicts, once the start has been forgotten.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Prediction {
    /// E‖X_k − x*‖² at each checkpoint.
    pub x_mse: Vec<f64>,
    /// E‖Y_k − y*‖² at each checkpoint, which tends to tr Σ.
    pub y_mse: Vec<f64>,
    /// The m × m covariance of √N (ȳ − y*), for the tail average ȳ.
    pub tail_covariance: Vec<Vec<f64>>,
    /// E ȳ − y*: the bias of order α_k that curvature leaves.
    pub tail_bias: Vec<f64>,
}
