//! The choices that make one variant of the method, and the constants that follow from them.

use serde::{Deserialize, Serialize};

use crate::numeric::{Error, not_negative, positive};

/// The method's settings. Whatever is `None` is worked out from the problem.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Settings {
    /// τ, the objective's weight in the merit function τf + ‖c‖₁.
    pub merit_parameter: f64,
    /// Whether τ is lowered where it is not valid: at the solution, or in the tail of the run
    /// with exact gradients.
    pub lower_merit_parameter: bool,
    /// Weights wᵢ that make the merit function τf + Σ wᵢ|cᵢ|. They change no direction, and Γ is
    /// then that of the weighted constraints.
    pub constraint_weights: Option<Vec<f64>>,
    /// α₁, in place of min(1, τξ / (τL + Γ)).
    pub first_step: Option<f64>,
    /// ξ, a lower bound on the model's reduction over τ‖d‖². It is ½ for H = I, and a little
    /// under ½ min(1, ζ) for any other H, where ζ bounds H from below on the null space of J.
    pub ratio_parameter: Option<f64>,
    /// The model of the merit function.
    pub model: Model,
    /// k₀ in β_k = (k₀ / (k₀ + k − 1))^p. It is 4 / (α₁λ), where λ is the slowest mode's rate.
    pub offset: Option<f64>,
    /// p in β_k. The theory needs ½ < p ≤ 1, but any p ≥ 0 runs.
    pub power: f64,
    /// The matrix H of the KKT system.
    pub hessian: Hessian,
    /// How the step size is chosen.
    pub step_rule: StepRule,
    /// Which multiplier is reported and averaged.
    pub multiplier: Multiplier,
    /// L, the Lipschitz constant of ∇f.
    pub lipschitz: Option<f64>,
    /// Γ, the sum of the Lipschitz constants of the constraints' gradients.
    pub gamma: Option<f64>,
    /// q in b_k = min(1, max(k^−q, 2β_k)), the weight of g_k in the average ḡ_k that finds the
    /// working set.
    pub average_power: f64,
    /// Keeps the rounding of version 0.1.0, which did not compile formulas, to replay its runs.
    #[doc(hidden)]
    #[serde(skip)]
    pub is_uncompiled: bool,
}

/// The model whose reduction bounds the step size.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Model {
    /// Δq = −τ(gᵀd + ½ max(dᵀHd, 0)) + ‖c‖₁, as in the paper.
    Quadratic,
    /// Δl = −τgᵀd + ‖c‖₁, under which ξ = 1 is valid for H = I.
    Linear,
}

/// The matrix H of the KKT system.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Hessian {
    /// H = I.
    Identity,
    /// This positive multiple of I, which is the same as dividing f by it.
    Scaled(f64),
    /// A symmetric matrix, by rows, that is positive definite on the null space of J.
    Fixed(Vec<Vec<f64>>),
    /// The Lagrangian's Hessian at x_k and a fixed multiplier, with its eigenvalues clamped to a
    /// fixed positive interval. That keeps it bounded, positive definite and Lipschitz in x.
    Lagrangian,
}

/// How the step size α_k is chosen.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum StepRule {
    /// α_k = β_k min(1, τξ / (τL + Γ)), which the paper analyses.
    Prescribed,
    /// The rule of Berahas, Curtis, Robinson and Zhou (2021), which adapts τ, ξ and α_k,
    /// with the prescribed rule's cap of 1.
    Adaptive,
    /// That rule without the cap, as version 0.1.0 ran it. It is kept to replay those runs.
    #[doc(hidden)]
    Uncapped,
}

/// Which multiplier goes with x_k. The iterates are the same for both.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Multiplier {
    /// The y of the KKT system.
    Kkt,
    /// The minimiser of ‖g + Jᵀy‖.
    LeastSquares,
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

impl Default for Settings {
    fn default() -> Self {
        Self {
            merit_parameter: 0.1,
            lower_merit_parameter: false,
            constraint_weights: None,
            first_step: None,
            ratio_parameter: None,
            model: Model::Quadratic,
            offset: None,
            power: 1.0,
            hessian: Hessian::Identity,
            step_rule: StepRule::Prescribed,
            multiplier: Multiplier::Kkt,
            lipschitz: None,
            gamma: None,
            average_power: 0.5,
            is_uncompiled: false,
        }
    }
}

impl Settings {
    /// The weight of a constraint in the merit function.
    pub(crate) fn weight(&self, constraint: usize) -> f64 {
        self.constraint_weights.as_ref().map_or(1.0, |weights| weights[constraint])
    }

    /// Σ wᵢ|cᵢ|.
    pub(crate) fn violation(&self, c: &[f64]) -> f64 {
        c.iter().enumerate().map(|(i, c)| self.weight(i) * c.abs()).sum()
    }

    pub(crate) fn validate(&self, variables: usize, constraints: usize) -> Result<(), Error> {
        self.first_step.map_or(Ok(()), |alpha| positive("alpha", alpha))?;
        if let Some(weights) = &self.constraint_weights {
            if weights.len() != constraints {
                return Err(Error::invalid("weights", "must be one for each constraint"));
            }
            weights.iter().try_for_each(|&weight| positive("weights", weight))?;
        }
        positive("tau", self.merit_parameter)?;
        not_negative("power", self.power)?;
        not_negative("average_power", self.average_power)?;
        self.ratio_parameter.map_or(Ok(()), |xi| positive("xi", xi))?;
        self.offset.map_or(Ok(()), |offset| positive("offset", offset))?;
        self.lipschitz.map_or(Ok(()), |l| not_negative("lipschitz", l))?;
        self.gamma.map_or(Ok(()), |gamma| not_negative("gamma", gamma))?;
        match &self.hessian {
            Hessian::Fixed(rows) => validate_hessian(rows, variables),
            &Hessian::Scaled(factor) => positive("hessian", factor),
            _ => Ok(()),
        }
    }
}

fn validate_hessian(rows: &[Vec<f64>], n: usize) -> Result<(), Error> {
    let refuse = |reason: String| Err(Error::invalid("hessian", reason));
    if rows.len() != n || rows.iter().any(|row| row.len() != n) {
        return refuse(format!("must be {n} × {n}, a row and a column for each variable"));
    }
    for (i, j) in (0..n).flat_map(|i| (0..n).map(move |j| (i, j))) {
        let entry = rows[i][j];
        let mirror = rows[j][i];
        let row = i + 1;
        let column = j + 1;
        if !entry.is_finite() {
            return refuse(format!("has {entry} in row {row}, column {column}"));
        }
        if (entry - mirror).abs() > 1e-12 * entry.abs().max(mirror.abs()) {
            return refuse(format!(
                "must be symmetric, but entry ({row}, {column}) is {entry} and its mirror is {mirror}"
            ));
        }
    }
    Ok(())
}
