//! A whole study file.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use toml::de::{DeValue, ValueDeserializer};

use super::entry::{Entry, Section};
use super::grid::Grid;
use super::{CaseSpec, FigureSettings, ProblemSpec, Registry, Source, keys};
use crate::error::{ErrorKind, Result};

pub const SEEDS: RangeInclusive<u64> = 0..=u64::MAX;
pub const RUNS: RangeInclusive<u64> = 1..=10_000_000;
pub const ITERATIONS: RangeInclusive<u64> = 1..=1_000_000_000_000;

const DEFAULT_EPSILONS: [f64; 3] = [0.01, 0.1, 1.0];
const MAX_EPSILONS: usize = 16;

/// What a study file asks for, with every default filled in and its grid laid out.
#[derive(Clone, Debug)]
pub struct Study {
    pub source: Arc<Source>,
    pub seed: u64,
    pub runs: usize,
    pub iterations: usize,
    /// The cases that have sizes of their own, by name.
    pub sizes: BTreeMap<String, Size>,
    pub epsilons: Vec<f64>,
    /// The only iterations at which imported runs can be measured.
    pub checkpoints: Option<Vec<usize>>,
    /// Whether to leave out the problems that cannot be run, and not refuse the study.
    pub keep_going: bool,
    /// Whether a comparison also holds its untuned cases to the theory.
    pub checks: bool,
    /// Whether a comparison scales each problem by its slopes at the start.
    pub scaling: bool,
    /// A path on the disk where copies of traces are kept, since the system's may be in memory.
    pub scratch: PathBuf,
    pub figures: FigureSettings,
    pub problems: Vec<ProblemSpec>,
    /// How the file was understood, where that might surprise.
    pub notes: Vec<String>,
}

/// How much of a case is simulated.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Size {
    pub runs: usize,
    pub iterations: usize,
    /// The sizes at which it has been judged under `--until-decided`, this one included.
    pub looks: u32,
}

impl Study {
    pub fn read(path: &Path, registry: &Registry) -> Result<Self> {
        Self::parse(Source::read(path)?, registry)
    }

    pub fn parse(source: Source, registry: &Registry) -> Result<Self> {
        if let Some((kind, name)) = registry.clash() {
            return Err(ErrorKind::Study.error(format!(
                "the method \"{kind}\" cannot call a parameter `{name}`, which is a key of study files"
            )));
        }
        with_top_table(&source, |top| {
            let mut grid = Grid::read(top, registry)?;
            let scaling = for_comparisons(top, "scaling")?.unwrap_or(false);
            if let (true, Some(true), Some(entry)) =
                (scaling, for_comparisons(top, "checks")?, top.get("checks"))
            {
                return Err(entry.error(
                    "cannot be true with scaling, since the theory is that of the problem as given",
                ));
            }
            Ok(Self {
                checks: for_comparisons(top, "checks")?.unwrap_or(!scaling),
                scaling,
                seed: top.read("seed", |seed| seed.count(SEEDS))?.unwrap_or(1),
                runs: top.read("runs", |runs| runs.size(RUNS))?.unwrap_or(1000),
                iterations: top.read("iterations", |k| k.size(ITERATIONS))?.unwrap_or(100_000),
                epsilons: epsilons(&top.section("averaging", keys::AVERAGING)?)?,
                sizes: BTreeMap::new(),
                checkpoints: None,
                keep_going: false,
                scratch: PathBuf::new(),
                figures: top.read("figures", figures)?.unwrap_or_default(),
                problems: problems(&source, top, &mut grid)?,
                notes: grid.finish()?,
                source: Arc::new(source.clone()),
            })
        })
    }

    pub fn size_of(&self, case: &str) -> Size {
        let usual = Size { runs: self.runs, iterations: self.iterations, looks: 0 };
        self.sizes.get(case).copied().unwrap_or(usual)
    }

    pub fn cases(&self) -> impl Iterator<Item = &CaseSpec> {
        self.problems.iter().flat_map(|problem| &problem.cases)
    }

    /// Every case of a comparison has a `[[method]]`, and none of any other study.
    pub fn is_comparison(&self) -> bool {
        self.cases().next().is_some_and(|case| case.contender.is_some())
    }

    /// Leaves only the case of this name, if there is one.
    pub fn narrow_to(&mut self, name: &str) {
        self.retain(|other| other == name);
    }

    pub fn retain(&mut self, is_kept: impl Fn(&str) -> bool) {
        self.problems.retain_mut(|problem| {
            problem.cases.retain(|case| is_kept(&case.name));
            !problem.cases.is_empty()
        });
    }

    /// Reads only the `[figures]` of a file, which need not have a problem.
    pub fn read_figures(path: &Path) -> Result<FigureSettings> {
        with_top_table(&Source::read(path)?, |top| {
            Ok(top.read("figures", figures)?.unwrap_or_default())
        })
    }
}

fn with_top_table<T>(source: &Source, read: impl FnOnce(&Section) -> Result<T>) -> Result<T> {
    let table =
        toml::de::DeTable::parse(&source.text).map_err(|cause| source.syntax_error(&cause))?;
    let value = toml::Spanned::new(table.span(), DeValue::Table(table.into_inner()));
    read(&Entry { source, key: String::new(), value: &value }.section(keys::TOP)?)
}

fn for_comparisons(top: &Section, key: &str) -> Result<Option<bool>> {
    top.read(key, |entry| match top.get("method") {
        Some(_) => entry.boolean(),
        None => Err(entry.error("is for a comparison, and this study has no [[method]]")),
    })
}

fn epsilons(averaging: &Section) -> Result<Vec<f64>> {
    let Some(entry) = averaging.get("epsilon") else {
        return Ok(DEFAULT_EPSILONS.into());
    };
    let mut epsilons = Vec::new();
    for item in entry.one_or_many() {
        let epsilon = item.number()?;
        if epsilon <= 0.0 {
            return Err(item.mismatch("positive"));
        }
        if epsilons.contains(&epsilon) {
            return Err(item.error(format!("has {epsilon} twice")));
        }
        if epsilons.len() == MAX_EPSILONS {
            return Err(item.error(format!("may have at most {MAX_EPSILONS} values")));
        }
        epsilons.push(epsilon);
    }
    Ok(epsilons)
}

fn figures(table: &Entry) -> Result<FigureSettings> {
    let defaults = serde_json::json!(FigureSettings::default());
    let known = defaults.as_object().into_iter().flat_map(|fields| fields.keys());
    let given = table.section(&known.map(String::as_str).collect::<Vec<_>>())?;
    let settings = FigureSettings::deserialize(ValueDeserializer::from(table.value.clone()));
    let settings = settings.map_err(|cause| {
        let offset = cause.span().map_or(table.offset(), |span| span.start);
        let culprit = given.0.iter().rfind(|(_, entry)| entry.offset() <= offset);
        let key = culprit.map_or("figures", |(_, entry)| &entry.key);
        table.source.error(offset, format!("{key}: {}", cause.message()))
    })?;
    settings.validate().map_err(|cause| {
        let culprit = given.0.iter().find(|(_, entry)| cause.to_string().starts_with(&entry.key));
        table.source.error(culprit.map_or(table, |(_, entry)| entry).offset(), cause)
    })?;
    Ok(settings)
}

fn problems<'a>(
    source: &Source,
    top: &Section<'a>,
    grid: &mut Grid<'a>,
) -> Result<Vec<ProblemSpec>> {
    let tables =
        top.read("problem", |list| list.items("written [[problem]], with two brackets"))?;
    let mut problems = Vec::<ProblemSpec>::new();
    let mut owners = BTreeMap::new();
    let is_local = top.read("local", Entry::boolean)?.unwrap_or(false);
    let mut listed = Vec::new();
    for (index, table) in tables.unwrap_or_default().into_iter().enumerate() {
        let keys = table.section(keys::PROBLEM)?;
        let members = ProblemSpec::read(&table, &keys, index + 1, is_local)?;
        listed.extend(members.into_iter().map(|problem| (problem, table.clone(), keys.clone())));
    }
    let precondition = top.read("precondition", Entry::boolean)?;
    for (mut problem, table, keys) in listed {
        problem.precondition = problem.precondition.or(precondition);
        problem.cases = grid.cases(&problem, &table, &keys)?;
        let namesake = problems.iter().find(|other| other.name == problem.name);
        let mut clash = namesake.map(|other| (&problem.name, other.offset));
        for case in &problem.cases {
            let owner = owners.insert(case.name.clone(), problem.offset);
            clash = clash.or(owner.map(|offset| (&case.name, offset)));
        }
        if let Some((name, offset)) = clash {
            let line = source.line(offset);
            let cause = format!("the name \"{name}\" is used twice, here and at line {line}");
            let place = keys.get("name").unwrap_or(&table).offset();
            return Err(source.error(place, format!("{cause}: give each problem its own `name`")));
        }
        problems.push(problem);
    }
    if problems.is_empty() {
        return Err(ErrorKind::Study.error(format!(
            "{}: there is no [[problem]]; `sqp-study init` writes a study to start from",
            source.path.display()
        )));
    }
    Ok(problems)
}
