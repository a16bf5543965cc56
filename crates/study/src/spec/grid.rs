//! From problems to cases. A `[[method]]`'s setting wins over a problem's own, that over `[grid]`,
//! and `[grid]` over the `[solver]` and `[noise]` tables.

use std::collections::BTreeSet;

use stochastic_sqp::{Algorithm, Hessian, Noise, Settings};

use super::contender::Contender;
use super::entry::{Entry, Section};
use super::noise::{self, Kind};
use super::{Definition, Located, Places, ProblemSpec, Registry, Tuning, keys, solver};
use crate::error::Result;

/// The most cases in a study, and so the most points in a grid.
const MAX_CASES: usize = 10_000;

/// The most entries of a matrix `hessian`, over all the cases, since each has a copy.
const MAX_MATRIX_ENTRIES: usize = 50_000_000;

const UNAVERAGED: &str = "With power = 0, `averaged` gives each new gradient the weight min(1, 2β_k) = 1, \
                          and so averages nothing. Use a power above 0.";

/// One problem with one setting.
#[derive(Clone, Debug)]
pub struct CaseSpec {
    pub name: String,
    /// The case's place in the grid, as keys and values.
    pub grid: Vec<(String, String)>,
    /// The name of its `[[method]]`, in a study that has them.
    pub contender: Option<String>,
    pub tuning: Tuning,
    /// Whether its runs are another program's, which the algorithm plays back.
    pub is_imported: bool,
    /// The files of those runs, if a `[[method]]` names them.
    pub traces: Option<Located<String>>,
    pub kind: String,
    pub algorithm: Algorithm,
    /// What changes with the code of a method that was registered at run time.
    pub fingerprint: Option<String>,
    pub settings: Settings,
    pub noise: Noise,
    pub places: Places,
}

/// The solver and noise keys given at one level of the file.
#[derive(Clone, Default)]
struct Layer<'a> {
    solver: Section<'a>,
    noise: Section<'a>,
}

impl<'a> Layer<'a> {
    pub fn read(parent: &Section<'a>, registry: &Registry) -> Result<Self> {
        let solver = parent.section("solver", &registry.solver_keys())?;
        Ok(Self { solver, noise: parent.section("noise", keys::NOISE)? })
    }

    fn section(&mut self, is_solver: bool) -> &mut Section<'a> {
        if is_solver { &mut self.solver } else { &mut self.noise }
    }

    fn has(&self, axis: &Axis) -> bool {
        if axis.is_solver { &self.solver } else { &self.noise }.get(axis.key).is_some()
    }
}

struct Axis<'a> {
    /// Whether the key is `[solver]`'s, and not `[noise]`'s.
    is_solver: bool,
    /// The key's last word.
    key: &'a str,
    entry: Entry<'a>,
    /// Each value with its label.
    values: Vec<(String, Entry<'a>)>,
    varies_a_case: bool,
}

/// Makes the cases of one problem after another, and notes what each key was used for.
pub struct Grid<'a> {
    registry: &'a Registry,
    contenders: Vec<Contender<'a>>,
    shared: Layer<'a>,
    axes: Vec<Axis<'a>>,
    /// The kinds of noise and of method that the shared keys were offered to.
    kinds: Vec<Kind>,
    method_kinds: Vec<String>,
    has_rows: bool,
    /// How many cases have been made.
    made: usize,
    matrix_entries: usize,
    /// Problems without rows that `[noise]` would give minibatches.
    rowless: Vec<String>,
    notes: Vec<String>,
}

impl<'a> Grid<'a> {
    pub fn read(top: &Section<'a>, registry: &'a Registry) -> Result<Self> {
        let mut axes = Vec::new();
        if let Some(grid) = top.get("grid") {
            collect_axes(&Entry { key: String::new(), ..grid.clone() }, registry, &mut axes)?;
            let points = axes.iter().fold(1usize, |n, axis| n.saturating_mul(axis.values.len()));
            if points > MAX_CASES {
                let limit = format!("a study may have at most {MAX_CASES} cases");
                return Err(grid.error(format!("has {points} combinations, and {limit}")));
            }
        }
        let (shared, (kinds, method_kinds, rowless, notes)) =
            (Layer::read(top, registry)?, Default::default());
        let contenders = Contender::read_all(top, registry)?;
        Ok(Self {
            registry,
            contenders,
            shared,
            axes,
            kinds,
            method_kinds,
            has_rows: false,
            made: 0,
            matrix_entries: 0,
            rowless,
            notes,
        })
    }

    /// The problem's cases, with the last axis changing fastest. An axis that cannot change a
    /// case is left out of it, so that no case is run twice or named for a value that it lacks.
    pub fn cases(
        &mut self,
        problem: &ProblemSpec,
        entry: &Entry,
        table: &Section<'a>,
    ) -> Result<Vec<CaseSpec>> {
        let own = Layer::read(table, self.registry)?;
        let mut cases = Vec::new();
        let mut kinds = Vec::new();
        self.has_rows |= self.has_terms(problem);
        for axis in self.axes.iter().filter(|axis| own.has(axis)) {
            let name = &problem.name;
            let key = &axis.entry.key;
            self.notes.push(format!("{name} sets its own {key}, so the grid does not vary it"));
        }
        let contenders = self.contenders.clone();
        for contender in contenders.iter().map(Some).chain(contenders.is_empty().then_some(None)) {
            let mut layer = own.clone();
            layer
                .solver
                .0
                .extend(contender.iter().flat_map(|contender| contender.solver.0.clone()));
            let (more, more_kinds): (Vec<_>, Vec<_>) =
                self.of_method(problem, &layer, contender)?.into_iter().unzip();
            if let Some(contender) = contender {
                solver::refuse_idle_keys(&contender.solver, &kinds_of(&more), self.registry)?;
            }
            self.made += more.len();
            if self.made > MAX_CASES {
                return Err(entry.error(format!(
                    "takes the study over the limit of {MAX_CASES} cases, which are its problems \
                     times its methods times the points of its grid"
                )));
            }
            cases.extend(more);
            kinds.extend(more_kinds);
        }
        noise::refuse_idle_keys(&own.noise, &kinds)?;
        solver::refuse_idle_keys(&own.solver, &kinds_of(&cases), self.registry)?;
        self.kinds.extend(kinds);
        self.method_kinds.extend(kinds_of(&cases));
        Ok(cases)
    }

    /// The cases of one method, each with its kind of noise.
    fn of_method(
        &mut self,
        problem: &ProblemSpec,
        own: &Layer<'a>,
        contender: Option<&Contender>,
    ) -> Result<Vec<(CaseSpec, Kind)>> {
        let mut points: Vec<Vec<(usize, usize)>> = vec![Vec::new()];
        for (index, axis) in self.axes.iter().enumerate().filter(|(_, axis)| !own.has(axis)) {
            let extend = |point: Vec<_>| {
                (0..axis.values.len()).map(move |value| [&point[..], &[(index, value)]].concat())
            };
            points = points.into_iter().flat_map(extend).collect();
        }
        let traces = contender.and_then(|contender| contender.traces.as_ref());
        let mut cases = Vec::new();
        let mut seen = BTreeSet::new();
        for mut point in points {
            let layer = self.layer_at(&point, own);
            let noise_kind = self.kind(problem, &layer)?;
            let (kind, algorithm) = solver::method(&layer.solver, traces.is_some(), self.registry)?;
            let settings = solver::settings(&layer.solver, &algorithm)?;
            let noise = noise::noise(noise_kind, &layer.noise)?;
            let registry = self.registry;
            let takes = |axis: &Axis| match axis.is_solver {
                true => registry.takes(&kind, axis.key),
                false => noise_kind.takes(axis.key),
            };
            // In a comparison a method stands at every value of a shared key, so that it has rivals.
            let is_shared = |axis: &Axis| {
                contender.is_some() && axis.is_solver && keys::SOLVER.contains(&axis.key)
            };
            point.retain(|&(axis, _)| takes(&self.axes[axis]) || is_shared(&self.axes[axis]));
            if !seen.insert(point.clone()) {
                continue;
            }
            self.count_entries(&settings, &layer)?;
            if kind == "averaged"
                && settings.power == 0.0
                && !self.notes.iter().any(|note| note == UNAVERAGED)
            {
                self.notes.push(UNAVERAGED.into());
            }
            let mut name = problem.name.clone();
            let mut grid = Vec::new();
            name.extend(contender.map(|contender| format!(" {}", contender.name)));
            for (axis, value) in point {
                let axis = &mut self.axes[axis];
                axis.varies_a_case |= takes(axis);
                name += &format!(" {}={}", axis.key, axis.values[value].0);
                grid.push((axis.entry.key.clone(), axis.values[value].0.clone()));
            }
            let places = layer.solver.places().into_iter().chain(layer.noise.places()).collect();
            let tuning = contender
                .map_or(Ok(Tuning::default()), |contender| contender.tuning(&algorithm))?;
            let traces = traces.map(|entry| pattern(entry, &grid)).transpose()?;
            let contender = contender.map(|contender| contender.name.clone());
            cases.push((
                CaseSpec {
                    name,
                    grid,
                    contender,
                    tuning,
                    is_imported: traces.is_some(),
                    traces,
                    fingerprint: self.registry.fingerprints.get(&kind).cloned(),
                    kind,
                    algorithm,
                    settings,
                    noise,
                    places,
                },
                noise_kind,
            ));
        }
        Ok(cases)
    }

    fn count_entries(&mut self, settings: &Settings, layer: &Layer) -> Result<()> {
        let (Hessian::Fixed(rows), Some(entry)) = (&settings.hessian, layer.solver.get("hessian"))
        else {
            return Ok(());
        };
        self.matrix_entries += rows.iter().map(Vec::len).sum::<usize>();
        if self.matrix_entries > MAX_MATRIX_ENTRIES {
            return Err(entry.error(format!(
                "is kept for each case, and takes the study over the limit of {MAX_MATRIX_ENTRIES} \
                 entries: split the cases among several studies"
            )));
        }
        Ok(())
    }

    /// Refuses the shared keys that no case had a use for, and returns notes for the user.
    pub fn finish(mut self) -> Result<Vec<String>> {
        if let Some(axis) = self.axes.iter().find(|axis| !axis.varies_a_case) {
            let reason = "every problem sets its own, or has a kind of noise or method that does not take it";
            return Err(axis.entry.error(format!("in the grid changes no case: {reason}")));
        }
        if let Some(kind) = self.shared.noise.get("kind") {
            self.kinds.push(Kind::read(kind)?);
            if let Some(name) = self.rowless.first().filter(|_| !self.has_rows) {
                return Err(kind.error(needs_rows(name)));
            }
        }
        noise::refuse_idle_keys(&self.shared.noise, &self.kinds)?;
        solver::refuse_idle_keys(&self.shared.solver, &self.method_kinds, self.registry)?;
        self.rowless.dedup();
        let fall_back =
            |name| format!("{name} has no rows for minibatches, so its noise is gaussian");
        self.notes.extend(self.rowless.iter().map(fall_back));
        Ok(self.notes)
    }

    fn has_terms(&self, problem: &ProblemSpec) -> bool {
        match &problem.definition {
            Definition::Builtin(name) => self.registry.problems_with_terms.contains(&name.value),
            _ => problem.has_rows(),
        }
    }

    /// Every key that bears on a case, the weakest first.
    fn layer_at(&self, point: &[(usize, usize)], own: &Layer<'a>) -> Layer<'a> {
        let mut layer = self.shared.clone();
        for &(axis, value) in point {
            let Axis { is_solver, key, values, .. } = &self.axes[axis];
            layer.section(*is_solver).0.push((key, values[value].1.clone()));
        }
        layer.solver.0.extend(own.solver.0.iter().cloned());
        layer.noise.0.extend(own.noise.0.iter().cloned());
        layer
    }

    fn kind(&mut self, problem: &ProblemSpec, layer: &Layer) -> Result<Kind> {
        let Some((_, entry)) = layer.noise.0.iter().rfind(|(key, _)| *key == "kind") else {
            return Ok(if problem.has_rows() { Kind::Minibatch } else { Kind::Gaussian });
        };
        let kind = Kind::read(entry)?;
        if kind != Kind::Minibatch || self.has_terms(problem) {
            return Ok(kind);
        }
        // In a study that mixes data and formulas, a shared "minibatch" is meant for the data.
        if self.shared.noise.get("kind").is_some_and(|shared| shared.offset() == entry.offset()) {
            self.rowless.push(problem.name.clone());
            return Ok(Kind::Gaussian);
        }
        Err(entry.error(needs_rows(&problem.name)))
    }
}

/// The pattern of traces at a point of the grid. Runs at one level of noise cannot stand for another.
fn pattern(traces: &Entry, grid: &[(String, String)]) -> Result<Located<String>> {
    let mut pattern = traces.located_text()?;
    for (key, value) in grid {
        let (table, word) = key.split_once('.').unwrap_or_default();
        let blank = format!("{{{word}}}");
        if table == "noise" && !pattern.value.contains(&blank) {
            return Err(
                traces.error(format!("must have {blank} in it, since the grid varies {key}"))
            );
        }
        pattern.value = pattern.value.replace(&blank, value);
    }
    Ok(pattern)
}

fn kinds_of(cases: &[CaseSpec]) -> Vec<String> {
    cases.iter().map(|case| case.kind.clone()).collect()
}

fn needs_rows(problem: &str) -> String {
    format!(
        "is \"{}\", which needs data, and \"{problem}\" has none: give that problem \
         noise = {{ kind = \"gaussian\" }}, or another kind",
        Kind::Minibatch.name()
    )
}

/// Finds the axes, whether their keys are quoted (`"solver.power"`), dotted or in subtables.
fn collect_axes<'a>(
    table: &Entry<'a>,
    registry: &Registry,
    axes: &mut Vec<Axis<'a>>,
) -> Result<()> {
    let named = Entry { key: "grid".into(), ..table.clone() };
    for (word, entry) in table.members().map_err(|_| named.mismatch("a table"))?.0 {
        if ["solver", "noise"].contains(&entry.key.as_str()) && entry.value.get_ref().is_table() {
            collect_axes(&entry, registry, axes)?;
            continue;
        }
        let key = word.rsplit('.').next().unwrap_or(word);
        let solver = registry.solver_keys().into_iter().map(|key| format!("solver.{key}"));
        let known: Vec<_> =
            keys::NOISE.iter().map(|key| format!("noise.{key}")).chain(solver).collect();
        if !known.contains(&entry.key) {
            let known: Vec<&str> = known.iter().map(String::as_str).collect();
            let advice = match known.iter().find(|full| full.ends_with(&format!(".{key}"))) {
                Some(full) => format!("did you mean `{full}`?"),
                None => keys::suggestion(&entry.key, &known),
            };
            let key = entry.key.escape_debug();
            let cause = format!("unknown key `{key}` in grid, which varies solver and noise keys");
            return Err(entry.source.error(entry.offset(), format!("{cause}: {advice}")));
        }
        if axes.iter().any(|axis| axis.entry.key == entry.key) {
            return Err(entry.error("is in the grid twice"));
        }
        let is_solver = entry.key.starts_with("solver.");
        let values = labelled_values(&entry)?;
        axes.push(Axis { is_solver, key, values, entry, varies_a_case: false });
    }
    Ok(())
}

fn labelled_values<'a>(axis: &Entry<'a>) -> Result<Vec<(String, Entry<'a>)>> {
    let items = axis.items("a list of values in the grid")?;
    if !(1..=MAX_CASES).contains(&items.len()) {
        let count = items.len();
        return Err(
            axis.error(format!("must have 1 to {MAX_CASES} values in the grid, not {count}"))
        );
    }
    let mut values = Vec::<(String, Entry)>::new();
    let mut matrices = 0;
    for item in items {
        let label = match (item.as_text(), item.as_number()) {
            (Some(text), _) => text.into(),
            // `Debug` turns to exponents for extreme numbers, and so keeps names short.
            (_, Some(number)) => format!("{number:?}").trim_end_matches(".0").into(),
            _ => {
                matrices += 1;
                format!("matrix{matrices}")
            }
        };
        if values.iter().any(|(other, _)| *other == label) {
            return Err(item.error(format!("has {label} twice in the grid")));
        }
        values.push((label, item));
    }
    Ok(values)
}
