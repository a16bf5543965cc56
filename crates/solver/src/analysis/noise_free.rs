//! The run with exact gradients.

use serde::{Deserialize, Serialize};

use super::{Linearisation, Plan, Reference};
use crate::method::{DIVERGED, Solver};
use crate::numeric::Status;
use crate::numeric::linalg::{axpy, distance, moved, norm};
use crate::numeric::simd::Vector;
use crate::problem::Limits;

/// The run with exact gradients.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct NoiseFreeRun {
    /// ‖x_k − x*‖ at each checkpoint; `f64::MAX` once the run has stopped.
    pub x_error: Vec<f64>,
    /// The tail average of y, less y*.
    pub tail_offset: Vec<f64>,
    /// The tail average of x, less x*.
    #[serde(default)]
    pub x_tail_offset: Vec<f64>,
    /// k and ‖x_k − x*‖ past the horizon, for as long as the run is on its way.
    #[serde(default)]
    pub beyond: Vec<(usize, f64)>,
    /// Whether it gets so near x* that its error falls at the slowest rate from there on.
    #[serde(default)]
    pub arrives: bool,
    /// Why and at which iteration it stops, if it does within the horizon.
    #[serde(default)]
    pub stop: Option<(Status, usize)>,
}

/// Where the noise-free run went.
pub(super) struct Route {
    pub run: NoiseFreeRun,
    /// Each checkpoint that was reached, past the horizon too.
    pub visits: Vec<Visit>,
}

pub(super) struct Visit {
    pub k: usize,
    pub x: Vec<f64>,
    pub y: Vec<f64>,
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
    let limits = Limits::of(&*solver.problem);
    let multipliers = reference.multipliers();
    let (n, m) = (start.len(), multipliers.len());
    let horizon = plan.iterations();
    let (resolution, mut budget) = match solver.problem.has_data() {
        false => (0.01, 1000 + 200_000_000 / (1000 + n * n * at.point.c.len().max(1))),
        true => (0.2, 3000),
    };
    let longest = resolution / at.rates.last().map_or(1.0, |&fastest| fastest.max(1.0));
    let (mut step, mut step_size) = (solver.general_step(), solver.step_size());
    let mut x = Vector::from(start);
    let mut y = Vector::zeros(m);
    let (mut g, mut d) = (Vector::zeros(n), Vector::zeros(n));
    let (mut visits, mut x_tail_offset, mut stop) = (Vec::new(), vec![0.0; n + m], None);
    let mut add_to_tail = |count: usize, x: &[f64], y: &[f64]| {
        let error = [moved(x, -1.0, &reference.x), moved(y, -1.0, &multipliers)].concat();
        axpy(count as f64 / plan.tail_length() as f64, &error, &mut x_tail_offset);
    };
    let mut merging = Merging { time: longest, previous: Vec::new() };
    let checkpoints = plan.checkpoints_without_end();
    let mut arrives = false;

    let mut k = 1;
    while let Some(&cut) = checkpoints.get(checkpoints.partition_point(|&cut| cut <= k)) {
        let cut = if k < plan.tail_start() { cut.min(plan.tail_start()) } else { cut };
        let cut = if k == horizon { k + 1 } else { cut };
        if k == horizon && !limits.only_equations() {
            budget = budget.min(SUBPROBLEMS_PAST_THE_HORIZON);
        }
        let mut length = (cut - k).min(1 + k / 8);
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
                stop = (k <= horizon).then_some((status, k));
                break;
            }
            let alpha = step_size.next(k, || step.terms(&d));
            // Past the horizon only the time of arrival is wanted, so the steps may be coarser.
            let ceiling = if k <= horizon { longest } else { f64::INFINITY };
            // At x* itself the direction is rounding error, whose swings mean nothing.
            let time = if arrives { longest } else { merging.time(&d, ceiling) };
            length = length.min((time / alpha) as usize).max(1);
            let fall = step_size.schedule.beta(k + length / 2)
                / step_size.schedule.beta(k).max(f64::MIN_POSITIVE);
            merging.time =
                (alpha * length as f64).max(merging.time.min(2.0 * alpha * length as f64));
            advance = Some(alpha * fall * length as f64);
        }
        if checkpoints.binary_search(&k).is_ok() {
            visits.push(Visit { k, x: x.to_vec(), y: y.to_vec() });
            arrives = distance(&x, &reference.x) <= ARRIVED * (1.0 + norm(&reference.x));
            if k >= horizon && (arrives || budget == 0) {
                break;
            }
        }
        if (plan.tail_start()..horizon).contains(&k) {
            add_to_tail(length, &x, &y);
        }
        if let Some(advance) = advance {
            axpy(advance, &d, &mut x);
            limits.clip(&mut x);
        } else if k > horizon {
            break;
        } else {
            let time = step_size.prescribed(k + length / 2) * length as f64;
            let lost = -(-solver.constants.slowest_rate * time).exp_m1();
            for (value, limit) in
                x.iter_mut().zip(&reference.x).chain(y.iter_mut().zip(&multipliers))
            {
                *value += lost * (limit - *value);
            }
        }
        k += length;
    }

    let errors = visits.iter().map(|visit| (visit.k, distance(&visit.x, &reference.x)));
    let (within, beyond): (Vec<_>, Vec<_>) = errors.partition(|&(k, _)| k <= horizon);
    let mut x_error: Vec<f64> = within.into_iter().map(|(_, error)| error).collect();
    x_error.resize(plan.checkpoints().len(), f64::MAX);
    match visits.iter().find(|visit| visit.k == horizon) {
        Some(last) => add_to_tail(1, &last.x, &last.y),
        None => x_tail_offset.fill(f64::MAX),
    }
    let tail_offset = x_tail_offset.split_off(n);
    let arrives = arrives && stop.is_none();
    Route {
        run: NoiseFreeRun { x_error, tail_offset, x_tail_offset, beyond, arrives, stop },
        visits,
    }
}

/// Past the horizon the run only serves to give advice, and a subproblem can cost many KKT solves.
const SUBPROBLEMS_PAST_THE_HORIZON: usize = 10_000;

/// Within this relative distance of x*, the linearisation takes over.
const ARRIVED: f64 = 1e-4;

/// How much of Σα one merged step may cover. Far from x* the problem can be far stiffer than at
/// it, which shows as a direction that swings from step to step.
struct Merging {
    time: f64,
    previous: Vec<f64>,
}

impl Merging {
    fn time(&mut self, d: &[f64], ceiling: f64) -> f64 {
        let swings = !self.previous.is_empty() && distance(d, &self.previous) > 0.3 * norm(d);
        self.time = ceiling.min(self.time * if swings { 0.5 } else { 1.1 });
        self.previous.clear();
        self.previous.extend_from_slice(d);
        self.time
    }
}
