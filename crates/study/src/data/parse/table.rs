//! CSV, TSV and their kin.

use std::collections::HashSet;

use super::ReadOptions;
use super::classes::{Label, is_missing};
use super::flaw::{Flaw, Place, quote};
use super::layout::{Layout, Role};
use super::numbers::{self, DecimalMark};
use super::records::{Delimited, Record};
use super::set::{Builder, DataSet};

pub fn read(text: &str, options: &ReadOptions, mut notes: Vec<String>) -> Result<DataSet, Flaw> {
    let table = Delimited::detect(text).ok_or_else(|| {
        Flaw::new(
            "this is neither LIBSVM text (a label, then index:value pairs) nor a table with \
             commas, semicolons, tabs or bars between its cells",
        )
    })?;
    let layout = Layout::infer(&table.sample(), options.label.as_ref(), &mut notes)?;
    let features = layout.roles.iter().filter(|&&role| role == Role::Feature).count();
    options.check_for_table(features)?;

    let mut reader = Reader {
        layout: &layout,
        builder: Builder::default(),
        mark: DecimalMark::default(),
        row_numbers: HashSet::new(),
    };
    for record in table.records().skip(layout.skip) {
        reader.read_row(&record)?;
    }
    reader.mark.confirm(table.delimiter, &mut notes)?;
    reader.builder.finish(features, options.positive.as_deref(), notes)
}

struct Reader<'a> {
    layout: &'a Layout,
    builder: Builder,
    mark: DecimalMark,
    row_numbers: HashSet<u64>,
}

impl Reader<'_> {
    fn read_row(&mut self, record: &Record) -> Result<(), Flaw> {
        let (layout, place) = (self.layout, Place::Line(record.line));
        check_shape(record, &layout.roles).map_err(|cause| place.flaw(cause))?;
        let (mut label, mut feature) = (Label::Text("".into()), 0);
        for (column, role) in layout.roles.iter().enumerate() {
            let cell = record.cell(column);
            let flaw = |cause: &str| place.flaw(format!("{} {cause}", layout.describe(column)));
            match role {
                Role::Feature => {
                    let value = self.mark.read(cell, record.line)?.or_else(|| numbers::truth(cell));
                    let value = value.filter(|value| value.is_finite());
                    self.builder.push(feature, value.ok_or_else(|| flaw(&why_no_number(cell)))?);
                    feature += 1;
                }
                Role::Label => {
                    let number = self.mark.read(cell, record.line)?;
                    label = number.map_or(Label::Text(cell.into()), Label::Number);
                }
                Role::RowNumber if cell.parse().is_ok_and(|row| self.row_numbers.insert(row)) => {}
                Role::RowNumber => {
                    return Err(flaw(&format!(
                        "has no heading, and {} is not a new row number; name the column if it \
                         is a feature, or remove it",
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

fn check_shape(record: &Record, roles: &[Role]) -> Result<(), String> {
    let expected = roles.iter().rposition(|&role| role != Role::Blank).map_or(0, |last| last + 1);
    let found = record.width();
    if record.spans_lines() {
        Err("a quoted cell runs past the end of the line; is a closing quote missing?".into())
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

/// Worded to follow the column's name.
fn why_no_number(cell: &str) -> String {
    let advice = if cell.is_empty() {
        return "is empty; fill in the value or remove the row".into();
    } else if numbers::with_either_mark(cell).is_some() {
        "not a finite number"
    } else if is_missing(cell) {
        "a missing value; fill it in or remove the row"
    } else if numbers::looks_numeric(cell) {
        "not a plain number; save the file without thousands separators"
    } else {
        "which is text, not a number; encode the feature as numbers or remove it"
    };
    format!("has {}, {advice}", quote(cell))
}
