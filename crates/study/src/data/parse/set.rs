//! A data set, and the one way in which every format builds it.

use super::ReadOptions;
use super::flaw::{Flaw, Place, quote};
use super::labels::{Collector, Labels};
use super::named::NamedColumns;
use super::table::Cell;

pub const MAX_FEATURES: usize = 100_000_000;
const MAX_ROWS: usize = 100_000_000;
/// The most features that can each have a name.
pub const MAX_NAMES: usize = 1_000_000;
/// The most values, zeros included, in anything that is held dense.
pub const MAX_CELLS: usize = 250_000_000;

pub const INTERCEPT: &str = "intercept";

/// Rows of features in compressed sparse row form, each with a label.
#[derive(Clone, Debug, PartialEq)]
pub struct DataSet {
    /// The number of features.
    pub features: usize,
    /// Where each row's entries end in `columns` and `values`.
    pub row_ends: Vec<usize>,
    /// Each entry's feature, from 0 and ascending within a row.
    pub columns: Vec<u32>,
    /// Each entry's value, which is finite and not zero.
    pub values: Vec<f64>,
    /// Each row's label.
    pub labels: Labels,
    /// Each feature's name, and no two alike. It is empty if they have none but x1, x2, ….
    pub names: Vec<String>,
    /// Whether the last feature is the ones of `intercept`.
    pub has_intercept: bool,
    /// The columns that formulas name, in the same rows.
    pub named: NamedColumns,
    /// Each choice that the reader made, for the user to see.
    pub notes: Vec<String>,
}

impl DataSet {
    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.row_ends.len()
    }

    /// The number of entries that are not zero.
    pub fn nonzeros(&self) -> usize {
        self.values.len()
    }

    /// The number of rows in the positive class, if there are classes.
    pub fn positives(&self) -> Option<usize> {
        let Labels::Classes(classes) = &self.labels else { return None };
        Some(classes.iter().filter(|&&positive| positive).count())
    }

    /// A row's columns and values.
    pub fn row(&self, row: usize) -> (&[u32], &[f64]) {
        let start = row.checked_sub(1).map_or(0, |previous| self.row_ends[previous]);
        let entries = start..self.row_ends[row];
        (&self.columns[entries.clone()], &self.values[entries])
    }

    /// A feature's value in each row.
    pub(super) fn feature(&self, feature: u32) -> impl Iterator<Item = f64> {
        (0..self.rows()).map(move |row| {
            let (features, values) = self.row(row);
            features.binary_search(&feature).map_or(0.0, |entry| values[entry])
        })
    }

    /// Whether a feature rises by 1 from each row to the next. A few rows may do so by chance.
    pub(super) fn counts_rows(&self, feature: u32) -> bool {
        let mut pairs = self.feature(feature).zip(self.feature(feature).skip(1));
        self.rows() >= 5 && pairs.all(|(value, next)| next - value == 1.0)
    }

    /// A feature as messages name it.
    pub fn describe(&self, feature: usize) -> String {
        let variable = format!("x{}", feature + 1);
        match self.names.get(feature).filter(|name| **name != variable) {
            Some(name) => format!("{} (the variable {variable})", quote(name)),
            None => variable,
        }
    }

    pub(super) fn with_intercept(mut self) -> Result<Self, Flaw> {
        if self.features >= MAX_NAMES {
            return Err(Flaw::new(format!("`intercept` is for fewer than {MAX_NAMES} features")));
        }
        let is_constant =
            |&(&feature, &first): &(&u32, &f64)| self.feature(feature).all(|value| value == first);
        let (features, values) = self.row(0);
        if let Some((&feature, _)) = features.iter().zip(values).find(is_constant) {
            self.notes.push(format!(
                "warning: {} is the same in every row, so the loss cannot tell its coefficient \
                 from the intercept; keep one of the two",
                self.describe(feature as usize)
            ));
        }
        let mut columns = Vec::with_capacity(self.nonzeros() + self.rows());
        let mut values = Vec::with_capacity(columns.capacity());
        for row in 0..self.rows() {
            columns.extend(self.row(row).0.iter().chain([&(self.features as u32)]));
            values.extend(self.row(row).1.iter().chain([&1.0]));
        }
        (1..).zip(&mut self.row_ends).for_each(|(added, end)| *end += added);
        self.names.extend((self.names.len()..self.features).map(|index| format!("x{}", index + 1)));
        self.names.push(INTERCEPT.into());
        Ok(Self { features: self.features + 1, columns, values, has_intercept: true, ..self })
    }
}

pub struct Builder<'a> {
    options: &'a ReadOptions,
    row_ends: Vec<usize>,
    columns: Vec<u32>,
    values: Vec<f64>,
    labels: Collector,
}

impl<'a> Builder<'a> {
    pub fn new(options: &'a ReadOptions) -> Self {
        let (row_ends, columns, values) = Default::default();
        Self { options, row_ends, columns, values, labels: Collector::new(options) }
    }

    /// Adds to the current row. Zeros of either sign are dropped, so that spelling one out
    /// changes nothing.
    pub fn push(&mut self, column: u32, value: f64) {
        if value != 0.0 {
            self.columns.push(column);
            self.values.push(value);
        }
    }

    pub fn end_row(&mut self, label: Cell, place: Place) -> Result<(), Flaw> {
        if self.row_ends.len() == MAX_ROWS {
            return Err(place.flaw(format!("there are more rows than the limit of {MAX_ROWS}")));
        }
        self.row_ends.push(self.values.len());
        self.labels.push(label, place)
    }

    /// Gives the features so far their final numbers, and drops those that have none.
    pub fn renumber(&mut self, number: impl Fn(u32) -> Option<u32>) {
        let mut kept = 0;
        let mut start = 0;
        for end in &mut self.row_ends {
            for entry in start..*end {
                if let Some(column) = number(self.columns[entry]) {
                    self.columns[kept] = column;
                    self.values[kept] = self.values[entry];
                    kept += 1;
                }
            }
            start = std::mem::replace(end, kept);
        }
        self.columns.truncate(kept);
        self.values.truncate(kept);
    }

    pub fn finish(self, features: usize, mut notes: Vec<String>) -> Result<DataSet, Flaw> {
        let Self { options, row_ends, columns, values, labels } = self;
        if row_ends.is_empty() {
            return Err(Flaw::new("there are no rows of data"));
        }
        let used = columns.iter().max().map_or(0, |&column| column as usize + 1);
        if used == 0 && !options.intercept {
            return Err(Flaw::new("no row has a feature other than zero"));
        }
        if features > MAX_FEATURES {
            return Err(Flaw::new(format!(
                "{features} features exceed the limit of {MAX_FEATURES}"
            )));
        }
        let labels = labels.finish(options, &mut notes)?;
        if used < features {
            notes.push(format!(
                "every feature after the first {used} is always zero; a LIBSVM copy without \
                 those zeros needs `features = {features}` to give the same study"
            ));
        }
        Ok(DataSet {
            features,
            row_ends,
            columns,
            values,
            labels,
            names: Vec::new(),
            has_intercept: false,
            named: NamedColumns::default(),
            notes,
        })
    }
}
