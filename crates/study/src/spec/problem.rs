//! The keys of a `[[problem]]`.

use std::path::Path;

use stochastic_sqp::formula::{BUILTINS, Builtin};

use super::entry::{Entry, Section};
use super::{CaseSpec, Located, Places, SEEDS, keys};
use crate::data::{Column, ReadOptions};
use crate::error::Result;

const MAX_NAME: usize = 200;
/// Rows times features of a synthetic problem, which is 400 MB of numbers.
const MAX_SYNTHETIC: usize = 50_000_000;

/// Each key that says what a problem is, with the keys that only such a problem takes.
const KINDS: [(&str, &[&str]); 5] = [
    (
        "data",
        &[
            "loss",
            "constraints",
            "scale",
            "label",
            "ignore",
            "positive",
            "index_base",
            "features",
            "planes",
            "a",
            "b",
            "instance_seed",
        ],
    ),
    ("synthetic", &["constraints", "planes", "a", "b", "instance_seed"]),
    ("builtin", &[]),
    ("suite", &[]),
    ("objective", &["constraints"]),
];

#[derive(Clone, Debug)]
pub struct ProblemSpec {
    pub name: String,
    pub definition: Definition,
    pub start: Option<Vec<f64>>,
    /// The x₁ of runs that exist already, which takes the place of whatever the problem would have.
    pub pinned_start: Option<Vec<f64>>,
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
    Regression { rows: RowSource, constraints: Constraints, instance_seed: u64 },
    Builtin(Located<String>),
    Formulas { objective: Located<String>, constraints: Vec<Located<String>> },
}

#[derive(Clone, Debug)]
pub enum RowSource {
    File(DataSpec),
    Synthetic { rows: usize, features: usize },
}

#[derive(Clone, Debug)]
pub struct DataSpec {
    pub file: String,
    pub options: ReadOptions,
    pub minmax: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Constraints {
    /// With the sphere. The default is as many as the paper has, if they fit.
    RandomPlanes(Option<usize>),
    /// With the sphere.
    Planes {
        a: Vec<Vec<f64>>,
        b: Vec<f64>,
    },
    Formulas(Vec<Located<String>>),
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
        let only_regular = suite.choice(&[("cutest", false), ("cutest-regular", true)])?;
        let member = |builtin: &Builtin| Self {
            name: builtin.name.into(),
            definition: Definition::Builtin(Located {
                value: builtin.name.into(),
                offset: suite.offset(),
            }),
            ..problem.clone()
        };
        Ok(BUILTINS
            .iter()
            .filter(|builtin| builtin.is_regular || !only_regular)
            .map(member)
            .collect())
    }

    fn one(table: &Entry, keys: &Section, position: usize, is_local: bool) -> Result<Self> {
        let definition = definition(table, keys)?;
        let start = keys.read("start", Entry::numbers)?;
        if start.is_none() && matches!(definition, Definition::Formulas { .. }) {
            return Err(table.error("needs a `start`, with a number for each variable"));
        }
        let expect_fail = keys.get("expect_fail").map(Entry::one_or_many).unwrap_or_default();
        Ok(Self {
            name: keys.read("name", name)?.unwrap_or_else(|| default_name(&definition, position)),
            definition,
            start,
            pinned_start: None,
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
        matches!(self.definition, Definition::Regression { .. })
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

fn definition(table: &Entry, keys: &Section) -> Result<Definition> {
    let mut given = KINDS.iter().filter_map(|(kind, own)| Some((*kind, *own, keys.get(kind)?)));
    let Some((kind, own_keys, entry)) = given.next() else {
        return Err(
            table.error("needs one of `data`, `synthetic`, `builtin`, `suite` and `objective`")
        );
    };
    if let Some((_, _, second)) = given.next() {
        return Err(second
            .error(format!("and `{kind}` cannot both be given: a problem is one or the other")));
    }
    for (key, entry) in &keys.0 {
        let takers: Vec<_> =
            KINDS.iter().filter(|(_, own)| own.contains(key)).map(|k| k.0).collect();
        if !takers.is_empty() && !own_keys.contains(key) {
            let takers = takers.join("` or `");
            return Err(entry.error(format!("is for a problem with `{takers}`, not `{kind}`")));
        }
    }
    let rows = match kind {
        "builtin" | "suite" => return Ok(Definition::Builtin(entry.located_text()?)),
        "objective" => {
            let constraints = keys.read("constraints", formulas)?.unwrap_or_default();
            return Ok(Definition::Formulas { objective: entry.located_text()?, constraints });
        }
        "data" => RowSource::File(data(entry, keys)?),
        _ => synthetic(entry)?,
    };
    let instance_seed = keys.read("instance_seed", |seed| seed.count(SEEDS))?.unwrap_or(0);
    Ok(Definition::Regression { rows, constraints: constraints(keys)?, instance_seed })
}

fn data(file: &Entry, keys: &Section) -> Result<DataSpec> {
    if file.text()?.is_empty() {
        return Err(file.error("must name a file"));
    }
    let options = ReadOptions {
        label: keys.read("label", column)?,
        ignore: keys
            .get("ignore")
            .iter()
            .flat_map(|list| list.one_or_many())
            .map(|entry| column(&entry))
            .collect::<Result<_>>()?,
        numeric_labels: keys
            .read("loss", |loss| loss.choice(&[("logistic", false), ("squared", true)]))?
            .unwrap_or(false),
        positive: keys.read("positive", classes)?.unwrap_or_default(),
        index_base: keys.read("index_base", |base| base.count(0..=1))?.map(|base| base as u32),
        features: keys.read("features", |count| count.size(1..=u32::MAX.into()))?,
        ..ReadOptions::default()
    };
    let minmax = keys.read("scale", |scale| scale.choice(&[("minmax", true), ("none", false)]))?;
    Ok(DataSpec { file: file.text()?.into(), options, minmax: minmax.unwrap_or(false) })
}

fn column(entry: &Entry) -> Result<Column> {
    match entry.as_text() {
        Some(name) => Ok(Column::Name(name.into())),
        None => entry
            .size(1..=u32::MAX.into())
            .map(Column::Position)
            .map_err(|_| entry.mismatch("a column's name in quotes, or its position from 1")),
    }
}

fn classes(entry: &Entry) -> Result<Vec<String>> {
    let label = |class: &Entry| {
        let number = || class.as_number().map(|number| number.to_string());
        let boolean = || class.value.get_ref().as_bool().map(|boolean| boolean.to_string());
        let spelled = class.as_text().map(String::from).or_else(number).or_else(boolean);
        spelled.ok_or_else(|| class.mismatch("a label, as a number or as text"))
    };
    match &entry.one_or_many()[..] {
        [] => Err(entry.error("needs at least one label")),
        labels => labels.iter().map(label).collect(),
    }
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

fn formulas(entry: &Entry) -> Result<Vec<Located<String>>> {
    entry.one_or_many().iter().map(Entry::located_text).collect()
}

fn constraints(keys: &Section) -> Result<Constraints> {
    if let Some(entry) = keys.get("constraints") {
        return match ["planes", "a", "b"].into_iter().find_map(|key| keys.get(key)) {
            Some(planes) => Err(planes
                .error("cannot go with `constraints`, which replace the planes and the sphere")),
            None => formulas(entry).map(Constraints::Formulas),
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
