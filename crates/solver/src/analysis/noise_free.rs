//! The run with exact gradients.

use serde::{Deserialize, Serialize};

use super::Linearisation;
use crate::analysis::{Plan, Reference};
use crate::method::{DIVERGED, Solver};
use crate::numeric::Status;
use crate::numeric::linalg::{axpy, distance, moved, norm};
use crate::numeric::simd::Vector;

/// The run with exact gradients.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct NoiseFreeRun {
    /// ‖x_k − x*‖ at each checkpoint; `f64::MAX` once the run has stopped.
    pub x_error: Vec<f64>,
    /// The tail average of y, less y*.
    pub tail_offset: Vec<f64>,
}

/// Where the noise-free run went.
pub(super) struct Route {
    pub run: NoiseFreeRun,
    /// The iterate at each checkpoint that was reached.
    pub points: Vec<Vec<f64>>,
    pub stop: Option<(Status, usize)>,
}

/// Follows the noise-free run, merging iterations once they are short.
///
/// An exact gradient can cost thousands of stochastic ones, so K of them are out of the question.
/// Merged steps track the run to a few percent per e-fold, and past a budget of steps the error
/// just decays at the slowest rate. That is ample for judging whether the start is forgotten.
pub(super) fn follow(
    solver: &Solver,
    at: &Linearisation,
    reference: &Reference,
    start: &[f64],
    plan: &Plan,
) -> Route {
    let (n, m) = (start.len(), reference.y.len());
    let (resolution, mut budget) = match solver.problem.term_count() {
        1 => (0.01, 1000 + 200_000_000 / (1000 + n * n * m)),
        _ => (0.2, 3000),
    };
    let longest = resolution / at.rates.last().map_or(1.0, |&fastest| fastest.max(1.0));
    let (mut step, mut step_size) = (solver.general_step(), solver.step_size());
    let (mut x, mut y) = (Vector::from(start), Vector::zeros(m));
    let (mut g, mut d) = (Vector::zeros(n), Vector::zeros(n));
    let (mut points, mut tail_offset, mut stop) = (Vec::new(), vec![0.0; m], None);

    let mut k = 1;
    while k <= plan.iterations() {
        let cuts = plan.checkpoints().iter().copied().chain([plan.tail_start()]);
        let mut length = cuts.filter(|&cut| cut > k).min().map_or(1, |cut| cut - k).min(1 + k / 8);
        let mut advance = None;
        if budget > 0 {
            budget -= 1;
            solver.problem.gradient(&x, &mut g);
            let solved = if norm(&x) < DIVERGED {
                step.solve(&x, &g, &mut d, &mut y)
            } else {
                Err(Status::Diverged)
            };
            if let Err(status) = solved {
                stop = Some((status, k));
                break;
            }
            let alpha = step_size.next(k, || step.terms(&d));
            length = length.min((longest / alpha) as usize).max(1);
            let fall = step_size.schedule.beta(k + length / 2)
                / step_size.schedule.beta(k).max(f64::MIN_POSITIVE);
            advance = Some(alpha * fall * length as f64);
        }
        if plan.checkpoints().binary_search(&k).is_ok() {
            points.push(x.to_vec());
        }
        if k >= plan.tail_start() {
            axpy(
                length as f64 / plan.tail_length() as f64,
                &moved(&y, -1.0, &reference.y),
                &mut tail_offset,
            );
        }
        if let Some(advance) = advance {
            axpy(advance, &d, &mut x);
        } else {
            let time = step_size.prescribed(k + length / 2) * length as f64;
            let lost = -(-solver.constants.slowest_rate * time).exp_m1();
            for (value, limit) in
                x.iter_mut().zip(&reference.x).chain(y.iter_mut().zip(&reference.y))
            {
                *value += lost * (limit - *value);
            }
        }
        k += length;
    }

    let mut x_error: Vec<f64> = points.iter().map(|x| distance(x, &reference.x)).collect();
    x_error.resize(plan.checkpoints().len(), f64::MAX);
    if stop.is_some() {
        tail_offset.fill(f64::MAX);
    }
    Route { run: NoiseFreeRun { x_error, tail_offset }, points, stop }
}
