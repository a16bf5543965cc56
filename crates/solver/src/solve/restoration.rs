//! Moving a point onto the constraints, by the method of Levenberg and Marquardt.

use faer::linalg::solvers::Solve;
use faer::{Mat, Side};

use super::Unconverged;
use crate::numeric::linalg::{dot, moved, norm, times};
use crate::problem::{Limits, Problem};

/// Progress is judged after this many steps, and that many times.
const STEPS: usize = 20;
const LEAST_DAMPING: f64 = 1e-14;

/// By how much each constraint's value lies above its upper limit or below its lower one.
pub(super) fn violations(limits: &Limits, c: &[f64]) -> Vec<f64> {
    c.iter().enumerate().map(|(i, &c)| limits.violation(i, c)).collect()
}

/// A feasible point near `x`. The error is `Infeasible` only if the violation has stopped falling.
pub(super) fn restore(problem: &dyn Problem, x: &[f64]) -> Result<Vec<f64>, Unconverged> {
    let limits = &Limits::of(problem);
    let mut here = Residual::at(problem, limits, x);
    let mut weights = here.weights();
    let mut damping = LEAST_DAMPING;
    for _ in 0..STEPS {
        let before = here.size(&weights);
        for _ in 0..STEPS {
            if here.is_within(1e-14) {
                return Ok(here.x);
            }
            let trial = here.step(problem, limits, &weights, damping);
            match trial.filter(|trial| trial.size(&weights) < here.size(&weights)) {
                Some(trial) => (here, damping) = (trial, f64::max(0.1 * damping, LEAST_DAMPING)),
                None if here.is_within(1e-8) => return Ok(here.x),
                None => damping *= if damping < 1e-4 { 1e3 } else { 10.0 },
            }
        }
        let share = here.size(&weights) / before;
        if share > 0.999 {
            return if here.is_within(1e-8) { Ok(here.x) } else { Err(Unconverged::Infeasible) };
        }
        // The weights of a distant start say nothing of where the point has come to.
        if share < 1e-3 {
            weights = here.weights();
            damping = LEAST_DAMPING;
        }
    }
    Err(Unconverged::Slow)
}

/// The constraints at a point within the bounds.
struct Residual {
    x: Vec<f64>,
    violations: Vec<f64>,
    jacobian: Vec<f64>,
}

impl Residual {
    fn at(problem: &dyn Problem, limits: &Limits, x: &[f64]) -> Self {
        let x = limits.clipped(x);
        let mut c = vec![0.0; problem.constraint_count()];
        let mut jacobian = vec![0.0; c.len() * x.len()];
        problem.constraints(&x, &mut c, &mut jacobian);
        Self { x, violations: violations(limits, &c), jacobian }
    }

    fn rows(&self) -> impl Iterator<Item = &[f64]> {
        self.jacobian.chunks(self.x.len())
    }

    /// Weights that make each violation about a distance.
    fn weights(&self) -> Vec<f64> {
        let size = 1.0 + norm(&self.x);
        let weight = |(row, violation): (&[f64], &f64)| {
            let weight = (norm(row) + violation.abs() / size).recip();
            if weight.is_normal() { weight } else { 1.0 }
        };
        self.rows().zip(&self.violations).map(weight).collect()
    }

    fn size(&self, weights: &[f64]) -> f64 {
        self.violations.iter().zip(weights).map(|(v, weight)| v * weight).fold(0.0, f64::hypot)
    }

    /// Whether changing each variable by this share could account for every violation.
    fn is_within(&self, share: f64) -> bool {
        let reach = |row: &[f64]| -> f64 {
            row.iter().zip(&self.x).map(|(slope, x)| slope.abs() * (1.0 + x.abs())).sum()
        };
        self.rows().zip(&self.violations).all(|(row, v)| v.abs() <= share * reach(row))
    }

    /// Inequalities that hold are left out, and so are variables that press on a bound.
    fn step(
        &self,
        problem: &dyn Problem,
        limits: &Limits,
        weights: &[f64],
        damping: f64,
    ) -> Option<Self> {
        let n = self.x.len();
        let counts = |&i: &usize| limits.is_equality(i) || self.violations[i] != 0.0;
        let used: Vec<usize> = (0..weights.len()).filter(counts).collect();
        let residual: Vec<f64> = used.iter().map(|&i| weights[i] * self.violations[i]).collect();
        let mut matrix =
            Mat::from_fn(used.len(), n, |i, j| weights[used[i]] * self.jacobian[used[i] * n + j]);
        for j in 0..n {
            let is_pushed_up = dot(matrix.col_as_slice(j), &residual) < 0.0;
            if self.x[j] == limits.range(j)[usize::from(is_pushed_up)] {
                matrix.col_as_slice_mut(j).fill(0.0);
            }
        }
        let mut gram = &matrix * matrix.transpose();
        (0..used.len()).for_each(|i| gram[(i, i)] += damping);
        let y = gram.llt(Side::Lower).ok()?.solve(Mat::from_fn(used.len(), 1, |i, _| residual[i]));
        let step = times(matrix.transpose(), y.col_as_slice(0));
        Some(Self::at(problem, limits, &moved(&self.x, -1.0, &step)))
    }
}
