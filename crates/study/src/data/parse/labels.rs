//! A row's label, which is a class or a number to fit.

use std::borrow::Cow;
use std::fmt;

use super::ReadOptions;
use super::classes::Classes;
use super::flaw::{Flaw, Place, quote};
use super::numbers;

/// What spreadsheets, R and pandas write where a value is missing.
const MISSING: &[&str] = &["", "?", "na", "n/a", "#n/a", "<na>", "nan", "null"];

pub fn is_missing(text: &str) -> bool {
    MISSING.iter().any(|missing| missing.eq_ignore_ascii_case(text))
}

/// Numbers are compared as numbers, so `+1`, `1` and `1.0` are one label.
#[derive(Clone, Debug, PartialEq)]
pub enum Label<'a> {
    Number(f64),
    Text(Cow<'a, str>),
}

impl<'a> Label<'a> {
    pub fn spelled(text: &'a str) -> Self {
        numbers::plain(text).map_or(Self::Text(text.into()), Self::Number)
    }

    pub fn into_owned(self) -> Label<'static> {
        match self {
            Self::Number(number) => Label::Number(number),
            Self::Text(text) => Label::Text(text.into_owned().into()),
        }
    }
}

impl fmt::Display for Label<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Number(number) => number.fmt(formatter),
            Self::Text(text) => quote(text).fmt(formatter),
        }
    }
}

/// The label of every row.
#[derive(Clone, Debug, PartialEq)]
pub enum Labels {
    /// Whether each row is in the positive class.
    Classes(Vec<bool>),
    /// Each is finite, and none is −0.
    Numbers(Vec<f64>),
}

/// The labels read so far.
pub enum Collector {
    Classes(Classes),
    Numbers(Vec<f64>),
}

impl Collector {
    pub fn new(options: &ReadOptions) -> Self {
        if options.numeric_labels {
            Self::Numbers(Vec::new())
        } else {
            Self::Classes(Classes::default())
        }
    }

    pub fn push(&mut self, label: Label, place: Place) -> Result<(), Flaw> {
        let cause = match (self, &label) {
            (_, Label::Text(text)) if text.is_empty() => "the label is empty".into(),
            (_, Label::Text(text)) if is_missing(text) => format!("the label is missing: {label}"),
            (_, Label::Number(number)) if !number.is_finite() => {
                format!("the label {label} is not a finite number")
            }
            (Self::Classes(classes), _) => return classes.push(label, place),
            (Self::Numbers(numbers), Label::Number(number)) => {
                numbers.push(number + 0.0);
                return Ok(());
            }
            (Self::Numbers(_), Label::Text(_)) => {
                format!("the label {label} is not a plain number, which the squared loss needs")
            }
        };
        Err(place.flaw(cause))
    }

    /// There is at least one row.
    pub fn finish(self, options: &ReadOptions, notes: &mut Vec<String>) -> Result<Labels, Flaw> {
        match self {
            Self::Classes(classes) => classes.split(&options.positive, notes).map(Labels::Classes),
            Self::Numbers(_) if !options.positive.is_empty() => {
                Err(Flaw::new("`positive` is for classes, and the squared loss has none"))
            }
            Self::Numbers(numbers) => Ok(Labels::Numbers(numbers)),
        }
    }
}
