//! From labels to two classes.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::fmt;

use super::flaw::{Flaw, Place, list, quote};

/// More labels than this are measurements, not classes.
const MAX_CLASSES: u16 = 1000;

/// What spreadsheets, R and pandas write where a value is missing.
const MISSING: &[&str] = &["", "?", "na", "n/a", "#n/a", "<na>", "nan", "null"];

pub fn is_missing(text: &str) -> bool {
    MISSING.iter().any(|missing| missing.eq_ignore_ascii_case(text))
}

/// Numbers are compared as numbers, so `+1`, `1` and `1.0` are one class.
#[derive(Clone, Debug, PartialEq)]
pub enum Label<'a> {
    Number(f64),
    Text(Cow<'a, str>),
}

impl<'a> Label<'a> {
    pub fn spelled(text: &'a str) -> Self {
        super::numbers::plain(text).map_or(Self::Text(text.into()), Self::Number)
    }

    pub fn into_owned(self) -> Label<'static> {
        match self {
            Self::Number(number) => Label::Number(number),
            Self::Text(text) => Label::Text(text.into_owned().into()),
        }
    }

    fn is_spelled(&self, spelling: &str) -> bool {
        *self == Label::spelled(spelling)
    }

    fn is_spelled_in_any_case(&self, spelling: &str) -> bool {
        self.is_spelled(spelling)
            || matches!(self, Self::Text(text) if text.to_lowercase() == spelling.to_lowercase())
    }

    /// Text is in alphabetical order, except that "+" is the largest.
    fn compare(&self, other: &Self) -> Ordering {
        match (self, other) {
            (Self::Number(a), Self::Number(b)) => a.total_cmp(b),
            (Self::Text(a), Self::Text(b)) => {
                (a == "+", a.to_lowercase(), a).cmp(&(b == "+", b.to_lowercase(), b))
            }
            _ => unreachable!("numbers and text are never mixed"),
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

#[derive(Default)]
pub struct Classes {
    /// Each distinct label, and where it first occurs.
    labels: Vec<(Label<'static>, Place)>,
    /// Each row's index into `labels`.
    rows: Vec<u16>,
}

impl Classes {
    pub fn push(&mut self, label: Label, place: Place) -> Result<(), Flaw> {
        let known = self.labels.iter().position(|(known, _)| *known == label);
        self.rows.push(known.unwrap_or(self.labels.len()) as u16);
        if known.is_some() {
            return Ok(());
        }
        let cause = match (&label, self.labels.first()) {
            (Label::Text(text), _) if text.is_empty() => "the label is empty".into(),
            (Label::Text(text), _) if is_missing(text) => format!("the label is missing: {label}"),
            (Label::Number(number), _) if !number.is_finite() => {
                format!("the label {label} is not a finite number")
            }
            (Label::Text(_), Some((first @ Label::Number(_), _)))
            | (Label::Number(_), Some((first @ Label::Text(_), _))) => {
                format!(
                    "the labels mix numbers and text: {label} here, and {first} in the first row"
                )
            }
            _ if self.labels.len() == usize::from(MAX_CLASSES) => format!(
                "there are over {MAX_CLASSES} different labels; is this regression data, or the \
                 wrong column?"
            ),
            _ => {
                self.labels.push((label.into_owned(), place));
                return Ok(());
            }
        };
        Err(place.flaw(cause))
    }

    /// Whether each row, of which there is at least one, is in the positive class.
    pub fn split(self, wanted: Option<&str>, notes: &mut Vec<String>) -> Result<Vec<bool>, Flaw> {
        let positive = match (&self.labels[..], wanted) {
            ([(only, _)], _) => {
                let cause = format!("there is only one class: every row has the label {only}");
                return Err(Flaw::new(cause));
            }
            (_, Some(wanted)) => self.find(wanted.trim())?,
            ([(first, _), (second, _)], None) => usize::from(first.compare(second).is_lt()),
            (labels, None) => {
                let (third, place) = &labels[2];
                return Err(place.flaw(format!(
                    "{third} is a third class, and the study needs two; set `positive` to one of \
                     {} to put that class against the rest",
                    self.listed(|_| true)
                )));
            }
        };
        notes.push(format!(
            "the positive class is {}, against {}",
            self.labels[positive].0,
            self.listed(|index| index != positive)
        ));
        Ok(self.rows.into_iter().map(|index| usize::from(index) == positive).collect())
    }

    fn find(&self, wanted: &str) -> Result<usize, Flaw> {
        let label = |index: usize| &self.labels[index].0;
        let alike: Vec<usize> =
            (0..self.labels.len()).filter(|&i| label(i).is_spelled_in_any_case(wanted)).collect();
        match (&alike[..], alike.iter().find(|&&index| label(index).is_spelled(wanted))) {
            (&[index], _) => Ok(index),
            (_, Some(&index)) if self.labels.len() == 2 => Ok(index),
            (&[first, second, ..], _) => Err(self.labels[second].1.flaw(format!(
                "the labels {} and {} differ only in letter case; spell them alike",
                label(first),
                label(second)
            ))),
            _ => Err(Flaw::new(format!(
                "`positive` is {}, but the labels are {}",
                quote(wanted),
                self.listed(|_| true)
            ))),
        }
    }

    fn listed(&self, include: impl Fn(usize) -> bool) -> String {
        let indices = (0..self.labels.len()).filter(|&index| include(index));
        list(indices.map(|index| self.labels[index].0.to_string()))
    }
}
