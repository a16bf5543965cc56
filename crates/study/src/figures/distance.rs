//! The errors that figures and tables compare, each with its one name, symbol and style.

use std::sync::Arc;

use stochastic_sqp::Metric;

use super::plot::{Label, Style, cell};
use crate::cases::quantities::WINDOWS;
use crate::error::Result;
use crate::results::{CaseResults, Table};

/// The distance of one estimate from the reference solution.
#[derive(Clone, Copy, PartialEq)]
pub enum Distance {
    X,
    Y,
    TrueY,
    AverageY,
    TailY,
    /// The average over the ε-window, with the index of ε in the plan.
    WindowY {
        index: usize,
        epsilon: f64,
    },
}

impl Distance {
    const METRICS: [Self; 5] = [Self::X, Self::Y, Self::TrueY, Self::AverageY, Self::TailY];

    pub fn all(case: &CaseResults) -> Vec<Self> {
        let epsilons = case.info.theory.plan.epsilons().iter().enumerate();
        let windows = epsilons.map(|(index, &epsilon)| Self::WindowY { index, epsilon });
        Self::METRICS.into_iter().chain(windows).collect()
    }

    /// Those that the case's runs have.
    pub fn present(case: &CaseResults) -> Vec<Self> {
        let is_present = |distance: &Self| match distance {
            Self::WindowY { .. } => case.has(WINDOWS) && case.info.units.is_none(),
            _ => case.has(&distance.column()),
        };
        Self::all(case).into_iter().filter(is_present).collect()
    }

    /// The distance that a column of `runs.parquet` holds.
    pub fn of_column(name: &str) -> Option<Self> {
        Self::METRICS.into_iter().find(|distance| distance.column() == name)
    }

    /// In the user's units. A preconditioned case has its windows only in the method's, so they are NaN.
    pub fn table(self, case: &CaseResults) -> Result<Arc<Table>> {
        match self {
            Self::X => case.reported_metric(Metric::XError),
            Self::Y => case.reported_metric(Metric::YError),
            Self::TrueY => case.reported_metric(Metric::YTrueError),
            Self::AverageY => case.reported_metric(Metric::YAverageError),
            Self::TailY => case.reported_metric(Metric::YTailError),
            Self::WindowY { index, .. } if case.info.units.is_none() => case.window_errors(index),
            Self::WindowY { .. } => {
                let checkpoints = case.info.theory.plan.checkpoints().len();
                Ok(Arc::new(Table::from_checkpoints(vec![vec![f64::NAN; case.runs]; checkpoints])))
            }
        }
    }

    /// The heading in CSV files.
    pub fn column(self) -> String {
        match self {
            Self::X => Metric::XError.name().to_owned(),
            Self::Y => Metric::YError.name().to_owned(),
            Self::TrueY => Metric::YTrueError.name().to_owned(),
            Self::AverageY => Metric::YAverageError.name().to_owned(),
            Self::TailY => Metric::YTailError.name().to_owned(),
            Self::WindowY { epsilon, .. } => format!("y_window_{}_error", cell(epsilon)),
        }
    }

    /// The estimate at the iteration `k`, as mathematics without its dollar signs.
    pub fn symbol(self, k: char) -> String {
        match self {
            Self::X => format!("x_{k}"),
            Self::Y => format!("y_{k}"),
            Self::TrueY => format!("y_{k}^{{true}}"),
            Self::AverageY => format!("y_{k}^{{avg}}"),
            Self::TailY => format!("y_{k}^{{tail}}"),
            Self::WindowY { .. } => format!("y_{k}^{{avg,ε}}"),
        }
    }

    /// The distance as a formula.
    pub fn label(self) -> Label {
        let reference = if self == Self::X { 'x' } else { 'y' };
        self.qualify(Label::markup(&format!("$‖{} − {reference}^∗‖$", self.symbol('k'))))
    }

    /// Adds the value of ε to the label of a window's average.
    pub fn qualify(self, label: Label) -> Label {
        match self {
            Self::WindowY { epsilon, .. } => {
                label + Label::markup(", $ε$ = ") + Label::number(epsilon)
            }
            _ => label,
        }
    }

    pub fn style(self) -> Style {
        match self {
            Self::X => Style::BLACK,
            Self::Y => Style::BLUE,
            Self::TrueY => Style::RED,
            Self::AverageY => Style::GREEN,
            Self::TailY => Style::GREY,
            Self::WindowY { index, .. } => Style::nth(4 + index),
        }
    }
}
