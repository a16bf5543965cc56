//! What a check is given, and how its tests become a verdict.
//!
//! A test is an interval and a tolerance. It rejects only if the two do not meet, so the deviation
//! must be both material and significant, and no number of runs can buy a failure.

use stochastic_sqp::Theory;

use super::evidence::sigma_trace;
use super::stats::Estimate;
use super::{Evidence, Outcome, Role, Verdict};
use crate::cases::CaseInfo;
use crate::error::Result;
use crate::results::{CaseResults, Endings};

/// Fewer runs than this support no interval at all.
pub(super) const RUNS_TO_FAIL: usize = 8;
/// With fewer runs than this, a pass would miss all but gross errors.
pub(super) const RUNS_TO_PASS: usize = 30;
/// A shorter run has too few checkpoints to compare, and too few terms for a limit law.
const SHORTEST_HORIZON: usize = 200;

/// One case under judgement.
pub(super) struct Subject<'a> {
    pub case: &'a CaseResults,
    pub theory: &'a Theory,
    pub endings: Endings,
    /// The chance that one interval may miss.
    pub risk: f64,
    /// How many runs stopped early.
    pub stopped: usize,
}

impl<'a> Subject<'a> {
    pub fn new(case: &'a CaseResults, risk: f64) -> Result<Self> {
        let endings = case.endings()?;
        let stopped = endings.stopped();
        Ok(Self { case, theory: &case.info.theory, endings, risk, stopped })
    }

    /// The indices of the checkpoints k with `after` < k ≤ `until`.
    pub fn checkpoints(&self, after: usize, until: usize) -> std::ops::Range<usize> {
        let up_to = |limit: usize| self.theory.plan.checkpoints().partition_point(|&k| k <= limit);
        up_to(after)..up_to(until)
    }

    /// The indices of the checkpoints from k̄ on.
    pub fn tail(&self) -> std::ops::Range<usize> {
        self.checkpoints(self.theory.plan.tail_start() - 1, usize::MAX)
    }

    /// Whether a run had not yet stopped at a checkpoint.
    pub fn reached(&self, run: usize, checkpoint: usize) -> bool {
        self.endings.stopped_at[run].is_none_or(|k| k > self.theory.plan.checkpoints()[checkpoint])
    }

    /// Each run's mean of `value(checkpoint, run)` over some checkpoints.
    pub fn mean_by_run(
        &self,
        checkpoints: std::ops::Range<usize>,
        value: impl Fn(usize, usize) -> f64,
    ) -> Vec<f64> {
        let mean = |run| {
            checkpoints.clone().map(|i| value(i, run)).sum::<f64>() / checkpoints.len() as f64
        };
        (0..self.case.runs).map(mean).collect()
    }

    /// Why the multipliers' noise cannot be judged, if there is next to none.
    pub fn lacks_noise(&self) -> Option<Finding> {
        (sigma_trace(self.theory).sqrt() <= 100.0 * self.error_floor()).then(Finding::without_noise)
    }

    /// An error this small cannot be told from the reference's own.
    pub fn error_floor(&self) -> f64 {
        error_floor(self.theory)
    }

    /// Whether every run is the same, so that one says as much as a million.
    pub fn is_deterministic(&self) -> bool {
        self.theory.noise_size == 0.0
    }

    /// Why no statistic over runs can be judged, if that is so.
    pub fn lacks_sample(&self) -> Option<Finding> {
        let (runs, iterations) = (self.case.runs, self.theory.plan.iterations());
        let reason = if self.stopped > 0 {
            format!(
                "{} of {runs} runs stopped early, so the errors have no mean; see almost-sure",
                self.stopped
            )
        } else if iterations < SHORTEST_HORIZON {
            format!(
                "{iterations} iterations are too few to judge a limit; use at least {SHORTEST_HORIZON}"
            )
        } else if runs < RUNS_TO_FAIL && !self.is_deterministic() {
            too_few_runs(runs)
        } else {
            return None;
        };
        Some(Finding::inconclusive(reason))
    }

    /// The verdict of tests over runs: the first that rejects, or else a pass with `message`.
    pub fn conclude(&self, tests: Vec<Test>, message: String) -> Finding {
        let finding = Finding::from_tests(tests, message);
        if finding.verdict == Verdict::Pass
            && self.case.runs < RUNS_TO_PASS
            && !self.is_deterministic()
        {
            return finding.undecided(too_few_runs(self.case.runs));
        }
        finding
    }
}

/// Steps shorter than an ulp stall, which leaves an exact run some ε/α from the solution.
pub(super) fn error_floor(theory: &Theory) -> f64 {
    let size = 1.0
        + theory.reference.x.iter().chain(&theory.reference.y).fold(0.0, |size, x| x.hypot(size));
    (10.0 * theory.reference.accuracy).max(1e-10 * size)
}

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
pub(super) fn short(value: f64) -> String {
    let text = match value.abs() {
        0.0 => "0".into(),
        f64::INFINITY => value.to_string().replace("inf", "∞"),
        size @ 1e-3..1e5 => format!("{value:.*}", (2.0 - size.log10().floor()).max(0.0) as usize),
        _ => format!("{value:.2e}"),
    };
    let plain = text.contains('.') && !text.contains('e');
    if plain { text.trim_end_matches('0').trim_end_matches('.').into() } else { text }
}
