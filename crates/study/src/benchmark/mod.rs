//! Methods set against each other, from the stored runs of a comparison.
//!
//! A run that stopped has infinite errors and costs, and stays in every denominator.

mod files;
mod pairs;
mod profiles;

pub use files::write;
pub use pairs::{Pair, pairs, standing};
pub use profiles::Costs;

use crate::cases::TrialInfo;
use crate::results::{Results, TrialResults, winner};

/// The names of a pair of errors.
pub const MEASURES: [&str; 2] = ["feasibility", "stationarity"];

/// Errors under this are rounding, and count as equal.
pub const FLOOR: f64 = 1e-16;

/// The trials at one point of the grid, such as one level of noise.
pub struct Setting<'a> {
    /// `sd = 0.1`, or nothing if there is no grid.
    pub name: String,
    pub trials: Vec<&'a TrialResults>,
}

fn distinct<T: PartialEq>(items: impl Iterator<Item = T>) -> Vec<T> {
    items.fold(Vec::new(), |mut seen, item| {
        seen.extend((!seen.contains(&item)).then_some(item));
        seen
    })
}

/// In the order of the study file.
pub fn methods(results: &Results) -> Vec<&str> {
    distinct(results.trials.iter().map(|trial| trial.info.method.as_str()))
}

pub fn settings(results: &Results) -> Vec<Setting<'_>> {
    let equation = |(key, value): &(String, String)| {
        format!("{} = {value}", key.rsplit('.').next().unwrap_or(key))
    };
    let setting = |grid: &Vec<(String, String)>| Setting {
        name: grid.iter().map(equation).collect::<Vec<_>>().join(", "),
        trials: results.trials.iter().filter(|trial| trial.info.grid == *grid).collect(),
    };
    distinct(results.trials.iter().map(|trial| &trial.info.grid)).into_iter().map(setting).collect()
}

impl<'a> Setting<'a> {
    pub fn problems(&self) -> Vec<&'a str> {
        distinct(self.trials.iter().map(|trial| trial.info.problem.as_str()))
    }

    pub fn of_method(&self, method: &str) -> impl Iterator<Item = &'a TrialResults> {
        self.trials.iter().copied().filter(move |trial| trial.info.method == method)
    }

    pub fn find(&self, problem: &str, method: &str) -> Option<&'a TrialResults> {
        self.of_method(method).find(|trial| trial.info.problem == problem)
    }
}

/// `alpha = 0.1, penalty = 10`.
fn describe(info: &TrialInfo, candidate: usize) -> String {
    let values = info.tuning.values(candidate).map(|(key, value)| format!("{key} = {value:?}"));
    values.collect::<Vec<_>>().join(", ")
}

/// The setting that tuning chose, and whether one of its values is on the edge of the grid.
pub fn chosen(trial: &TrialResults) -> Option<(String, bool)> {
    let candidate = winner(&trial.scores);
    let is_on_edge = trial.info.tuning.is_on_edge(candidate);
    (!trial.scores.is_empty()).then(|| (describe(&trial.info, candidate), is_on_edge))
}
