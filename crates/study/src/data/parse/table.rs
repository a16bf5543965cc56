//! A table, whatever its format. Data sets, scenarios and traces are all read through it.

use std::borrow::Cow;
use std::fmt;

use super::flaw::{Flaw, Place, quote};
use super::numbers;

/// What spreadsheets, R and pandas write where a value is missing.
const MISSING: &[&str] = &["", "?", "na", "n/a", "#n/a", "<na>", "nan", "null"];

pub fn is_missing(text: &str) -> bool {
    MISSING.iter().any(|missing| missing.eq_ignore_ascii_case(text))
}

/// A table whose header has been read, and whose rows have not.
pub struct Table<'a> {
    pub headings: Vec<Heading>,
    /// Where the header or, without one, the first row is.
    pub place: Option<Place>,
    /// The number of rows, if the format states it.
    pub rows: Option<usize>,
    /// Each choice that the reader has made so far.
    pub notes: Vec<String>,
    pub body: Box<dyn Body + 'a>,
}

#[derive(Clone, Debug)]
pub struct Heading {
    /// Empty if the column has none.
    pub name: String,
    pub kind: Kind,
    /// The type of a column that holds neither numbers nor text, and cannot be scanned.
    pub foreign_type: Option<String>,
}

/// What a column is, as far as the top of the table shows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Data,
    /// R's row names, or the index of a pandas table.
    Index,
    /// The unnamed first column, in which pandas and R number the rows.
    RowNumbers,
    /// Neither named nor filled, as after a trailing delimiter.
    Blank,
    /// Filled, below a header that does not name it.
    Unnamed,
}

/// Takes some cells of a row.
pub type Visit<'a> = &'a mut dyn FnMut(Place, &[Cell]) -> Result<(), Flaw>;

/// The rows of a table.
pub trait Body {
    /// Shows the cells of these columns, row by row. The other columns may hold anything.
    fn scan(
        self: Box<Self>,
        columns: &[usize],
        notes: &mut Vec<String>,
        visit: Visit,
    ) -> Result<(), Flaw>;
}

/// A cell of a table, or a label. Numbers are compared as numbers, so `+1`, `1` and `1.0` are equal.
#[derive(Clone, Debug, PartialEq)]
pub enum Cell<'a> {
    Number(f64),
    Text(Cow<'a, str>),
}

impl<'a> Cell<'a> {
    pub fn spelled(text: &'a str) -> Self {
        numbers::plain(text).map_or(Self::Text(text.into()), Self::Number)
    }

    /// Its value, with true and false as 1 and 0.
    pub fn number(&self) -> Option<f64> {
        match self {
            Self::Number(number) => Some(*number),
            Self::Text(text) => numbers::truth(text),
        }
    }

    pub fn is_gap(&self) -> bool {
        match self {
            Self::Number(number) => number.is_nan(),
            Self::Text(text) => is_missing(text),
        }
    }

    pub fn is_empty(&self) -> bool {
        matches!(self, Self::Text(text) if text.is_empty())
    }

    pub fn into_owned(self) -> Cell<'static> {
        match self {
            Self::Number(number) => Cell::Number(number),
            Self::Text(text) => Cell::Text(text.into_owned().into()),
        }
    }
}

impl fmt::Display for Cell<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Number(number) => number.fmt(formatter),
            Self::Text(text) => quote(text).fmt(formatter),
        }
    }
}
