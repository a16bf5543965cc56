//! The two errors along a run: at checkpoints, at its best iterate, and when they first get small.

use crate::analysis::Plan;
use crate::numeric::Status;
use crate::numeric::linalg::norm_max;
use crate::problem::{Constraints, Problem};

/// An iterate is feasible if ‖c‖∞ is at most this times max(1, its first value).
const FEASIBLE: f64 = 1e-6;

/// What a [`super::Trial`]'s run achieved. Each pair of errors is the feasibility ‖c‖∞ and the
/// stationarity ‖Π∇f‖∞, and costs are in plain draws of the gradient.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Performance {
    /// How the run ended.
    pub status: Status,
    /// The iteration at which it stopped early, if it did.
    pub stopped_at: Option<usize>,
    /// The last iterate within the budget; +∞ if the run stopped.
    pub x: Vec<f64>,
    /// At each checkpoint k, the errors of the last iterate that cost at most k; +∞ after a stop.
    pub errors: Vec<[f64; 2]>,
    /// Those of the most stationary of the feasible iterates, or else of the least infeasible.
    pub best: [f64; 2],
    /// For each of the [`Self::TOLERANCES`], the cost at which the larger error first was that
    /// times max(1, its first value); +∞ if it never was.
    pub costs: Vec<f64>,
}

impl Performance {
    /// The tolerances of [`Self::costs`], in decreasing order.
    pub const TOLERANCES: &[f64] = &[1e-1, 1e-2, 1e-3, 1e-4];
}

pub(super) struct Scorer<'a> {
    problem: &'a dyn Problem,
    checkpoints: &'a [usize],
    constraints: Constraints,
    gradient: Vec<f64>,
    y: Vec<f64>,
    /// The latest iterate, and its cost.
    latest: (Vec<f64>, f64),
    /// The errors of x₁, once it is seen.
    first: Option<[f64; 2]>,
    errors: Vec<[f64; 2]>,
    costs: Vec<f64>,
    best_feasible: Option<[f64; 2]>,
    least_infeasible: (Vec<f64>, f64),
}

impl<'a> Scorer<'a> {
    pub fn new(problem: &'a dyn Problem, plan: &'a Plan) -> Self {
        Self {
            problem,
            checkpoints: plan.checkpoints(),
            constraints: Constraints::default(),
            gradient: vec![0.0; problem.variable_count()],
            y: vec![0.0; problem.constraint_count()],
            latest: (Vec::new(), 0.0),
            first: None,
            errors: Vec::new(),
            costs: Vec::new(),
            best_feasible: None,
            least_infeasible: (Vec::new(), f64::INFINITY),
        }
    }

    /// Takes the next iterate. Unless it `is_candidate`, it is scored only if a checkpoint needs it.
    pub fn see(&mut self, x: Vec<f64>, cost: f64, is_candidate: bool) {
        if self.first.is_none() {
            self.first = Some(self.errors(&x));
            self.latest = (x.clone(), cost);
            self.score(&x, cost);
        }
        self.pass_checkpoints(cost);
        if is_candidate {
            self.score(&x, cost);
        }
        self.latest = (x, cost);
    }

    pub fn finished(mut self) -> Performance {
        self.pass_checkpoints(f64::INFINITY);
        self.performance(Status::Ok, None)
    }

    pub fn stopped(mut self, status: Status, k: usize) -> Performance {
        self.pass_checkpoints(
            (self.latest.1 + 0.5).min(self.checkpoints[self.checkpoints.len() - 1] as f64),
        );
        self.latest.0 = vec![f64::INFINITY; self.gradient.len()];
        self.performance(status, Some(k))
    }

    /// Both errors; +∞ outside the domain.
    pub fn errors(&mut self, x: &[f64]) -> [f64; 2] {
        let feasibility = self.feasibility(x);
        [feasibility, if feasibility.is_finite() { self.stationarity(x) } else { f64::INFINITY }]
    }

    fn performance(mut self, status: Status, stopped_at: Option<usize>) -> Performance {
        let (fallback, feasibility) = std::mem::take(&mut self.least_infeasible);
        let best = self.best_feasible.unwrap_or_else(|| {
            if feasibility.is_finite() { self.errors(&fallback) } else { [f64::INFINITY; 2] }
        });
        self.errors.resize(self.checkpoints.len(), [f64::INFINITY; 2]);
        self.costs.resize(Performance::TOLERANCES.len(), f64::INFINITY);
        Performance {
            status,
            stopped_at,
            x: self.latest.0,
            errors: self.errors,
            best,
            costs: self.costs,
        }
    }

    /// Gives the latest iterate to the checkpoints below `cost`.
    fn pass_checkpoints(&mut self, cost: f64) {
        let passed = self.checkpoints[self.errors.len()..]
            .iter()
            .take_while(|&&k| (k as f64) < cost)
            .count();
        if passed > 0 {
            let (x, cost) = std::mem::take(&mut self.latest);
            let errors = self.errors(&x);
            self.rank(&x, cost, errors[0], |_| errors[1]);
            self.errors.resize(self.errors.len() + passed, errors);
            self.latest = (x, cost);
        }
    }

    fn score(&mut self, x: &[f64], cost: f64) {
        let feasibility = self.feasibility(x);
        self.rank(x, cost, feasibility, |scorer| scorer.stationarity(x));
    }

    /// Stationarity costs a factorisation, so it is asked for only where it can matter.
    fn rank(
        &mut self,
        x: &[f64],
        cost: f64,
        feasibility: f64,
        stationarity: impl FnOnce(&mut Self) -> f64,
    ) {
        let [first_feasibility, first_stationarity] = self.first.unwrap_or_default();
        let target = |solved: usize| {
            Performance::TOLERANCES.get(solved).map_or(-1.0, |tolerance| {
                tolerance * first_feasibility.max(first_stationarity).max(1.0)
            })
        };
        if feasibility < self.least_infeasible.1 {
            self.least_infeasible = (x.to_vec(), feasibility);
        }
        let is_feasible = feasibility <= FEASIBLE * first_feasibility.max(1.0);
        if !is_feasible && feasibility > target(self.costs.len()) {
            return;
        }
        let stationarity = stationarity(self);
        if is_feasible && self.best_feasible.is_none_or(|best| stationarity < best[1]) {
            self.best_feasible = Some([feasibility, stationarity]);
        }
        while feasibility.max(stationarity) <= target(self.costs.len()) {
            self.costs.push(cost);
        }
    }

    fn feasibility(&mut self, x: &[f64]) -> f64 {
        self.constraints
            .evaluate(self.problem, x)
            .map_or(f64::INFINITY, |()| norm_max(self.constraints.values()))
    }

    /// Needs the constraints at x.
    fn stationarity(&mut self, x: &[f64]) -> f64 {
        self.problem.gradient(x, &mut self.gradient);
        self.constraints.project(&mut self.gradient, &mut self.y);
        Some(norm_max(&self.gradient)).filter(|error| !error.is_nan()).unwrap_or(f64::INFINITY)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::problem::formula::Formulas;

    const NEVER: f64 = f64::INFINITY;

    /// On ½x₁² with x₂ = 0, the errors of (x₁, x₂) are |x₂| and |x₁|.
    fn scored(errors: &[[f64; 2]], stop: bool) -> Performance {
        let problem = Formulas::new("x1^2 / 2", &["x2"], 2).unwrap();
        let plan = Plan::new(errors.len() + usize::from(stop), &[]).unwrap();
        let mut scorer = Scorer::new(&problem, &plan);
        for (k, [feasibility, stationarity]) in (1..).zip(errors) {
            scorer.see(vec![*stationarity, -feasibility], f64::from(k), true);
        }
        if stop { scorer.stopped(Status::Diverged, errors.len() + 1) } else { scorer.finished() }
    }

    #[test]
    fn the_best_iterate_is_the_most_stationary_of_the_feasible_ones() {
        // Feasible is under 10⁻⁵ here. The second is more stationary, and of the tie the first counts.
        let found = scored(&[[10.0, 5.0], [1e-4, 0.0], [8e-6, 2.0], [0.0, 2.0], [0.0, 3.0]], false);
        assert_eq!((found.best, found.errors[4]), ([8e-6, 2.0], [0.0, 3.0]));
        assert_eq!(found.costs, [2.0; 4]);
    }

    #[test]
    fn with_none_feasible_it_is_the_first_of_the_least_infeasible() {
        let found = scored(&[[0.5, 0.2], [0.01, 0.1], [0.01, 0.005], [0.3, 0.0]], false);
        assert_eq!((found.best, found.costs), ([0.01, 0.1], vec![2.0, 3.0, NEVER, NEVER]));
    }

    #[test]
    fn a_run_that_stops_keeps_its_best_and_ends_at_infinity() {
        let found = scored(&[[2.0, 1.0], [0.1, 0.2]], true);
        assert_eq!(found.errors, [[2.0, 1.0], [0.1, 0.2], [NEVER; 2]]);
        assert_eq!((found.best, found.costs[0], found.costs[1]), ([0.1, 0.2], 2.0, NEVER));
        assert_eq!(scored(&[], true).best, [NEVER; 2]);
    }
}
