//! From a table's columns to named features and labels.

use std::cmp::Ordering;
use std::collections::{HashMap, HashSet};

use super::ReadOptions;
use super::classes::ALIKE;
use super::columns::Columns;
use super::flaw::{Flaw, list, quote};
use super::named::NamedReader;
use super::set::{Builder, DataSet, INTERCEPT, MAX_NAMES};
use super::survey::{Role, Survey};
use super::table::{Cell, Kind, Table};

const MAX_LEVELS: usize = 1000;

pub fn data_set(table: Table, options: &ReadOptions) -> Result<DataSet, Flaw> {
    if options.index_base.is_some() {
        return Err(Flaw::new("`index_base` is for LIBSVM files, and this is a table"));
    }
    let Table { headings, place, rows, mut notes, body } = table;
    let at_header = |cause| Flaw::at(place, cause);
    let mut columns = Columns::new(headings);
    let (label, chosen) = columns.choose(options).map_err(at_header)?;
    let mut named = NamedReader::new(&columns, options).map_err(at_header)?;
    let mut features = Features::new(&columns, &chosen);

    let mut uses = vec![(label, Role::Label)];
    uses.extend(named.uses());
    let first_feature = uses.len();
    uses.extend(features.uses());
    notes.push(format!("the labels are in {}", columns.describe(label)));
    if !columns.ignored.is_empty() {
        notes.push(format!("`ignore` leaves out {}", columns.listed(&columns.ignored)));
    }
    if options.columns.is_none() {
        uses.extend(skipped(&columns, label, &mut notes));
    }

    let mut builder = Builder::new(options);
    let survey = Survey::new(&columns, &uses, options.drop_missing);
    survey.scan(body, rows, &mut notes, &mut |place, cells| {
        named.push(&cells[1..]);
        features.push(&cells[first_feature..], &mut builder).map_err(|cause| place.flaw(cause))?;
        builder.end_row(cells[0].clone(), place)
    })?;

    let features = features.finish(&mut builder, &mut notes);
    if let Some(wanted) = options.features.filter(|&wanted| wanted != features.len()) {
        let found = features.len();
        return Err(Flaw::new(format!("`features` is {wanted}, but the table has {found}")));
    }
    let mut data = builder.finish(features.len(), notes)?;
    data.named = named.finish(&columns)?;
    if columns.has_header() || !columns.categorical.is_empty() {
        data.names = names(&features, &columns, options.intercept, &mut data.notes);
    }
    data.notes.extend(identifier_warnings(&data, &features, &columns));
    data.notes.extend(numbering_warning(&data.names));
    if options.intercept { data.with_intercept() } else { Ok(data) }
}

/// The columns that are left out unasked, and must prove to be what they seem.
fn skipped(columns: &Columns, label: usize, notes: &mut Vec<String>) -> Vec<(usize, Role)> {
    let mut uses = Vec::new();
    let is_chosen =
        |column| column == label || columns.is_ignored(column) || columns.is_categorical(column);
    for column in columns.all().filter(|&column| !is_chosen(column)) {
        match columns.headings[column].kind {
            Kind::Blank => uses.push((column, Role::Blank)),
            Kind::RowNumbers => {
                uses.push((column, Role::RowNumbers));
                notes.push("the unnamed first column was skipped as row numbers".into());
            }
            Kind::Index if !columns.name(column).is_empty() => {
                let column = columns.describe(column);
                notes.push(format!("{column} was skipped as the index of a pandas table"));
            }
            _ => {}
        }
    }
    uses
}

/// A column, or the indicator of one of its levels.
struct Feature {
    column: usize,
    level: Option<String>,
}

/// The features so far. A column has its place among them as its number, and each level gets a
/// further number when it is first seen.
struct Features<'a> {
    columns: &'a Columns,
    /// Each column and, if it is categorical, the number of each of its levels.
    sources: Vec<(usize, Option<HashMap<String, u32>>)>,
    count: u32,
}

impl<'a> Features<'a> {
    fn new(columns: &'a Columns, chosen: &[usize]) -> Self {
        let source = |&column: &usize| (column, columns.is_categorical(column).then(HashMap::new));
        Self { columns, sources: chosen.iter().map(source).collect(), count: chosen.len() as u32 }
    }

    fn uses(&self) -> impl Iterator<Item = (usize, Role)> {
        self.sources.iter().map(|(column, levels)| {
            (*column, if levels.is_some() { Role::Categorical } else { Role::Feature })
        })
    }

    fn push(&mut self, cells: &[Cell], builder: &mut Builder) -> Result<(), String> {
        for ((number, (column, levels)), cell) in (0..).zip(&mut self.sources).zip(cells) {
            let Some(levels) = levels else {
                builder.push(number, cell.number().unwrap_or_default());
                continue;
            };
            let level = match cell {
                Cell::Number(number) => (number + 0.0).to_string(),
                Cell::Text(text) => text.to_string(),
            };
            let number = *levels.entry(level).or_insert(self.count);
            self.count += u32::from(number == self.count);
            builder.push(number, 1.0);
            if levels.len() > MAX_LEVELS || self.count as usize > MAX_NAMES {
                return Err(format!(
                    "{} has more levels than the limit of {MAX_LEVELS}, or {MAX_NAMES} for all \
                     columns; take it out of `categorical`",
                    self.columns.describe(*column)
                ));
            }
        }
        Ok(())
    }

    /// Puts each column's levels in order and drops the first, in the builder too.
    fn finish(self, builder: &mut Builder, notes: &mut Vec<String>) -> Vec<Feature> {
        let mut features = Vec::new();
        let mut numbers = vec![None; self.count as usize];
        let mut keep = |number: u32, feature| {
            numbers[number as usize] = Some(features.len() as u32);
            features.push(feature);
        };
        for (number, (column, levels)) in (0..).zip(self.sources) {
            let Some(levels) = levels else {
                keep(number, Feature { column, level: None });
                continue;
            };
            let mut levels: Vec<(String, u32)> = levels.into_iter().collect();
            levels.sort_by(|a, b| order_of_levels(&a.0, &b.0));
            let names: Vec<&str> = levels.iter().map(|(level, _)| level.as_str()).collect();
            notes.extend(account_of_levels(&self.columns.describe(column), &names));
            for (level, number) in levels.into_iter().skip(1) {
                keep(number, Feature { column, level: Some(level) });
            }
        }
        builder.renumber(|number| numbers[number as usize]);
        features
    }
}

/// Numbers by size, and then text by its characters' codes, as pandas sorts them.
fn order_of_levels(a: &str, b: &str) -> Ordering {
    let size = |level| match Cell::spelled(level) {
        Cell::Number(number) => number,
        Cell::Text(_) => f64::INFINITY,
    };
    size(a).total_cmp(&size(b)).then(a.cmp(b))
}

fn account_of_levels(column: &str, levels: &[&str]) -> Vec<String> {
    let mut notes = vec![match levels {
        [] => return Vec::new(),
        [only] => {
            format!("warning: {column} has only the level {}, and gives no feature", quote(only))
        }
        [first, others @ ..] => format!(
            "{column} has an indicator for {}, against {}",
            list(others.iter().map(|level| quote(level))),
            quote(first)
        ),
    }];
    let mut seen = HashMap::new();
    let twins = levels
        .iter()
        .find_map(|level| Some((seen.insert(Cell::spelled(level).gist(), level)?, level)));
    if let Some((one, other)) = twins {
        notes.push(format!(
            "warning: {} and {} are two levels of {column}, though they {ALIKE}",
            quote(one),
            quote(other)
        ));
    }
    notes
}

/// A name that is taken gets a suffix, as in pandas and R.
fn names(
    features: &[Feature],
    columns: &Columns,
    intercept: bool,
    notes: &mut Vec<String>,
) -> Vec<String> {
    let plain = |(index, feature): (usize, &Feature)| {
        let name = match (columns.name(feature.column), &feature.level) {
            ("", None) => format!("x{}", index + 1),
            ("", Some(level)) => format!("column {}={level}", feature.column + 1),
            (heading, None) => heading.into(),
            (heading, Some(level)) => format!("{heading}={level}"),
        };
        name.replace(char::is_control, " ")
    };
    let mut names: Vec<String> = features.iter().enumerate().map(plain).collect();
    let spoken_for: HashSet<String> = names.iter().cloned().collect();
    let mut suffixes: HashMap<String, usize> =
        intercept.then(|| (INTERCEPT.into(), 0)).into_iter().collect();
    let mut renamed = Vec::new();
    for (name, feature) in names.iter_mut().zip(features) {
        let Some(suffix) = suffixes.get_mut(name) else {
            suffixes.insert(name.clone(), 0);
            continue;
        };
        let is_free = |suffix: &usize| !spoken_for.contains(&format!("{name}.{suffix}"));
        *suffix = (*suffix + 1..).find(is_free).unwrap_or_default();
        *name = format!("{name}.{suffix}");
        renamed.push(format!("column {} is {}", feature.column + 1, quote(name)));
    }
    if !renamed.is_empty() {
        notes.push(format!("some names are taken, so {}", list(renamed.into_iter())));
    }
    names
}

/// In a formula x2 is the second feature, whatever a column of that heading may be.
fn numbering_warning(names: &[String]) -> Option<String> {
    let misleads = |(index, name): &(usize, &String)| {
        let number = name.strip_prefix(['x', 'X']).and_then(|rest| rest.parse::<usize>().ok());
        number.is_some_and(|number| number != index + 1)
    };
    let misleading: Vec<(usize, &String)> = names.iter().enumerate().filter(misleads).collect();
    let (_, example) = misleading.first()?;
    let cases = misleading
        .iter()
        .map(|(index, name)| format!("the column headed {name} is the variable x{}", index + 1));
    Some(format!(
        "warning: x1, x2, … in a formula count the features, so {}; write x[\"{example}\"] for a \
         column's coefficient",
        list(cases)
    ))
}

/// Features that look like identifiers, which a regression would quietly fit.
fn identifier_warnings(data: &DataSet, features: &[Feature], columns: &Columns) -> Vec<String> {
    let never_repeats = |number| {
        let mut seen = HashSet::new();
        data.feature(number).all(|value| value.fract() == 0.0 && seen.insert(value.to_bits()))
    };
    let warning = |(number, &Feature { column, .. }): (u32, &Feature)| {
        let evidence = if data.counts_rows(number) {
            "counts the rows"
        } else if names_identifier(columns.name(column)) && never_repeats(number) {
            "has another whole number in each row"
        } else {
            return None;
        };
        Some(format!(
            "warning: {} {evidence}, and is used as a feature; if it is an identifier, leave the \
             column out with {}",
            columns.describe(column),
            columns.setting("ignore", columns.ignored.iter().chain([&column]))
        ))
    };
    (0..).zip(features).filter(|(_, feature)| feature.level.is_none()).filter_map(warning).collect()
}

/// `id`, `Row No`, `user_id` or `PassengerId`, but not `acid`.
fn names_identifier(heading: &str) -> bool {
    let is_telling = |word: &str| {
        ["id", "identifier", "index", "key", "no"].contains(&word.to_lowercase().as_str())
    };
    heading.ends_with("Id")
        || heading.ends_with("ID")
        || heading.split(|c: char| !c.is_alphanumeric()).any(is_telling)
}
