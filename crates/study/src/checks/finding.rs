//! How a check's tests become a verdict.
//!
//! A test is an interval and a tolerance. It rejects only if the two do not meet, so the deviation
//! must be both material and significant, and no number of runs can buy a failure. It passes only
//! if the interval also rules out a gross error.

use super::stats::Estimate;
use super::{Advice, Evidence, Outcome, Role, Verdict};
use crate::cases::CaseInfo;

/// Fewer runs than this support no interval at all.
pub(super) const RUNS_TO_FAIL: usize = 8;
/// With fewer runs than this, a pass would lean too hard on the normal law of a mean.
pub(super) const RUNS_TO_PASS: usize = 30;
/// The fewest runs that are advised. They give most checks the power to pass.
const ADVISED_RUNS: usize = 100;

/// A pass must rule out these ratios.
pub(super) const TWOFOLD: [f64; 2] = [0.5, 2.0];

/// The chances that one interval may miss.
#[derive(Clone, Copy)]
pub(super) struct Risk {
    /// Its share of the study's false alarms.
    pub to_fail: f64,
    /// That of passing a gross error. A check passes only if all its tests do, so this is not shared.
    pub to_pass: f64,
}

impl Risk {
    pub fn intervals(self, estimate: impl Fn(f64) -> Estimate) -> Intervals {
        Intervals { to_fail: estimate(self.to_fail), to_pass: estimate(self.to_pass) }
    }
}

/// An estimate's interval at each level of a [`Risk`].
#[derive(Clone, Copy)]
pub(super) struct Intervals {
    pub to_fail: Estimate,
    pub to_pass: Estimate,
}

impl Intervals {
    /// A value that was observed, not estimated.
    pub fn exact(value: f64) -> Self {
        Self { to_fail: Estimate::exact(value), to_pass: Estimate::exact(value) }
    }

    pub fn value(self) -> f64 {
        self.to_fail.value
    }

    pub fn map(self, increasing: impl Fn(f64) -> f64 + Copy) -> Self {
        Self { to_fail: self.to_fail.map(increasing), to_pass: self.to_pass.map(increasing) }
    }

    /// The values that are not ruled out, where it takes the stricter level to rule out a tolerated one.
    fn join(self, [least, most]: [f64; 2]) -> [f64; 2] {
        let Self { to_fail, to_pass } = self;
        if to_fail.low <= most && to_fail.high >= least {
            [to_pass.low.min(to_fail.low.max(least)), to_pass.high.max(to_fail.high.min(most))]
        } else {
            [to_pass.low, to_pass.high]
        }
    }
}

/// One interval against one tolerance.
pub(super) struct Test {
    pub evidence: Evidence,
    /// A pass needs the interval to lie between these.
    gross: [f64; 2],
    /// What a rejection means, and what to try.
    complaint: String,
}

impl Test {
    pub fn new(
        statistic: &str,
        intervals: Intervals,
        tolerance: [f64; 2],
        complaint: impl Into<String>,
    ) -> Self {
        let evidence = Evidence {
            statistic: statistic.into(),
            estimate: intervals.value(),
            interval: intervals.join(tolerance),
            tolerance,
        };
        Self { evidence, gross: [f64::NEG_INFINITY, f64::INFINITY], complaint: complaint.into() }
    }

    pub fn at_most(
        statistic: &str,
        intervals: Intervals,
        limit: f64,
        complaint: impl Into<String>,
    ) -> Self {
        Self::new(statistic, intervals, [f64::NEG_INFINITY, limit], complaint)
    }

    /// A count of things that must never happen.
    pub fn never(statistic: &str, count: usize, complaint: impl Into<String>) -> Self {
        Self::at_most(statistic, Intervals::exact(count as f64), 0.0, complaint)
    }

    pub fn ruling_out(self, gross: [f64; 2]) -> Self {
        Self { gross, ..self }
    }

    pub fn ruling_out_above(self, gross: f64) -> Self {
        self.ruling_out([f64::NEG_INFINITY, gross])
    }

    /// A NaN rejects.
    pub fn rejects(&self) -> bool {
        let Evidence { interval: [low, high], tolerance: [least, most], .. } = self.evidence;
        !(low <= most && high >= least)
    }

    fn lies_within(&self, [least, most]: [f64; 2]) -> bool {
        let [low, high] = self.evidence.interval;
        least <= low && high <= most
    }

    /// The factor on the runs that makes the interval too short to hold both a tolerated value and
    /// a gross one, with a margin. `None` if it holds no gross one now.
    fn shortfall(&self) -> Option<f64> {
        let Evidence { interval: [low, high], tolerance: [_, most], .. } = self.evidence;
        let factor = (1.5 * (high - low) / (self.gross[1] - most)).powi(2);
        (!self.lies_within(self.gross)).then(|| factor.clamp(2.0, 20.0))
    }
}

/// A verdict, before it is given its id and its role.
#[derive(Clone)]
pub(super) struct Finding {
    pub verdict: Verdict,
    pub message: String,
    pub evidence: Option<Evidence>,
    confirmed: bool,
    advice: Option<Advice>,
}

impl Finding {
    fn new(verdict: Verdict, message: impl Into<String>) -> Self {
        Self { verdict, message: message.into(), evidence: None, confirmed: false, advice: None }
    }

    pub fn inconclusive(message: impl Into<String>) -> Self {
        Self::new(Verdict::Inconclusive, message)
    }

    pub fn not_applicable(message: impl Into<String>) -> Self {
        Self::new(Verdict::NotApplicable, message)
    }

    pub fn without_noise() -> Self {
        Self::inconclusive("does not apply: no noise beyond rounding reaches y, so Σ = 0")
    }

    pub fn too_few_runs(runs: usize) -> Self {
        Self::inconclusive("").needing_runs("too few runs to judge", runs, 1.0)
    }

    /// The failure that a test amounts to.
    pub fn failure(test: Test) -> Self {
        Self { evidence: Some(test.evidence), ..Self::new(Verdict::Fail, test.complaint) }
    }

    /// The first test that rejects, or else a pass. That shows the first interval which reaches
    /// past its tolerance, and is confirmed if there is none.
    pub fn from_tests(mut tests: Vec<Test>, message: String) -> Self {
        if let Some(index) = tests.iter().position(Test::rejects) {
            return Self::failure(tests.swap_remove(index));
        }
        let unconfirmed = tests.iter().find(|test| !test.lies_within(test.evidence.tolerance));
        Self {
            evidence: unconfirmed.or(tests.first()).map(|test| test.evidence.clone()),
            confirmed: unconfirmed.is_none(),
            ..Self::new(Verdict::Pass, message)
        }
    }

    /// The same for tests over this many runs, where a pass needs the power to rule out gross errors.
    pub fn over_runs(runs: usize, tests: Vec<Test>, message: String) -> Self {
        let weakest = tests
            .iter()
            .filter_map(|test| Some((test.shortfall()?, test.evidence.clone())))
            .max_by(|a, b| a.0.total_cmp(&b.0));
        let finding = Self::from_tests(tests, message);
        match weakest {
            _ if finding.verdict == Verdict::Fail => finding,
            Some((factor, evidence)) => Self { evidence: Some(evidence), ..finding }.needing_runs(
                "too few runs to rule out a gross error",
                runs,
                factor,
            ),
            None if runs < RUNS_TO_PASS => finding.needing_runs("too few runs to judge", runs, 1.0),
            None => finding,
        }
    }

    /// The same evidence, found not to settle the matter.
    pub fn undecided(self, message: impl Into<String>) -> Self {
        Self { evidence: self.evidence, ..Self::inconclusive(message) }
    }

    /// The same evidence, under another finding's verdict, message and advice.
    pub fn overruled(self, by: Self) -> Self {
        Self { evidence: self.evidence, ..by }
    }

    /// The same evidence, which `factor` times the runs should settle.
    pub fn needing_runs(self, reason: &str, runs: usize, factor: f64) -> Self {
        let needed = round_up(factor * runs as f64).max(ADVISED_RUNS);
        Self {
            advice: Some(Advice { runs: Some(needed), iterations: None }),
            ..self.undecided(format!("{reason}: it needs about {needed} runs"))
        }
    }

    /// Adds the horizon that the message names, if there is one.
    pub fn needing_iterations(self, iterations: Option<usize>) -> Self {
        Self { advice: iterations.map(|_| Advice { runs: None, iterations }), ..self }
    }

    /// The same evidence, where nothing predicts the horizon that would settle it.
    pub fn trying_longer(self, reason: &str, case: &CaseInfo) -> Self {
        let longer = round_up(4.0 * case.theory.plan.iterations() as f64);
        let or_local = if can_be_local(case) { ", or local = true" } else { "" };
        self.undecided(format!("{reason}; try {longer} iterations{or_local}"))
            .needing_iterations(Some(longer))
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
            confirmed: self.confirmed,
            role,
            message: self.message,
            evidence: self.evidence,
            advice: self.advice,
        }
    }
}

/// Whether `local = true` is advice that can be followed.
pub(super) fn can_be_local(case: &CaseInfo) -> bool {
    !case.is_local && case.traces.is_none()
}

/// 100, 200, 500, 1,000, …, up to the longest horizon.
pub(super) fn round_numbers() -> impl Iterator<Item = usize> {
    (2..12).flat_map(|power| [1, 2, 5].map(|digit| digit * 10usize.pow(power)))
}

pub(super) fn round_up(size: f64) -> usize {
    round_numbers().find(|&round| round as f64 >= size).unwrap_or(size as usize)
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

/// An interval, of which one side may be open.
pub(super) fn range([low, high]: [f64; 2]) -> String {
    match (low, high) {
        (f64::NEG_INFINITY, _) => format!("≤ {}", short(high)),
        (_, f64::INFINITY) => format!("≥ {}", short(low)),
        _ => format!("[{}, {}]", short(low), short(high)),
    }
}
