//! Finite-k predictions.
//!
//! The theorems are limits, and at practical horizons the limit is often the wrong null. These
//! recursions carry the linearised iteration's moments to the horizon instead.

use faer::Mat;
use serde::{Deserialize, Serialize};

use super::Linearisation;
use super::bias::tail_bias;
use super::constant_steps::{ConstantSteps, constant_steps};
use super::nonlinearity::Nonlinearity;
use crate::analysis::Plan;
use crate::method::{Solver, StepRule};
use crate::numeric::linalg::{all_finite, to_rows, trace};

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
    /// An estimate of the relative error of the last `x_mse`, from what linearising leaves out.
    /// It falls as α_k does, and is `f64::MAX` if the predicted iterates leave the domain.
    #[serde(default)]
    pub x_mse_error: f64,
    /// An estimate of the second-order term that `tail_covariance` leaves out, unless
    /// `x_mse_error` is `f64::MAX`. It falls as α_k does, too.
    #[serde(default)]
    pub tail_covariance_error: Vec<Vec<f64>>,
}

impl Prediction {
    /// `noise` is S, the gradient's covariance. The error says why nothing can be predicted.
    pub(crate) fn new(
        solver: &Solver,
        at: &Linearisation,
        noise: &Mat<f64>,
        plan: &Plan,
    ) -> Result<Self, String> {
        if solver.settings.step_rule != StepRule::Prescribed {
            return Err("no finite-k prediction exists for the adaptive rule, whose steps depend on the noise".into());
        }
        let intervals = constant_steps(&solver.step_size(), plan, at.rates.len());
        let (modes, gain) = (&at.modes, &at.gain);
        let mode_noise = modes.transpose() * noise * modes;
        let sigma = gain * noise * gain.transpose();
        let coupling = gain * &at.hessian * modes;

        let (x_weights, y_weights) = (modes.transpose() * modes, coupling.transpose() * &coupling);
        let mut covariance = Mat::zeros(at.rates.len(), at.rates.len());
        let (mut x_mse, mut y_mse, mut traces) = (Vec::new(), Vec::new(), Vec::new());
        for interval in &intervals {
            if plan.checkpoints().binary_search(&interval.first).is_ok() {
                x_mse.push(inner_product(&covariance, &x_weights));
                y_mse.push(trace(&sigma) + inner_product(&covariance, &y_weights));
            }
            let before = trace(&covariance);
            propagate(&mut covariance, interval, &at.rates, &mode_noise);
            traces.push(0.5 * (before + trace(&covariance)));
        }

        let (weights, weight_products) = tail_weights(&intervals, &at.rates, plan.tail_start());
        let shared = modes.transpose() * noise * gain.transpose();
        let cross = &coupling
            * Mat::from_fn(shared.nrows(), shared.ncols(), |i, j| weights[i] * shared[(i, j)]);
        let drift = Mat::from_fn(weights.len(), weights.len(), |i, j| {
            weight_products[(i, j)] * mode_noise[(i, j)]
        });
        let excess = &coupling * drift * coupling.transpose() - &cross - cross.transpose();
        let tail_covariance = sigma + excess / plan.tail_length() as f64;
        let (tail_bias, x_bias) =
            tail_bias(solver, at, &covariance, &intervals, &traces, plan.tail_start());

        if !(all_finite(&x_mse)
            && all_finite(&y_mse)
            && all_finite(&tail_bias)
            && tail_covariance.is_all_finite())
        {
            return Err("the steps are so long that the linearised iteration blows up; raise lipschitz or gamma".into());
        }
        let second = Nonlinearity::at(solver, at, &covariance);
        let x_mse_error = second.x_mse
            + x_bias.powi(2) / inner_product(&covariance, &x_weights).max(f64::MIN_POSITIVE);
        // A square of the slowest mode stays correlated for 1/αλ iterations, there and back.
        let persistence = |(interval, size): (&ConstantSteps, &f64)| {
            let time = (interval.alpha * at.rates.first().unwrap_or(&1.0))
                .recip()
                .clamp(1.0, plan.tail_length() as f64);
            interval.length as f64
                * time
                * (size / trace(&covariance).max(f64::MIN_POSITIVE)).powi(2)
        };
        let tail = intervals
            .iter()
            .zip(&traces)
            .filter(|(interval, _)| interval.first >= plan.tail_start());
        let left_out =
            second.y_covariance * (tail.map(persistence).sum::<f64>() / plan.tail_length() as f64);
        let is_known = x_mse_error.is_finite() && left_out.is_all_finite();
        Ok(Self {
            x_mse,
            y_mse,
            tail_covariance: to_rows(&tail_covariance),
            tail_bias,
            x_mse_error: if is_known { x_mse_error } else { f64::MAX },
            tail_covariance_error: if is_known { to_rows(&left_out) } else { Vec::new() },
        })
    }
}

fn inner_product(a: &Mat<f64>, b: &Mat<f64>) -> f64 {
    (0..a.ncols()).map(|j| crate::numeric::linalg::dot(a.col_as_slice(j), b.col_as_slice(j))).sum()
}

/// Pᵢⱼ ← (1 − αλᵢ)(1 − αλⱼ)Pᵢⱼ + α²(TᵀST)ᵢⱼ, for every iteration of the interval.
fn propagate(
    covariance: &mut Mat<f64>,
    interval: &ConstantSteps,
    rates: &[f64],
    mode_noise: &Mat<f64>,
) {
    let alpha = interval.alpha;
    let forgotten: Vec<f64> = rates.iter().map(|&rate| interval.forgotten(rate)).collect();
    for j in 0..rates.len() {
        let (column, noise) = (covariance.col_as_slice_mut(j), mode_noise.col_as_slice(j));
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
fn tail_weights(
    intervals: &[ConstantSteps],
    rates: &[f64],
    tail_start: usize,
) -> (Vec<f64>, Mat<f64>) {
    let (mut u, mut sums) = (vec![0.0; rates.len()], vec![0.0; rates.len()]);
    let mut columns = Mat::zeros(rates.len(), intervals.len());
    for (j, interval) in intervals.iter().enumerate().rev() {
        let (length, in_tail) = (interval.length as f64, f64::from(interval.first >= tail_start));
        for (i, &rate) in rates.iter().enumerate() {
            let decrement = interval.alpha * rate;
            // Σ (1 − αλ)ˢ over the interval, and the sum of its partial sums.
            let once = interval.forgotten(rate) / decrement;
            let twice = if decrement * length < 1e-6 {
                0.5 * length * (length - 1.0)
            } else {
                (length - once) / decrement
            };
            let total = interval.alpha * (u[i] * once + in_tail * twice);
            sums[i] += in_tail * total;
            columns[(i, j)] = total / length.sqrt();
            u[i] += in_tail * once - interval.forgotten(rate) * u[i];
        }
    }
    (sums, &columns * columns.transpose())
}
