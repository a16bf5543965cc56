//! The columns that formulas use by name.

use super::ReadOptions;
use super::columns::Columns;
use super::flaw::{Flaw, list, quote};
use super::survey::{Role, Survey};
use super::table::{Cell, Table};

/// Columns of finite numbers, with a value for each row that is used.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct NamedColumns {
    pub rows: usize,
    /// Those of the names asked for that the table has, in the table's order.
    pub names: Vec<String>,
    /// A column for each name.
    pub values: Vec<Vec<f64>>,
    /// Every heading of the table.
    pub headings: Vec<String>,
    /// Each choice that the reader made, for the user to see.
    pub notes: Vec<String>,
}

/// Reads the columns that `options.named` has, and no label.
pub fn named_columns(table: Table, options: &ReadOptions) -> Result<NamedColumns, Flaw> {
    let Table { headings, place, rows, mut notes, body } = table;
    let columns = Columns::new(headings);
    if !columns.has_header() {
        return Err(Flaw::at(
            place,
            "this is a row of data, and formulas need a header above it that names the columns",
        ));
    }
    let mut named = NamedReader::new(&columns, options).map_err(|cause| Flaw::at(place, cause))?;
    let survey = Survey::new(&columns, &named.uses(), options.drop_missing);
    survey.scan(body, rows, &mut notes, &mut |_, cells| {
        named.push(cells);
        Ok(())
    })?;
    Ok(NamedColumns { notes, ..named.finish(&columns)? })
}

/// One name that the table has.
struct Source {
    name: String,
    column: usize,
    /// The value of which it is the indicator, if it is written `heading=value`.
    level: Option<Cell<'static>>,
    /// The first few values of an indicator's column.
    examples: Vec<String>,
    values: Vec<f64>,
}

pub struct NamedReader {
    sources: Vec<Source>,
    rows: usize,
}

impl NamedReader {
    pub fn new(columns: &Columns, options: &ReadOptions) -> Result<Self, String> {
        let mut names: Vec<&String> =
            options.named.iter().filter(|name| !name.is_empty()).collect();
        names.sort();
        names.dedup();
        let mut sources = Vec::new();
        for name in names {
            let headed = |name: &str| -> Vec<usize> {
                columns.all().filter(|&column| columns.name(column) == name).collect()
            };
            let splits =
                name.match_indices('=').map(|(at, _)| (&name[..at], Some(&name[at + 1..])));
            let mut readings = std::iter::once((name.as_str(), None)).chain(splits);
            let Some((found, level)) = readings.find_map(|(heading, level)| {
                Some((Some(headed(heading)).filter(|found| !found.is_empty())?, level))
            }) else {
                continue;
            };
            let [column] = found[..] else {
                let name = quote(name);
                let found = columns.listed(&found);
                return Err(format!("{name} could mean {found}; give them different headings"));
            };
            let level = level.map(|level| Cell::spelled(level).into_owned());
            sources.push(Source {
                name: name.clone(),
                column,
                level,
                examples: Vec::new(),
                values: Vec::new(),
            });
        }
        sources.sort_by_key(|source| source.column);
        Ok(Self { sources, rows: 0 })
    }

    pub fn uses(&self) -> Vec<(usize, Role)> {
        let role =
            |source: &Source| if source.level.is_some() { Role::NamedLevel } else { Role::Named };
        self.sources.iter().map(|source| (source.column, role(source))).collect()
    }

    /// Takes a row's cell for each of [`Self::uses`].
    pub fn push(&mut self, cells: &[Cell]) {
        self.rows += 1;
        for (source, cell) in self.sources.iter_mut().zip(cells) {
            let Some(level) = &source.level else {
                source.values.extend(cell.number().map(|value| value + 0.0));
                continue;
            };
            source.values.push(f64::from(level == cell));
            if source.examples.len() < 8 && !source.examples.contains(&cell.to_string()) {
                source.examples.push(cell.to_string());
            }
        }
    }

    pub fn finish(self, columns: &Columns) -> Result<NamedColumns, Flaw> {
        for Source { column, level, examples, values, .. } in &self.sources {
            if let Some(level) = level.as_ref().filter(|_| !values.contains(&1.0)) {
                return Err(Flaw::new(format!(
                    "no row that is used has {level} in {}, which has values such as {}",
                    columns.describe(*column),
                    list(examples.iter().cloned())
                )));
            }
        }
        let (names, values) =
            self.sources.into_iter().map(|source| (source.name, source.values)).unzip();
        let headings = columns.all().map(|column| columns.name(column).into()).collect();
        Ok(NamedColumns { rows: self.rows, names, values, headings, notes: Vec::new() })
    }
}
