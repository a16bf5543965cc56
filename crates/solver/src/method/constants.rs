//! The constants that the method runs with.

use serde::{Deserialize, Serialize};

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
