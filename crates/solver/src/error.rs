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
    pub(crate) fn invalid(name: &'static str, reason: impl Into<String>) -> Self {
        let reason = reason.into();
        Self::Invalid { name, reason }
    }
}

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
}

impl Status {
    /// Every status.
    pub const ALL: &[Self] = &[Self::Ok, Self::Diverged, Self::Domain, Self::Singular];

    /// The status as one word.
    pub fn name(self) -> &'static str {
        match self {
            Self::Ok => "ok",
            Self::Diverged => "diverged",
            Self::Domain => "domain",
            Self::Singular => "singular",
        }
    }
}
