//! The linearised iteration's moments, carried to the horizon.
//!
//! The theorems are limits, and at practical horizons the limit is often the wrong null.

use faer::Mat;

use super::constant_steps::{ConstantSteps, constant_steps};
use super::means::{Means, mean_shifts};
use super::nonlinearity::Nonlinearity;
use super::{Linearisation, Plan};
use crate::method::{Solver, StepRule};
use crate::numeric::linalg::{all_finite, axpy, dot, norm, trace};
use crate::numeric::simd::widest;

/// ψ is x followed by y, and ψ̄ its mean over the N iterations of the tail.
pub(crate) struct Moments<'a> {
    /// E‖X_k − x*‖² and E‖Y_k − y*‖² at each checkpoint.
    pub x_mse: Vec<f64>,
    pub y_mse: Vec<f64>,
    /// The relative error of the last `x_mse`. It is not finite if the iterates leave the domain.
    pub x_mse_error: f64,
    /// Ω_K, the covariance of √N ψ̄.
    pub covariance: Mat<f64>,
    /// That of x̄ alone, in modes.
    pub mode_covariance: Mat<f64>,
    /// E ψ̄ − ψ*.
    pub bias: Vec<f64>,
    /// A factor F of the second-order term FFᵀ that Ω_K leaves out.
    pub left_out: Mat<f64>,
    /// How far the constraints bend each coordinate over a typical error of x̄.
    pub bending: Vec<f64>,
    pub means: Means<'a>,
}

impl<'a> Moments<'a> {
    /// `noise` is S, the gradient's covariance. The error says why nothing can be predicted.
    pub fn new(
        solver: &Solver,
        at: &'a Linearisation,
        noise: &Mat<f64>,
        plan: &Plan,
    ) -> Result<Self, String> {
        if solver.settings.step_rule != StepRule::Prescribed {
            return Err("no finite-k prediction exists for the adaptive rule, whose steps depend on the noise".into());
        }
        // With many modes each interval is dear.
        let resolution = if at.rates.len() <= 300 { 500 } else { 16 };
        let intervals = constant_steps(&solver.step_size(), plan, resolution);
        let modes = &at.modes;
        let gain = &at.gain;
        let count = plan.tail_length() as f64;
        let mode_noise = modes.transpose() * noise * modes;
        let floor = trace(&(gain * noise * gain.transpose()));
        let coupling = gain * &at.hessian * modes;
        let x_weights = modes.transpose() * modes;
        let y_weights = coupling.transpose() * &coupling;

        let mut scatter = Mat::zeros(at.rates.len(), at.rates.len());
        let mut x_mse = Vec::new();
        let mut y_mse = Vec::new();
        let mut sizes = Vec::new();
        for interval in &intervals {
            if plan.checkpoints().binary_search(&interval.first).is_ok() {
                x_mse.push(inner_product(&scatter, &x_weights));
                y_mse.push(floor + inner_product(&scatter, &y_weights));
            }
            let before = trace(&scatter);
            widest!(solver.processor, propagate(&mut scatter, interval, &at.rates, &mode_noise));
            sizes.push(0.5 * (before + trace(&scatter)));
        }
        // The scatter is taken to keep its last shape, so each interval needs only its size.
        let last_size = trace(&scatter).max(f64::MIN_POSITIVE);
        sizes.iter_mut().for_each(|size| *size /= last_size);

        // ψ̄ − ψ* is minus the tail's mean of Ue, and of FTᵀe through the iterates.
        let direct = faer::concat![[Mat::<f64>::zeros(modes.nrows(), modes.nrows())], [gain]];
        let response = faer::concat![[modes], [-&coupling]];
        let (weights, products) = tail_weights(&intervals, &at.rates, plan.tail_start());
        let mode_covariance = Mat::from_fn(weights.len(), weights.len(), |i, j| {
            products[(i, j)] * mode_noise[(i, j)] / count
        });
        let reach = Mat::from_fn(response.nrows(), weights.len(), |i, j| {
            response[(i, j)] * weights[j] / count
        });
        let direct_noise = noise * direct.transpose();
        let cross = reach * (modes.transpose() * &direct_noise);
        let covariance = &direct * direct_noise
            + &response * &mode_covariance * response.transpose()
            + &cross
            + cross.transpose();

        // A square of the slowest mode stays correlated for 1/αλ iterations, there and back.
        let persistence = |(interval, size): (&ConstantSteps, &f64)| {
            let time =
                (interval.alpha * at.rates.first().unwrap_or(&1.0)).recip().clamp(1.0, count);
            interval.length as f64 / count * time * size * size
        };
        let tail = intervals
            .iter()
            .zip(&sizes)
            .filter(|(interval, _)| interval.first >= plan.tail_start());
        let persistence: f64 = tail.map(persistence).sum();

        let means = Means::new(at, solver.settings.multiplier, intervals, plan);
        let (d_shift, y_shift) = mean_shifts(solver, at, &scatter);
        let (mut bias, last_bias) = means.pushed(&d_shift, &sizes);
        axpy(means.over_the_tail(&sizes), &y_shift, &mut bias[modes.nrows()..]);
        if !(all_finite(&x_mse)
            && all_finite(&y_mse)
            && all_finite(&bias)
            && covariance.is_all_finite())
        {
            return Err("the steps are so long that the linearised iteration blows up; raise lipschitz or gamma".into());
        }

        let second = Nonlinearity::at(solver, at, &scatter);
        let last_mse = inner_product(&scatter, &x_weights).max(f64::MIN_POSITIVE);
        let shrinkage = trace(&mode_covariance) / count / last_size;
        Ok(Self {
            x_mse,
            y_mse,
            x_mse_error: second.x_mse + norm(&last_bias).powi(2) / last_mse,
            covariance,
            mode_covariance,
            bias,
            left_out: second.fluctuations * persistence.sqrt(),
            bending: second.bending.iter().map(|bend| shrinkage * bend).collect(),
            means,
        })
    }
}

fn inner_product(a: &Mat<f64>, b: &Mat<f64>) -> f64 {
    (0..a.ncols()).map(|j| dot(a.col_as_slice(j), b.col_as_slice(j))).sum()
}

/// Pᵢⱼ ← (1 − αλᵢ)(1 − αλⱼ)Pᵢⱼ + α²(TᵀST)ᵢⱼ, for every iteration of the interval.
#[inline(always)]
fn propagate(
    covariance: &mut Mat<f64>,
    interval: &ConstantSteps,
    rates: &[f64],
    mode_noise: &Mat<f64>,
) {
    let alpha = interval.alpha;
    let forgotten: Vec<f64> = rates.iter().map(|&rate| interval.forgotten(rate)).collect();
    for j in 0..rates.len() {
        let column = covariance.col_as_slice_mut(j);
        let noise = mode_noise.col_as_slice(j);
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
        let length = interval.length as f64;
        let in_tail = f64::from(interval.first >= tail_start);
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
