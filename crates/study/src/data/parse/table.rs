//! CSV, TSV and their kin.

use std::collections::HashSet;

use super::ReadOptions;
use super::flaw::{Flaw, Place, quote};
use super::labels::{Label, is_missing};
use super::layout::{Layout, Role};
use super::numbers::{self, DecimalMark};
use super::records::{Delimited, Record};
use super::set::{Builder, DataSet};

pub fn read(text: &str, options: &ReadOptions, mut notes: Vec<String>) -> Result<DataSet, Flaw> {
    let table = Delimited::detect(text).ok_or_else(|| {
        Flaw::new(
            "this is neither LIBSVM text (a label, then index:value pairs) nor a table with \
             commas, semicolons, tabs, bars or spaces between its cells",
        )
    })?;
    let layout = Layout::infer(table, options, &mut notes)?;
    let features: Vec<usize> =
        (0..layout.roles.len()).filter(|&column| layout.roles[column] == Role::Feature).collect();
    options.check_for_table(features.len())?;

    let mut reader = Reader {
        layout: &layout,
        builder: Builder::new(options),
        is_spaced: table.is_spaced(),
        mark: DecimalMark::default(),
        row_numbers: HashSet::new(),
    };
    for record in table.records().skip(layout.skip) {
        reader.read_row(&record)?;
    }
    reader.mark.confirm(table.delimiter, &mut notes)?;
    let mut data = reader.builder.finish(features.len(), notes)?;
    data.warn_of_identifiers(&layout.columns, &features);
    Ok(data)
}

struct Reader<'a> {
    layout: &'a Layout,
    builder: Builder<'a>,
    is_spaced: bool,
    mark: DecimalMark,
    row_numbers: HashSet<u64>,
}

impl Reader<'_> {
    fn read_row(&mut self, record: &Record) -> Result<(), Flaw> {
        let (layout, place) = (self.layout, Place::Line(record.line));
        check_shape(record, &layout.roles, self.is_spaced).map_err(|cause| place.flaw(cause))?;
        let (mut label, mut feature) = (Label::Text("".into()), 0);
        for (column, role) in layout.roles.iter().enumerate() {
            let cell = record.cell(column);
            let flaw =
                |cause: &str| place.flaw(format!("{} {cause}", layout.columns.describe(column)));
            let flaw_or_ignore = |cause: &str| {
                flaw(&format!("{cause}, or {}", layout.columns.how_to_ignore(column)))
            };
            match role {
                Role::Feature => {
                    let value = self.mark.read(cell, record.line)?.or_else(|| numbers::truth(cell));
                    let value = value.filter(|value| value.is_finite());
                    let value = value.ok_or_else(|| flaw_or_ignore(&why_no_number(cell)))?;
                    self.builder.push(feature, value);
                    feature += 1;
                }
                Role::Label => {
                    let number = self.mark.read(cell, record.line)?;
                    label = number.map_or(Label::Text(cell.into()), Label::Number);
                }
                Role::Ignored => {}
                Role::RowNumber if cell.parse().is_ok_and(|row| self.row_numbers.insert(row)) => {}
                Role::RowNumber => {
                    return Err(flaw_or_ignore(&format!(
                        "has no heading, and {} is not a new row number; name the column if it \
                         is a feature",
                        quote(cell)
                    )));
                }
                Role::Blank if cell.is_empty() => {}
                Role::Blank => {
                    return Err(flaw("has a value here, but is empty in the first rows"));
                }
            }
        }
        self.builder.end_row(label, place)
    }
}

fn check_shape(record: &Record, roles: &[Role], is_spaced: bool) -> Result<(), String> {
    let expected = roles.iter().rposition(|&role| role != Role::Blank).map_or(0, |last| last + 1);
    let found = record.width();
    if record.spans_lines() {
        Err("a quoted cell runs past the end of the line; is a closing quote missing?".into())
    } else if is_spaced && found != expected {
        Err(format!(
            "the table has {expected} columns, but this row has {found}; where spaces separate \
             the cells, none may be left empty, and one with a space in it needs quotes"
        ))
    } else if found < expected {
        Err(format!("the table has {expected} columns, but this row has only {found}"))
    } else if record.cells().skip(roles.len()).any(|cell| !cell.is_empty()) {
        Err(format!(
            "the table has {expected} columns, but this row has {found}; is a heading missing, \
             or is there a delimiter inside a value?"
        ))
    } else {
        Ok(())
    }
}

/// Worded to follow the column's name, and to come before a last remedy.
fn why_no_number(cell: &str) -> String {
    let advice = if cell.is_empty() {
        return "is empty; fill in the value, remove the row".into();
    } else if numbers::with_either_mark(cell).is_some() {
        "not a finite number; correct it, remove the row"
    } else if is_missing(cell) {
        "a missing value; fill it in, remove the row"
    } else if numbers::looks_numeric(cell) {
        "not a plain number; save the file without thousands separators"
    } else {
        "which is text, not a number; encode the feature as numbers"
    };
    format!("has {}, {advice}", quote(cell))
}
