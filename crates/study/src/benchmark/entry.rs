//! One method on one task: how its runs count, and what its tuning found.

use std::collections::BTreeMap;

use stochastic_sqp::Status;

use crate::cases::TrialInfo;
use crate::results::{Results, TrialRun, winner};

/// An error this many times that at the start has diverged, whether or not it has overflowed yet.
const DIVERGED: f64 = 1e8;

pub struct Entry<'a> {
    /// Its place among the results' compared cases.
    pub index: usize,
    pub info: &'a TrialInfo,
    /// What decides its runs, keyed as in the study file.
    pub inputs: &'a BTreeMap<String, String>,
    pub runs: Vec<Run>,
    /// The settings that tuning tried.
    pub tried: Vec<Tried>,
    /// The one that it chose.
    pub chosen: Option<usize>,
}

pub struct Tried {
    pub values: Vec<(String, f64)>,
    pub score: f64,
    pub is_on_edge: bool,
}

pub enum Tuned<'a> {
    Not,
    /// No setting had a finite score.
    Failed,
    To(&'a Tried),
}

/// A run as a comparison counts it. Each pair of errors is the feasibility and the stationarity.
#[derive(Clone)]
pub struct Run {
    /// Why it has no last iterate worth the name.
    pub failure: Option<Status>,
    /// At each checkpoint.
    pub errors: Vec<[f64; 2]>,
    pub best: [f64; 2],
    /// What it took to reach each tolerance.
    pub costs: Vec<f64>,
}

pub fn larger([feasibility, stationarity]: [f64; 2]) -> f64 {
    feasibility.max(stationarity)
}

impl<'a> Entry<'a> {
    pub(super) fn new(results: &'a Results, index: usize) -> Self {
        let trial = &results.trials[index];
        let info = &trial.info;
        let tried = trial.scores.iter().enumerate().map(|(candidate, &score)| Tried {
            values: info.tuning.values(candidate).map(|(key, value)| (key.into(), value)).collect(),
            score,
            is_on_edge: info.tuning.is_on_edge(candidate),
        });
        let chosen =
            trial.scores.iter().any(|score| score.is_finite()).then(|| winner(&trial.scores));
        let mut entry = Self {
            index,
            info,
            inputs: &info.inputs,
            runs: Vec::new(),
            tried: tried.collect(),
            chosen,
        };
        entry.runs = match entry.tuned() {
            Tuned::Failed => vec![Run::never_made(info); results.runs],
            _ => trial.runs.iter().map(Run::new).collect(),
        };
        entry
    }

    pub fn kind(&self) -> &str {
        self.inputs.get("solver.kind").map_or("", String::as_str)
    }

    pub fn tuned(&self) -> Tuned<'_> {
        match self.chosen {
            Some(chosen) => Tuned::To(&self.tried[chosen]),
            None if self.tried.is_empty() => Tuned::Not,
            None => Tuned::Failed,
        }
    }

    pub fn is_on_edge(&self) -> bool {
        matches!(self.tuned(), Tuned::To(setting) if setting.is_on_edge)
    }

    pub fn has_failed_tuning(&self) -> bool {
        matches!(self.tuned(), Tuned::Failed)
    }

    /// How many of the runs stopped or diverged.
    pub fn failures(&self) -> usize {
        self.runs.iter().filter(|run| run.failure.is_some()).count()
    }
}

impl Tried {
    /// `alpha = 0.1, penalty = 10.0`, which can be pasted into a study file.
    pub fn describe(&self) -> String {
        let values = self.values.iter().map(|(key, value)| format!("{key} = {value:?}"));
        values.collect::<Vec<_>>().join(", ")
    }
}

impl Run {
    fn new(stored: &TrialRun) -> Self {
        Self::counted(stored.status, &stored.errors, stored.best, &stored.costs)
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
        Self { failure, errors, best, costs }
    }

    /// What stands for a run of a method that could not be tuned.
    fn never_made(info: &TrialInfo) -> Self {
        Self {
            failure: Some(Status::Diverged),
            errors: vec![[f64::INFINITY; 2]; info.checkpoints.len()],
            best: [f64::INFINITY; 2],
            costs: vec![f64::INFINITY; info.tolerances.len()],
        }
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
