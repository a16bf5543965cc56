//! The columns of a table, and what the user has chosen among them.

use super::flaw::{list, quote};
use super::label_column::find_label;
use super::{Column, ReadOptions};

pub struct Columns {
    /// Empty where a column has no name.
    pub headings: Vec<String>,
    pub label: usize,
    ignored: Vec<usize>,
}

impl Columns {
    pub fn choose(headings: Vec<String>, options: &ReadOptions) -> Result<Self, String> {
        let mut ignored = Vec::new();
        for column in &options.ignore {
            ignored.extend(find_ignored(&headings, column)?);
        }
        ignored.sort_unstable();
        ignored.dedup();
        let label = find_label(&headings, options.label.as_ref(), &ignored)?;
        let columns = Self { headings, label, ignored };
        if columns.is_ignored(label) {
            return Err(format!(
                "`ignore` has {}, which holds the labels",
                columns.describe(label)
            ));
        }
        Ok(columns)
    }

    pub fn is_ignored(&self, column: usize) -> bool {
        self.ignored.binary_search(&column).is_ok()
    }

    pub fn describe(&self, column: usize) -> String {
        match self.headings.get(column).filter(|name| !name.is_empty()) {
            Some(name) => format!("column {} ({})", column + 1, quote(name)),
            None => format!("column {}", column + 1),
        }
    }

    pub fn note_choices(&self, notes: &mut Vec<String>) {
        notes.push(format!("the labels are in {}", self.describe(self.label)));
        if !self.ignored.is_empty() {
            let ignored = list(self.ignored.iter().map(|&column| self.describe(column)));
            notes.push(format!("`ignore` leaves out {ignored}"));
        }
    }

    /// Advice with the whole line of the study file that leaves out this column too.
    pub fn how_to_ignore(&self, column: usize) -> String {
        let spell = |&column: &usize| {
            let name = &self.headings[column];
            let is_unique = self.headings.iter().filter(|other| *other == name).count() == 1;
            if is_unique && !name.is_empty() && quote(name) == format!("\"{name}\"") {
                quote(name)
            } else {
                (column + 1).to_string()
            }
        };
        let all: Vec<String> = self.ignored.iter().chain([&column]).map(spell).collect();
        format!("leave the column out with ignore = [{}]", all.join(", "))
    }
}

/// A name stands for every column with that heading, or failing that, with it in any letter case.
fn find_ignored(headings: &[String], column: &Column) -> Result<Vec<usize>, String> {
    let width = headings.len();
    let name = match column {
        &Column::Position(position) if (1..=width).contains(&position) => {
            return Ok(vec![position - 1]);
        }
        Column::Position(position) => {
            return Err(format!(
                "`ignore` has {position}, but the columns are numbered from 1 to {width}"
            ));
        }
        Column::Name(name) => name.trim(),
    };
    let mut found: Vec<usize> =
        (0..width).filter(|&i| headings[i].to_lowercase() == name.to_lowercase()).collect();
    if found.iter().any(|&i| headings[i] == name) {
        found.retain(|&i| headings[i] == name);
    }
    if !found.is_empty() {
        return Ok(found);
    }
    let cause = if headings.iter().all(String::is_empty) {
        format!("the table has no header; give positions, from 1 to {width}")
    } else {
        format!("the columns are {}", list(headings.iter().map(|heading| quote(heading))))
    };
    Err(format!("`ignore` has {}, but {cause}", quote(name)))
}
