//! The keys of a `[[method]]`.

use stochastic_sqp::{Algorithm, Settings};

use super::entry::{Entry, Section};
use super::{Registry, problem, suggestion};
use crate::error::Result;

/// The most settings that one method may try on a case.
const MAX_CANDIDATES: usize = 10_000;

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
}

impl<'a> Contender<'a> {
    pub fn read_all(top: &Section<'a>, registry: &Registry) -> Result<Vec<Self>> {
        let (known, mut all) =
            ([registry.solver_keys(), vec!["name", "tune"]].concat(), Vec::<Self>::new());
        for table in top
            .read("method", |list| list.items("written [[method]], with two brackets"))?
            .unwrap_or_default()
        {
            let mut solver = table.section(&known)?;
            let named = solver
                .get("name")
                .or(solver.get("kind"))
                .ok_or_else(|| table.error("needs a `name` or a `kind`"))?;
            let (name, tune) = (problem::name(named)?, solver.get("tune").cloned());
            if all.iter().any(|other| other.name == name) {
                return Err(
                    named.error(format!("is \"{name}\" twice: give each method its own `name`"))
                );
            }
            solver.0.retain(|(key, _)| !["name", "tune"].contains(key));
            all.push(Self { name, solver, tune });
        }
        Ok(all)
    }

    /// `tune = true` takes the method's own grid, without the keys that the table fixes.
    pub fn tuning(&self, algorithm: &Algorithm) -> Result<Tuning> {
        let Some(entry) = &self.tune else { return Ok(Tuning::default()) };
        let grid: Vec<(String, Vec<f64>)> = match entry.boolean() {
            Ok(false) => return Ok(Tuning::default()),
            Ok(true) => {
                let open =
                    algorithm.tuning_grid.iter().filter(|(key, _)| self.solver.get(key).is_none());
                open.map(|&(key, values)| (key.into(), values.into())).collect()
            }
            Err(_) => {
                let table = entry.members().map_err(|_| {
                    entry.mismatch("true, or a table such as { alpha = [0.01, 0.1] }")
                })?;
                table
                    .0
                    .iter()
                    .map(|(key, values)| Ok(((*key).into(), self.axis(key, values, algorithm)?)))
                    .collect::<Result<_>>()?
            }
        };
        match grid.iter().fold(1usize, |count, (_, values)| count.saturating_mul(values.len())) {
            _ if grid.is_empty() => {
                Err(entry
                    .error("has no key left to vary: list them, as in { alpha = [0.01, 0.1] }"))
            }
            ..=MAX_CANDIDATES => Ok(Tuning(grid)),
            count => {
                Err(entry
                    .error(format!("has {count} combinations, and the limit is {MAX_CANDIDATES}")))
            }
        }
    }

    fn axis(&self, key: &str, entry: &Entry, algorithm: &Algorithm) -> Result<Vec<f64>> {
        let known = [algorithm.parameter_names, &TUNABLE.map(|(key, _)| key)].concat();
        if !known.contains(&key) {
            return Err(entry.error(format!(
                "is not a number that this method takes: {}",
                suggestion(key, &known)
            )));
        }
        if self.solver.get(key).is_some() {
            return Err(entry.error("is both tuned and given: remove one"));
        }
        let mut values = entry.numbers()?;
        values.sort_by(f64::total_cmp);
        values.dedup();
        if values.is_empty() { Err(entry.error("needs at least one value")) } else { Ok(values) }
    }
}

/// The values to try for each key, in increasing order. It is empty if nothing is tuned.
#[derive(Clone, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Tuning(pub Vec<(String, Vec<f64>)>);

impl Tuning {
    /// How many settings there are to try.
    pub fn candidates(&self) -> usize {
        if self.0.is_empty() { 0 } else { self.0.iter().map(|(_, values)| values.len()).product() }
    }

    /// Each key with its value in a candidate. The last key changes fastest.
    pub fn values(&self, candidate: usize) -> impl Iterator<Item = (&str, f64)> {
        self.places(candidate).map(|(key, values, index)| (key, values[index]))
    }

    /// Whether one of a candidate's values is an end of a longer list.
    pub fn is_on_edge(&self, candidate: usize) -> bool {
        self.places(candidate)
            .any(|(_, values, index)| values.len() > 1 && [0, values.len() - 1].contains(&index))
    }

    fn places(&self, candidate: usize) -> impl Iterator<Item = (&str, &[f64], usize)> {
        self.0.iter().scan(self.candidates(), move |stride, (key, values)| {
            *stride /= values.len();
            Some((key.as_str(), &values[..], candidate / *stride % values.len()))
        })
    }

    pub fn apply(&self, candidate: usize, settings: &mut Settings, algorithm: &mut Algorithm) {
        for (key, value) in self.values(candidate) {
            match TUNABLE.iter().find(|(shared, _)| *shared == key) {
                Some((_, set)) => set(settings, value),
                None => drop(algorithm.parameters.insert(key.into(), value)),
            }
        }
    }
}
