//! Bad input is an [`Error`]; how a run ended is a [`Status`].

use serde::{Deserialize, Serialize};

/// Why a problem or a method cannot be set up.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A setting or an input is impossible.
    #[error("{name} {reason}")]
    #[non_exhaustive]
    Invalid {
        /// The input's short name, as study files spell it: `tau`, `batch`, `start`, `planes`.
        name: &'static str,
        /// What is wrong, worded to follow the name.
        reason: String,
    },
    /// The search for a reference solution ran out of its budget.
    #[error("no KKT point was found: {0}")]
    NoSolution(String),
}

impl Error {
    /// Refuses the input called `name`, for a `reason` that is worded to follow the name.
    pub fn invalid(name: &'static str, reason: impl Into<String>) -> Self {
        let reason = reason.into();
        Self::Invalid { name, reason }
    }
}

pub(crate) fn positive(name: &'static str, value: f64) -> Result<(), Error> {
    if value.is_finite() && value > 0.0 {
        return Ok(());
    }
    Err(Error::invalid(name, format!("must be a positive number, not {value}")))
}

pub(crate) fn not_negative(name: &'static str, value: f64) -> Result<(), Error> {
    if value.is_finite() && value >= 0.0 {
        return Ok(());
    }
    Err(Error::invalid(name, format!("must be zero or a positive number, not {value}")))
}

/// Whether a run can go on, and if not, why.
pub(crate) type Outcome = Result<(), Status>;

/// How a run ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Status {
    /// It made every iteration.
    Ok,
    /// The iterate grew beyond all use.
    Diverged,
    /// A function or a derivative was not finite at the iterate.
    Domain,
    /// The KKT system was singular.
    Singular,
    /// The record of an imported run ends before the horizon.
    Incomplete,
    /// A method that keeps to the constraints could not get back to them.
    Infeasible,
}

impl Status {
    /// Every status.
    pub const ALL: &[Self] = &[
        Self::Ok,
        Self::Diverged,
        Self::Domain,
        Self::Singular,
        Self::Incomplete,
        Self::Infeasible,
    ];

    /// The status as one word.
    pub fn name(self) -> &'static str {
        match self {
            Self::Ok => "ok",
            Self::Diverged => "diverged",
            Self::Domain => "domain",
            Self::Singular => "singular",
            Self::Incomplete => "incomplete",
            Self::Infeasible => "infeasible",
        }
    }
}
