//! What each column of a table is for.

use super::flaw::{Flaw, Place};
use super::header::{self, heading};
use super::records::{Delimited, Record};
use super::{Columns, ReadOptions, row_names};

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Feature,
    Label,
    Ignored,
    /// The unnamed first column in which pandas and R number the rows.
    RowNumber,
    /// Neither named nor filled, as after a trailing delimiter.
    Blank,
}

pub struct Layout {
    /// How many records come before the data.
    pub skip: usize,
    pub roles: Vec<Role>,
    pub columns: Columns,
}

impl Layout {
    pub fn infer(
        table: Delimited,
        options: &ReadOptions,
        notes: &mut Vec<String>,
    ) -> Result<Self, Flaw> {
        let sample = table.sample();
        let short_header = row_names::short_header(&sample, table.is_spaced(), options);
        let (header, skip) = match short_header {
            Some(index) => (Some(index), index + 1),
            None => header::find(&sample, options)?,
        };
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
        if short_header.is_some() {
            headings.insert(0, String::new());
        }
        let columns = Columns::choose(headings, options).map_err(|cause| place.flaw(cause))?;

        let is_blank = |column| data.iter().all(|record: &Record| record.cell(column).is_empty());
        let role = |(column, name): (usize, &String)| match column {
            _ if column == columns.label => Ok(Role::Label),
            _ if columns.is_ignored(column) => Ok(Role::Ignored),
            0 if short_header.is_some() => Ok(Role::Ignored),
            _ if !name.is_empty() && (column, name.as_str()) != (0, "Unnamed: 0") => {
                Ok(Role::Feature)
            }
            _ if is_blank(column) => Ok(Role::Blank),
            _ if header.is_none() => Ok(Role::Feature),
            0 => Ok(Role::RowNumber),
            _ => Err(place.flaw(format!(
                "column {} has values but no heading; name it, or {}",
                column + 1,
                columns.how_to_ignore(column)
            ))),
        };
        let roles: Vec<_> =
            columns.headings.iter().enumerate().map(role).collect::<Result<_, _>>()?;

        if top.line > sample[0].line {
            notes.push(format!("the text above line {} was skipped as a title", top.line));
        }
        if header.is_none() {
            notes.push(format!("there is no header: line {} is data", top.line));
        }
        if roles[0] == Role::RowNumber {
            notes.push("the unnamed first column was skipped as row numbers".into());
        }
        if short_header.is_some() {
            notes.push("the header is one cell short, so column 1 was taken for row names".into());
        }
        columns.note_choices(notes);
        Ok(Self { skip, roles, columns })
    }
}
