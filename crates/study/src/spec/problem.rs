//! The keys of a `[[problem]]`.

use std::path::Path;

#[path = "table.rs"]
mod table;

use stochastic_sqp::formula::{
    BUILTINS, Builtin, INEQUALITY_BUILTINS, Numbers, Part, Statement, Variables,
};

use super::entry::{self, Entry, Section};
use super::{CaseSpec, Located, Places, SEEDS, keys};
use crate::error::Result;
pub use table::DataSpec;

const MAX_NAME: usize = 200;
/// Rows times features of a synthetic problem, which is 400 MB of numbers.
const MAX_SYNTHETIC: usize = 50_000_000;

const WRITTEN: &[&str] = &["constraints", "parameters", "lower", "upper", "instance_seed"];
const PLANES: &[&str] = &["planes", "a", "b"];

/// Each key that says what a problem is, with the keys that only such a problem takes.
const KINDS: [(&str, &[&[&str]]); 5] = [
    ("objective", &[WRITTEN, &["variables", "random", "scenarios"]]),
    ("data", &[WRITTEN, PLANES, table::KEYS]),
    ("synthetic", &[WRITTEN, PLANES]),
    ("builtin", &[]),
    ("suite", &[]),
];

/// Each suite's problems, and whether it has only the regular ones.
const SUITES: [(&str, (&[Builtin], bool)); 4] = [
    ("cutest", (BUILTINS, false)),
    ("cutest-regular", (BUILTINS, true)),
    ("cutest-inequality", (INEQUALITY_BUILTINS, false)),
    ("cutest-inequality-regular", (INEQUALITY_BUILTINS, true)),
];

#[derive(Clone, Debug)]
pub struct ProblemSpec {
    pub name: String,
    pub definition: Definition,
    /// The formulas, the start and the bounds. Only a problem with `objective` has it all; for
    /// the others, the variables are filled in when the problem is built.
    pub statement: Statement,
    /// Where the parts of the statement are written.
    offsets: Vec<(Part, usize)>,
    /// The x₁ of runs that exist already, which takes the place of whatever the problem would have.
    pub pinned_start: Option<Vec<f64>>,
    /// Likewise the units that they were preconditioned to.
    pub pinned_units: Option<stochastic_sqp::Units>,
    pub is_local: bool,
    /// `None` leaves it to the study, and then to the command.
    pub precondition: Option<bool>,
    pub expect_fail: Vec<Located<String>>,
    pub cases: Vec<CaseSpec>,
    /// Where the problem's table begins.
    pub offset: usize,
    pub places: Places,
}

#[derive(Clone, Debug)]
pub enum Definition {
    Regression {
        rows: RowSource,
        constraints: Constraints,
        instance_seed: u64,
    },
    Builtin(Located<String>),
    /// The statement, on the rows of a file if there is one.
    Formulas {
        data: Option<DataSpec>,
    },
}

#[derive(Clone, Debug)]
pub enum RowSource {
    File(DataSpec),
    Synthetic { rows: usize, features: usize },
}

#[derive(Clone, Debug, PartialEq)]
pub enum Constraints {
    /// With the sphere. The default is as many as the paper has, if they fit.
    RandomPlanes(Option<usize>),
    /// With the sphere.
    Planes { a: Vec<Vec<f64>>, b: Vec<f64> },
    /// The constraints and bounds of the statement, and no others.
    Formulas,
}

impl ProblemSpec {
    /// Reads the table at `position`, from 1, which is one problem or a suite of them. Their cases
    /// are left to the grid.
    pub(super) fn read(
        table: &Entry,
        keys: &Section,
        position: usize,
        is_local: bool,
    ) -> Result<Vec<Self>> {
        let problem = Self::one(table, keys, position, is_local)?;
        let Some(suite) = keys.get("suite") else { return Ok(vec![problem]) };
        if let Some(entry) = keys.get("name").or(keys.get("start")) {
            return Err(entry.error("is for one problem, and each of a suite has its own"));
        }
        let (builtins, only_regular) = suite.choice(&SUITES)?;
        let member = |builtin: &Builtin| Self {
            name: builtin.name.into(),
            definition: Definition::Builtin(Located {
                value: builtin.name.into(),
                offset: suite.offset(),
            }),
            ..problem.clone()
        };
        Ok(builtins
            .iter()
            .filter(|builtin| builtin.is_regular || !only_regular)
            .map(member)
            .collect())
    }

    fn one(table: &Entry, keys: &Section, position: usize, is_local: bool) -> Result<Self> {
        let kind = kind(table, keys)?;
        let (statement, offsets) = statement(keys)?;
        let definition = definition(kind, keys, &statement)?;
        let is_counted = !matches!(statement.variables, Variables::Numbered(0));
        if matches!(definition, Definition::Formulas { .. })
            && !(is_counted || uses_score(keys, &statement))
        {
            return Err(table.error(
                "needs a `start`, with a number for each variable, or a list of its `variables`",
            ));
        }
        let expect_fail = keys.get("expect_fail").map(Entry::one_or_many).unwrap_or_default();
        Ok(Self {
            name: keys.read("name", name)?.unwrap_or_else(|| default_name(&definition, position)),
            definition,
            statement,
            offsets,
            pinned_start: None,
            pinned_units: None,
            is_local: keys.read("local", Entry::boolean)?.unwrap_or(is_local),
            precondition: keys.read("precondition", Entry::boolean)?,
            expect_fail: expect_fail.iter().map(Entry::located_text).collect::<Result<_>>()?,
            cases: Vec::new(),
            offset: table.offset(),
            places: keys.places(),
        })
    }

    /// Whether there are rows to draw minibatches from.
    pub(super) fn has_rows(&self) -> bool {
        matches!(
            self.definition,
            Definition::Regression { .. } | Definition::Formulas { data: Some(_) }
        ) || !self.statement.random.is_empty()
    }

    /// The place in the file of a part of the statement, or else of the problem's table.
    pub fn offset_of(&self, part: Part) -> usize {
        self.offsets.iter().find(|(known, _)| *known == part).map_or(self.offset, |found| found.1)
    }
}

pub(super) fn name(entry: &Entry) -> Result<String> {
    let name = entry.text()?;
    if name.trim().is_empty() || name.chars().count() > MAX_NAME || name.contains(char::is_control)
    {
        let wanted = format!("1 to {MAX_NAME} characters on one line, and no control character");
        return Err(entry.error(format!("must have {wanted}")));
    }
    Ok(name.into())
}

fn default_name(definition: &Definition, position: usize) -> String {
    match definition {
        Definition::Regression { rows: RowSource::File(data), .. } => {
            let stem = Path::new(&data.file).file_stem().unwrap_or_default();
            stem.to_string_lossy().replace(char::is_control, " ")
        }
        Definition::Regression { .. } => "synthetic".into(),
        Definition::Builtin(name) => name.value.replace(char::is_control, " "),
        Definition::Formulas { .. } => format!("problem-{position}"),
    }
}

/// The key that says what the problem is. Keys that are for other kinds are refused.
fn kind<'a>(table: &Entry, keys: &'a Section<'a>) -> Result<(&'static str, &'a Entry<'a>)> {
    let given = KINDS.iter().filter_map(|&(kind, _)| Some((kind, keys.get(kind)?)));
    let given: Vec<_> = given.collect();
    let (kind, entry) = match given[..] {
        [] => {
            let kinds = "`data`, `synthetic`, `builtin`, `suite` and `objective`";
            return Err(table.error(format!("needs one of {kinds}")));
        }
        [first] | [first @ ("objective", _), ("data", _)] => first,
        [(kind, _), .., (_, last)] => {
            let cause = format!("and `{kind}` cannot both be given: a problem is one or the other");
            return Err(last.error(cause));
        }
    };
    for (key, entry) in &keys.0 {
        let takers = KINDS.iter().filter(|(_, own)| own.iter().any(|own| own.contains(key)));
        let takers: Vec<_> = takers.map(|&(taker, _)| taker).collect();
        let reads_the_file = table::KEYS.contains(key) && keys.get("data").is_some();
        if !(takers.is_empty() || takers.contains(&kind) || reads_the_file) {
            let takers = takers.join("` or `");
            return Err(entry.error(format!("is for a problem with `{takers}`, not `{kind}`")));
        }
    }
    Ok((kind, entry))
}

fn definition(
    (kind, entry): (&str, &Entry),
    keys: &Section,
    statement: &Statement,
) -> Result<Definition> {
    let rows = match kind {
        "builtin" | "suite" => return Ok(Definition::Builtin(entry.located_text()?)),
        "objective" => {
            refuse_idle_keys(keys, statement)?;
            let data = keys.read("data", |file| table::read(file, keys))?;
            return Ok(Definition::Formulas { data });
        }
        "data" => RowSource::File(table::read(entry, keys)?),
        _ => synthetic(entry)?,
    };
    let constraints = constraints(keys)?;
    Ok(Definition::Regression { rows, constraints, instance_seed: statement.seed })
}

/// Whether an `objective` is a regression's loss, whose variables weigh the features.
fn uses_score(keys: &Section, statement: &Statement) -> bool {
    keys.get("data").is_some() && statement.uses_score()
}

/// Refuses the keys that a problem with `objective` has no use for.
fn refuse_idle_keys(keys: &Section, statement: &Statement) -> Result<()> {
    let is_regression = uses_score(keys, statement);
    for (key, entry) in &keys.0 {
        let why = match *key {
            "loss" => "and `objective` cannot both be given: the objective is the loss",
            "scenarios" if keys.get("data").is_some() => {
                "cannot go with `data`, whose rows they are"
            }
            "scenarios" if statement.random.is_empty() => "needs `random`, the laws to draw from",
            "instance_seed" if statement.random.is_empty() && !is_regression => {
                "has nothing to draw: this problem has no `random`"
            }
            "missing" => continue,
            _ if table::KEYS.contains(key) && !is_regression => {
                "is for a regression's label and features; this objective names its columns itself"
            }
            _ => continue,
        };
        return Err(entry.error(why));
    }
    Ok(())
}

/// With the place of each of its parts.
fn statement(keys: &Section) -> Result<(Statement, Vec<(Part, usize)>)> {
    let mut offsets = Vec::new();
    let mut texts = |key, part: fn(usize) -> Part| -> Result<Vec<String>> {
        let entries = keys.get(key).map(Entry::one_or_many).unwrap_or_default();
        offsets.extend(entries.iter().enumerate().map(|(i, entry)| (part(i), entry.offset())));
        entries.iter().map(|entry| entry.text().map(String::from)).collect()
    };
    let constraints = texts("constraints", Part::Constraint)?;
    let declarations = texts("variables", Part::Variable)?;
    let random = texts("random", Part::Random)?;
    let objective = keys.read("objective", Entry::text)?.unwrap_or("0");
    let mut statement = Statement::new(objective, &constraints, Variables::Named(declarations));
    statement.random = random;
    for (index, (name, entry)) in
        keys.read("parameters", Entry::members)?.unwrap_or_default().0.iter().enumerate()
    {
        statement.parameters.push(((*name).into(), numbers(entry)?));
        offsets.push((Part::Parameter(index), entry.offset()));
    }
    statement.start = keys.read("start", numbers)?;
    statement.lower = keys.read("lower", numbers)?;
    statement.upper = keys.read("upper", numbers)?;
    let parts = [Part::Objective, Part::Start, Part::Lower, Part::Upper];
    for (key, part) in ["objective", "start", "lower", "upper"].into_iter().zip(parts) {
        offsets.extend(keys.get(key).map(|entry| (part, entry.offset())));
    }
    let scenarios = keys.read("scenarios", |count| count.size(1..=Statement::MAX_DRAWS as u64))?;
    statement.scenarios = scenarios.unwrap_or(statement.scenarios);
    statement.seed = keys.read("instance_seed", |seed| seed.count(SEEDS))?.unwrap_or(0);
    if matches!(&statement.variables, Variables::Named(names) if names.is_empty()) {
        let given = [&statement.start, &statement.lower, &statement.upper];
        let count = given.into_iter().find_map(|numbers| match numbers {
            Some(Numbers::List(list)) => Some(list.len()),
            _ => None,
        });
        statement.variables = Variables::Numbered(count.unwrap_or(0));
    }
    Ok((statement, offsets))
}

fn numbers(entry: &Entry) -> Result<Numbers> {
    if let Some(number) = entry.as_number() {
        return if number.is_nan() { Err(entry.mismatch("a number")) } else { Ok(number.into()) };
    }
    if let Some(formula) = entry.as_text() {
        return Ok(Numbers::Formula(formula.into()));
    }
    if entry.is_list() {
        return entry.one_or_many().iter().map(numbers).collect::<Result<_>>().map(Numbers::List);
    }
    let members = entry.members().map_err(|_| entry.mismatch("a number, a formula or a list"))?;
    let named = members.0.iter().map(|(name, entry)| Ok(((*name).into(), numbers(entry)?)));
    named.collect::<Result<_>>().map(Numbers::Named)
}

fn synthetic(entry: &Entry) -> Result<RowSource> {
    let shape = entry.section(keys::SYNTHETIC)?;
    let size = |key| {
        let size = shape.read(key, |size| size.size(1..=MAX_SYNTHETIC as u64))?;
        size.ok_or_else(|| {
            entry.error(format!("needs `{key}`, as in {{ rows = 2000, features = 30 }}"))
        })
    };
    let (rows, features) = (size("rows")?, size("features")?);
    if rows.saturating_mul(features) > MAX_SYNTHETIC {
        let limit = format!("may have at most {MAX_SYNTHETIC} entries");
        return Err(entry.error(format!("{limit}, not {rows} rows of {features} features")));
    }
    Ok(RowSource::Synthetic { rows, features })
}

fn constraints(keys: &Section) -> Result<Constraints> {
    if let Some(key) = ["constraints", "lower", "upper"].iter().find(|key| keys.get(key).is_some())
    {
        return match PLANES.iter().find_map(|key| keys.get(key)) {
            Some(planes) => Err(planes.error(format!(
                "cannot go with `{key}`: `constraints` and bounds replace the planes and the sphere"
            ))),
            None => Ok(Constraints::Formulas),
        };
    }
    let count = keys.read("planes", |count| count.size(0..=u32::MAX.into()))?;
    match (keys.get("a"), keys.get("b")) {
        (None, None) => Ok(Constraints::RandomPlanes(count)),
        (Some(entry), Some(b)) => {
            let a = entry.matrix()?;
            if let Some(count) = count.filter(|&count| count != a.len()) {
                return Err(entry.error(format!("has {} rows, but planes = {count}", a.len())));
            }
            Ok(Constraints::Planes { a, b: b.numbers()? })
        }
        (Some(a), None) => Err(a.error("needs `b` as well: the planes are a x = b")),
        (None, Some(b)) => Err(b.error("needs `a` as well: the planes are a x = b")),
    }
}
