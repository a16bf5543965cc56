//! A data set, and the one way in which every format builds it.

use super::ReadOptions;
use super::flaw::{Flaw, Place};
use super::labels::{Collector, Label, Labels};

pub const MAX_FEATURES: usize = 100_000_000;
const MAX_ROWS: usize = 100_000_000;
/// The most values, zeros included, in anything that is held dense.
pub const MAX_CELLS: usize = 250_000_000;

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

    pub fn end_row(&mut self, label: Label, place: Place) -> Result<(), Flaw> {
        if self.row_ends.len() == MAX_ROWS {
            return Err(place.flaw(format!("there are more rows than the limit of {MAX_ROWS}")));
        }
        self.row_ends.push(self.values.len());
        self.labels.push(label, place)
    }

    /// Renumbers the columns so far, which were counted from `base`.
    pub fn rebase(&mut self, base: u32) {
        self.columns.iter_mut().for_each(|column| *column -= base);
    }

    pub fn finish(self, features: usize, mut notes: Vec<String>) -> Result<DataSet, Flaw> {
        let Self { options, row_ends, columns, values, labels } = self;
        if row_ends.is_empty() {
            return Err(Flaw::new("there are no rows of data"));
        }
        let Some(used) = columns.iter().max().map(|&column| column as usize + 1) else {
            return Err(Flaw::new("no row has a feature other than zero"));
        };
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
        Ok(DataSet { features, row_ends, columns, values, labels, notes })
    }
}
