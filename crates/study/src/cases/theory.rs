//! The theory of a case, as it is stored.
//!
//! These types repeat the solver's on purpose. They change only with a new format, and what an
//! older one lacks is empty, so nothing that the solver gains can change what a folder means.

use serde::{Deserialize, Serialize};
use stochastic_sqp::round_down;

use crate::error::{Error, Result};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Theory {
    pub settings: Settings,
    /// Empty if it was not stored, and is the study file's.
    pub start: Vec<f64>,
    pub noise: Noise,
    pub plan: Plan,
    pub reference: Reference,
    /// `None` if the problem has only equations. Otherwise a multiplier is y followed by z.
    #[serde(default)]
    pub active_set: Option<ActiveSet>,
    /// Orthonormal rows that span the active rows' gradients. Empty if they were not stored.
    #[serde(default)]
    pub normals: Vec<Vec<f64>>,
    /// The least variance of x and then of the multiplier, for one gradient. Empty if unknown.
    #[serde(default)]
    pub least_variance: Vec<f64>,
    pub resolution: Resolution,
    /// An error e in x moves y^true as a gradient error of this times ‖e‖ can.
    pub gradient_gain: f64,
    pub constants: Constants,
    pub bound: Bound,
    pub remainder: Remainder,
    pub sigma: Vec<Vec<f64>>,
    pub noise_size: f64,
    pub noise_free: NoiseFreeRun,
    pub prediction: Result<Prediction, String>,
    pub broken_assumptions: Vec<String>,
    pub notes: Vec<String>,
}

/// Choices are held by the names that study files give them.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Settings {
    pub merit_parameter: f64,
    pub constraint_weights: Option<Vec<f64>>,
    pub first_step: Option<f64>,
    pub ratio_parameter: Option<f64>,
    pub offset: Option<f64>,
    pub model: String,
    pub power: f64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub average_power: Option<f64>,
    pub hessian: Hessian,
    pub step_rule: String,
    pub multiplier: String,
    pub lipschitz: Option<f64>,
    pub gamma: Option<f64>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Hessian {
    Identity,
    Scaled(f64),
    Fixed(Vec<Vec<f64>>),
    Lagrangian,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Noise {
    pub kind: NoiseKind,
    pub bias: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "kebab-case")]
pub enum NoiseKind {
    Exact,
    Minibatch { batch: usize },
    Gaussian { sd: f64 },
    Correlated { sd: f64 },
    Student { sd: f64, degrees: f64 },
    Unknown,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Plan {
    iterations: usize,
    checkpoints: Vec<usize>,
    epsilons: Vec<f64>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Reference {
    pub x: Vec<f64>,
    pub y: Vec<f64>,
    /// Empty if no variable has a bound.
    #[serde(default)]
    pub z: Vec<f64>,
    /// The constraints that are at a limit, from 1. Empty if they were not stored, and are all.
    #[serde(default)]
    pub active: Vec<usize>,
    pub f: f64,
    pub residual: f64,
    pub accuracy: f64,
    pub lambda_min: f64,
    pub jacobian_sigma_min: f64,
    pub second_order: bool,
    pub global: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ActiveSet {
    /// The active rows, equalities included, as places from 0 in the multiplier.
    pub rows: Vec<usize>,
    /// How many rows are inequalities, active or not.
    pub inequalities: usize,
    /// The iteration after which under one run in 1,000 should ever have a wrong working set.
    pub settled_at: Option<usize>,
    /// The least round horizon whose tail begins after that.
    pub horizon: Option<usize>,
    pub tightest: Option<Margin>,
}

/// An active row's multiplier or an inactive row's slack, with its noise where the tail begins.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Margin {
    pub name: String,
    pub is_active: bool,
    pub size: f64,
    pub deviation: f64,
}

/// Smaller errors than these cannot be told from rounding or from the reference's own.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Resolution {
    pub x: f64,
    pub y: f64,
    pub gradient: f64,
    pub constraints: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Constants {
    pub lipschitz: f64,
    pub gamma: f64,
    pub estimated: bool,
    pub ratio_parameter: f64,
    pub alpha_1: f64,
    pub offset: f64,
    pub slowest_rate: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Bound {
    pub radius: f64,
    pub jacobian_floor: f64,
    pub noise_gain: f64,
    pub distance_gain: f64,
    pub printed_distance_gain: f64,
    pub estimated: bool,
}

/// Within `radius` of x*, y^true differs from its linearisation by at most a quadratic in ‖x − x*‖.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Remainder {
    pub radius: f64,
    coefficients: [f64; 3],
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct NoiseFreeRun {
    /// `f64::MAX` once the run has stopped.
    pub x_error: Vec<f64>,
    pub tail_offset: Vec<f64>,
    pub x_tail_offset: Vec<f64>,
    /// k and the error past the horizon.
    pub beyond: Vec<(usize, f64)>,
    pub arrives: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Prediction {
    pub x_mse: Vec<f64>,
    pub y_mse: Vec<f64>,
    pub tail_covariance: Vec<Vec<f64>>,
    pub tail_bias: Vec<f64>,
    /// What linearising leaves out of the last `x_mse`, relative to it.
    pub x_mse_error: f64,
    /// And of `tail_covariance`. Empty if it is not known.
    pub tail_covariance_error: Vec<Vec<f64>>,
    pub x_tail: IterateLaw,
}

/// The law of the tail average of x.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct IterateLaw {
    pub bias: Vec<f64>,
    /// A row for each free direction that the noise reaches.
    pub whitener: Vec<Vec<f64>>,
    /// The share of variance that linearising leaves out: overall, and in the worst direction.
    pub left_out: [f64; 2],
}

/// Copies the fields of one type into those of the same names in another.
fn by_name<T: serde::de::DeserializeOwned>(value: impl Serialize) -> Result<T> {
    serde_json::to_value(value)
        .and_then(serde_json::from_value)
        .map_err(|cause| Error::new(format!("the theory's constants cannot be stored: {cause}")))
}

impl Theory {
    pub fn of(theory: &stochastic_sqp::Theory) -> Result<Self> {
        by_name(theory)
    }

    /// Settings that leave nothing to a default, and so make the stored runs again.
    pub fn pinned_settings(&self) -> Result<stochastic_sqp::Settings> {
        let mut settings: stochastic_sqp::Settings = by_name(&self.settings)?;
        let Constants { lipschitz, gamma, ratio_parameter, alpha_1, offset, .. } = self.constants;
        (settings.lipschitz, settings.gamma) = (Some(lipschitz), Some(gamma));
        (settings.ratio_parameter, settings.offset) = (Some(ratio_parameter), Some(offset));
        (settings.first_step, settings.lower_merit_parameter) = (Some(alpha_1), false);
        // Only format 1 stored no start.
        settings.is_uncompiled = self.start.is_empty();
        Ok(settings)
    }

    /// The number of directions that the active rows leave free.
    pub fn free_directions(&self) -> usize {
        let rows = self.active_set.as_ref().map_or(self.reference.y.len(), |set| set.rows.len());
        self.reference.x.len().saturating_sub(rows)
    }

    /// tr Σ, the floor of E‖Y − y*‖².
    pub fn sigma_trace(&self) -> f64 {
        self.sigma.iter().enumerate().map(|(i, row)| row[i]).sum()
    }

    /// The noise in one entry of the gradient, as a root mean square.
    pub fn noise_per_entry(&self) -> f64 {
        self.noise_size / (self.reference.x.len() as f64).sqrt()
    }

    /// A τ that is valid at x* with room for the noise in y.
    pub fn safe_merit_parameter(&self) -> f64 {
        let weight =
            |i: usize| self.settings.constraint_weights.as_ref().map_or(1.0, |weights| weights[i]);
        let limit = |(i, y): (usize, &f64)| weight(i) / (y.abs() + 4.0 * self.sigma[i][i].sqrt());
        round_down(0.9 * self.reference.y.iter().enumerate().map(limit).fold(f64::MAX, f64::min))
    }

    /// The k₀ to use, if this one makes the schedule too slow for the k^(−½) rate.
    pub fn better_offset(&self) -> Option<f64> {
        let contraction = self.constants.alpha_1 * self.constants.slowest_rate;
        (self.settings.power == 1.0 && contraction * self.constants.offset <= 0.5)
            .then(|| (4.0 / contraction).round())
    }
}

impl Reference {
    /// y* and then z*.
    pub fn multipliers(&self) -> Vec<f64> {
        [&self.y[..], &self.z].concat()
    }
}

impl Settings {
    pub fn is_adaptive(&self) -> bool {
        self.step_rule != "prescribed"
    }
}

impl Noise {
    pub fn has_variance(&self) -> bool {
        !matches!(self.kind, NoiseKind::Student { degrees, .. } if degrees <= 2.0)
    }
}

impl Plan {
    pub fn iterations(&self) -> usize {
        self.iterations
    }

    pub fn checkpoints(&self) -> &[usize] {
        &self.checkpoints
    }

    pub fn epsilons(&self) -> &[f64] {
        &self.epsilons
    }

    /// k̄.
    pub fn tail_start(&self) -> usize {
        self.iterations / 10 + 1
    }

    /// N.
    pub fn tail_length(&self) -> usize {
        self.iterations - self.tail_start() + 1
    }
}

impl Bound {
    /// κ_y‖X − x*‖ + μ‖Δ‖.
    pub fn at(&self, x_error: f64, gradient_noise: f64) -> f64 {
        self.distance_gain * x_error + self.noise_gain * gradient_noise
    }

    pub fn as_printed(&self, x_error: f64, gradient_noise: f64) -> f64 {
        self.printed_distance_gain * x_error + gradient_noise / self.jacobian_floor
    }
}

impl Remainder {
    pub fn at(&self, x_error: f64) -> f64 {
        let [floor, slope, curvature] = self.coefficients;
        floor + x_error * (slope + x_error * curvature)
    }
}
