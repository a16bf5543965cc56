//! What a check says.

use serde::Serialize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Verdict {
    Pass,
    Fail,
    Inconclusive,
    /// The claim is not made of this method, or the runs lack what it needs.
    NotApplicable,
}

impl Verdict {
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
pub struct Evidence {
    /// What was estimated, in a few words.
    pub statistic: String,
    pub estimate: f64,
    /// Where the true value lies, at the check's confidence. An open side is infinite.
    pub interval: [f64; 2],
    /// The values that agree with the claim. An open side is infinite.
    pub tolerance: [f64; 2],
}

/// One check's verdict on one case.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Outcome {
    pub id: String,
    pub verdict: Verdict,
    pub role: Role,
    /// What the verdict means and what to try, in plain words.
    pub message: String,
    /// Absent where the check does not apply.
    pub evidence: Option<Evidence>,
}

impl Outcome {
    /// The verdict, and how it bears on the study where that is not plain.
    pub(super) fn label(&self) -> &'static str {
        match (self.role, self.verdict) {
            (Role::Gate, Verdict::Fail) => "FAIL",
            (Role::MustFail, Verdict::Fail) => "fail, as expected",
            (Role::MustFail, _) => "DID NOT FAIL",
            (Role::Reported, Verdict::Fail) => "fail, not counted",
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
