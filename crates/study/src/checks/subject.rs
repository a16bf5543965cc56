//! What a check is given.

use std::cell::Cell;
use std::ops::Range;

use super::Verdict;
use super::destinations::Destinations;
use super::finding::{Finding, RUNS_TO_FAIL, RUNS_TO_PASS, Test, too_few_runs};
use crate::cases::Theory;
use crate::error::Result;
use crate::results::{CaseResults, Endings};

/// A shorter run has too few checkpoints to compare, and too few terms for a limit law.
const SHORTEST_HORIZON: usize = 200;

/// One case under judgement.
pub(super) struct Subject<'a> {
    pub case: &'a CaseResults,
    pub theory: &'a Theory,
    pub endings: Endings,
    pub destinations: Destinations,
    /// How many runs stopped early.
    pub stopped: usize,
    risk: f64,
    /// The random intervals that have been drawn.
    pub intervals: Cell<usize>,
}

impl<'a> Subject<'a> {
    pub fn new(case: &'a CaseResults, risk: f64) -> Result<Self> {
        let (endings, destinations) = (case.endings()?, Destinations::of(case)?);
        let (stopped, intervals) = (endings.stopped(), Cell::new(0));
        Ok(Self {
            case,
            theory: &case.info.theory,
            endings,
            destinations,
            stopped,
            risk,
            intervals,
        })
    }

    /// The chance that one interval may miss, for `count` more of them.
    pub fn risk(&self, count: usize) -> f64 {
        self.intervals.set(self.intervals.get() + count);
        self.risk
    }

    /// Whether the runs are Algorithm 1's, or claim all that is proved of it.
    pub fn is_sqp(&self) -> bool {
        self.case.info.method.is_sqp_variant
    }

    /// The indices of the checkpoints k with `after` < k ≤ `until`.
    pub fn checkpoints(&self, after: usize, until: usize) -> Range<usize> {
        let up_to = |limit: usize| self.theory.plan.checkpoints().partition_point(|&k| k <= limit);
        up_to(after)..up_to(until)
    }

    /// The indices of the checkpoints from k̄ on.
    pub fn tail(&self) -> Range<usize> {
        self.checkpoints(self.theory.plan.tail_start() - 1, usize::MAX)
    }

    /// Whether a run had not yet stopped at a checkpoint.
    pub fn reached(&self, run: usize, checkpoint: usize) -> bool {
        self.endings.stopped_at[run].is_none_or(|k| k > self.theory.plan.checkpoints()[checkpoint])
    }

    /// Each run's mean of `value(checkpoint, run)` over some checkpoints.
    pub fn mean_by_run(
        &self,
        checkpoints: Range<usize>,
        value: impl Fn(usize, usize) -> f64,
    ) -> Vec<f64> {
        let mean = |run| {
            checkpoints.clone().map(|i| value(i, run)).sum::<f64>() / checkpoints.len() as f64
        };
        (0..self.case.runs).map(mean).collect()
    }

    /// Why the multipliers' noise cannot be judged, if there is next to none.
    pub fn lacks_noise(&self) -> Option<Finding> {
        (self.theory.sigma_trace().sqrt() <= 10.0 * self.theory.resolution.y)
            .then(Finding::without_noise)
    }

    /// Whether every run is the same, so that one says as much as a million.
    pub fn is_deterministic(&self) -> bool {
        self.theory.noise_size == 0.0
    }

    /// Why no interval can be drawn, if the runs are too few or too short.
    pub fn lacks_runs(&self) -> Option<Finding> {
        let (runs, iterations) = (self.case.runs, self.theory.plan.iterations());
        if iterations < SHORTEST_HORIZON {
            let reason = format!(
                "{iterations} iterations are too few to judge a limit; use at least {SHORTEST_HORIZON}"
            );
            return Some(Finding::inconclusive(reason));
        }
        if [20, 4, 2].into_iter().any(|divisor| {
            self.checkpoints(iterations / divisor, 2 * iterations / divisor).is_empty()
        }) {
            return Some(Finding::inconclusive(
                "the traces have too few rows to judge a limit; keep at least every (K/20)th",
            ));
        }
        (runs < RUNS_TO_FAIL && !self.is_deterministic())
            .then(|| Finding::inconclusive(too_few_runs(runs)))
    }

    /// Why no statistic of the errors can be judged, if that is so.
    pub fn lacks_sample(&self) -> Option<Finding> {
        let (runs, elsewhere, undecided) =
            (self.case.runs, self.destinations.elsewhere(), &self.destinations.undecided);
        let reason = if self.stopped > 0 {
            format!(
                "{} of {runs} runs stopped early, so the errors have no mean; see almost-sure",
                self.stopped
            )
        } else if elsewhere > 0 {
            format!(
                "{elsewhere} of {runs} runs end at another solution, so their errors mean nothing; see almost-sure"
            )
        } else if let Some(finding) = self.lacks_runs() {
            return Some(finding);
        } else {
            let (first, count) = (undecided.first()?, undecided.len());
            let remedy = match (self.theory.reference.second_order, self.case.info.is_local) {
                (false, _) => {
                    "the reduced Hessian is singular there, so x* may not be the only solution nearby"
                }
                (true, true) => "use more iterations",
                (true, false) => "use more iterations, or local = true",
            };
            format!(
                "{count} of {runs} runs, such as run {first}, are not yet seen to be going to x* or to any other solution; {remedy}"
            )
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
