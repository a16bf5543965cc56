//! Tells a table's title, header and data apart, and what each column is for.
//!
//! The danger is to skip a damaged row of data as if it were a title or a header. So whatever is
//! in doubt counts as data, and the reader then refuses it by line.

use std::collections::BTreeMap;

use super::Column;
use super::flaw::{Flaw, Place, quote};
use super::label_column::{find_label, names_label};
use super::records::{Delimited, Record};

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Feature,
    Label,
    /// The unnamed first column in which pandas and R number the rows.
    RowNumber,
    /// Neither named nor filled, as after a trailing delimiter.
    Blank,
}

pub struct Layout {
    /// How many records come before the data.
    pub skip: usize,
    pub roles: Vec<Role>,
    /// Empty where a column has no name.
    headings: Vec<String>,
}

impl Layout {
    pub fn infer(
        table: Delimited,
        choice: Option<&Column>,
        notes: &mut Vec<String>,
    ) -> Result<Self, Flaw> {
        let sample = table.sample();
        let (header, skip) = header_and_start(table, &sample, choice)?;
        let (header, data) = (header.map(|index| &sample[index]), &sample[skip..]);
        let Some(first) = data.first() else {
            return Err(Flaw::new("there is a header, but there are no rows of data"));
        };
        let top = header.unwrap_or(first);
        let place = Place::Line(top.line);
        let mut headings: Vec<String> = match header {
            Some(header) => header.cells().map(|cell| heading(cell).into()).collect(),
            None => vec![String::new(); first.width()],
        };
        if header.is_some() && headings[0] == "Unnamed: 0" {
            headings[0].clear();
        }
        let label = find_label(&headings, choice).map_err(|cause| place.flaw(cause))?;

        let role = |(column, name): (usize, &String)| match column {
            _ if column == label => Ok(Role::Label),
            _ if !name.is_empty() => Ok(Role::Feature),
            _ if data.iter().all(|record| record.cell(column).is_empty()) => Ok(Role::Blank),
            _ if header.is_none() => Ok(Role::Feature),
            0 => Ok(Role::RowNumber),
            _ => Err(place.flaw(format!("column {} has values but no heading", column + 1))),
        };
        let roles = headings.iter().enumerate().map(role).collect::<Result<_, _>>()?;
        let layout = Self { skip, roles, headings };

        if top.line > sample[0].line {
            notes.push(format!("the text above line {} was skipped as a title", top.line));
        }
        if header.is_none() {
            notes.push(format!("there is no header: line {} is data", top.line));
        }
        if layout.roles[0] == Role::RowNumber {
            notes.push("the unnamed first column was skipped as row numbers".into());
        }
        notes.push(format!("the labels are in {}", layout.describe(label)));
        Ok(layout)
    }

    pub fn describe(&self, column: usize) -> String {
        match self.headings.get(column).filter(|name| !name.is_empty()) {
            Some(name) => format!("column {} ({})", column + 1, quote(name)),
            None => format!("column {}", column + 1),
        }
    }
}

/// NumPy writes a header as a comment.
fn heading(cell: &str) -> &str {
    cell.strip_prefix("# ").unwrap_or(cell)
}

/// The indices in `sample` of the header, if there is one, and of the first row of data.
fn header_and_start(
    table: Delimited,
    sample: &[Record],
    choice: Option<&Column>,
) -> Result<(Option<usize>, usize), Flaw> {
    let width = usual_width(sample);
    let is_full = |record: &Record| record.filled() >= width;
    let Some(first) = sample.iter().position(|record| 2 * record.numeric() >= width) else {
        // Mostly text. The reader will name the first cell that should be a number.
        let header = sample.iter().position(is_full).unwrap_or(0);
        return Ok((Some(header), header + 1));
    };
    let label_in =
        |record: &Record| record.cells().position(|cell| names_label(heading(cell), choice));
    let recurs = |index: usize, column: usize| {
        let cell = sample[index].cell(column);
        table.records().skip(index + 1).any(|record| record.cell(column) == cell)
    };

    // `0,1,2,label` is a header, but `0,1,2,y` is data if other rows are labelled y too.
    let is_header = |index: usize| {
        let record = &sample[index];
        let wide_enough = record.filled() + 1 >= width;
        let only_words = record.numeric() == 0 && index < first;
        label_in(record).is_some_and(|column| wide_enough && (only_words || !recurs(index, column)))
    };
    let above = (0..first).rev().find(|&index| is_header(index));
    let named = above.filter(|&index| is_full(&sample[index]));
    if let Some(header) = named.or_else(|| is_header(first).then_some(first)).or(above) {
        return Ok((Some(header), header + 1));
    }

    let could_be_data = |index: usize| {
        let record = &sample[index];
        let has_a_label = matches!(choice, Some(&Column::Position(position @ 1..))
            if !record.cell(position - 1).is_empty() && recurs(index, position - 1));
        has_a_label
            || record.numeric() == record.filled()
            || record.spans_lines() && !is_full(record)
    };
    let start = (0..first).find(|&index| could_be_data(index)).unwrap_or(first);
    let is_wide = |record: &Record| {
        is_full(record) || record.cell(0).is_empty() && record.filled() + 1 == width
    };
    if let Some(header) = sample[..start].iter().position(is_wide) {
        return Ok((Some(header), header + 1));
    }
    if counts_columns(&sample[start]) {
        return Err(Place::Line(sample[start].line).flaw(
            "this could be data, or the column numbers that pandas writes as a header; put a \
             header with names in its place, or above it",
        ));
    }
    Ok((None, start))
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
