//! Tells a table's title, header and data apart.
//!
//! The danger is to skip a row of data as if it were a title or a header. So whatever is in doubt
//! counts as data, and if it is not, the reader then refuses it by line.

use std::collections::{BTreeMap, HashSet};

use super::columns::LABEL_NAMES;
use super::flaw::{Flaw, Place};
use super::numbers::looks_numeric;
use super::records::{Delimiter, Record};
use super::table::is_missing;
use super::{Column, ReadOptions};

/// What the caller knows of a table, which helps to find its header.
#[derive(Default)]
pub struct Clues<'a> {
    /// The header should have one of these, in any letter case.
    names: Vec<&'a str>,
    /// The column of the labels, if it is given by position.
    label: Option<usize>,
    numeric_labels: bool,
    /// The columns that are ignored by position. Only a header could tell the others.
    ignored: Vec<usize>,
}

impl<'a> Clues<'a> {
    /// For a header that has one of these names.
    pub fn naming(names: impl IntoIterator<Item = &'a str>) -> Self {
        Self { names: names.into_iter().collect(), ..Self::default() }
    }

    pub(in super::super) fn for_labels(options: &'a ReadOptions) -> Self {
        let index = |column: &Column| match column {
            Column::Position(position) => position.checked_sub(1),
            Column::Name(_) => None,
        };
        Self {
            names: match &options.label {
                Some(Column::Name(name)) => vec![name.trim()],
                _ => LABEL_NAMES.into(),
            },
            label: options.label.as_ref().and_then(index),
            numeric_labels: options.numeric_labels,
            ignored: options.ignore.iter().filter_map(index).collect(),
        }
    }

    fn expects(&self, cell: &str) -> bool {
        let found = name(cell).to_lowercase();
        self.names.iter().any(|name| name.to_lowercase() == found)
    }
}

/// A header's cell as a name. NumPy writes the header as a comment.
pub fn name(cell: &str) -> &str {
    cell.strip_prefix("# ").unwrap_or(cell)
}

/// The top of a table, below any title.
pub struct Top<'a> {
    pub header: Option<&'a Record>,
    pub data: &'a [Record],
    /// Whether the header leaves out a first column of row names.
    pub has_row_names: bool,
}

pub fn find<'a>(
    sample: &'a [Record],
    delimiter: Delimiter,
    clues: &Clues,
) -> Result<Top<'a>, Flaw> {
    if sample.is_empty() {
        return Err(Flaw::new("there are no rows of data"));
    }
    let search = Search { sample, clues, width: usual_width(sample) };
    let below = |index: usize, has_row_names| {
        Ok(Top { header: Some(&sample[index]), data: &sample[index + 1..], has_row_names })
    };
    if let Some(index) = search.short_header(delimiter) {
        return below(index, true);
    }
    let numeric = sample.iter().position(|record| search.is_mostly_numeric(record));
    let first_wide = sample.iter().position(|record| search.is_wide(record));
    // The header is no lower than the first record that is surely data.
    let is_data = |index: usize| search.is_wide(&sample[index]) && search.is_like_rows_below(index);
    let last = numeric.unwrap_or(sample.len() - 1);
    let last = (0..last).find(|&index| is_data(index)).unwrap_or(last);
    let naming: Vec<usize> = (0..=last).filter(|&index| search.has_expected_name(index)).collect();
    if let Some(&index) = naming.iter().find(|&&i| search.is_wide(&sample[i])).or(naming.last()) {
        return below(index, false);
    }
    let start = (0..=last).find(|&index| search.could_be_data(index)).or(numeric);
    let Some(start) = start.filter(|&start| first_wide.is_none_or(|wide| start <= wide)) else {
        return below(first_wide.unwrap_or(0), false);
    };
    if counts_columns(&sample[start]) {
        return Err(Place::Line(sample[start].line).flaw(
            "this could be data, or the column numbers that pandas writes as a header; put a \
             header with names in its place, or above it",
        ));
    }
    Ok(Top { header: None, data: &sample[start..], has_row_names: false })
}

struct Search<'a> {
    sample: &'a [Record],
    clues: &'a Clues<'a>,
    /// How many cells a row of data fills.
    width: usize,
}

impl Search<'_> {
    /// The header that R's `write.table` leaves one cell short. A lost heading or a stray delimiter
    /// also makes rows longer than their header, so the row names must be quoted or count the rows.
    fn short_header(&self, delimiter: Delimiter) -> Option<usize> {
        let width = self.sample.last()?.width();
        let index =
            self.sample.iter().position(|record| record.width() == width)?.checked_sub(1)?;
        let (header, rows) = self.sample[index..].split_first()?;
        // Between other delimiters a short line without an expected name is a title.
        let is_header = delimiter.is_space() && header.numeric() == 0
            || header.cells().any(|cell| self.clues.expects(cell));
        let mut seen = HashSet::new();
        let are_quoted = rows.iter().all(|row| row.opens_with_quote && seen.insert(row.cell(0)));
        let count_from =
            |first: usize| (first..).zip(rows).all(|(i, row)| row.cell(0) == i.to_string());
        let has_names = are_quoted || count_from(0) || count_from(1);
        (header.width() + 1 == width && is_header && has_names).then_some(index)
    }

    /// Whether the record could head every column, leaving the row numbers unnamed.
    fn is_wide(&self, record: &Record) -> bool {
        record.filled() + usize::from(record.cell(0).is_empty()) >= self.width
    }

    /// The filled cells, less those that are ignored.
    fn kept<'r>(&self, record: &'r Record) -> impl Iterator<Item = &'r str> {
        let cells = record.cells().enumerate();
        let is_kept = |column| !self.clues.ignored.contains(&column);
        cells
            .filter_map(move |(column, cell)| (!cell.is_empty() && is_kept(column)).then_some(cell))
    }

    fn is_mostly_numeric(&self, record: &Record) -> bool {
        let numeric = self.kept(record).filter(|cell| looks_numeric(cell)).count();
        numeric > 0 && 2 * numeric + self.clues.ignored.len() >= self.width
    }

    fn cells_below(&self, index: usize, column: usize) -> HashSet<&str> {
        self.sample[index + 1..].iter().map(|record| record.cell(column)).collect()
    }

    /// `0,1,2,label` is a header, but `0,1,2,y` is data if the labels are y and n.
    fn has_expected_name(&self, index: usize) -> bool {
        let record = &self.sample[index];
        let Some(column) = (0..record.width()).find(|&column| {
            self.clues.label.is_none_or(|label| label == column)
                && self.clues.expects(record.cell(column))
        }) else {
            return false;
        };
        let is_value = |cell: &str| looks_numeric(cell) || !cell.is_empty() && is_missing(cell);
        if !record.cells().any(is_value) {
            return record.filled() > self.width / 2 && !self.is_like_rows_below(index);
        }
        let labels = self.cells_below(index, column);
        let has_its_classes = labels.len() > 1 || labels.iter().all(|label| looks_numeric(label));
        has_its_classes && !labels.contains(record.cell(column))
    }

    fn could_be_data(&self, index: usize) -> bool {
        let record = &self.sample[index];
        let has_a_label = self.clues.label.is_some_and(|column| {
            let cell = record.cell(column);
            self.clues.numeric_labels && looks_numeric(cell)
                || !cell.is_empty() && self.cells_below(index, column).contains(cell)
        });
        // A quote left open swallows the rows after it.
        let hides_rows = record.spans_lines() && !self.is_wide(record);
        has_a_label
            || hides_rows
            || self.kept(record).all(looks_numeric)
            || 2 * record.filled() > self.width && self.is_like_rows_below(index)
    }

    /// A vote of the columns. A number above numbers, or a word that its column has again, is like
    /// data. A word above numbers is like a heading.
    fn is_like_rows_below(&self, index: usize) -> bool {
        let record = &self.sample[index];
        // Files that were joined repeat their header.
        let rows = self.sample[index + 1..].iter().filter(|row| !row.cells().eq(record.cells()));
        let rows: Vec<&Record> = rows.collect();
        let vote = |(column, cell): (usize, &str)| {
            let below = rows.iter().map(|row| row.cell(column)).filter(|cell| !is_missing(cell));
            let numeric = below.clone().filter(|cell| looks_numeric(cell)).count();
            match 2 * numeric > below.clone().count() {
                _ if is_missing(cell) => 0,
                true if looks_numeric(cell) => 1,
                true => -1,
                false => i32::from(below.clone().any(|other| other == cell)),
            }
        };
        record.cells().enumerate().map(vote).sum::<i32>() > 0
    }
}

/// The commonest number of filled cells in a record that has several.
fn usual_width(sample: &[Record]) -> usize {
    let mut counts = BTreeMap::new();
    for filled in sample.iter().map(Record::filled).filter(|&filled| filled > 1) {
        *counts.entry(filled).or_insert(0) += 1;
    }
    counts.into_iter().max_by_key(|&(_, count)| count).map_or(1, |(filled, _)| filled)
}

fn counts_columns(record: &Record) -> bool {
    let cells = record.cells().filter(|cell| !cell.is_empty());
    record.filled() >= 3 && cells.enumerate().all(|(column, cell)| cell == column.to_string())
}
