//! Tells a table's title, header and data apart.
//!
//! The danger is to skip a damaged row of data as if it were a title or a header. So whatever is
//! in doubt counts as data, and the reader then refuses it by line.

use std::collections::{BTreeMap, HashSet};

use super::flaw::{Flaw, Place};
use super::label_column::names_label;
use super::labels::is_missing;
use super::numbers::looks_numeric;
use super::records::Record;
use super::{Column, ReadOptions};

/// A header's cell as a name. NumPy writes the header as a comment.
pub fn heading(cell: &str) -> &str {
    cell.strip_prefix("# ").unwrap_or(cell)
}

/// The indices in `sample` of the header, if there is one, and of the first row of data.
pub fn find(sample: &[Record], options: &ReadOptions) -> Result<(Option<usize>, usize), Flaw> {
    let top = Top { sample, options, width: usual_width(sample) };
    let with_header = |header: usize| Ok((Some(header), header + 1));
    let Some(numeric) = sample.iter().position(|record| top.is_mostly_numeric(record)) else {
        // Mostly text. The reader will name the first cell that should be a number.
        return with_header(sample.iter().position(|record| top.is_wide(record)).unwrap_or(0));
    };
    let naming: Vec<usize> = (0..=numeric).filter(|&index| top.names_label_column(index)).collect();
    if let Some(&header) = naming.iter().find(|&&i| top.is_wide(&sample[i])).or(naming.last()) {
        return with_header(header);
    }
    let start = (0..numeric).find(|&index| top.could_be_data(index)).unwrap_or(numeric);
    if let Some(header) = sample[..start].iter().position(|record| top.is_wide(record)) {
        return with_header(header);
    }
    if counts_columns(&sample[start]) {
        return Err(Place::Line(sample[start].line).flaw(
            "this could be data, or the column numbers that pandas writes as a header; put a \
             header with names in its place, or above it",
        ));
    }
    Ok((None, start))
}

/// The top of a table.
struct Top<'a> {
    sample: &'a [Record],
    options: &'a ReadOptions,
    /// How many cells a row of data fills.
    width: usize,
}

impl Top<'_> {
    /// Whether the record could head every column, leaving the row numbers unnamed.
    fn is_wide(&self, record: &Record) -> bool {
        record.filled() + usize::from(record.cell(0).is_empty()) >= self.width
    }

    /// The filled cells, less those ignored by position. Only a header could tell the others.
    fn kept<'r>(&self, record: &'r Record) -> impl Iterator<Item = &'r str> {
        let is_kept = |position| !self.options.ignore.contains(&Column::Position(position));
        let cells = (1..).zip(record.cells());
        cells.filter(move |&(position, cell)| !cell.is_empty() && is_kept(position)).map(|c| c.1)
    }

    fn is_mostly_numeric(&self, record: &Record) -> bool {
        let numeric = self.kept(record).filter(|cell| looks_numeric(cell)).count();
        let ignored = self.options.ignore.iter().filter(|c| matches!(c, Column::Position(_)));
        numeric > 0 && 2 * numeric + ignored.count() >= self.width
    }

    fn chosen_column(&self) -> Option<usize> {
        match self.options.label {
            Some(Column::Position(position)) => position.checked_sub(1),
            _ => None,
        }
    }

    fn cells_below(&self, index: usize, column: usize) -> HashSet<&str> {
        self.sample[index + 1..].iter().map(|record| record.cell(column)).collect()
    }

    /// `0,1,2,label` is a header, but `0,1,2,y` is data if the labels are y and n.
    fn names_label_column(&self, index: usize) -> bool {
        let record = &self.sample[index];
        let Some(column) = (0..record.width()).find(|&column| {
            self.chosen_column().is_none_or(|chosen| chosen == column)
                && names_label(heading(record.cell(column)), self.options.label.as_ref())
        }) else {
            return false;
        };
        let is_value = |cell: &str| looks_numeric(cell) || !cell.is_empty() && is_missing(cell);
        if !record.cells().any(is_value) {
            return record.filled() > self.width / 2;
        }
        let labels = self.cells_below(index, column);
        let has_its_classes = labels.len() > 1 || labels.iter().all(|label| looks_numeric(label));
        has_its_classes && !labels.contains(record.cell(column))
    }

    fn could_be_data(&self, index: usize) -> bool {
        let record = &self.sample[index];
        let has_a_label = self.chosen_column().is_some_and(|column| {
            let cell = record.cell(column);
            self.options.numeric_labels && looks_numeric(cell)
                || !cell.is_empty() && self.cells_below(index, column).contains(cell)
        });
        // A quote left open swallows the rows after it.
        let hides_rows = record.spans_lines() && !self.is_wide(record);
        has_a_label || hides_rows || self.kept(record).all(looks_numeric)
    }
}

/// The commonest number of filled cells in a record that has several.
fn usual_width(sample: &[Record]) -> usize {
    let mut counts = BTreeMap::new();
    for filled in sample.iter().map(Record::filled).filter(|&filled| filled > 1) {
        *counts.entry(filled).or_insert(0) += 1;
    }
    counts.into_iter().max_by_key(|&(_, count)| count).map_or(2, |(filled, _)| filled)
}

fn counts_columns(record: &Record) -> bool {
    let cells = record.cells().filter(|cell| !cell.is_empty());
    record.filled() >= 3 && cells.enumerate().all(|(column, cell)| cell == column.to_string())
}
