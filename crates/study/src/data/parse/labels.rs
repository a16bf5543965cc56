//! A row's label, which is a class or a number to fit.

use super::ReadOptions;
use super::classes::Classes;
use super::flaw::{Flaw, Place};
use super::table::Cell;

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

    pub fn push(&mut self, label: Cell, place: Place) -> Result<(), Flaw> {
        let cause = match (self, &label) {
            (_, Cell::Number(number)) if !number.is_finite() => {
                format!("the label {label} is not a finite number")
            }
            (Self::Classes(classes), _) => return classes.push(label, place),
            (Self::Numbers(numbers), Cell::Number(number)) => {
                numbers.push(number + 0.0);
                return Ok(());
            }
            (Self::Numbers(_), Cell::Text(_)) => {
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
