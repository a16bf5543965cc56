//! Features that look like identifiers, which a regression would quietly fit.

use std::collections::HashSet;

use super::{Columns, DataSet};

/// Fewer rows may count up by chance.
const FEWEST_ROWS: usize = 5;

impl DataSet {
    /// `features` has each feature's column.
    pub(in super::super) fn warn_of_identifiers(&mut self, columns: &Columns, features: &[usize]) {
        for (feature, &column) in (0..).zip(features) {
            let evidence = if self.counts_rows(feature) {
                "counts the rows"
            } else if names_identifier(&columns.headings[column]) && self.never_repeats(feature) {
                "has another whole number in each row"
            } else {
                continue;
            };
            self.notes.push(format!(
                "warning: {} {evidence}, and is used as a feature; if it is an identifier, {}",
                columns.describe(column),
                columns.how_to_ignore(column)
            ));
        }
    }

    pub(super) fn counts_rows(&self, feature: u32) -> bool {
        let step = |row| self.entry(row, feature) - self.entry(row - 1, feature);
        self.rows() >= FEWEST_ROWS && (1..self.rows()).all(|row| step(row) == 1.0)
    }

    fn never_repeats(&self, feature: u32) -> bool {
        let mut seen = HashSet::new();
        let mut values = (0..self.rows()).map(|row| self.entry(row, feature));
        values.all(|value| value.fract() == 0.0 && seen.insert(value.to_bits()))
    }

    fn entry(&self, row: usize, feature: u32) -> f64 {
        let (features, values) = self.row(row);
        features.binary_search(&feature).map_or(0.0, |entry| values[entry])
    }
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
