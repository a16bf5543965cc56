//! When the working set can be expected to be right.
//!
//! The subproblem gets a row wrong when noise closes its *margin*: the multiplier of an active
//! inequality, or the slack of an inactive one. That noise is the averaged gradient's, and the
//! scatter of the iterates.

use std::f64::consts::SQRT_2;

use faer::Mat;
use serde::{Deserialize, Serialize};
use statrs::function::erf::erfc;

use super::noise_free::{Route, Visit};
use super::{ActiveRows, Linearisation, Plan};
use crate::method::{Solver, StepSize};
use crate::numeric::linalg::dot;
use crate::problem::{Point, Side, Subproblem};

/// The working set has settled once at most this share of runs will ever have it wrong again.
const SLIPS: f64 = 1e-3;

/// The rows that are active at the solution, and how long it takes to find them.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ActiveSet {
    /// The active rows, equalities included, as places from 0 in y followed by z.
    pub rows: Vec<usize>,
    /// How many of the problem's rows are inequalities, active or not.
    pub inequalities: usize,
    /// The iteration after which under one run in 1,000 should ever have a wrong working set, if
    /// there is one.
    pub settled_at: Option<usize>,
    /// The least round horizon whose tail begins after that.
    pub horizon: Option<usize>,
    /// The margin that is the fewest standard deviations wide where the tail begins.
    pub tightest: Option<Margin>,
}

/// What keeps the subproblem from getting one row wrong.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Margin {
    /// The row, as in "constraint 2" or "the lower bound of x3".
    pub name: String,
    /// Whether the row is active.
    pub is_active: bool,
    /// The size of its multiplier at the solution if it is, and its slack there if not.
    pub size: f64,
    /// The standard deviation with which the subproblem sees that, where the tail begins.
    pub deviation: f64,
}

struct Margins<'a> {
    active: &'a ActiveRows,
    solver: &'a Solver,
    step_size: StepSize,
    /// The inequalities.
    rows: Vec<usize>,
    /// Each one's standard deviation from one gradient, and from the scatter at a step of 1.
    noise: Vec<[f64; 2]>,
}

impl ActiveSet {
    /// `solver` is the whole problem's, and `noise` is S.
    pub(super) fn new(
        active: &ActiveRows,
        solver: &Solver,
        at: &Linearisation,
        noise: &Mat<f64>,
        route: &Route,
        plan: &Plan,
    ) -> Self {
        let margins = Margins::new(active, solver, at, noise, plan);
        let sizes = margins.sizes(&active.reference.x, &active.spread(&active.reference.y));
        let deviations = margins.deviations(plan.tail_start());
        let width = |i: usize| if sizes[i] > 0.0 { sizes[i] / deviations[i] } else { 0.0 };
        let order = |i: &usize, j: &usize| width(*i).total_cmp(&width(*j));
        let tightest = (0..sizes.len()).min_by(order).map(|i| {
            let row = margins.rows[i];
            let side = active.working_set()[margins.rows[i]];
            Margin {
                name: active.limits().name(&*solver.problem, row, side),
                is_active: side != Side::Free,
                size: sizes[i],
                deviation: deviations[i].min(f64::MAX),
            }
        });
        let settled_at = margins.settled_at(&sizes, route);
        Self {
            rows: active.rows().to_vec(),
            inequalities: margins.rows.len(),
            settled_at,
            horizon: settled_at.and_then(Plan::with_tail_from),
            tightest,
        }
    }
}

impl<'a> Margins<'a> {
    fn new(
        active: &'a ActiveRows,
        solver: &'a Solver,
        at: &Linearisation,
        noise: &Mat<f64>,
        plan: &Plan,
    ) -> Self {
        let limits = active.limits();
        let rows: Vec<usize> = active.inequalities().map(|(row, _)| row).collect();
        let (n, m) = (limits.variable_count(), limits.constraint_count());
        let jacobian = Point::at(&*solver.problem, &at.point.x).jacobian;
        let place = |i: usize| active.rows().binary_search(&rows[i]).ok();
        let gradients = Mat::from_fn(n, rows.len(), |j, i| match rows[i] {
            row if row < m => jacobian[row * n + j],
            row => f64::from(row == m + j),
        });

        // With x − x* = Ta and a gradient error e, a multiplier moves by −M(e + WTa). A slack moves
        // with x + d, which is T((1 − λ)a − Tᵀe), and with x itself while ḡ lags.
        let along = at.modes.transpose() * gradients;
        let from_step = &at.modes * &along;
        let coupling = &at.gain * &at.hessian * &at.modes;
        let on_error = Mat::from_fn(n, rows.len(), |j, i| {
            place(i).map_or(from_step[(j, i)], |i| at.gain[(i, j)])
        });
        let on_modes = Mat::from_fn(at.rates.len(), rows.len(), |j, i| {
            let slack = along[(j, i)] * (at.rates[j] - 1.0).max(1.0);
            place(i).map_or(slack, |i| coupling[(i, j)])
        });

        // Falling steps leave the scatter behind, as if each mode contracted more slowly.
        let step_size = solver.step_size();
        let end = plan.iterations();
        let lag = step_size.schedule.power
            / (step_size.prescribed(end) * (end as f64 + step_size.schedule.offset));
        let mode_noise = at.modes.transpose() * noise * &at.modes;
        let scatter = Mat::from_fn(at.rates.len(), at.rates.len(), |i, j| {
            let rate = (at.rates[i] + at.rates[j]).max(1e-12);
            mode_noise[(i, j)] / (rate - lag).max(0.25 * rate)
        });

        let deviations = |covariance: &Mat<f64>, gains: &Mat<f64>| -> Vec<f64> {
            let product = covariance * gains;
            let variance = |i| dot(gains.col_as_slice(i), product.col_as_slice(i));
            (0..rows.len()).map(|i| variance(i).max(0.0).sqrt()).collect()
        };
        let parts = deviations(noise, &on_error).into_iter().zip(deviations(&scatter, &on_modes));
        let noise = parts.map(<[f64; 2]>::from).collect();
        Self { active, solver, step_size, rows, noise }
    }

    /// The margins at a point with these multipliers. They are 0 where those get a row wrong.
    fn sizes(&self, x: &[f64], multipliers: &[f64]) -> Vec<f64> {
        let limits = self.active.limits();
        let mut c = vec![0.0; limits.constraint_count()];
        let mut jacobian = vec![0.0; c.len() * x.len()];
        self.solver.problem.constraints(x, &mut c, &mut jacobian);
        let values: Vec<f64> = limits.values(&c, x).collect();
        let size = |&row: &usize| match (self.active.working_set()[row], limits.row(row)) {
            (Side::Free, _) if multipliers[row] != 0.0 => 0.0,
            (Side::Free, [low, high]) => (values[row] - low).min(high - values[row]).max(0.0),
            (side, _) => (side.sign() * multipliers[row]).max(0.0),
        };
        self.rows.iter().map(size).collect()
    }

    /// b_k.
    fn weight(&self, k: usize) -> f64 {
        Subproblem::average_weight(
            k,
            self.step_size.schedule.beta(k),
            self.solver.settings.average_power,
        )
    }

    /// The two parts are correlated, so their sum is taken, which errs on the safe side.
    fn deviations(&self, k: usize) -> Vec<f64> {
        // This is where v_k = (1 − b_k)² v_{k−1} + b_k² settles, for a b_k that falls as fast as 1/k.
        let weight = self.weight(k);
        let variance = weight / (2.0 - weight - 1.0 / (weight * k as f64)).max(1.0);
        let alpha = self.step_size.prescribed(k);
        self.noise
            .iter()
            .map(|[own, scatter]| own * variance.sqrt() + scatter * alpha.sqrt())
            .collect()
    }

    /// The chance of a wrong working set at k, and the expected number of slips an iteration.
    fn risk(&self, k: usize, sizes: &[f64]) -> (f64, f64) {
        let weight = self.weight(k);
        let rows = sizes.iter().zip(self.deviations(k));
        rows.fold((0.0, 0.0), |(chance, rate), (&size, deviation)| {
            let width = if size > 0.0 { (size / deviation).min(40.0) } else { 0.0 };
            let tail = 0.5 * erfc(width / SQRT_2);
            // A slip lasts for about 1 / bz² iterations.
            (chance + tail, rate + tail * (weight * (1.0 + width * width)).min(1.0))
        })
    }

    /// Goes back from the longest horizon, adding up the slips. On the way to the solution the
    /// margins are those of the noise-free run, where they are smaller.
    fn settled_at(&self, at_solution: &[f64], route: &Route) -> Option<usize> {
        let sizes_at = |k: usize| {
            let place = route.visits.partition_point(|visit| visit.k <= k);
            let is_past = place == route.visits.len() && route.run.arrives;
            match place.checked_sub(1).filter(|_| !is_past).map(|place| &route.visits[place]) {
                Some(Visit { x, y, .. }) => {
                    self.sizes(x, y).iter().zip(at_solution).map(|(a, b)| a.min(*b)).collect()
                }
                None => at_solution.to_vec(),
            }
        };
        let mut slips = 0.0;
        let marks = Plan::round_numbers();
        let is_safe = |pair: &&[usize]| {
            let (chance, rate) = self.risk(pair[0], &sizes_at(pair[0]));
            slips += rate * (pair[1] - pair[0]) as f64;
            chance + slips <= SLIPS
        };
        marks.windows(2).rev().take_while(is_safe).last().map(|pair| pair[0])
    }
}
