//! Methods set against each other, from the stored runs of a comparison.
//!
//! A run that stopped or diverged has infinite errors and costs, and stays in every denominator.

mod entry;
mod files;
mod profiles;
mod standings;

use std::collections::HashMap;
use std::hash::Hash;

pub use entry::{Entry, Run, larger};
pub use files::write;
pub use profiles::Profile;
pub use standings::Standings;

use crate::results::Results;

/// The names of a pair of errors.
pub const MEASURES: [&str; 2] = ["feasibility", "stationarity"];

/// Errors under this are rounding, and count as equal.
pub const FLOOR: f64 = 1e-16;

/// A comparison's cases, by setting, problem and method. Everything is in the study file's order.
pub struct Benchmark<'a> {
    pub methods: Vec<&'a str>,
    pub settings: Vec<Setting<'a>>,
    /// What each run may spend, in plain draws of the gradient.
    pub budget: usize,
}

/// One point of the grid, such as one level of noise.
pub struct Setting<'a> {
    /// `sd = 0.1`, or nothing if there is no grid.
    pub name: String,
    pub tasks: Vec<Task<'a>>,
}

/// One problem at one setting.
pub struct Task<'a> {
    pub problem: &'a str,
    /// For each method, unless the method was refused the problem.
    entries: Vec<Option<Entry<'a>>>,
}

impl<'a> Benchmark<'a> {
    pub fn new(results: &'a Results) -> Self {
        let trials = || results.trials.iter().enumerate();
        let by_method = grouped(trials(), |(_, trial)| trial.info.method.as_str());
        let methods: Vec<&str> = by_method.into_iter().map(|(method, _)| method).collect();
        let places: HashMap<&str, usize> = methods.iter().copied().zip(0..).collect();
        let mut settings = Vec::new();
        for (grid, trials) in grouped(trials(), |(_, trial)| &trial.info.grid) {
            let mut tasks = Vec::new();
            for (problem, trials) in grouped(trials, |(_, trial)| trial.info.problem.as_str()) {
                let mut entries: Vec<_> = methods.iter().map(|_| None).collect();
                for (index, trial) in trials {
                    entries[places[trial.info.method.as_str()]] = Some(Entry::new(index, trial));
                }
                tasks.push(Task { problem, entries });
            }
            let name = grid.iter().map(equation).collect::<Vec<_>>().join(", ");
            settings.push(Setting { name, tasks });
        }
        Self { methods, settings, budget: results.iterations }
    }

    pub fn has_grid(&self) -> bool {
        self.settings.iter().any(|setting| !setting.name.is_empty())
    }

    /// Whether some method's runs are another program's.
    pub fn has_traces(&self) -> bool {
        self.entries().iter().any(|entry| entry.trial.is_imported())
    }

    /// Every task, with its setting.
    pub fn tasks(&self) -> impl Iterator<Item = (&Setting<'a>, &Task<'a>)> {
        let settings = self.settings.iter();
        settings.flat_map(|setting| setting.tasks.iter().map(move |task| (setting, task)))
    }

    /// Every case, in the order of the results.
    pub fn entries(&self) -> Vec<&Entry<'a>> {
        let all = self.tasks().flat_map(|(_, task)| task.entries.iter().flatten());
        let mut entries: Vec<&Entry> = all.collect();
        entries.sort_by_key(|entry| entry.index);
        entries
    }

    pub fn entries_of(&self, method: usize) -> impl Iterator<Item = &Entry<'a>> {
        self.tasks().filter_map(move |(_, task)| task.entry(method))
    }

    /// What the tuning aimed at, as a sentence for a caption.
    pub fn aim(&self) -> String {
        match self.entries().iter().find(|entry| !entry.search().tried.is_empty()) {
            Some(entry) => format!("Tuning minimised {}.", entry.search().tuning.aim),
            None => "No method was tuned.".into(),
        }
    }
}

impl<'a> Task<'a> {
    pub fn entry(&self, method: usize) -> Option<&Entry<'a>> {
        self.entries[method].as_ref()
    }

    /// The methods that took part, each with its case.
    pub fn entries(&self) -> impl Iterator<Item = (usize, &Entry<'a>)> {
        self.entries
            .iter()
            .enumerate()
            .filter_map(|(method, entry)| Some((method, entry.as_ref()?)))
    }
}

/// One method's runs on some tasks.
pub fn runs_of<'t>(tasks: &'t [Task], method: usize) -> impl Iterator<Item = &'t Run> {
    tasks.iter().filter_map(move |task| task.entry(method)).flat_map(|entry| &entry.runs)
}

/// One key of a grid in a few letters: `power = 0.6`.
pub fn equation((key, value): &(String, String)) -> String {
    format!("{} = {value}", key.rsplit('.').next().unwrap_or(key))
}

/// The items that share each key, with the keys in the order in which they first come.
pub fn grouped<T, K: Copy + Eq + Hash>(
    items: impl IntoIterator<Item = T>,
    key: impl Fn(&T) -> K,
) -> Vec<(K, Vec<T>)> {
    let mut places = HashMap::new();
    let mut groups: Vec<(K, Vec<T>)> = Vec::new();
    for item in items {
        let key = key(&item);
        let place = *places.entry(key).or_insert_with(|| {
            groups.push((key, Vec::new()));
            groups.len() - 1
        });
        groups[place].1.push(item);
    }
    groups
}
