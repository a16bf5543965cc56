//! What each column of a table is for.

use super::Column;
use super::flaw::{Flaw, Place, quote};
use super::header::{self, heading};
use super::label_column::find_label;
use super::records::Record;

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
        sample: &[Record],
        choice: Option<&Column>,
        notes: &mut Vec<String>,
    ) -> Result<Self, Flaw> {
        let (header, skip) = header::find(sample, choice)?;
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
