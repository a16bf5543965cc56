//! How a check's tests become a verdict.
//!
//! A test is an interval and a tolerance. It rejects only if the two do not meet, so the deviation
//! must be both material and significant, and no number of runs can buy a failure.

use super::stats::Estimate;
use super::{Evidence, Outcome, Role, Verdict};
use crate::cases::CaseInfo;

/// Fewer runs than this support no interval at all.
pub(super) const RUNS_TO_FAIL: usize = 8;
/// With fewer runs than this, a pass would miss all but gross errors.
pub(super) const RUNS_TO_PASS: usize = 30;

pub(super) fn too_few_runs(runs: usize) -> String {
    format!("too few runs to judge: use at least {RUNS_TO_PASS}, not {runs}")
}

/// One interval against one tolerance.
pub(super) struct Test {
    pub evidence: Evidence,
    /// What a rejection means, and what to try.
    complaint: String,
}

impl Test {
    pub fn new(
        statistic: &str,
        estimate: Estimate,
        tolerance: [f64; 2],
        complaint: impl Into<String>,
    ) -> Self {
        let (statistic, interval) = (statistic.into(), [estimate.low, estimate.high]);
        Self {
            evidence: Evidence { statistic, estimate: estimate.value, interval, tolerance },
            complaint: complaint.into(),
        }
    }

    pub fn at_most(
        statistic: &str,
        estimate: Estimate,
        limit: f64,
        complaint: impl Into<String>,
    ) -> Self {
        Self::new(statistic, estimate, [f64::NEG_INFINITY, limit], complaint)
    }

    /// A NaN rejects.
    pub fn rejects(&self) -> bool {
        let Evidence { interval: [low, high], tolerance: [least, most], .. } = self.evidence;
        !(low <= most && high >= least)
    }
}

/// A verdict, before it is given its id and its role.
pub(super) struct Finding {
    pub verdict: Verdict,
    pub message: String,
    pub evidence: Option<Evidence>,
}

impl Finding {
    pub fn inconclusive(message: impl Into<String>) -> Self {
        Self { verdict: Verdict::Inconclusive, message: message.into(), evidence: None }
    }

    pub fn not_applicable(message: impl Into<String>) -> Self {
        Self { verdict: Verdict::NotApplicable, ..Self::inconclusive(message) }
    }

    pub fn without_noise() -> Self {
        Self::inconclusive("does not apply: no noise beyond rounding reaches y, so Σ = 0")
    }

    /// The first test that rejects, or else a pass on the evidence of the first.
    pub fn from_tests(mut tests: Vec<Test>, message: String) -> Self {
        match tests.iter().position(Test::rejects).map(|i| tests.swap_remove(i)) {
            Some(test) => Self {
                verdict: Verdict::Fail,
                message: test.complaint,
                evidence: Some(test.evidence),
            },
            None => Self {
                verdict: Verdict::Pass,
                message,
                evidence: tests.into_iter().next().map(|test| test.evidence),
            },
        }
    }

    /// The same evidence, found not to settle the matter.
    pub fn undecided(self, message: impl Into<String>) -> Self {
        Self { evidence: self.evidence, ..Self::inconclusive(message) }
    }

    pub fn outcome(self, id: &str, case: &CaseInfo) -> Outcome {
        let role = match &case.expect_fail[..] {
            [] if case.is_rival() && self.verdict != Verdict::NotApplicable && id != "baseline" => {
                Role::Reported
            }
            [] => Role::Gate,
            expected if expected.iter().any(|expected| expected == id) => Role::MustFail,
            _ => Role::Reported,
        };
        Outcome {
            id: id.into(),
            verdict: self.verdict,
            role,
            message: self.message,
            evidence: self.evidence,
        }
    }
}

/// A number to three significant digits.
pub fn short(value: f64) -> String {
    let text = match value.abs() {
        0.0 => "0".into(),
        f64::INFINITY => value.to_string().replace("inf", "∞"),
        size @ 1e-3..1e5 => format!("{value:.*}", (2.0 - size.log10().floor()).max(0.0) as usize),
        _ => format!("{value:.2e}"),
    };
    let plain = text.contains('.') && !text.contains('e');
    if plain { text.trim_end_matches('0').trim_end_matches('.').into() } else { text }
}
