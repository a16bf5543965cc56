//! What a check says.

use std::fmt;

use serde::Serialize;

use super::finding::{range, short};

/// What the runs say of a claim.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Verdict {
    /// They agree with it, and rule out a gross error.
    Pass,
    /// They deviate from it, significantly and by more than the tolerance.
    Fail,
    /// They are too few or too short to tell.
    Inconclusive,
    /// The claim is not made of this method, or the runs lack what it needs.
    NotApplicable,
}

impl Verdict {
    /// The verdict as `summary.json` writes it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Pass => "pass",
            Self::Fail => "fail",
            Self::Inconclusive => "inconclusive",
            Self::NotApplicable => "not-applicable",
        }
    }
}

/// How a verdict bears on the exit status.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Role {
    /// It must not fail.
    Gate,
    /// It is named in `expect_fail`, and must fail.
    MustFail,
    /// It is only reported: another check of the case must fail, or the method is a rival.
    Reported,
}

/// The number that a verdict rests on.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Evidence {
    /// What was estimated, in a few words.
    pub statistic: String,
    /// Its value in these runs.
    pub estimate: f64,
    /// Where the true value lies, with a confidence of at least 99%. An open side is infinite.
    pub interval: [f64; 2],
    /// The values that agree with the claim. An open side is infinite.
    pub tolerance: [f64; 2],
}

impl fmt::Display for Evidence {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let [interval, tolerance] = [self.interval, self.tolerance].map(range);
        write!(
            f,
            "{}: {}, interval {interval}, tolerance {tolerance}",
            self.statistic,
            short(self.estimate)
        )
    }
}

/// One check's verdict on one case.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Outcome {
    /// The check's name, such as `limit`.
    pub id: String,
    /// What the runs say.
    pub verdict: Verdict,
    /// Whether it is a pass whose intervals lie wholly inside their tolerances.
    pub confirmed: bool,
    /// How the verdict bears on the exit status.
    pub role: Role,
    /// What the verdict means and what to try, in plain words.
    pub message: String,
    /// Absent where the check does not apply.
    pub evidence: Option<Evidence>,
    /// The size that should settle an inconclusive check, if one would.
    pub advice: Option<Advice>,
}

/// A larger size for a case. What is `None` can stay as it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Advice {
    /// The number of runs.
    pub runs: Option<usize>,
    /// The horizon K.
    pub iterations: Option<usize>,
}

impl Outcome {
    /// The verdict, and how it bears on the study where that is not plain.
    pub(super) fn label(&self) -> &'static str {
        match (self.role, self.verdict) {
            (Role::Gate, Verdict::Fail) => "FAIL",
            (Role::MustFail, Verdict::Fail) => "fail, as expected",
            (Role::MustFail, _) => "DID NOT FAIL",
            (Role::Reported, Verdict::Fail) => "fail, not counted",
            _ if self.confirmed => "pass, confirmed",
            (_, verdict) => verdict.name(),
        }
    }

    /// Whether this outcome makes the exit status 1.
    pub fn is_unexpected(&self, strict: bool) -> bool {
        match (self.role, self.verdict) {
            (Role::Gate, Verdict::Fail) => true,
            (Role::Gate, Verdict::Inconclusive) => strict,
            (Role::MustFail, verdict) => verdict != Verdict::Fail,
            _ => false,
        }
    }
}
