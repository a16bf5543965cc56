//! One method on one task: how its runs count, and what its tuning found.

use stochastic_sqp::Status;

use crate::cases::TrialInfo;
use crate::results::{TrialResults, TrialRun};
use crate::spec::Search;

/// An error this many times that at the start has diverged, whether or not it has overflowed yet.
const DIVERGED: f64 = 1e8;

pub struct Entry<'a> {
    /// Its place among the results' compared cases.
    pub index: usize,
    pub trial: &'a TrialResults,
    pub runs: Vec<Run>,
}

/// A run as a comparison counts it. Each pair of errors is the feasibility and the stationarity.
pub struct Run {
    /// Why it has no last iterate worth the name.
    pub failure: Option<Status>,
    /// At each checkpoint.
    pub errors: Vec<[f64; 2]>,
    pub best: [f64; 2],
    /// What it took to reach each tolerance.
    pub costs: Vec<f64>,
    /// How often it evaluated c and J, if that was counted.
    pub constraint_evaluations: Option<f64>,
}

pub fn larger([feasibility, stationarity]: [f64; 2]) -> f64 {
    feasibility.max(stationarity)
}

impl<'a> Entry<'a> {
    pub(super) fn new(index: usize, trial: &'a TrialResults) -> Self {
        Self { index, trial, runs: trial.runs.iter().map(Run::new).collect() }
    }

    pub fn info(&self) -> &'a TrialInfo {
        &self.trial.info
    }

    pub fn search(&self) -> &'a Search {
        &self.trial.search
    }

    /// The keys that were tuned.
    pub fn tuned_keys(&self) -> Vec<&'a str> {
        let first = (!self.search().tried.is_empty()).then(|| self.search().setting(0));
        first.into_iter().flatten().map(|(key, _)| key).collect()
    }

    /// A setting that was tried, as `alpha = 0.1, penalty = 10.0`.
    pub fn describe(&self, candidate: usize) -> String {
        let values =
            self.search().setting(candidate).map(|(key, value)| format!("{key} = {value:?}"));
        values.collect::<Vec<_>>().join(", ")
    }

    pub fn is_on_edge(&self) -> bool {
        self.search().chosen().is_some_and(|chosen| self.search().is_on_edge(chosen))
    }

    /// If so, its runs were never made, and are stored as infinite.
    pub fn has_failed_tuning(&self) -> bool {
        self.search().has_failed()
    }

    /// How many of the runs stopped or diverged.
    pub fn failures(&self) -> usize {
        self.runs.iter().filter(|run| run.failure.is_some()).count()
    }
}

impl Run {
    fn new(stored: &TrialRun) -> Self {
        let counted = Self::counted(stored.status, &stored.errors, stored.best, &stored.costs);
        Self { constraint_evaluations: stored.constraint_evaluations, ..counted }
    }

    fn counted(status: Status, errors: &[[f64; 2]], best: [f64; 2], costs: &[f64]) -> Self {
        let scale = larger(errors[0]).max(1.0);
        let bounded = |error: f64| if error <= DIVERGED * scale { error } else { f64::INFINITY };
        let errors: Vec<[f64; 2]> = errors.iter().map(|errors| errors.map(bounded)).collect();
        let last = larger(errors[errors.len() - 1]);
        let failure = match status {
            Status::Ok => last.is_infinite().then_some(Status::Diverged),
            stop => Some(stop),
        };
        // A run on its way to infinity can pass close by the solution, and has not solved anything.
        let has_held = failure.is_none() && last <= scale;
        let costs = costs.iter().map(|&cost| if has_held { cost } else { f64::INFINITY }).collect();
        Self { failure, errors, best, costs, constraint_evaluations: None }
    }

    pub fn last(&self) -> [f64; 2] {
        self.errors[self.errors.len() - 1]
    }
}

#[test]
fn a_run_that_passes_the_solution_and_leaves_has_not_solved_the_problem() {
    let ending_at = |status, last: f64| {
        let run = Run::counted(status, &[[1e9, 5.0], [0.0, 0.0], [0.0, last]], [0.0; 2], &[2.0]);
        (run.failure, run.costs[0])
    };
    assert_eq!(ending_at(Status::Ok, 5e8), (None, 2.0));
    assert_eq!(ending_at(Status::Ok, 2e9), (None, f64::INFINITY));
    assert_eq!(ending_at(Status::Ok, 1e20), (Some(Status::Diverged), f64::INFINITY));
    assert_eq!(ending_at(Status::Domain, f64::INFINITY), (Some(Status::Domain), f64::INFINITY));
}
