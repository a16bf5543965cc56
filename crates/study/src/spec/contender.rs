//! The keys of a `[[method]]`.

use stochastic_sqp::{Algorithm, Performance, Settings};

use super::entry::{Entry, Section};
use super::{Aim, CaseSpec, EXTERNAL, Registry, Tuning, problem, suggestion};
use crate::error::Result;

/// The most settings that one method may try on a case.
const MAX_CANDIDATES: usize = 10_000;
const MAX_BUDGET: u64 = 1000;
const DEFAULT_BUDGET: usize = 40;
const MAX_METHODS: usize = 500;

/// The keys that are not those of `[solver]`.
pub(super) const OWN_KEYS: [&str; 3] = ["name", "tune", "traces"];

type Setter = fn(&mut Settings, f64);

/// The shared keys that take any number.
const TUNABLE: [(&str, Setter); 7] = [
    ("alpha", |settings, value| settings.first_step = Some(value)),
    ("tau", |settings, value| {
        (settings.merit_parameter, settings.lower_merit_parameter) = (value, false)
    }),
    ("xi", |settings, value| settings.ratio_parameter = Some(value)),
    ("offset", |settings, value| settings.offset = Some(value)),
    ("power", |settings, value| settings.power = value),
    ("lipschitz", |settings, value| settings.lipschitz = Some(value)),
    ("gamma", |settings, value| settings.gamma = Some(value)),
];

/// Named settings, with which every problem is run.
#[derive(Clone)]
pub(super) struct Contender<'a> {
    pub name: String,
    pub solver: Section<'a>,
    tune: Option<Entry<'a>>,
    /// Where another program's runs are, if it is not run here.
    pub traces: Option<Entry<'a>>,
    budget: usize,
    aim: Aim,
}

impl<'a> Contender<'a> {
    pub fn read_all(top: &Section<'a>, registry: &Registry) -> Result<Vec<Self>> {
        let known = [registry.solver_keys(), OWN_KEYS.into()].concat();
        let budget = top.read("tune_budget", |budget| budget.size(1..=MAX_BUDGET))?;
        let budget = budget.unwrap_or(DEFAULT_BUDGET);
        let aim = top.read("tune_for", aim)?.unwrap_or_default();
        let mut all = Vec::<Self>::new();
        for table in top
            .read("method", |list| list.items("written [[method]], with two brackets"))?
            .unwrap_or_default()
        {
            if all.len() == MAX_METHODS {
                return Err(table.error(format!("may be given at most {MAX_METHODS} times")));
            }
            let mut solver = table.section(&known)?;
            let traces = solver.get("traces").cloned();
            let mut others = solver.0.iter().filter(|(key, _)| !["name", "traces"].contains(key));
            let is_external = |entry: &Entry| entry.as_text() == Some(EXTERNAL);
            if let Some((_, entry)) =
                others.find(|(_, entry)| traces.is_some() && !is_external(entry))
            {
                return Err(entry.error("cannot change runs that `traces` has recorded: remove it"));
            }
            let named = solver
                .get("name")
                .or(solver.get("kind"))
                .ok_or_else(|| table.error("needs a `name` or a `kind`"))?;
            let name = problem::name(named)?;
            let tune =
                solver.get("tune").filter(|tune| !matches!(tune.boolean(), Ok(false))).cloned();
            if all.iter().any(|other| other.name == name) {
                return Err(
                    named.error(format!("is \"{name}\" twice: give each method its own `name`"))
                );
            }
            solver.0.retain(|(key, _)| !OWN_KEYS.contains(key));
            all.push(Self { name, solver, tune, traces, budget, aim });
        }
        let tuned = || all.iter().filter_map(|contender| contender.tune.as_ref());
        let searches = tuned().any(|tune| tune.boolean().is_ok());
        for (key, is_used, user) in
            [("tune_budget", searches, "tune = true"), ("tune_for", tuned().count() > 0, "tune")]
        {
            if let Some(entry) = top.get(key).filter(|_| !is_used) {
                return Err(
                    entry.error(format!("is for a [[method]] with {user}, and there is none"))
                );
            }
        }
        Ok(all)
    }

    /// `tune = true` starts from the method's own grid, without the keys that the table fixes.
    pub fn tuning(&self, algorithm: &Algorithm) -> Result<Tuning> {
        let Some(entry) = &self.tune else { return Ok(Tuning::default()) };
        let mut tuning = Tuning { aim: self.aim, ..Tuning::default() };
        if entry.boolean().is_ok() {
            let open =
                algorithm.tuning_grid.iter().filter(|(key, _)| self.solver.get(key).is_none());
            let open = open.filter(|(_, values)| !values.is_empty());
            tuning.axes =
                open.map(|&(key, values)| (key.into(), ascending(values.into()))).collect();
            tuning.budget = Some(self.budget);
        } else {
            let wanted = "true, or a table such as { alpha = [0.01, 0.1] }";
            for (key, values) in entry.members().map_err(|_| entry.mismatch(wanted))?.0 {
                tuning.axes.push((key.into(), self.axis(key, &values, algorithm)?));
            }
        }
        match tuning.candidates() {
            0 => {
                Err(entry
                    .error("has no key left to vary: list them, as in { alpha = [0.01, 0.1] }"))
            }
            1..=MAX_CANDIDATES => Ok(tuning),
            count => {
                Err(entry
                    .error(format!("has {count} combinations, and the limit is {MAX_CANDIDATES}")))
            }
        }
    }

    fn axis(&self, key: &str, entry: &Entry, algorithm: &Algorithm) -> Result<Vec<f64>> {
        let mut known = [algorithm.parameter_names, &TUNABLE.map(|(key, _)| key)].concat();
        known.retain(|key| algorithm.parameter_names.contains(key) || algorithm.reads(key));
        if !known.contains(&key) {
            return Err(entry.error(format!(
                "is not a number that this method takes: {}",
                suggestion(key, &known)
            )));
        }
        if self.solver.get(key).is_some() {
            return Err(entry.error("is both tuned and given: remove one"));
        }
        let values = ascending(entry.numbers()?);
        if values.is_empty() { Err(entry.error("needs at least one value")) } else { Ok(values) }
    }
}

fn ascending(mut values: Vec<f64>) -> Vec<f64> {
    values.sort_by(f64::total_cmp);
    values.dedup();
    values
}

fn aim(entry: &Entry) -> Result<Aim> {
    match (entry.as_text(), entry.as_number()) {
        (Some("error"), _) => Ok(Aim::LastError),
        (_, Some(tolerance)) if Performance::TOLERANCES.contains(&tolerance) => {
            Ok(Aim::Cost { tolerance })
        }
        _ => Err(entry.mismatch(&format!(
            "\"error\", or one of the profiles' tolerances, {:?}",
            Performance::TOLERANCES
        ))),
    }
}

impl CaseSpec {
    /// The case with these values for the keys that are tuned.
    pub fn tuned(&self, values: &[f64]) -> Self {
        let mut case = self.clone();
        for ((key, _), &value) in self.tuning.axes.iter().zip(values) {
            let is_own = self.algorithm.parameter_names.contains(&key.as_str());
            match TUNABLE.iter().find(|(shared, _)| shared == key && !is_own) {
                Some((_, set)) => set(&mut case.settings, value),
                None => drop(case.algorithm.parameters.insert(key.clone(), value)),
            }
        }
        case
    }
}
