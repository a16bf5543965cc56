//! Finite-k predictions.
//!
//! The theorems are limits, and at practical horizons the limit is often the wrong null. These
//! recursions carry the linearised iteration's moments to the horizon instead.

use faer::Mat;
use serde::{Deserialize, Serialize};

use super::Linearisation;
use super::bias::tail_bias;
use super::stretch::{Stretch, stretches};
use crate::linalg::{all_finite, to_rows, trace};
use crate::method::Method;
use crate::{Plan, StepRule};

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

impl Prediction {
    /// `noise` is S, the gradient's covariance. The error says why nothing can be predicted.
    pub(crate) fn new(
        method: &Method,
        at: &Linearisation,
        noise: &Mat<f64>,
        plan: &Plan,
    ) -> Result<Self, String> {
        if method.settings.step_rule == StepRule::Adaptive {
            return Err("no finite-k prediction exists for the adaptive rule, whose steps depend on the noise".into());
        }
        let stretches = stretches(&method.step_size(), plan, at.rates.len());
        let (modes, gain) = (&at.modes, &at.gain);
        let mode_noise = modes.transpose() * noise * modes;
        let sigma = gain * noise * gain.transpose();
        let coupling = gain * &at.hessian * modes;

        let (x_weights, y_weights) = (modes.transpose() * modes, coupling.transpose() * &coupling);
        let mut spread = Mat::zeros(at.rates.len(), at.rates.len());
        let (mut x_mse, mut y_mse, mut sizes) = (Vec::new(), Vec::new(), Vec::new());
        for stretch in &stretches {
            if plan.checkpoints().binary_search(&stretch.first).is_ok() {
                x_mse.push(inner_product(&spread, &x_weights));
                y_mse.push(trace(&sigma) + inner_product(&spread, &y_weights));
            }
            let before = trace(&spread);
            propagate(&mut spread, stretch, &at.rates, &mode_noise);
            sizes.push(0.5 * (before + trace(&spread)));
        }

        let (weights, weight_products) = tail_weights(&stretches, &at.rates, plan.tail_start());
        let shared = modes.transpose() * noise * gain.transpose();
        let cross = &coupling
            * Mat::from_fn(shared.nrows(), shared.ncols(), |i, j| weights[i] * shared[(i, j)]);
        let drift = Mat::from_fn(weights.len(), weights.len(), |i, j| {
            weight_products[(i, j)] * mode_noise[(i, j)]
        });
        let excess = &coupling * drift * coupling.transpose() - &cross - cross.transpose();
        let tail_covariance = sigma + excess / plan.tail_length() as f64;
        let tail_bias = tail_bias(method, at, &spread, &stretches, &sizes, plan.tail_start());

        if !(all_finite(&x_mse)
            && all_finite(&y_mse)
            && all_finite(&tail_bias)
            && tail_covariance.is_all_finite())
        {
            return Err("the steps are so long that the linearised iteration blows up; raise lipschitz or gamma".into());
        }
        Ok(Self { x_mse, y_mse, tail_covariance: to_rows(&tail_covariance), tail_bias })
    }
}

fn inner_product(a: &Mat<f64>, b: &Mat<f64>) -> f64 {
    (0..a.ncols()).map(|j| crate::linalg::dot(a.col_as_slice(j), b.col_as_slice(j))).sum()
}

/// Pᵢⱼ ← (1 − αλᵢ)(1 − αλⱼ)Pᵢⱼ + α²(TᵀST)ᵢⱼ, for every iteration of the stretch.
fn propagate(spread: &mut Mat<f64>, stretch: &Stretch, rates: &[f64], mode_noise: &Mat<f64>) {
    let alpha = stretch.alpha;
    let forgotten: Vec<f64> = rates.iter().map(|&rate| stretch.forgotten(rate)).collect();
    for j in 0..rates.len() {
        let (column, noise) = (spread.col_as_slice_mut(j), mode_noise.col_as_slice(j));
        for (((entry, noise), lost), rate) in
            column.iter_mut().zip(noise).zip(&forgotten).zip(rates)
        {
            let lost = lost + forgotten[j] - lost * forgotten[j];
            let stationary = alpha * noise / (rate + rates[j] - alpha * rate * rates[j]);
            *entry += lost * (stationary - *entry);
        }
    }
}

/// Σ wⱼ over the tail and Σ wⱼwⱼᵀ over every j, where wⱼ is how much of iteration j's noise
/// reaches the tail's sum of iterates: wⱼ = αⱼu, then u ← [j ≥ k̄] + (1 − αⱼλ)u, from K down.
fn tail_weights(stretches: &[Stretch], rates: &[f64], tail_start: usize) -> (Vec<f64>, Mat<f64>) {
    let (mut u, mut sums) = (vec![0.0; rates.len()], vec![0.0; rates.len()]);
    let mut columns = Mat::zeros(rates.len(), stretches.len());
    for (j, stretch) in stretches.iter().enumerate().rev() {
        let (length, in_tail) = (stretch.length as f64, f64::from(stretch.first >= tail_start));
        for (i, &rate) in rates.iter().enumerate() {
            let decrement = stretch.alpha * rate;
            // Σ (1 − αλ)ˢ over the stretch, and the sum of its partial sums.
            let once = stretch.forgotten(rate) / decrement;
            let twice = if decrement * length < 1e-6 {
                0.5 * length * (length - 1.0)
            } else {
                (length - once) / decrement
            };
            let total = stretch.alpha * (u[i] * once + in_tail * twice);
            sums[i] += in_tail * total;
            columns[(i, j)] = total / length.sqrt();
            u[i] += in_tail * once - stretch.forgotten(rate) * u[i];
        }
    }
    (sums, &columns * columns.transpose())
}
